import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.reading.records.value_columns import read_amounts
from tests.refusals import noted, refused


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1.050", "2.5"], ";", [1.05, 2.5]),
        (["1.050", "2,5"], ",", [1050, 2.5]),
        (["1.050", "950"], ";", [1050, 950]),
        (["1.050", "2"], ",", [1.05, 2]),
        (["1,050", "2"], ",", [1050, 2]),
    ],
)
def test_the_other_cells_show_what_a_mark_means(cells, separator, expected):
    assert read_amounts(pd.Series(cells), None, separator).values.tolist() == expected


@pytest.mark.parametrize(("cells", "separator"), [(["1.050", "950"], ","), (["1,050", "2"], ";")])
def test_sizes_that_go_against_the_separator_are_refused(cells, separator):
    with refused(NoteKind.AMBIGUOUS, "decimal", cell=cells[0]):
        read_amounts(pd.Series(cells), None, separator)


def beside_plans(*headings):
    months = pd.date_range("2024-01", periods=14, freq="MS")
    return pd.DataFrame({"Month": months} | {name: 100.0 * at + months.month for at, name in enumerate(headings, 1)})


@pytest.mark.parametrize("plans", [["Budget"], ["sales_target"], ["Plan 2025", "Forecast"]])
def test_the_one_column_beside_plans_is_taken(plans):
    frame = beside_plans(*plans, "Sales")
    series = sc.read(frame)
    assert series.values[:14].tolist() == frame["Sales"].tolist()
    assert noted(series.notes, NoteKind.LEFT_OUT, "value", names=plans)


@pytest.mark.parametrize("headings", [["Budget", "Forecast"], ["Budget", "Sales", "Units"]])
def test_plans_settle_nothing_unless_one_column_is_left(headings):
    with refused(NoteKind.AMBIGUOUS, "value", columns=headings):
        sc.read(beside_plans(*headings))
