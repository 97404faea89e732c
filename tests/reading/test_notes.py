import io

import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind

MONTHS = pd.Series(10.0, pd.period_range("2021-01", "2023-03", freq="M"))
DAYS = pd.Series(10.0, pd.date_range("2024-01-01", "2024-03-10"))
WITH_GAP = MONTHS.drop(MONTHS.index[4])


def kinds(source, **options):
    readable = io.BytesIO(source) if isinstance(source, bytes) else source
    return [note.kind for note in sc.read(readable, **options).notes]


@pytest.mark.parametrize(
    ("source", "options", "after_layout"),
    [
        (MONTHS, {}, []),
        (WITH_GAP, {}, [NoteKind.MISSING_ASSUMED]),
        (WITH_GAP, {"missing": "unknown"}, [NoteKind.MISSING]),
        (WITH_GAP, {"missing": "zero"}, [NoteKind.MISSING]),
        (WITH_GAP.reindex(MONTHS.index), {}, [NoteKind.MISSING]),
        (MONTHS.cumsum(), {"cumulative": True}, [NoteKind.RUNNING_TOTALS]),
        (MONTHS, {"as_of": "2023-03-15"}, [NoteKind.PARTIAL_PERIOD]),
        (DAYS, {}, [NoteKind.SEASON_ASSUMED]),
        (DAYS[DAYS.index.day_of_week < 5], {"season": "month"}, [NoteKind.CALENDAR]),
        (
            b"month;sales\n2024-01;1,5\n2024-02;2,5\nTotal;4",
            {},
            [NoteKind.FORMAT, NoteKind.LEFT_OUT, NoteKind.TOTALS_AGREE],
        ),
    ],
)
def test_each_note_has_its_kind(source, options, after_layout):
    assert kinds(source, **options) == [NoteKind.LAYOUT, *after_layout]


def test_a_cross_table_in_a_code_page_under_a_title():
    content = "Umsätze\nyear,Jan,Feb,Mar\n2024,5,3,4\n".encode("cp1252")
    assert kinds(content) == [NoteKind.SOURCE, NoteKind.LEFT_OUT, NoteKind.CROSS_TABLE]


def test_summing_drops_the_season_that_was_assumed_for_the_rows():
    assert kinds(DAYS, every="month", period=2) == [NoteKind.LAYOUT, NoteKind.SUMMED, NoteKind.PARTIAL_PERIOD]


def test_a_cycle_needs_no_note():
    assert kinds(DAYS, period=10) == [NoteKind.LAYOUT]
