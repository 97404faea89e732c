"""Exports of a ledger's entries: a general ledger, which has both sides of each, and DATEV's batch of bookings."""

import re

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import key_text
from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.forms.marked_rows import ANY, unsettled
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Rows
from seasoncast.reading.spellings.words import side_of
from seasoncast.reading.tables.columns import each_cell
from seasoncast.reading.tables.table import HEAD_ROWS, RawTable, single_spaced
from seasoncast.remedies import Option, Remedy

ACCOUNT_HEADING = re.compile(
    r"account|acct|nominal|ledger|\bg/?l\b|^(sach)?konto|compte|cuenta|^section$", re.IGNORECASE
)
BALANCE_SHEET = re.compile(
    r"(accounts |trade )?(receivables?|payables?|debtors|creditors)|bank|cash( at bank)?|checking", re.IGNORECASE
)
ENTRIES_JUDGED = 50_000
# Both sides are there if this share of the rows have their amount in another account too, or of the days net to zero.
BALANCED_SHARE = 0.8
# A list of a few prices repeats by chance, so there must be this many different amounts for each row.
LEAST_VARIETY = 0.1

# The first line of DATEV's format opens with one of these. Its thirteenth field is the fiscal year's first day.
DATEV_FORMATS = ("EXTF", "DTVF")
DATEV_OPENING_FIELD = 12
DATEV_DATE = "Belegdatum"
DAY_AND_MONTH = re.compile(r"(?P<day>\d\d?)(?P<month>\d\d)")


def both_sides(rows: Rows, options: ReadOptions) -> None:
    """Refuse to add up accounts that hold both sides of each entry. Their sum is zero, or counts each twice."""
    if options.repeats == "sum" or any(map(ACCOUNT_HEADING.search, rows.by)):
        return
    for name in filter(ACCOUNT_HEADING.search, unsettled(rows, options)):
        at = rows.times.at
        kept = np.flatnonzero(rows.kept & (np.nan_to_num(rows.values) != 0))
        kept = kept[np.argsort(at[kept], kind="stable")[:ENTRIES_JUDGED]]
        entries = pd.DataFrame({"at": at[kept], "amount": rows.values[kept], "account": rows.others[name].array[kept]})
        if entries["account"].nunique() > 1 and (_are_balanced(entries) or _are_of_both_books(entries["account"])):
            text = f"{name!r} has both sides of each entry, so the sum of all the rows means nothing."
            answers = (Option("by", [*rows.by, name]), Option("where", {name: [key_text(entries["account"].iloc[0])]}))
            template = "Keep the accounts apart with {}, or pick one, as in {}. To add them up even so, give {}."
            remedy = Remedy(template, *answers, Option("where", {name: [ANY]}))
            raise InputError(text, kind=NoteKind.AMBIGUOUS, remedy=remedy, column=name)


def _are_balanced(entries: pd.DataFrame) -> bool:
    """Return whether the days net to zero, or the amounts come in pairs."""
    sizes = entries["amount"].abs()
    accounts_with_it = entries.groupby(["at", sizes])["account"].transform("nunique")
    are_paired = (accounts_with_it > 1).mean() >= BALANCED_SHARE and sizes.nunique() >= LEAST_VARIETY * len(sizes)
    return bool(are_paired or (entries.groupby("at")["amount"].sum().round(2) == 0).mean() >= BALANCED_SHARE)


def _are_of_both_books(accounts: pd.Series) -> bool:
    """Return whether some accounts are of the balance sheet, and others of income or costs."""
    names = [key_text(name).lstrip("0123456789 -·") for name in accounts.unique()]
    return any(map(BALANCE_SHEET.fullmatch, names)) and any(map(side_of, names))


def booking_batch(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise DATEV's batch, whose dates are DDMM within the fiscal year that its first line gives."""
    top = table.grid.frame.head(HEAD_ROWS).to_numpy(object).tolist() if DATEV_DATE in table.frame else []
    first_line: list[object] = next((row for row in top if row[0] in DATEV_FORMATS), [])
    if len(first_line) <= DATEV_OPENING_FIELD:
        return None
    opening = pd.to_datetime(single_spaced(first_line[DATEV_OPENING_FIELD]), format="%Y%m%d", errors="coerce")

    def in_full(cell: object) -> object:
        if pd.isna(opening) or not (found := DAY_AND_MONTH.fullmatch(single_spaced(cell))):
            return cell
        year = opening.year + (int(found["month"]) < opening.month)
        return f"{year}-{found['month']}-{found['day']:0>2}"

    note = Note(NoteKind.FORMAT, f"DATEV's {DATEV_DATE!r} takes its year from the first line.", column=DATEV_DATE)
    return table.assign({DATEV_DATE: each_cell(table.frame[DATEV_DATE], in_full, object)}).noting(note)
