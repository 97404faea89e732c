import csv
import datetime
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest

from tests.companies import books

NAMES = {"North": "=1+1", "South": "007", "Nuts": "https://example.com", "Bolts": "2024-03-01"}


@pytest.fixture
def book(run, write, tmp_path):
    path = write(books().replace(NAMES).to_csv(index=False))
    flags = ["--by", "Region", "--by", "Product", "--time", "Quarter", "--together", "--target", "Budget"]
    status, out, _ = run("forecast", path, *flags, "--output", tmp_path / "out.xlsx")
    assert status == 0
    assert "the budget of 1,350" in out
    return tmp_path / "out.xlsx"


def test_numbers_are_numbers_dates_are_dates_and_text_is_text(book):
    sheets = openpyxl.load_workbook(book)
    assert sheets.sheetnames == ["Totals", "Periods", "Notes"]
    cells = [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    assert [cell.value for cell in sheets["Totals"]["A"][1:6]] == ["All", *NAMES.values()]

    assert pd.read_excel(book, engine="calamine", dtype=object).loc[0, ["observed", "target"]].tolist() == [624, 1350]
    assert [cell.value for cell in sheets["Periods"][2][3:5]] == [
        datetime.datetime(2025, 7, 1),
        datetime.datetime(2025, 9, 30),
    ]


def test_a_month_is_a_date(run, tmp_path):
    run("forecast", "--output", tmp_path / "iowa.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "iowa.xlsx")["Periods"]["C2"]
    assert (cell.value, cell.number_format) == (datetime.datetime(1978, 7, 1), "yyyy-mm")


@pytest.mark.parametrize(("flags", "message"), [(["--output", "out.xls"], ".xlsx"), (["--format", "xlsx"], "--output")])
def test_a_workbook_needs_its_own_kind_of_name(run, flags, message):
    status, _, err = run("forecast", *flags)
    assert status == 2
    assert message in err


@pytest.mark.study
def test_libreoffice_agrees(book, tmp_path):
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    # Every sheet as CSV, in which only the cells that hold text are quoted.
    as_csv = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,true,true,true,false,false,-1"
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", as_csv, "--outdir", tmp_path, book], check=True)
    totals, periods = (
        list(csv.DictReader((tmp_path / f"out-{name}.csv").read_text().splitlines())) for name in ("Totals", "Periods")
    )
    assert [row["unique_id"] for row in totals[:3]] == ["All", "=1+1", "007"]
    assert periods[0]["start"] == "2025-07-01"
    assert '"2025-Q3",2025-07-01,2025-09-30,0.00,' in (tmp_path / "out-Periods.csv").read_text()
