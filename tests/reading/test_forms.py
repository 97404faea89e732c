"""The forms of real exports, one at a time. `test_random_exports.py` mixes them."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.data import read_panel
from seasoncast.remedies import Command
from tests.exports import as_workbook
from tests.refusals import noted, refused

MONTHS = pd.period_range("2022-01", periods=30, freq="M")
VALUES = sc.example("iowa", 6).values
SALES = pd.Series(VALUES, MONTHS)
SO_FAR = 2771


def text(*rows):
    return io.StringIO("\n".join(row if isinstance(row, str) else ",".join(map(str, row)) for row in rows))


def monthly(form="%Y-%m", sales=SALES):
    return [(month.strftime(form), value) for month, value in sales.items()]


def so_far(source, **options):
    found = sc.audit(source, **options).series
    return dict(zip(found["unique_id"], found["observed"], strict=True))


def kinds(series):
    return {note.kind for note in series.notes}


def is_sales(series):
    return series.values.tolist() == VALUES.tolist()


# ---- Serial numbers ----

TILL = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(np.random.default_rng(0).integers(0, 10**5, 300)), "min")
IN_MARCH = (TILL.month == 3).sum()


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%d"])
@pytest.mark.parametrize(
    ("heading", "numbers"),
    [
        ("Transaction", np.arange(300) // 2 + 1),
        ("Receipt number", np.arange(300)),
        ("InvoiceNo", 536_365 + 7 * np.arange(300)),
        ("Order", np.random.default_rng(1).integers(10**6, 10**7, 300)),
        ("Kvitto", 1000 + np.arange(300) ** 2 // 200),
    ],
)
def test_serial_numbers_are_not_amounts(form, heading, numbers):
    rows = list(zip(TILL.strftime(form), numbers, strict=True))
    assert sc.read(text(("Date", heading), *rows)).so_far == IN_MARCH
    assert sc.read(text(("Date", heading, "Paid"), *((*row, 2.5) for row in rows))).so_far == 2.5 * IN_MARCH


@pytest.mark.parametrize("heading", ["Invoice", "Amount"])
def test_whole_amounts_are_not_serial_numbers(heading):
    amounts = np.random.default_rng(2).integers(50, 5000, 300)
    assert sc.read(text(("Date", heading), *zip(TILL, amounts, strict=True))).so_far == amounts[TILL.month == 3].sum()


def test_a_till_number_is_not_an_amount_and_an_unknown_code_is_queried():
    rows = [(time, 4000 + row, row % 2 + 1) for row, time in enumerate(TILL)]
    assert sc.read(text("Date,Receipt No,Till", *rows)).so_far == IN_MARCH
    with refused(NoteKind.AMBIGUOUS, column="Kassa") as refusal:
        sc.read(text("Date,Receipt No,Kassa", *rows))
    assert refusal.value.note.options["value"] == ["Kassa", "count"]
    assert sc.read(text("Date,Receipt No,Kassa", *rows), value="count").so_far == IN_MARCH
    assert sc.read(text("Date,Receipt No,Qty", *rows)).so_far == sum(row[2] for row in rows if row[0].month == 3)


# ---- Spellings ----


@pytest.mark.parametrize("cell", ["436 e", "436 bep", "436p", "r 436", "436 E", "４３６", "436 [note 2]", "٤٣٦"])
def test_a_flagged_value_counts(cell):
    assert is_sales(sc.read(text("Month,Sales", *monthly()[:14], ("2023-03", cell), *monthly()[15:])))


@pytest.mark.parametrize("cell", ["436 k", "4.36 B", "436 cr", "43e", "[436]", "0.4 bn"])
def test_a_letter_that_may_change_a_value_is_refused(cell):
    with refused(NoteKind.BAD_CELL, place="row 16", cell=cell):
        sc.read(text("Month,Sales", *monthly()[:14], ("2023-03", cell), *monthly()[15:]))


@pytest.mark.parametrize(
    "label", ["June 2024 [provisional]", "2024-06 (p)", "2024 JUN p", "２０２４年６月", "令和6年6月"]
)
def test_a_flagged_date_counts(label):
    assert is_sales(sc.read(text("Month,Sales", *monthly()[:-1], (label, VALUES[-1]))))


def test_a_row_that_is_flagged_as_a_forecast_has_not_come_in():
    series = sc.read(text("Month,Sales", *monthly(), "Jul 2024 (forecast),600"))
    assert is_sales(series)
    assert noted(series.notes, NoteKind.LEFT_OUT, names=["Jul 2024 (forecast)"])


def test_a_day_that_its_month_lacks_is_refused():
    with refused(NoteKind.BAD_CELL, place="row 4"):
        sc.read(text("year,month,day,y", "2023,2,27,1", "2023,2,28,5", "2023,2,29,3"))


# ---- Names ----


def test_spaces_do_not_split_a_series_and_case_gets_a_note():
    names = np.resize(["North", "North ", "\xa0North"], 30)
    rows = [(*row, name) for row, name in zip(monthly(), names, strict=True)]
    assert so_far(text("Month,Sales,Shop", *rows), by="Shop") == {"North": SO_FAR}
    panel = read_panel(text("Month,Sales,Shop", *rows, *((*row, "NORTH") for row in monthly())), by="Shop")
    assert noted(panel.series(0).notes, NoteKind.SUSPECT, names=[["North", "NORTH"]])
    with pytest.warns(UserWarning):
        sc.forecast(panel)


def test_a_frames_names_keep_their_own_spelling():
    frame = pd.DataFrame({"unique_id": ["a "] * 3 + ["b", " b", "b"], "ds": [1, 2, 3] * 2, "y": 1.0})
    assert list(read_panel(frame, period=2).ids) == ["a ", "b"]


def test_a_pivot_table_names_each_series_once():
    rows = [(name * (place == 0), *row) for name in "NS" for place, row in enumerate(monthly())]
    assert so_far(text("Shop,Month,Sales", *rows), by="Shop") == {"N": SO_FAR, "S": SO_FAR}


def across(*lines, corner="Line"):
    return text((corner, *MONTHS), *((name, *values) for name, values in lines))


@pytest.mark.parametrize("name", ["TOTAL", "Shop sales - total", "Total Wine"])
def test_no_row_vanishes_for_its_name(name):
    found = so_far(across((name, 3 * VALUES), ("a", VALUES), ("b", 2 * VALUES)))
    assert found == {name: 3 * SO_FAR, "a": SO_FAR, "b": 2 * SO_FAR}


def test_a_total_of_one_row_is_that_row():
    assert is_sales(sc.read(across(("a", VALUES), ("Total", VALUES))))


def test_names_on_the_right():
    assert so_far(text((*MONTHS, "Line"), (*VALUES, "a"), (*2 * VALUES, "b"))) == {"a": SO_FAR, "b": 2 * SO_FAR}


def test_two_rows_of_one_name_stay_apart():
    assert so_far(across(("a", VALUES), ("a", 2 * VALUES))) == {"a": SO_FAR, "a (2)": 2 * SO_FAR}


def test_packed_keys_can_be_picked_and_named():
    rows = ["\t".join(["unit,geo\\TIME", *map(str, MONTHS)])]
    rows += ["\t".join([keys, *map(str, size * VALUES)]) for keys, size in {"NR,AA": 1, "NR,BB": 2, "PC,AA": 3}.items()]
    assert so_far(text(*rows), only="NR", by="geo") == {"AA": SO_FAR, "BB": 2 * SO_FAR}
    assert so_far(text(*rows), only=["PC", "AA"]) == {"PC,AA": 3 * SO_FAR}


# ---- Statements ----

STATEMENT = [
    "Account,Jan 2024,Feb 2024,Mar 2024,Apr 2024,Total",
    "Income",
    "Repairs,900,950,1100,1000,3950",
    "Parts,,420,500,,920",
    "Total for Income,900,1370,1600,1000,4870",
    "Less Expenses",
    "Parts,200,210,250,225,885",
    "Rent,300,300,300,310,1210",
    "Total Expenses,500,510,550,535,2095",
    "Net Income,400,860,1050,465,2775",
]


def test_sections_keep_accounts_apart_and_blanks_are_zero():
    found = sc.audit(text(*STATEMENT))
    assert found.tidy.query("unique_id == 'Income / Parts'")["y"].tolist() == [0, 420, 500, 0]
    assert so_far(text(*STATEMENT))["Less Expenses / Parts"] == 885
    assert found.totals["agrees"].tolist() == [True] * 9


@pytest.mark.parametrize("rows", [STATEMENT, STATEMENT[:-1]])
def test_costs_are_not_added_to_income(rows):
    assert sc.read(text(*rows), repeats="sum").so_far == 2775
    together = sc.forecast(text(*rows), together=True).set_index("unique_id")["observed"]
    assert together[["All", "Income", "Less Expenses"]].tolist() == [2775, 4870, -2095]


def test_totals_that_were_never_calculated_are_worked_out():
    rows = [row.split(",")[0] + ",0" * 5 if row.startswith(("Total", "Net")) else row for row in STATEMENT]
    found = so_far(text(*rows))
    assert (found["Total for Income"], found["Total Expenses"], "Net Income" in found) == (4870, 2095, False)
    assert sc.read(text(*rows), repeats="sum").so_far == 2775


@pytest.mark.parametrize("options", [{}, {"missing": "zero"}])
def test_zeros_for_the_months_to_come_do_not_finish_the_year(options):
    months = pd.period_range("2024-01", periods=12, freq="M")
    rows = [("Line", *months), ("a", *HALF, *[""] * 6), ("b", "", *HALF[1:], *[0] * 6), ("c", *HALF, *[0] * 6)]
    found = sc.audit(text(*rows), **options).series
    assert (found["last"].tolist(), found["observed"][2]) == (["2024-06"] * 3, SO_FAR)


def test_costs_that_do_not_say_so_are_found_by_the_profit():
    lines = [("Revenue", 9 * VALUES), ("Cost of sales", 2 * VALUES), ("Wages", VALUES[::-1])]
    profit = 7 * VALUES - VALUES[::-1]
    assert sc.read(across(*lines, ("Net profit", profit)), repeats="sum").values.tolist() == profit.tolist()
    with refused(NoteKind.CONFLICT, profit="Net profit"):
        sc.read(across(*lines, ("Net profit", profit + 50)), repeats="sum")


def test_blanks_at_the_ends_are_zero_but_months_to_come_are_not():
    rows = ["Shop,2024-01,2024-02,2024-03,2024-04,2024-05", "a,1,2,3,4,", "b,,7,,,"]
    assert sc.read(text(*rows), missing="zero", only="b").values.tolist() == [0, 7, 0, 0]


def test_one_sale_between_zeros_is_no_launch():
    fit = sc.fit("structural", sc.Series.of([0, 0, 0, 0, 0, 2400, 0], 12))
    assert fit.total([0.5]).item() < 2 * 2400


@pytest.mark.parametrize("kind", [("Actual", "Budget"), ("Income", "Expenses"), ("North", "North total")])
def test_no_advice_to_add_what_does_not_add(kind):
    rows = [(month, size * value, name) for size, name in enumerate(kind, 1) for month, value in monthly()]
    with refused(NoteKind.AMBIGUOUS, "by", columns=["Kind"]) as refusal:
        sc.read(text("Month,Amount,Kind", *rows))
    assert "repeats" not in refusal.value.note.options
    assert NoteKind.SUSPECT in kinds(sc.read(text("Month,Amount,Kind", *rows), repeats="sum"))


def test_no_advice_to_add_a_copy():
    with refused(NoteKind.REPEATED_PERIOD, places=["row 2", "row 32"]) as refusal:
        sc.read(text("Month,Sales", *monthly(), monthly()[0]))
    assert refusal.value.note.options == {"repeats": ["last"]}


# ---- Headers ----

HALF = VALUES[-6:].tolist()
NAMED = [f"{month.start_time:%b}" for month in MONTHS[:12]]
PAIRS = [amount for value in HALF for amount in (value, 500)]


@pytest.mark.parametrize(
    "rows",
    [
        [
            ("", *(cell for name in NAMED[:6] for cell in (f"{name} 2024", ""))),
            ("", *["Actual", "Budget"] * 6),
            ("a", *PAIRS),
        ],
        [("", *(f"{name} 2024 {kind}" for name in NAMED[:6] for kind in ("Actual", "Budget"))), ("a", *PAIRS)],
        ["Results 2024", ("", *NAMED[:6]), ("Budget", *[500] * 6), ("Actual", *HALF), ("Variance", *[1] * 6)],
        ["Month,Actual 2024,Budget", *zip(NAMED, HALF, [500] * 6, strict=False)],
    ],
)
def test_actual_beside_budget(rows):
    value = "Actual 2024" if rows[0] == "Month,Actual 2024,Budget" else "Actual"
    series = sc.read(text(*rows), value=value, target="Budget")
    assert (series.season, series.values.tolist(), series.budget.tolist()) == ("2024", HALF, [500] * 6)


def test_months_that_are_marked_as_forecasts_have_not_come_in():
    rows = [("", *["Actual"] * 6, *["Forecast"] * 6), ("Line", *(f"{name}-24" for name in NAMED)), ("a", *HALF, *HALF)]
    assert sc.read(text(*rows)).values.tolist() == HALF
    assert sc.read(text(rows[1], rows[0], rows[2])).values.tolist() == HALF


def test_years_merged_over_months():
    years = [month.year if month.month == 1 else "" for month in MONTHS]
    assert is_sales(sc.read(text(("", *years), ("Line", *np.resize(NAMED, 30)), ("a", *VALUES))))


def test_years_as_rows_above_their_months():
    rows = [row for year, own in SALES.groupby(MONTHS.year) for row in [(year, own.sum()), *monthly("%b", own)]]
    found = sc.audit(text("Row Labels,Sales", *rows, ("Grand Total", VALUES.sum())))
    assert found.tidy["y"].tolist() == VALUES.tolist()
    assert found.totals["agrees"].tolist() == [True] * 4


def test_a_column_answers_to_any_heading_over_it():
    head = [
        ",Food,Fuel",
        "Unit,$ Millions,$ Millions",
        "Series Start,2022-01-01,2022-01-01",
        "No. Obs,30,30",
        "Series ID,A1,A2",
    ]
    rows = [(month, 1, value) for month, value in monthly("%Y-%m-%d")]
    for name in ("Fuel", "A2"):
        series = sc.read(text(*head, *rows), value=name)
        assert (is_sales(series), series.caption.unit) == (True, "$ Millions")
    assert is_sales(sc.read(text(",North,South", "Month,Sales,Sales", *rows), value="South Sales"))
    assert is_sales(sc.read(text(",Gäste,Nächte", ",Anzahl,Anzahl", *rows), value="Nächte"))


def test_periods_numbered_over_their_dates():
    ends = pd.date_range("2024-01-28", periods=6, freq="28D").strftime("%Y-%m-%d")
    rows = [("", *(f"P{number}" for number in range(1, 7)), "YTD"), ("Period Ending", *ends), ("Food", *HALF, SO_FAR)]
    series = sc.read(text(*rows))
    assert (series.period, series.so_far) == (13, SO_FAR)


def test_years_written_once_above_more_footnotes_than_years():
    rows = [
        (f"令和{month.year - 2018}年" * (month.month == 1), f"{month.month}月", value) for month, value in SALES.items()
    ]
    assert is_sales(
        sc.read(text("年,月,戸数", "令和4年度,計,9999", *rows, "注 one", "注 two", "注 three", "資料 four"))
    )


def test_many_captions_under_years_across():
    rows = [(name, *VALUES[month::12]) for month, name in enumerate(NAMED)]
    captions = [(f"Share of county {letter}", 1, 2, 3) for letter in "ABCDEFGHIJKL"]
    assert is_sales(sc.read(text("Month,2022,2023,2024", *rows, *captions)))


def test_a_month_that_is_headed_by_its_first_days_is_running():
    series = sc.read(text(("", *(f"{name} 2024" for name in NAMED[:6]), '"Jul 1-9, 2024"'), ("a", *HALF, 100)))
    assert (series.values.tolist(), series.running.amount) == (HALF, 100)


# ---- Periods that lack a year or a date ----


def test_twelve_months_with_no_year():
    rows = ["Month,Sales", *zip(NAMED, [*HALF, *[""] * 6], strict=True)]
    assert sc.read(text(*rows)).values.tolist() == HALF
    assert sc.read(text(*rows), as_of="2019-06-30").season == "2019"
    assert sc.read(text("Sales 2021", "Printed 2022-01-05", "", *rows)).season == "2021"


def test_a_fiscal_year_of_months_with_no_year():
    rows = ["Year ended 30 June 2024", "Month,Sales", *zip(np.roll(NAMED, 6), [*HALF, 9, *[""] * 5], strict=True)]
    series = sc.read(text(*rows))
    assert (series.season, series.so_far, series.as_of) == ("2023/24", SO_FAR + 9, "2024-01")


def test_several_years_of_months_with_no_year_are_refused():
    with refused(NoteKind.UNCLEAR_LAYOUT, column="Month"):
        sc.read(text("Month,Sales", *monthly("%b")))


@pytest.mark.parametrize(
    ("head", "first"),
    [
        (["# Start date: 20240101", "Nth day,Users"], 0),
        (["Days since 2024-01-01,Users"], 0),
        (["From 1 January 2024", "Day,Users"], 1),
    ],
)
def test_day_numbers_from_a_stated_day(head, first):
    series = sc.read(text(*head, *((first + day, 10 + day % 3) for day in range(40))))
    assert (series.as_of, series.so_far) == ("2024-02-09", 99)


# ---- Longer periods ----


def test_fiscal_years_above_their_months():
    sales = pd.Series(VALUES, pd.period_range("2011-04", periods=30, freq="M"))
    years = [("2011-12", VALUES[:12].sum()), ("2012 to 2013", VALUES[12:24].sum())]
    rows = ["By year", "Year,Tax", *years, "", "By month", "Month,Tax", *monthly("%B %Y", sales)]
    assert is_sales(sc.read(text(*rows), season_start=4))


def test_tables_of_years_quarters_and_months_are_one():
    rows = [
        "Table 1a: summary",
        "Year,Tax (£m)",
        ("2022", VALUES[:12].sum()),
        ("2023", VALUES[12:24].sum()),
        "",
        "Table 1b: detail",
        "Quarter,Tax (£m)",
    ]
    rows += [("January to March 2022", VALUES[:3].sum()), "", "Table 1c: in full", "Month,Tax (£m)", *monthly("%B %Y")]
    found = sc.audit(text(*rows), value="Tax")
    assert (found.tidy["y"].tolist(), found.totals["agrees"].tolist()) == (VALUES.tolist(), [True] * 3)


def test_a_year_whose_months_are_not_available_is_no_difference():
    rows = [*((f"2021{month:02d}", "Not Available") for month in range(1, 13)), ("202113", 5000), *monthly("%Y%m")]
    assert NoteKind.TOTAL_DIFFERS not in kinds(sc.read(text("YYYYMM,Value", *rows, ("202213", VALUES[:12].sum()))))


def test_averages_of_an_index_are_queried():
    rows = [(month.year, f"M{month.month:02d}", value) for month, value in SALES.items()]
    rows += [(year, "M13", round(SALES[str(year)].mean())) for year in (2022, 2023)]
    series = sc.read(text("year,period,value", *rows))
    assert is_sales(series)
    assert NoteKind.SUSPECT in kinds(series)


def test_quarters_that_no_months_cover_are_not_dropped():
    with refused(NoteKind.IRREGULAR_DATES, place="row 33", cell="2024 Q3"):
        sc.read(text("Period,Sales", *monthly(), ("2024 Q2", VALUES[-3:].sum()), ("2024 Q3", 1500)))


def test_a_series_of_quarters_among_months_can_be_picked():
    rows = [*((*row, "M") for row in monthly()), *((f"2023 Q{quarter}", quarter, "Q") for quarter in (1, 2, 3))]
    assert so_far(text("Period,Sales,freq", *rows), by="freq", only="Q") == {"Q": 6}


# ---- The file's own totals ----


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        (["Month,Sales", *monthly(), ("Total", VALUES.sum() + 90)], "row 32"),
        ([("Line", *MONTHS, "Total"), ("a", *VALUES, VALUES.sum() + 90)], "cell AF2"),
        (["Period,Sales", ("2022", VALUES[:12].sum()), ("2023", 90), *monthly()], "row 3"),
        ([("Line", *MONTHS), ("a", *VALUES), ("b", *VALUES), ("Total", *(2 * VALUES + 90))], "row 4"),
        ([row.replace("Rent,300", "Rent,390") for row in STATEMENT], "cell B9"),
    ],
)
def test_a_total_that_differs_is_a_warning(rows, place):
    panel = read_panel(text(*rows))
    (note,) = noted(panel.series(0).notes, NoteKind.TOTAL_DIFFERS, place=place)
    with pytest.warns(UserWarning, match=re.escape(note.finding)):
        forecasts = sc.forecast(panel)
    assert note.finding in forecasts["cautions"].iloc[0]


def test_rounding_is_no_difference():
    assert NoteKind.TOTALS_AGREE in kinds(sc.read(text("Month,Sales", *monthly(), ("Total", VALUES.sum() + 2))))


@pytest.mark.parametrize("label", ["2024-O7", "Jully 2024", ""])
def test_a_last_row_with_a_mistyped_date_is_not_taken_for_a_footnote(label):
    with refused(NoteKind.BAD_CELL, place="row 32"):
        sc.read(text("Month,Sales", *monthly(), (label, 500)))


def test_a_mistyped_date_is_no_total_even_if_it_equals_one():
    with refused(NoteKind.BAD_CELL, place="row 4"):
        sc.read(text("Month,Sales", "2024-01,5", "2024-02,6", "2024-O3,11", "2024-04,7"))


def test_amounts_that_cancel_come_to_exactly_zero():
    rows = [
        (f"2024-{month:02d}-{day}", amount)
        for month in range(1, 7)
        for day, amount in ((10, 10.1), (13, 20.2), (28, -30.3))
    ]
    assert sc.forecast(text("Date,Amount", *rows), season="year")["observed"].tolist() == [0]
    by_month = ["Month,Net", "2024-01,10.1", "2024-02,20.2", "2024-03,-30.3"]
    assert (sc.read(text(*by_month)).so_far, sc.forecast(text(*by_month))["observed"][0]) == (0, 0)


# ---- Sheets and stacks ----


def book(**sheets):
    grids = {
        name.strip("_").replace("_", " "): [[str(cell) for cell in row] for row in rows]
        for name, rows in sheets.items()
    }
    return io.BytesIO(as_workbook(grids))


def test_a_sheet_for_each_fiscal_year():
    names = np.resize(np.roll(NAMED, 6), 30)
    sheets = {
        f"FY{23 + year}": [("Month", "Sales"), *list(zip(names, VALUES, strict=True))[12 * year :][:12]]
        for year in range(3)
    }
    series = sc.read(book(**sheets, Summary=[("Month", "Sales"), *monthly()]))
    assert (is_sales(series), series.season) == (True, "2024/25")
    assert noted(series.notes, NoteKind.LEFT_OUT, names=["Summary"])


def test_a_slip_in_a_short_last_sheet_is_named():
    sheets = {
        "_2023": [("Month", "Sales"), *monthly("%b")[12:24]],
        "_2024": [("Month", "Sales"), ("Jan", 5), ("Feb", "4q6")],
    }
    with refused(NoteKind.BAD_CELL, place="row 3 of sheet 2", cell="4q6"):
        sc.read(book(**sheets))


def test_sheets_of_different_things_are_not_joined():
    rows = [[("Month", "Sales"), *monthly()[first : first + 12]] for first in (0, 12, 24)]
    sheets = {"Actual_2022": rows[0], "Actual_2023": rows[1], "Budget_2024": rows[2]}
    with refused(NoteKind.AMBIGUOUS, "sheet", sheets=["Actual 2022 / Actual 2023", "Budget 2024"]):
        sc.read(book(**sheets))
    assert sc.read(book(**sheets), sheet="Actual *").values.tolist() == VALUES[:24].tolist()


def test_stacked_tables_of_different_things_are_not_joined():
    rows = ["Actual", "Month,Sales", *monthly(), "", "Forecast", "Month,Sales", "2024-07,600", "2024-08,610"]
    assert so_far(text(*rows)) == {"Actual": SO_FAR, "Forecast": 1210}


def test_the_pages_of_a_printout_are_one_table():
    pages = [
        row
        for page in range(3)
        for row in (f"Sales report page {page + 1}", "Month,Sales", *monthly()[10 * page :][:10], "")
    ]
    assert is_sales(sc.read(text(*pages)))


def test_blocks_under_one_header():
    rows = ["Month,Sales", "North", *monthly(), ("North total", VALUES.sum()), "South", *monthly(sales=2 * SALES)]
    assert so_far(text(*rows)) == {"North": SO_FAR, "South": 2 * SO_FAR}


@pytest.mark.parametrize("remark", ["# revised below, see the note", "Note,revised below"])
def test_a_remark_does_not_cut_a_table(remark):
    assert is_sales(sc.read(text("Month,Sales", *monthly()[:10], remark, *monthly()[10:])))


@pytest.mark.parametrize("heading", ["Cumin", "Running shoes", "Growth fund"])
def test_a_column_is_not_left_out_for_a_word_in_its_name(heading):
    with refused(NoteKind.AMBIGUOUS, "value", columns=[heading, "Other"]):
        sc.read(text(("Month", heading, "Other"), *((*row, 5) for row in monthly())))


# ---- The way through ----

TANGLE = ["x,Month,Sales,,Month,Refunds", *(("", month, value, "", month, 1) for month, value in monthly())]


@pytest.mark.parametrize("cells", ["B1:C31", "B:C", "$B$1:$C", "B1:B31,C1:C31", "c31:b1"])
def test_cells_picks_a_range(cells):
    assert is_sales(sc.read(text(*TANGLE), cells=cells))


def test_a_bad_range():
    with refused(NoteKind.BAD_ARGUMENT, "cells", cells="B7-N19"):
        sc.read(text(*TANGLE), cells="B7-N19")
    with refused(NoteKind.CONFLICT, "cells", extent="A1:F31"):
        sc.read(text(*TANGLE), cells="Z90:Z99")


def test_a_fault_within_a_range_keeps_its_row():
    with refused(NoteKind.BAD_CELL, place="row 16"):
        sc.read(text(*TANGLE[:15], ",2023-03,4x6", *TANGLE[16:]), cells="B10:C31")


def test_only_picks_columns_rows_or_patterns():
    wide = ["Month,North,South,Notes", *((month, value, 2 * value, "") for month, value in monthly())]
    assert so_far(text(*wide), only="*th") == {"North": SO_FAR, "South": 2 * SO_FAR}
    long = ["Month,Sales,Shop", *((*row, shop) for shop in ("North", "South") for row in monthly())]
    assert is_sales(sc.read(text(*long), only="south"))
    with refused(NoteKind.UNKNOWN_NAME, "only", nearest="South"):
        sc.read(text(*long), only="Suoth")


@pytest.mark.parametrize(
    "rows",
    [
        TANGLE,
        ["a,b", "c,d"],
        ["Month,a,b", "2024-01,1,2"],
        ["Month,Sales", "2024-01,1", "Soon,2", "2024-03,3", "2024-04,3"],
    ],
)
def test_a_refusal_about_layout_points_to_the_way_through(rows):
    with pytest.raises(sc.InputError) as refusal:
        sc.read(text(*rows))
    assert Command("read") in refusal.value.note.remedy.parts
    assert {"cells", "only"} <= refusal.value.note.options.keys()


def test_a_fault_in_a_cross_table_names_its_cell():
    with refused(NoteKind.BAD_CELL, place="cell C2", cell="4x6"):
        sc.read(across(("a", [1, "4x6", *VALUES[2:]])))
