"""Which column holds the amounts."""

import re

import pandas as pd

from seasoncast.data.reading.cells.grid import VALUE_COLUMN
from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.records.columns import STOCK_HEADING, TIME_HEADING, YEAR_HEADING, column_named, is_mostly
from seasoncast.data.reading.spellings.amounts import is_amount
from seasoncast.data.reading.tables.table import Table
from seasoncast.errors import InputError

ID_HEADING = re.compile(
    r"""
      (.*[ _])? (id|no\.?|nr\.?|code|ref)    # alone or as the last word: "order no."
    | \# | index | row | unnamed:[ ]\d+      # row numbers, as spreadsheets and pandas head them
    | (?-i: .*[a-z]I[dD] )                   # "orderId" and "orderID", but not "paid"
    """,
    re.IGNORECASE | re.VERBOSE,
)

# A column numbers the rows if this share of its top rows go up by one. In very few rows, that may be chance.
COUNTING_SHARE = 0.8
COUNTING_SAMPLE = 200
FEWEST_COUNTED_ROWS = 4


def find_value_column(table: Table, taken: list[str], options: ReadOptions) -> str | None:
    """The column of amounts, if there is one. ``taken`` are the columns of times and of series' names."""
    frame = table.frame
    if options.value is not None:
        return column_named(frame, options.value)
    free = [name for name in frame if name not in taken]
    if VALUE_COLUMN in free:
        return VALUE_COLUMN

    numeric = [name for name in free if is_mostly(frame[name], is_amount)]
    likely = [name for name in numeric if not _heads_id_or_time(name)]
    if len(likely) > 1:
        likely = [name for name in likely if not _is_unnamed_row_number(table, name)]
    if len(likely) > 1:
        raise InputError(f"Several columns hold amounts: {', '.join(likely)}. Name the one to forecast with --value.")
    if likely:
        return likely[0]
    # With no other column left, one that is headed like a time ("n", "sales per day") holds amounts after all.
    if len(free) == 1 and numeric and not ID_HEADING.fullmatch(free[0]):
        return free[0]
    return None


def _heads_id_or_time(heading: str) -> bool:
    """Whether a heading says that its numbers are not amounts."""
    return any(pattern.fullmatch(heading) for pattern in (ID_HEADING, YEAR_HEADING, TIME_HEADING))


def _is_unnamed_row_number(table: Table, name: str) -> bool:
    """Whether a column has no real heading, and only counts the rows."""
    is_unnamed = name in table.unnamed or name.startswith(STOCK_HEADING)
    if not is_unnamed or len(table.frame) < FEWEST_COUNTED_ROWS:
        return False
    top = pd.to_numeric(table.frame[name].iloc[:COUNTING_SAMPLE], errors="coerce")
    steps = top.diff().iloc[1:]
    return (steps == 1).mean() > COUNTING_SHARE
