import pytest

from seasoncast.reading.spellings.labels import Fiscal, TimeLabel, parse_label


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("März", TimeLabel("month", None, 3, named=True)),
        ("Jan-49", TimeLabel("month", 2049, 1, named=True)),
        ("Jan-50", TimeLabel("month", 1950, 1, named=True)),
        (202401, TimeLabel("month", 2024, 1)),
        ("2011-12", TimeLabel("month", 2011, 12)),
        ("2023/24", TimeLabel("year", 2023, fiscal=Fiscal.STARTS)),
        ("Q3 FY25", TimeLabel("quarter", 2025, 3, fiscal=Fiscal.ENDS)),
        ("1Q24", TimeLabel("quarter", 2024, 1)),
        ("24Q1", TimeLabel("quarter", 2024, 1)),
        ("2020-W53*", TimeLabel("week", 2020, 53)),
        ("w/e 5th May 2024", TimeLabel("day", 2024, 5, 5)),
        ("01/02/2024", TimeLabel("triple", 2024, 1, 2)),
        ("jui", None),  # juin or juillet
        ("12", None),
        ("$2024", None),
    ],
)
def test_what_a_cell_says(cell, expected):
    assert parse_label(cell) == expected
