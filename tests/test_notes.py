import copy
import dataclasses
import json
import pickle
import shlex

import pytest

import seasoncast as sc
from seasoncast.notes import spelt
from seasoncast.remedies import Spelling

NOTE = sc.Note(sc.NoteKind.ONE_OFF, "May looks like a one-off.")


def test_a_note_is_text():
    assert NOTE == "May looks like a one-off."
    assert json.dumps(NOTE) == '"May looks like a one-off."'


def test_a_note_keeps_its_kind_when_it_is_copied_or_sent_to_a_worker():
    assert copy.deepcopy(NOTE).kind == sc.NoteKind.ONE_OFF
    assert pickle.loads(pickle.dumps(NOTE)).kind == sc.NoteKind.ONE_OFF


REMEDY = sc.Remedy("Use {} or {} for {}.", sc.Option("missing", "zero"), sc.Option("cumulative", False), "{North}")
WITH_REMEDY = sc.Note(sc.NoteKind.MISSING, "Two months have no rows.", REMEDY, series="North", count=2)


def fields_of(note):
    return note, note.kind, note.finding, note.remedy, note.series, note.facts


def test_a_remedy_is_spelt_for_python_and_for_the_shell():
    assert WITH_REMEDY == "Two months have no rows. Use missing='zero' or cumulative=False for {North}."
    assert spelt(WITH_REMEDY, Spelling.FLAG).endswith("rows. Use --missing zero or --no-cumulative for {North}.")
    assert WITH_REMEDY.options == {"missing": ["zero"], "cumulative": [False]}


@pytest.mark.parametrize("value", ["Net sales", "it's", "$(rm -rf x)", "a;b"])
def test_a_users_text_stays_one_word_in_a_command(value):
    assert shlex.split(sc.Option("as_of", value).spelt(Spelling.FLAG)) == ["--as-of", value]
    assert shlex.split(sc.Option("priors", {"total": value}).spelt(Spelling.FLAG)) == ["--prior", f"total={value}"]


def test_a_refusal_keeps_its_fields_through_pickling():
    error = pickle.loads(pickle.dumps(sc.InputError(WITH_REMEDY)))
    assert fields_of(error.note) == fields_of(WITH_REMEDY)
    assert str(error) == WITH_REMEDY


def test_a_saved_fit_keeps_the_fields_of_its_notes(iowa, tmp_path):
    sc.fit("additive", dataclasses.replace(iowa, notes=(WITH_REMEDY,))).save(tmp_path / "fit.nc")
    (note,) = sc.load(tmp_path / "fit.nc").series.notes
    assert fields_of(note) == fields_of(WITH_REMEDY)
