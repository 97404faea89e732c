"""Headings, names and tables that look like something else."""

import io

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.data import read_panel
from tests.refusals import noted

MONTHS = pd.period_range("2023-01", periods=18, freq="M")


def read(text, **options):
    return sc.read(io.StringIO(text), **options)


def lines(**amounts):
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": MONTHS, "y": own}).dropna() for name, own in amounts.items()
    )


def wobbly(seed):
    return np.random.default_rng(seed).uniform(900, 1100, len(MONTHS)).round(2)


@pytest.mark.parametrize("corner", ["Ledger code: 2350", "Account 2010", "2350", "6100", "2019 Sales"])
def test_a_code_in_the_corner_is_no_year(corner):
    rows = [f"{month:%B},{month.month},{7 if month.month < 4 else ''}" for month in MONTHS[:12].to_timestamp()]
    series = read("\n".join([f"{corner},2023,2024", *rows]))
    assert (series.season, series.so_far, len(series.observed)) == ("2024", 21, 15)


@pytest.mark.parametrize(
    "heading",
    [
        "Apr 1 - Apr 19 2025",
        '"Apr 1-19, 2025"',
        "1 Apr - 19 Apr 2025",
        "1 April 2025 to 19 April 2025",
        "apr_1_apr_19_2025",
    ],
)
def test_a_last_column_that_is_part_of_a_month(heading):
    series = read(f"Name,January 2025,February 2025,March 2025,{heading},Total\nFees,30,28,31,19,108")
    assert (series.so_far, series.running.amount) == (108, 19)
    assert noted(series.notes, NoteKind.TOTALS_AGREE)


@pytest.mark.parametrize(("cell", "expected"), [(": @C", np.nan), (": c", np.nan), (": m", np.nan), ("6 e@C", 6)])
def test_a_statistics_offices_marks(cell, expected):
    series = read(f"geo\\TIME\t2023-11\t2023-12\t2024-01\t2024-02\nAA\t5\t{cell}\t7\t8")
    np.testing.assert_equal(series.values[10:], [5, expected, 7, 8])


def test_only_one_of_several_tables_has_the_named_column():
    days = "".join(f"{day:04d},{day + 1}\n" for day in range(10))
    cohorts = "Date,Week 0,Week 1,Week 2\nApr 1 - Apr 7,12,15,12\nApr 8 - Apr 14,3,1,-1\n"
    text = f"# Start date: 20250401\nNth day,Users\n{days}\n# Return visits\n{cohorts}\nDevice,Orders\nphone,12\n"
    assert read(text, value="Users", season="month").so_far == 55


@pytest.mark.parametrize(
    ("columns", "cells", "options"),
    [("Name", "Ann", {}), ("Age,Height", "30,170", {}), ("Name", "Ann", {"value": "Name"})],
)
def test_a_log_with_no_amounts_is_offered_a_count(columns, cells, options):
    text = f"Date,{columns}\n" + "".join(f"2025-01-{day:02d},{cells}\n" for day in (2, 2, 3, 7, 8, 8, 8, 15, 21))
    with pytest.raises(sc.InputError) as raised:
        read(text, **options)
    assert "count" in raised.value.note.options["value"]
    assert read(text, value="count", season="month").so_far == 9


@pytest.mark.parametrize("shares", [(0.5, 0.3, 0.2), (0.25, 0.25, 0.5), (0.1, 0.15, 0.25, 0.5)])
def test_half_of_a_split_is_no_subtotal(shares):
    amounts = {f"line {place}": (share * wobbly(0)).round(2) for place, share in enumerate(shares)}
    panel = sc.read(lines(**amounts, other=wobbly(1)), together=True)
    assert len(panel) == len(shares) + 1
    assert panel.whole.so_far == pytest.approx(sum(amounts.values())[12:].sum() + wobbly(1)[12:].sum())
    assert noted(panel.notes, NoteKind.SUSPECT, "only")


def test_a_sum_of_lines_that_move_apart_is_still_a_subtotal():
    panel = sc.read(lines(Iberia=wobbly(0) + wobbly(1), Spain=wobbly(0), Portugal=wobbly(1)), together=True)
    assert list(panel.ids) == ["Spain", "Portugal"]


@pytest.mark.parametrize("together", [False, True])
def test_a_name_with_the_separator_in_it_is_told_apart(together):
    keys = [("A / B", "C"), ("A", "B / C"), ("A", "B"), ("D / E", "F")]
    rows = pd.concat(lines(x=wobbly(seed)).assign(region=a, product=b) for seed, (a, b) in enumerate(keys))
    table = sc.forecast(rows.drop(columns="unique_id"), by=["region", "product"], together=together)
    assert table["unique_id"].is_unique
    observed = table.set_index("unique_id")["observed"]
    for seed, name in enumerate(['"A / B" / C', 'A / "B / C"', "A / B", "D / E / F"]):
        assert observed[name] == pytest.approx(wobbly(seed)[12:].sum())


def test_a_line_that_is_renamed_earns_a_caution():
    is_early = np.arange(len(MONTHS)) < 14
    old, new = (np.where(when, wobbly(0), np.nan) for when in (is_early, ~is_early))
    renamed = read_panel(lines(Postage=old, Rent=wobbly(1), Mail=new)).series(0)
    assert noted(renamed.notes, NoteKind.SUSPECT, names=["Postage", "Mail"])
    assert not noted(read_panel(lines(Postage=old, Launch=new / 10)).series(0).notes, NoteKind.SUSPECT)


def test_a_note_on_some_of_a_panel_names_them():
    rows = lines(Old=wobbly(0), New=np.where(np.arange(len(MONTHS)) < 14, np.nan, 9 * wobbly(1)))
    for notes in (sc.run(sc.RunSpec(rows)).tables.notes, sc.audit(rows).notes):
        (note,) = noted(notes, NoteKind.LATE_START)
        assert note.series == "New" and "'New'" in note
        assert noted(notes, NoteKind.LAYOUT)[0].series is None


@pytest.mark.parametrize(
    ("step", "every", "is_moved"), [("D", "week", True), ("W", "month", True), ("D", "month", False)]
)
def test_weeks_that_straddle_quarters_earn_a_caution(step, every, is_moved):
    rows = pd.DataFrame({"ds": pd.date_range("2024-01-01", "2025-05-31", freq=step), "y": 1.0})
    notes = sc.read(rows, season="quarter", every=every).notes
    assert bool(noted(notes, NoteKind.SUSPECT, season="quarter")) == is_moved
