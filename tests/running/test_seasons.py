"""What a catalogue says of its series' seasons."""

import pandas as pd

import seasoncast as sc
from tests.refusals import noted


def test_series_with_different_seasons_get_one_note_that_names_them():
    days = {"old": pd.date_range("2022-01-01", "2024-03-10"), "new": pd.date_range("2023-11-01", "2024-03-10")}
    frame = pd.concat(pd.DataFrame({"shop": shop, "day": at, "y": 100.0 + at.day}) for shop, at in days.items())
    (note,) = noted(sc.run(sc.RunSpec(frame, by="shop")).tables.notes, sc.NoteKind.SEASON_ASSUMED, "season")
    assert note.facts["seasons"] == {"year": "old", "month": "new"}
