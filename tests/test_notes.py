import copy
import dataclasses
import json
import pickle
import shlex

import pytest

import seasoncast as sc
from seasoncast.notes import spelt
from seasoncast.remedies import Jointly, Spelling
from seasoncast.running.typed import value_of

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


@pytest.mark.parametrize(
    ("option", "label"),
    [
        (sc.Option("as_of"), "Count up to"),
        (sc.Option("final_after", "0 days"), "Final after: 0 days"),
        (sc.Option("dates", "dmy"), "Date order: day first"),
        (sc.Option("cumulative", False), "Running totals: no"),
        (
            sc.Option("where", {"Status": ["Paid", "Sent"], "Kind": ["*"]}),
            "Rows that count: Status is Paid or Sent; Kind is anything",
        ),
    ],
)
def test_the_web_page_spells_an_option_in_words(option, label):
    assert option.spelt(Spelling.LABEL) == label


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("by", ("Region", "Line")),
        ("quantiles", [0.05, 0.5]),
        ("options", {"shares": [0.4, 0.6], "degree": 2}),
        ("priors", {"total:North": "5m to 6m, 80% sure"}),
        ("cumulative", False),
        ("period", 13),
        ("sheet", "2026"),
    ],
)
def test_a_value_comes_back_from_its_words(name, value):
    assert value_of(name, sc.Option(name, value).words) == value


def test_two_options_that_are_one_answer_are_kept_in_a_saved_fit(tmp_path, iowa):
    remedy = sc.Remedy("Give {}.", Jointly(sc.Option("cohort", "Dated"), sc.Option("time", "Received")))
    note = sc.Note(sc.NoteKind.LAYOUT, "One date trails another.", remedy)
    assert note.options == {"cohort": ["Dated"], "time": ["Received"]}
    sc.fit("linear-bayes", dataclasses.replace(iowa, notes=(note,))).save(tmp_path / "fit.nc")
    (loaded,) = sc.load(tmp_path / "fit.nc").series.notes
    assert loaded.remedy == remedy
    assert isinstance(loaded.remedy.parts[0], Jointly)
