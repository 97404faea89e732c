"""Statuses, signs and the two sides of a ledger."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.reading.audit.roles import UNEXPLAINED
from tests.refusals import noted, refused

COUNT = 120


def log(heading=None, values=(), seed=0):
    """Transactions from January to March, with a column that takes some values at random."""
    rng = np.random.default_rng(seed)
    days = np.sort(np.datetime64("2025-01-01") + rng.integers(80, size=COUNT)).astype(str)
    rows = pd.DataFrame({"Date": days, "Amount": rng.integers(100, 90_000, COUNT) / 100})
    return rows.assign(**{heading: rng.choice(values, COUNT)}) if heading else rows


def as_file(rows):
    return io.StringIO(rows.to_csv(index=False))


def read(rows, **options):
    return sc.read(as_file(rows), season="year", **options)


@pytest.mark.parametrize(
    ("heading", "counting", "others"),
    [
        ("Status", ["Paid"], ["Failed"]),
        ("payment_state", ["succeeded"], ["failed", "canceled"]),
        ("Transaction Status", ["APPROVED", "Settled"], ["DECLINED"]),
        ("StageName", ["Closed Won"], ["Closed Lost", "Negotiation", "Discovery"]),
        ("Deal Stage", ["closedwon"], ["closedlost", "contractsent"]),
    ],
)
def test_rows_that_never_came_in_are_left_out(heading, counting, others):
    rows = log(heading, counting + others)
    counts = rows[heading].isin(counting)
    series = read(rows)
    assert series.so_far == pytest.approx(rows["Amount"][counts].sum())
    (note,) = noted(series.notes, NoteKind.LEFT_OUT, "where", column=heading, count=(~counts).sum())
    assert read(rows, where=note.options["where"][0]).so_far == pytest.approx(rows["Amount"].sum())


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Status", ["Paid", "Pending", "Failed"]),
        ("Financial Status", ["paid", "refunded"]),
        ("Status", ["A", "B"]),
        ("Status", ["Paid", ""]),
        ("State", ["Paid", "Unpaid"]),
        ("State", ["COMPLETED", "REVERTED"]),
        ("Result", ["Won", "Lost", "Drawn"]),
        ("Receipt Email Status", ["Delivered", "Failed"]),
        ("Type", ["Invoice", "Estimate"]),
        ("Belegart", ["Rechnung", "Gutschrift"]),
        ("IsWon", ["true", "false"]),
        ("Voided", ["Y", ""]),
        ("Type", ["Sale", "Refund"]),
        ("Type", ["Income", "Expense"]),
        ("Direction", ["In", "Out"]),
        ("Dr/Cr", ["Dr", "Cr", "??"]),
    ],
)
def test_a_doubt_is_asked_and_each_answer_settles_it(heading, values):
    rows = log(heading, values)
    with refused(NoteKind.AMBIGUOUS, "where", column=heading) as raised:
        read(rows)
    for answer in raised.value.note.options["where"]:
        counts = rows[heading].replace("", "(blank)").isin(answer[heading]) | (answer[heading] == ["*"])
        assert read(rows, where=answer).so_far == pytest.approx(rows["Amount"][counts].sum())


def test_refunds_can_be_subtracted():
    rows = log("Type", ["Sale", "Sale", "Refund"])
    with refused(NoteKind.AMBIGUOUS, "costs") as raised:
        read(rows)
    table = sc.forecast(as_file(rows), season="year", as_of="2025-03-31", costs=raised.value.note.options["costs"][0])
    assert table["observed"][0] == pytest.approx(rows["Amount"].where(rows["Type"] == "Sale", -rows["Amount"]).sum())


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("State", ["Texas", "Ohio"]),
        ("Card type", ["Credit", "Debit"]),
        ("Size", ["S", "M", "L"]),
        ("Status", ["Failed"]),
    ],
)
def test_other_columns_change_nothing(heading, values):
    rows = log(heading, values)
    assert read(rows).so_far == pytest.approx(rows["Amount"].sum())


def test_a_status_that_settles_a_flag_leaves_nothing_to_ask():
    rows = log("Captured", ["true", "false"])
    series = read(rows.assign(Status=rows["Captured"].map({"true": "Paid", "false": "Failed"})))
    assert series.so_far == pytest.approx(rows["Amount"][rows["Captured"] == "true"].sum())


def test_dates_of_cancellation_earn_a_caution():
    rows = log("Cancelled at", ["", "", "2025-03-25"])
    (caution,) = noted(read(rows, time="Date").notes, NoteKind.SUSPECT, column="Cancelled at")
    kept = read(rows, time="Date", where=caution.options["where"][0])
    assert kept.so_far == pytest.approx(rows["Amount"][rows["Cancelled at"] == ""].sum())


def test_several_currencies_earn_a_caution():
    rows = log("Currency", ["$", "¥"])
    assert noted(read(rows).notes, NoteKind.SUSPECT, "by", column="Currency")
    assert not noted(read(rows, where="Currency=$").notes, NoteKind.SUSPECT)
    in_one_column = rows[["Date"]].assign(Amount=rows["Currency"] + rows["Amount"].astype(str))
    assert noted(read(in_one_column).notes, NoteKind.SUSPECT, names=["$", "¥"])


def test_picking_by_a_status_settles_it(run, write):
    rows = log("Status", ["Paid", "Pending", "Failed"])
    assert read(rows, only="Pending").so_far == pytest.approx(rows["Amount"][rows["Status"] == "Pending"].sum())
    flags = ["--where", "status=paid", "--where", "Status=Pending", "--season", "year", "--format", "csv"]
    table = pd.read_csv(io.StringIO(run("forecast", write(rows.to_csv(index=False)), *flags)[1]))
    assert table["observed"][0] == pytest.approx(rows["Amount"][rows["Status"] != "Failed"].sum())


def test_a_misspelt_status_is_refused_or_earns_a_caution():
    rows = log("Status", ["Paid", "Pending"])
    with refused(NoteKind.UNKNOWN_NAME, nearest="Paid"):
        read(rows, where="Status=Payd")
    assert noted(read(rows, where={"Status": ["Paid", "Pendin"]}).notes, NoteKind.SUSPECT, names=["Pendin"])


def test_the_status_of_a_period_is_noted_and_a_forecast_is_no_actual():
    months = pd.DataFrame({"Month": pd.period_range("2025-01", periods=5, freq="M"), "Sales": [5, 3, 6, 4, 9]})
    series = read(months.assign(OBS_STATUS=list("AAAPP")))
    assert series.so_far == 27
    assert noted(series.notes, NoteKind.LAYOUT, column="OBS_STATUS")
    assert read(months.assign(Basis=["Actual"] * 3 + ["Forecast"] * 2)).so_far == 14


@pytest.mark.parametrize(
    ("heading", "plus", "minus"),
    [("Dr/Cr", "CR", "DR"), ("D/C", "C", "D"), ("Type", "Credit", "Debit"), ("Af Bij", "Bij", "Af"), ("S/H", "H", "S")],
)
def test_a_sign_in_its_own_column(heading, plus, minus):
    rows = log(heading, [plus, minus, minus])
    signed = rows["Amount"].where(rows[heading] == plus, -rows["Amount"])
    assert read(rows).so_far == pytest.approx(signed.sum())
    assert read(rows.assign(Amount=signed)).so_far == pytest.approx(signed.sum())


def ledger(second_side, names=("Till", "Shop")):
    entries = log()
    return pd.concat([entries.assign(Account=names[0]), second_side(entries).assign(Account=names[1])])


@pytest.mark.parametrize(
    "rows",
    [
        ledger(lambda entries: entries),
        ledger(lambda entries: entries.assign(Amount=-entries["Amount"])),
        ledger(lambda entries: entries.assign(Amount=entries["Amount"] * 1.2), ("4000 Sales", "Accounts Receivable")),
    ],
)
def test_a_ledgers_two_sides_are_not_added(rows):
    with refused(NoteKind.AMBIGUOUS, "by", column="Account"):
        read(rows)
    assert read(rows, by="Account", only=rows["Account"].iloc[0]).so_far == pytest.approx(log()["Amount"].sum())


def test_nor_are_they_if_only_headings_name_the_accounts():
    entries = log()
    lines = "".join(f",{date},{amount}\n" for date, amount in entries.values)
    total = entries["Amount"].sum().round(2)
    text = ",Date,Amount\n" + "".join(f"{name},,\n{lines}Total for {name},,{total}\n" for name in ("Bank", "Sales"))
    with refused(NoteKind.AMBIGUOUS, "by", column="section"):
        sc.read(io.StringIO(text))
    assert sc.read(io.StringIO(text), where="section=Sales", season="year").so_far == pytest.approx(total)


def test_customers_accounts_are_added():
    rows = log("Account", ["Acme", "Bolt", "First Bank"]).assign(Amount=np.resize([9, 19, 49], COUNT))
    assert read(rows).so_far == rows["Amount"].sum()


@pytest.mark.parametrize(("usual", "other"), ["SH", "HS"])
def test_datevs_batch(usual, other):
    top = '"EXTF";700;21;"Buchungsstapel";12;20250217180000000;;"RE";"";"";1;2;20240701;4;20241201;20250217\n'
    headings = "Umsatz (ohne Soll/Haben-Kz);Soll/Haben-Kennzeichen;Konto;Gegenkonto (ohne BU-Schlüssel);Belegdatum\n"
    entries = [("10,50", usual, "0212"), ("20", usual, "3012"), ("100,25", usual, "201"), ("7,00", other, "1501")]
    entries += [("40,00", usual, "1501"), ("1,00", usual, "1702")]
    rows = "".join(f'{amount};"{side}";1000;8400;{date}\n' for amount, side, date in entries)
    series = sc.read(io.BytesIO((top + headings + rows).encode("cp1252")), season="year", every="month")
    assert (series.season, series.so_far) == ("2025", 134.25)


COLUMNS = {"Status": ["Paid", "Failed"], "Dr/Cr": ["DR", "CR"], "Code": ["1", "2"], "Memo": ["a|b", "3;4", "12", ""]}


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sets(st.sampled_from(sorted(COLUMNS))), st.integers(0, 999), st.sampled_from(",;\t|"), st.booleans())
def test_every_number_is_used_or_listed_with_a_reason(headings, seed, separator, has_trimmings):
    rows = log(seed=seed)
    for place, heading in enumerate(sorted(headings)):
        rows[heading] = log(heading, COLUMNS[heading], seed + place + 1)[heading]
    text = rows.to_csv(index=False, sep=separator)
    if has_trimmings:
        text = f"Shop{separator}17\n\n{text}Total{separator}{rows['Amount'].sum():.2f}\n"
    found = sc.audit(io.StringIO(text), season="year", value="Amount")

    counts = rows.get("Status", pd.Series("Paid", rows.index)) == "Paid"
    numbers = rows.apply(pd.to_numeric, errors="coerce").count().sum() + 2 * has_trimmings
    assert found.cells["numbers"].sum() == numbers
    assert UNEXPLAINED.text not in found.cells["role"].tolist()
    assert found.cells.query("used")["numbers"].sum() == counts.sum()
    signs = np.where(rows.get("Dr/Cr", "CR") == "DR", -1, 1)
    assert found.tidy["y"].sum() == pytest.approx((signs * rows["Amount"])[counts].sum())
