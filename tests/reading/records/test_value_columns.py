import pandas as pd
import pytest

from seasoncast import NoteKind
from seasoncast.reading.records.value_columns import read_amounts
from tests.refusals import refused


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
