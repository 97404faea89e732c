import pytest

from seasoncast.reading.spellings.labels import Fiscal, Label, parse_label


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("März", Label("month", None, 3, named=True)),
        ("Jan-49", Label("month", 2049, 1, named=True)),
        ("Jan-50", Label("month", 1950, 1, named=True)),
        (202401, Label("month", 2024, 1)),
        ("2011-12", Label("month", 2011, 12)),
        ("2023/24", Label("year", 2023, fiscal=Fiscal.STARTS)),
        ("Q3 FY25", Label("quarter", 2025, 3, fiscal=Fiscal.ENDS)),
        ("1Q24", Label("quarter", 2024, 1)),
        ("24Q1", Label("quarter", 2024, 1)),
        ("2020-W53*", Label("week", 2020, 53)),
        ("w/e 5th May 2024", Label("day", 2024, 5, 5)),
        ("01/02/2024", Label("triple", 2024, 1, 2)),
        ("jui", None),  # juin or juillet
        ("12", None),
        ("$2024", None),
    ],
)
def test_what_a_cell_says(cell, expected):
    assert parse_label(cell) == expected
