"""Assert what a refusal or a note is, never how it is worded."""

from contextlib import contextmanager

import pytest

import seasoncast as sc
from seasoncast.errors import InputError


def _is_such(note, kind, option, facts):
    names_the_option = option is None or option in note.options
    return note.kind == kind and names_the_option and facts.items() <= note.facts.items()


@contextmanager
def refused(kind, option=None, **facts):
    """The block raises an InputError of this kind, with these facts, and with a remedy that names the option."""
    with pytest.raises(InputError) as raised:
        yield raised
    note = raised.value.note
    assert _is_such(note, kind, option, facts), (note.kind, note.options, note.facts, note)


def noted(notes, kind, option=None, **facts):
    """The notes of this kind that have these facts, and whose remedy names the option."""
    return [note for note in notes if _is_such(note, kind, option, facts)]


def cautions_by_row(data, **options):
    """The cautions in each row of a run's table, as notes, by the row's name."""
    rows = sc.run(sc.RunSpec(data, as_panel=True, **options)).tables.open_season
    return dict(zip(rows["unique_id"], rows["cautions"], strict=True))
