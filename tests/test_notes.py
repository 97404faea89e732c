import copy
import json
import pickle

import seasoncast as sc

NOTE = sc.Note(sc.NoteKind.ONE_OFF, "May looks like a one-off.")


def test_a_note_is_text():
    assert NOTE == "May looks like a one-off."
    assert json.dumps(NOTE) == '"May looks like a one-off."'


def test_a_note_keeps_its_kind_when_it_is_copied_or_sent_to_a_worker():
    assert copy.deepcopy(NOTE).kind == sc.NoteKind.ONE_OFF
    assert pickle.loads(pickle.dumps(NOTE)).kind == sc.NoteKind.ONE_OFF
