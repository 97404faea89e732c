"""What a workbook holds beside plain values."""

import datetime
import io

import openpyxl
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import seasoncast as sc
from seasoncast import NoteKind
from tests.refusals import noted, refused

MONTHS = [datetime.date(2024, month, 1) for month in range(1, 7)]
TABLE = [["Month", "Sales"], *([month, 100 + month.month] for month in MONTHS)]
TOTAL = 621
DAYS = [datetime.date(2024, 1, day) for day in (2, 2, 3, 5, 5, 5, 9, 16, 17, 17, 23)]
LOG = [["Date", "Amount"], *([day, 10] for day in DAYS)]


def workbook(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(content := io.BytesIO())
    return io.BytesIO(content.getvalue())


def with_cell(rows, row, column, value):
    changed = [list(each) for each in rows]
    changed[row][column] = value
    return changed


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#N/A"])
def test_an_error_in_a_log_is_refused_by_its_row(error):
    with refused(NoteKind.BAD_CELL, cell=error, place="row 5"):
        sc.read(workbook(Log=with_cell(LOG, 4, 1, error)))


def test_a_period_that_is_not_available_is_still_to_come():
    assert sc.read(workbook(Sales=with_cell(TABLE, -1, 1, "#N/A"))).so_far == TOTAL - 106


def test_an_error_in_place_of_the_last_date_is_no_caption():
    with refused(NoteKind.BAD_CELL, cell="#REF!"):
        sc.read(workbook(Sales=with_cell(TABLE, -1, 0, "#REF!")))


def test_a_column_of_errors_is_not_passed_over_for_another():
    rows = [["Month", "Sales", "Units"], *([month, "#REF!", 3] for month in MONTHS)]
    with refused(NoteKind.AMBIGUOUS, "value"):
        sc.read(workbook(Sales=rows))


@pytest.mark.parametrize(("row", "column"), [(3, 1), (-1, 1), (-1, 0)])
def test_a_formula_with_no_value_is_refused(row, column):
    with refused(NoteKind.BAD_CELL, cell="#FORMULA!"):
        sc.read(workbook(Cover=[["Report"]], Sales=with_cell(TABLE, row, column, "=B2*2")))


def test_a_formula_that_a_program_stored_as_zero_is_refused():
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for place, row in enumerate([["Month", "Sales"], ["2024-01", 5], ["2024-02", "=B2*2"], ["2024-03", 7]]):
            sheet.write_row(place, 0, row)
    with refused(NoteKind.BAD_CELL, cell="#FORMULA!", place="row 3"):
        sc.read(io.BytesIO(content.getvalue()))


def test_totals_with_no_value_are_not_needed():
    assert sc.read(workbook(Sales=[*TABLE, ["Total", "=SUM(B2:B7)"]])).so_far == TOTAL
    lines = [["Line", *MONTHS], ["Fees", *range(1, 7)], ["Rent", 3, 1, 4, 1, 5, 9], ["Total", *["=B2+B3"] * 6]]
    assert sc.read(workbook(Lines=lines), together=True).whole.so_far == 44


def hide_old(book):
    book["Old"].sheet_state = "hidden"


def test_a_hidden_sheet_is_read_only_when_named():
    sheets = {"Old": [TABLE[0], *([month, 1] for month in MONTHS)], "Sales": TABLE}
    found = sc.audit(workbook(hide_old, **sheets))
    assert found.series["observed"].tolist() == [TOTAL]
    assert noted(found.notes, NoteKind.LEFT_OUT, "sheet", names=["Old"])
    assert found.cells.query("sheet == 'Old'")[["numbers", "role"]].values.tolist() == [[6, "on a hidden sheet"]]
    assert sc.read(workbook(hide_old, **sheets), sheet="*").so_far == TOTAL
    assert sc.read(workbook(hide_old, **sheets), sheet="Old").so_far == 6


def test_a_hidden_sheet_is_offered_if_no_other_has_a_table():
    with pytest.raises(sc.InputError) as raised:
        sc.read(workbook(hide_old, Cover=[["Report"]], Old=TABLE))
    assert raised.value.note.options == {"sheet": ["Old"]}


@pytest.mark.parametrize("as_numbers", [False, True])
def test_dates_that_count_from_1904(as_numbers):
    rows = [[(month - datetime.date(1904, 1, 1)).days if as_numbers else month, amount] for month, amount in TABLE[1:]]
    series = sc.read(workbook(lambda book: setattr(book, "epoch", CALENDAR_MAC_1904), Sales=[TABLE[0], *rows]))
    assert (series.season, series.so_far, len(series.observed)) == ("2024", TOTAL, 6)


def test_events_count_from_their_own_workbooks_year():
    events = workbook(
        lambda book: setattr(book, "epoch", CALENDAR_MAC_1904), Events=[["event", "start"], ["Fair", 43861]]
    )
    assert sc.read(workbook(Sales=TABLE), events=events).events[0].start == "2024-02-01"


def test_a_text_file_can_say_that_it_counts_from_1904():
    assert sc.read(io.StringIO("Date,Sales\n43830,1\n43861,2\n43890,3"), epoch=1904).season == "2024"


@pytest.mark.parametrize("heading", ["Hours", "Time", "Machine"])
def test_durations_count_in_hours(heading):
    rows = [["Month", heading], *([month, datetime.timedelta(hours=7 * month.month, minutes=30)] for month in MONTHS)]
    assert sc.read(workbook(Work=rows)).so_far == 7 * 21 + 3


def test_durations_in_text_count_in_hours(run, write):
    path = write("Month,Hours\n2024-01,7:30\n2024-02,137:15\n2024-03,9:00:36")
    assert sc.read(path).so_far == 153.76
    assert "153.76" in run("read", path)[1]


def test_a_merged_date_is_that_of_each_of_its_rows():
    def merge(book):
        for cells in ("A2:A3", "A5:A7", "A10:A11"):
            book["Log"].merge_cells(cells)

    assert sc.read(workbook(merge, Log=LOG), season="month").so_far == 110


@pytest.mark.parametrize("last_day", [False, True])
def test_months_in_words_among_date_cells(last_day):
    dates = [month - datetime.timedelta(last_day) for month in MONTHS[last_day : 4 + last_day]]
    rows = [*zip(dates, range(1, 5), strict=True), ["May 2024 [provisional]", 5], ["June 2024 [provisional]", 6]]
    assert sc.read(workbook(Duty=[["Month", "Duty"], *rows])).values.tolist() == [1, 2, 3, 4, 5, 6]


UNEVEN = [3, 1, 6, 2, 5, 4] * 2


def year_across(year, count, *beside):
    months = [datetime.date(year, month, 1).strftime("%B") for month in range(1, 13)]
    amounts = [*UNEVEN[:count], *[None] * (12 - count)]
    return [["Line", *months, "Total"], ["Fees", *amounts, sum(UNEVEN[:count]), *beside]]


def year_down(year, count, *beside):
    rows = [[datetime.date(year, month + 1, 1), UNEVEN[month], *beside * (month < 2)] for month in range(count)]
    return [["Month", "Fees"], *rows]


@pytest.mark.parametrize("table", [year_across, year_down])
@pytest.mark.parametrize("beside", [(77,), (None, "Mean", 77)])
def test_workings_beside_one_years_table_are_left_out(table, beside):
    found = sc.audit(workbook(FY_2023=table(2023, 12), FY_2024=table(2024, 6, *beside)))
    assert found.series[["periods", "observed"]].values.tolist() == [[18, 21]]
    assert "not accounted for" not in found.cells["role"].tolist()


def test_sheets_that_differ_in_their_columns_are_refused_by_those():
    wider = [[*row, "Units" if place == 0 else "x"] for place, row in enumerate(year_down(2024, 6))]
    with pytest.raises(sc.InputError, match="'Units'"):
        sc.read(workbook(FY_2023=year_down(2023, 12), FY_2024=wider), sheet="FY *")
