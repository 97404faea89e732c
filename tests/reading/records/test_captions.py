import openpyxl
import pytest

import seasoncast as sc


@pytest.mark.parametrize(
    ("top", "cell", "expected"),
    [
        ("Month,Sales", "{}", ("North east", "Sales", "")),
        ("Month,Sales", "£{}", ("North east", "Sales", "£")),
        ("Month,Sales (EUR)", "{}", ("North east", "Sales (EUR)", "EUR")),
        ("Month,Usage\n,kWh", "{}", ("North east", "Usage", "kWh")),
        ("Acme Ltd\nAll figures in £'000\nMonth,Sales", "{}", ("Acme Ltd", "Sales", "£'000")),
        ("Orders over $100 that we try\nMonth,Count", "{}", ("Orders over $100 that we try", "Count", "")),
    ],
)
def test_the_title_and_the_unit_come_from_the_file(write, top, cell, expected):
    rows = [f"2025-0{month},{cell.format(amount)}" for month, amount in enumerate([120, 90, 135, 110], 1)]
    assert sc.read(write("\n".join([top, *rows]), "north_east.csv")).caption == expected


@pytest.mark.parametrize(("value", "unit"), [("Revenue", "€"), ("Units", "")])
def test_a_workbooks_currency_is_that_of_the_amounts_own_format(tmp_path, value, unit):
    book = openpyxl.Workbook()
    book.active.append(["Month", "Units", "Revenue"])
    for month, units in enumerate([12, 9, 13, 11], 1):
        book.active.append([f"2025-0{month}", units, 20.5 * units])
        book.active.cell(month + 1, 3).number_format = "#,##0.00 [$€-407]"
    book.save(tmp_path / "book.xlsx")
    assert sc.read(tmp_path / "book.xlsx", value=value).caption.unit == unit
