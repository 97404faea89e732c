import io

import numpy as np
import pandas as pd
import polars
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.data import read_panel
from tests.refusals import noted, refused


def test_a_tidy_file(iowa_csv, iowa):
    series = sc.read(iowa_csv)
    assert series.values.tolist() == iowa.values.tolist()
    assert (series.period, series.season, series.so_far) == (12, "1978", 2771)


def test_a_season_may_open_in_any_month(iowa_csv):
    series = sc.read(iowa_csv, season_start="April")
    assert (series.season, series.so_far, len(series.finished)) == ("1978/79", 414 + 383 + 472, 2)


@pytest.mark.parametrize(
    "index", [pd.period_range("2020Q1", periods=6, freq="Q"), pd.date_range("2020", periods=6, freq="QE")]
)
def test_quarters(index):
    series = sc.read(pd.Series([1, 2, 3, 4, 5, 6], index))
    assert (series.period, series.so_far, series.labels(series.steps[:1])) == (4, 11, ["2021-Q3"])


def test_numbered_periods_need_a_period():
    frame = pd.DataFrame({"ds": np.arange(1, 8), "y": 2.0})
    assert sc.read(frame, period=5).so_far == 4
    with refused(NoteKind.AMBIGUOUS, "period"):
        sc.read(frame)


@pytest.mark.parametrize(("as_of", "seen"), [("1978-04-30", 4), ("1978-04", 4), ("1978-04-29", 3)])
def test_as_of_leaves_out_a_period_that_is_not_over(iowa_csv, as_of, seen):
    assert sc.read(iowa_csv, as_of=as_of).seen.sum() == seen


@pytest.mark.parametrize(
    ("old", "new", "kind", "facts"),
    [
        ("1978-03,464.0\n", "", NoteKind.AMBIGUOUS, {"periods": ["1978-03"]}),
        ("1977-03,436.0\n", "1977-03,436.0\n" * 2, NoteKind.REPEATED_PERIOD, {"period": "1977-03"}),
        ("436.0", "43b", NoteKind.BAD_CELL, {"place": "row 16", "cell": "43b"}),
    ],
)
def test_faults_are_named(iowa_csv, write, old, new, kind, facts):
    with refused(kind, **facts):
        sc.read(write(iowa_csv.read_text().replace(old, new)))


MONTHS = pd.period_range("2022-01", periods=30, freq="M")
VALUES = sc.example("iowa", 6).values * 10.5


def long(label=str, amount=str, separator=",", head="month{}sales"):
    rows = [f"{label(month)}{separator}{amount(value)}" for month, value in zip(MONTHS, VALUES, strict=True)]
    return "\n".join([head.format(separator), *rows]).strip() + "\n"


def same(series):
    return series.values.tolist() == pytest.approx(VALUES.tolist()) and series.season == "2024"


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d/%m/%y",
        "%b-%y",
        "%B %Y",
        "%Y %b",
        "%Y%m",
        "%YM%m",
        "%m/%Y",
        "%Y%m%d",
        '"%b %d, %Y"',
        "%d-%b-%Y",
        "%Y-%m-%dT00:00:00Z",
        "%m/%d/%Y 12:00 AM",
        "%Y年%m月",
        "%Y-%m*",
    ],
)
def test_spellings_of_a_month(write, form):
    assert same(sc.read(write(long(lambda month: month.start_time.strftime(form)))))


@pytest.mark.parametrize(
    "form", ["{y}Q{q}", "Q{q} {y}", "{q}Q{yy}", "Q{q}-{yy}", "FY{yy} Q{q}", "{y}-T{q}", "Q{q} {y}/{next}"]
)
def test_spellings_of_a_quarter(write, form):
    labels = [form.format(y=y, yy=y - 2000, next=y - 1999, q=q) for y in (2022, 2023) for q in range(1, 5)][:6]
    series = sc.read(write("period,sales\n" + "\n".join(f"{label},{9 - i % 3}" for i, label in enumerate(labels))))
    assert (series.period, series.so_far) == (4, 15)


def continental(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    ("amount", "separator"),
    [
        (lambda v: f'"${v:,.2f}"', ","),
        (lambda v: continental(v) + " €", ";"),
        (lambda v: f"{v:,.1f}".replace(",", "\u202f"), "\t"),
        (lambda v: f"CHF {v:,.2f}".replace(",", "'"), "|"),
        (lambda v: f"{v}[1]", ","),
        (lambda v: f"{v:.6E}", ";"),
    ],
)
def test_spellings_of_an_amount(write, amount, separator):
    assert same(sc.read(write(long(amount=amount, separator=separator))))


def test_accounting_negatives(write):
    series = sc.read(write('t,net\n1,(5)\n2,"($1,200.50)"\n3,7-\n4,\u22123\n5,4'), period=4)
    assert series.values.tolist() == [-5, -1200.5, -7, -3, 4]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(write, encoding):
    series = sc.read(write(long(head="Monat{}Umsätze").encode(encoding)))
    assert same(series)
    assert series.name == "Umsätze"


def test_titles_footnotes_totals_and_any_order(write):
    head, *rows = long().splitlines()
    rows = [*np.random.default_rng(0).permutation(rows), ",", f"Total,{VALUES.sum()}", "", "Source: ledger"]
    assert same(sc.read(write("\r\n".join(["Sales report 2024", "Printed,2024-07-02", "", head, *rows]))))
    assert same(sc.read(write(long(head=""))))


def cross_table(start=1):
    names = pd.date_range(f"2000-{start}", periods=12, freq="MS").strftime("%b")
    years = ["2022", "2023", "2024"] if start == 1 else ["FY23", "FY24", "FY25"]
    table = pd.DataFrame(np.r_[VALUES, [np.nan] * 6].reshape(3, 12), years, names)
    table["Total"] = table.sum(axis=1)
    table.loc["Total"] = table.sum()
    return table


@pytest.mark.parametrize("turn", [lambda table: table, lambda table: table.T])
def test_cross_tables(write, tmp_path, turn):
    assert same(sc.read(write(turn(cross_table()).to_csv())))
    assert same(sc.read(turn(cross_table())))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame(["Notes", "Confidential"]).to_excel(book, sheet_name="Cover", index=False, header=False)
        turn(cross_table(7)).to_excel(book, sheet_name="Sales", startrow=2, startcol=1)
    fiscal = sc.read(tmp_path / "book.xlsx")
    assert (fiscal.values.tolist(), fiscal.season) == (VALUES.tolist(), "2024/25")


def test_other_containers(tmp_path, write, monkeypatch):
    frame = pd.DataFrame({"date": MONTHS.to_timestamp(), "sales": VALUES})
    frame.to_parquet(tmp_path / "data.parquet")
    sheet = (book := xlwt.Workbook()).add_sheet("Sales")
    for row, (month, value) in enumerate(zip(frame["date"], VALUES, strict=True)):
        sheet.write(row, 0, month, xlwt.easyxf(num_format_str="mmm-yy"))
        sheet.write(row, 1, value)
    book.save(tmp_path / "old.xls")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(long().encode())))
    indexed = frame.set_index("date")["sales"]
    sources = [
        tmp_path / "data.parquet",
        tmp_path / "old.xls",
        "-",
        polars.from_pandas(frame),
        indexed.to_xarray(),
        indexed.tz_localize("Asia/Tokyo"),
    ]
    assert [same(sc.read(source)) for source in sources] == [True] * 6


def test_running_totals(write):
    text = pd.Series(VALUES, MONTHS.rename("month"), name="sales").groupby(MONTHS.year).cumsum().to_csv()
    assert same(sc.read(write(text), cumulative=True))
    with refused(NoteKind.AMBIGUOUS, "cumulative"):
        sc.read(write(text))


BY_AREA = long(amount=lambda v: f"{v},N", head="month,y,area") + long(amount=lambda v: f"{v},S", head="")


@pytest.mark.parametrize(
    ("text", "option", "answers"),
    [
        (long() + "".join(f"2024-{month:02d},0\n" for month in range(7, 13)), "as_of", ["2024-06", "2024-12"]),
        (long(amount=lambda v: f"{v},{2 * v}", head="month,sales,cost"), "value", ["sales", "cost"]),
        (long(label=lambda month: f"{month}-01,{month}-03", head="due,paid,y"), "time", ["due", "paid"]),
        (long() + long().splitlines()[3], "repeats", ["last"]),
        (long(amount=lambda v: f"{round(v) / 1000:.3f}", separator=";"), "decimal", [".", ","]),
        ("date,y\n" + "".join(f"01/{i:02d}/2024,{i % 3 + 1}\n" for i in range(1, 7)), "dates", ["dmy", "mdy"]),
        (long().replace("2024-03,4872.0\n", ""), "missing", ["zero", "unknown"]),
        (BY_AREA, "by", ["area"]),
        (BY_AREA, "repeats", ["sum"]),
        (long() + "\n" + long(head="month,cost"), "cells", ["A1:B31", "A33:B63"]),
    ],
)
def test_a_question_offers_its_answers_and_each_settles_it(write, text, option, answers):
    with pytest.raises(sc.InputError) as refusal:
        sc.read(write(text))
    assert refusal.value.note.kind in (NoteKind.AMBIGUOUS, NoteKind.REPEATED_PERIOD)
    assert refusal.value.note.options[option] == answers
    for answer in answers:
        assert read_panel(write(text), **{option: answer}).series(0).as_of.startswith("2024")


@pytest.mark.parametrize(
    ("date", "kind"),
    [
        ("2203-05-01", NoteKind.IRREGULAR_DATES),
        ("0023-05-01", NoteKind.IRREGULAR_DATES),
        ("2023-05-32", NoteKind.BAD_CELL),
    ],
)
def test_a_mistyped_date_is_named(write, date, kind):
    with refused(kind, place="row 18"):
        sc.read(write(long(lambda month: f"{month}-01").replace("2023-05-01", date)))


def test_a_missing_past_period_is_unknown_and_said_so(write):
    path = write(long().replace("2023-03,4578.0\n", ""))
    assert np.isnan(sc.read(path).values[14])
    (note,) = noted(sc.read(path).notes, NoteKind.MISSING_ASSUMED, "missing", periods=["2023-03"])
    with pytest.warns(UserWarning, match=note.finding):
        assert sc.forecast(path)["status"].tolist() == ["ok"]


@given(st.binary(max_size=200) | st.text('0123456789,;-/.\n"Q aJn:', max_size=200).map(str.encode))
def test_junk_is_refused_or_read_never_a_crash(content):
    try:
        series = sc.read(io.BytesIO(content))
    except sc.InputError as error:
        assert error.note.kind not in (NoteKind.OTHER, NoteKind.BAD_ARGUMENT)
    else:
        assert len(series.observed)
