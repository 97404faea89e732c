"""Which column holds the amounts."""

import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from seasoncast import wording
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import VALUE_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.serials import are_like_a_log, is_serial
from seasoncast.reading.records.times import Times
from seasoncast.reading.refusals import LayoutError
from seasoncast.reading.spellings.accounts import ACTUAL
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.spellings.words import PLAINLY_DERIVED
from seasoncast.reading.tables.columns import STOCK_HEADING, TIME_HEADING, YEAR_HEADING, column_in, is_mostly
from seasoncast.reading.tables.table import Table

ID_HEADING = re.compile(
    r"""
      (.*[ _])? (id|no\.?|nr\.?|code|ref)    # alone or as the last word: "order no."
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
# What --value takes, where no column has that name, for the number of rows.
COUNT = "count"

# A column numbers the rows if this share of its top rows go up by one. In very few rows, that may be chance.
COUNTING_SHARE = 0.8
COUNTING_SAMPLE = 200
FEWEST_COUNTED_ROWS = 4


class ValueChoice(NamedTuple):
    """The column of amounts, if there is one."""

    name: str | None
    serials: tuple[str, ...] = ()  # columns of receipt numbers and the like
    notes: tuple[Note, ...] = ()
    is_count: bool = False  # the user has asked for the rows to be counted


def find_value_column(table: Table, times: Times, taken: list[str], options: ReadOptions) -> ValueChoice:
    """``taken`` are the columns of times and of series' names."""
    frame = table.frame
    if str(options.value).lower() == COUNT and COUNT not in map(str.lower, frame) and not table.was_cross_table:
        return ValueChoice(None, is_count=True)
    if options.value is not None:
        return ValueChoice(column_in(table, options.value))
    free = [name for name in table.measures or frame if name not in taken]
    if table.was_cross_table:
        return _measure(free)
    if VALUE_COLUMN in free:
        return ValueChoice(VALUE_COLUMN)

    numeric = [name for name in free if is_mostly(frame[name], is_amount)]
    ids = [
        name
        for name in numeric
        if ID_HEADING.fullmatch(name) or (LOG_ID_HEADING.fullmatch(name) and are_like_a_log(times))
    ]
    likely = [name for name in numeric if name not in ids and not _heads_time(name)]
    serials = [name for name in likely if is_serial(frame[name], times)]
    likely = [name for name in likely if name not in serials]
    notes = [
        Note(NoteKind.LEFT_OUT, f"{name!r} holds serial numbers or codes, not amounts; --value changes that.")
        for name in serials
    ]

    likely = _without(likely, lambda name: _is_unnamed_row_number(table, name))
    plain = _without(likely, PLAINLY_DERIVED.search)
    if derived := [name for name in likely if name not in plain]:
        notes.append(Note(NoteKind.LEFT_OUT, f"Left out as running totals or changes: {wording.some_of(derived)}."))
    if any(map(VALUE_HEADING.fullmatch, plain)):
        plain = _without(plain, lambda name: not VALUE_HEADING.fullmatch(name) and _is_code(frame[name]))
    # With no other column left, one that is headed like a time ("n", "sales per day") holds amounts after all.
    if not plain and len(free) == 1 and numeric and not ids and not serials:
        plain = free
    if len(plain) == 1 and (ids or serials) and are_like_a_log(times):
        _refuse_possible_code(frame[plain[0]])
    return ValueChoice(_only(plain), (*ids, *serials), tuple(notes))


def _measure(measures: list[str]) -> ValueChoice:
    """In a cross-table, the one that has no name or is called actual."""
    plain = [name for name in measures if name == VALUE_COLUMN or ACTUAL.fullmatch(name)][:1]
    name = _only(plain or _without(measures, PLAINLY_DERIVED.search))
    others = [each for each in measures if each != name]
    note = Note(NoteKind.LEFT_OUT, f"Left out the columns for {wording.some_of(others)}.") if others else None
    return ValueChoice(name, notes=(note,) if note else ())


def _refuse_possible_code(column: pd.Series) -> None:
    """Beside receipt numbers, a few small whole numbers may as well be tills as quantities."""
    top = pd.to_numeric(column.iloc[:COUNTING_SAMPLE], errors="coerce")
    if (
        _is_code(column)
        and top.dropna().isin(SMALL_CODES).all()
        and top.notna().any()
        and not QUANTITY_HEADING.search(str(column.name))
    ):
        raise LayoutError(
            f"{column.name!r} has only a few small numbers, which may be codes. To add them up, give "
            f"--value {column.name!r}; to count the rows, --value {COUNT}."
        )


def _only(names: list[str]) -> str | None:
    if len(names) > 1:
        raise LayoutError(f"Several columns hold amounts: {', '.join(names)}. Name the one to forecast with --value.")
    return names[0] if names else None


def _without(names: list[str], is_unlikely: Callable[[str], object]) -> list[str]:
    """Drop the unlikely columns, unless that leaves none."""
    return [name for name in names if len(names) > 1 and not is_unlikely(name)] or names


def _heads_time(heading: str) -> bool:
    return bool(YEAR_HEADING.fullmatch(heading) or TIME_HEADING.fullmatch(heading))


def _is_code(column: pd.Series) -> bool:
    top = column.iloc[:COUNTING_SAMPLE]
    return top.nunique() <= CODE_VARIETY * len(top)


def _is_unnamed_row_number(table: Table, name: str) -> bool:
    """Whether a column has no real heading, and only counts the rows."""
    is_unnamed = name in table.unnamed or name.startswith(STOCK_HEADING)
    if not is_unnamed or len(table.frame) < FEWEST_COUNTED_ROWS:
        return False
    top = pd.to_numeric(table.frame[name].iloc[:COUNTING_SAMPLE], errors="coerce")
    steps = top.diff().iloc[1:]
    return (steps == 1).mean() > COUNTING_SHARE
