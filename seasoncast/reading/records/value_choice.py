"""Choose the column of amounts, which is not one of receipt, invoice or order numbers."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import VALUE_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.slots import measure_spacing
from seasoncast.reading.refusals import changed_by, layout_error, notes_naming, notes_on_plans, use
from seasoncast.reading.spellings.amounts import is_amount, is_error
from seasoncast.reading.spellings.words import ACTUAL, PLAINLY_DERIVED, PLAN
from seasoncast.reading.tables.columns import STOCK_HEADING, column_in, heads_time, is_mostly
from seasoncast.reading.tables.table import RawTable
from seasoncast.reading.times import Times

ID_HEADING = re.compile(
    r"""
      (.*[ _])? (id|no\.?|nr\.?|code|ref)    # alone or as the last word: "order no."
    | konto | gegenkonto.* | bu-schl.* | belegfeld.* | kost[12].*    # the codes in a DATEV booking
    | \# | index | row | unnamed:[ ]\d+           # row numbers, as spreadsheets and pandas head them
    | (?-i: .*[a-z]I[dD] )                   # "orderId" and "orderID", but not "paid"
    """,
    re.IGNORECASE | re.VERBOSE,
)
# In a log these name the rows too. In a table of periods, "customer number" may count customers.
LOG_ID_HEADING = re.compile(r"(?!total).+[ _](number|num\.?)|.+#|(?-i:.*[a-z](No|Nr|Number))|\w+nummer", re.IGNORECASE)
# What statistics offices call the amounts. Their other columns of numbers are codes, with few different values.
VALUE_HEADING = re.compile(r"(obs_)?value", re.IGNORECASE)
CODE_VARIETY = 0.2
SMALL_CODES = range(20)
QUANTITY_HEADING = re.compile(
    r"q(uanti)?ty|amount|count|total|value|price|sales|sold|units|items|covers|guests|tickets|menge|anzahl",
    re.IGNORECASE,
)
# What ``value`` takes, where no column has that name, for the number of rows.
COUNT = "count"
TO_COUNT = use("To count the rows, give {}.", "value", COUNT)

# A column numbers the rows if this share of its top rows go up by one. In very few rows, that may be chance.
COUNTING_SHARE = 0.8
COUNTING_SAMPLE = 200
FEWEST_COUNTED_ROWS = 4

# In the singular these may head numbers that only name something. "Orders" would count them.
DOCUMENT_HEADING = re.compile(
    r"""
    (?: .*[ _] )?
    (?: transaction | trans | txn | trx | receipt | invoice | inv | order | ticket | bill | cheque | check | docket
      | voucher | reference | document | doc | entry | journal | booking | batch | serial | basket
      | beleg | bon | rechnung | facture | factura | fattura
    ) \.?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# In a log, whole numbers under these say where or who.
PLACE_HEADING = re.compile(
    r"""
      store | shop | branch | site | till | register | terminal | pos | lane | table | dept | department
    | clerk | cashier | operator | server | staff | user | agent | customer | member | account | konto
    | item | product | sku | plu | barcode | ean | upc | zip | postcode | phone
    | line | shift | status | type | category | kasse | caisse
    """,
    re.IGNORECASE | re.VERBOSE,
)
SERIAL_SAMPLE = 2000
# Numbers that are issued in turn rise with time in this share of the rows, at least. Amounts do in about half.
RISING_SHARE = 0.9
# In fewer rows that may be chance, and with no heading to go by it takes more.
FEWEST_ROWS_IF_HEADED = 5
FEWEST_ROWS = 15
# On average, on one receipt.
MOST_LINES = 30
# Numbers that all have this many digits, or more, are issued at random.
CODE_DIGITS = 5


class ValueChoice(NamedTuple):
    """The column of amounts, if there is one."""

    name: str | None
    serials: tuple[str, ...] = ()  # columns of receipt numbers and the like
    notes: Sequence[Note] = ()
    is_count: bool = False  # the user has asked for the rows to be counted


def find_value_column(table: RawTable, options: ReadOptions) -> ValueChoice:
    """Return the column of amounts: the user's, or else the only one that is likely."""
    frame = table.frame
    if str(options.value).lower() == COUNT and COUNT not in map(str.lower, frame) and not table.was_cross_table:
        return ValueChoice(None, is_count=True)
    if options.value is not None:
        return ValueChoice(column_in(table, options.value))
    free = [name for name in table.measures or frame if name not in table.roles]
    if table.was_cross_table:  # the measure that has no name, or is called actual
        plain = [name for name in free if name == VALUE_COLUMN or ACTUAL.fullmatch(name)][:1]
        name = _only(plain or _without(free, PLAINLY_DERIVED.search))
        others = [each for each in free if each != name]
        return ValueChoice(name, notes=notes_naming(NoteKind.LEFT_OUT, "Left out the columns for {}.", others))
    return ValueChoice(VALUE_COLUMN) if VALUE_COLUMN in free else _likeliest(frame, free, table.times)


def _likeliest(frame: pd.DataFrame, free: list[str], times: Times) -> ValueChoice:
    """Return the ``free`` column that is not one of ids, serial numbers, running totals, codes or plans."""
    numeric = [name for name in free if is_mostly(frame[name], lambda cell: is_amount(cell) or is_error(cell))]
    ids_in_a_log = [name for name in numeric if LOG_ID_HEADING.fullmatch(name) and are_like_a_log(times)]
    ids = [name for name in numeric if ID_HEADING.fullmatch(name) or name in ids_in_a_log]
    likely = [name for name in numeric if name not in ids and not heads_time(name)]
    serials = [name for name in likely if _is_serial(frame[name], times)]
    text = "{!r} holds serial numbers or codes, not amounts."
    notes = [Note(NoteKind.LEFT_OUT, text.format(name), changed_by("value", name), column=name) for name in serials]

    likely = _without([name for name in likely if name not in serials], lambda name: _counts_rows(frame[name]))
    plain = _without(likely, PLAINLY_DERIVED.search)
    derived = [name for name in likely if name not in plain]
    notes += notes_naming(NoteKind.LEFT_OUT, "Left out as running totals or changes: {}.", derived)
    if any(map(VALUE_HEADING.fullmatch, plain)):
        plain = _without(plain, lambda name: not VALUE_HEADING.fullmatch(name) and _is_code(frame[name]))
    # With no other column left, one that is headed like a time ("n", "sales per day") holds amounts after all.
    if not plain and len(free) == 1 and not ids and not serials:
        plain = numeric

    unplanned = _without(plain, lambda name: PLAN.search(name.replace("_", " ")))
    if len(unplanned) == 1:
        plans = [name for name in plain if name not in unplanned]
        notes += notes_on_plans(plans, changed_by("value"))
        plain = unplanned

    name = _only(plain, may_count=len(plain) > 1 and are_like_a_log(times))
    # Beside receipt numbers, a few small whole numbers may as well be tills as quantities.
    if name and (ids or serials) and are_like_a_log(times) and not QUANTITY_HEADING.search(name):
        top = _top_numbers(frame[name]).dropna()
        if len(top) and top.isin(SMALL_CODES).all() and _is_code(frame[name]):
            text = f"{name!r} has only a few small numbers, which may be codes."
            remedy = use("To add them up, give {}.", "value", name) + TO_COUNT
            raise layout_error(NoteKind.AMBIGUOUS, text, remedy, column=name)
    return ValueChoice(name, (*ids, *serials), notes)


def _only(names: list[str], may_count: bool = False) -> str | None:
    """Return the one name, if there is any. Of several, the user must choose."""
    if len(names) > 1:
        remedy = use("Name the one to forecast: {}.", "value", *names)
        remedy = remedy + TO_COUNT if may_count else remedy
        raise layout_error(NoteKind.AMBIGUOUS, "Several columns hold amounts.", remedy, columns=names)
    return names[0] if names else None


def _without(names: list[str], is_unlikely: Callable[[str], object]) -> list[str]:
    """Return the columns that are not unlikely, or all of them if that leaves none."""
    return [name for name in names if len(names) > 1 and not is_unlikely(name)] or names


def _is_code(column: pd.Series) -> bool:
    """Return whether a column has so few different values that they may be codes."""
    top = column.iloc[:COUNTING_SAMPLE]
    return top.nunique() <= CODE_VARIETY * len(top)


def _top_numbers(column: pd.Series, count: int = COUNTING_SAMPLE) -> pd.Series:
    return pd.to_numeric(column.iloc[:count], errors="coerce")


def _counts_rows(column: pd.Series) -> bool:
    """Return whether a column has no real heading, and only counts the rows."""
    is_unnamed = str(column.name).startswith(STOCK_HEADING) and len(column) >= FEWEST_COUNTED_ROWS
    return is_unnamed and (_top_numbers(column).diff().iloc[1:] == 1).mean() > COUNTING_SHARE


def _is_serial(column: pd.Series, times: Times) -> bool:
    """Return whether a column of whole numbers names its rows. Only the rows of a log have such numbers."""
    numbers = _top_numbers(column, SERIAL_SAMPLE).to_numpy(float, na_value=np.nan)
    at = times.at[:SERIAL_SAMPLE]
    is_known = np.isfinite(numbers) & times.readable[:SERIAL_SAMPLE]
    numbers = numbers[is_known]
    at = at[is_known]
    is_place = PLACE_HEADING.fullmatch(str(column.name)) is not None
    is_headed = is_place or DOCUMENT_HEADING.fullmatch(str(column.name)) is not None
    fewest = FEWEST_ROWS_IF_HEADED if is_headed else FEWEST_ROWS
    if len(numbers) < fewest or (numbers % 1).any() or (numbers < 0).any():
        return False

    oldest_first = slice(None, None, 1 if at[0] <= at[-1] else -1)
    in_turn = np.diff(numbers[oldest_first][np.argsort(at[oldest_first], kind="stable")])
    if is_headed and np.mean(in_turn == 1) >= RISING_SHARE:
        return True
    if not are_like_a_log(times):
        return False
    # A day's rows may be in any order, so each day's lowest number is tried too.
    by_day = np.diff(pd.Series(numbers).groupby(at // SECONDS_PER_DAY).min().to_numpy())
    if is_headed:
        digits = np.floor(np.log10(np.maximum(numbers, 1))) + 1
        return is_place or _rise(in_turn) or _rise(by_day) or bool(digits.min() == digits.max() >= CODE_DIGITS)
    return _rise(in_turn) and len(by_day) >= FEWEST_ROWS_IF_HEADED and _rise(by_day)


def _rise(steps: Floats) -> bool:
    """Return whether numbers often change, and mostly rise. A fee that seldom changes is not a serial number."""
    # A receipt of several lines has its number on each.
    changes = steps[steps != 0]
    are_many = len(changes) >= max(FEWEST_ROWS_IF_HEADED - 1, len(steps) / MOST_LINES)
    return are_many and bool(np.mean(changes > 0) >= RISING_SHARE)


def are_like_a_log(times: Times) -> bool:
    """Return whether the top rows are irregular, in their dates or in how many each date has."""
    top = times.take(slice(SERIAL_SAMPLE))
    distinct, counts = np.unique(top.at[top.readable], return_counts=True)
    if times.unit or not len(distinct):
        return False
    try:
        return bool(counts.min() < counts.max() or measure_spacing(distinct) is None)
    except InputError:  # one a year
        return False
