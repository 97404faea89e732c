"""Which side of the books a line's name tells of."""

import pandas as pd
import pytest

from seasoncast.reading.forms.logs import why_not_added
from seasoncast.reading.spellings.words import side_of


@pytest.mark.parametrize(
    ("name", "in_a_statement", "elsewhere"),
    [
        ("Locally Generated Non-Tax", 0, 0),
        ("Non tax revenue", 1, 1),
        ("Tax revenue", 1, 1),
        ("Non-operating income", 1, 1),
        ("Non-operating expenses", -1, -1),
        ("Cost of sales", -1, -1),
        ("Income tax expense", -1, -1),
        ("Bank charges", -1, -1),
        ("Income tax", -1, 0),
        ("Taxation", -1, 0),
        ("Fees and charges", -1, 0),
    ],
)
def test_a_name_tells_its_side(name, in_a_statement, elsewhere):
    assert side_of(name) == in_a_statement
    assert side_of(name, of_a_firm=False) == elsewhere


def test_a_governments_receipts_may_be_added_up_but_not_with_its_spending():
    receipts = ["Locally Generated Non-Tax", "Property tax", "Income tax", "Fees and charges", "Other revenue"]
    assert why_not_added(pd.DataFrame({"line": receipts})) is None
    assert why_not_added(pd.DataFrame({"line": [*receipts, "Capital expenditure"]}))
