"""Date periods that are numbered from a stated day: "Nth day" under "Start date: 20240101"."""

import re

import numpy as np
import pandas as pd

from seasoncast.data.units import DAY, DAYS_PER_WEEK
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.spellings.labels import parse_label
from seasoncast.reading.spellings.roles import is_plainly_dated
from seasoncast.reading.tables.columns import columns_of, is_mostly
from seasoncast.reading.tables.table import Table

_NUMBERED_DAY = r"\d{8}|\d{4}[-/.]\d\d?[-/.]\d\d?"
_NAMED_DAY = r"(?:\d\d?(?:st|nd|rd|th)? [^\W\d]{3,9}|[^\W\d]{3,9} \d\d?(?:st|nd|rd|th)?),? \d{4}"
_DAY = f"{_NUMBERED_DAY}|{_NAMED_DAY}"
COUNT_HEADING = re.compile(
    r"(?:nth )?(?P<unit>day|week|month)s?(?:[ _](?:index|no\.?|number))?(?P<rest>\W.*)?", re.IGNORECASE
)
START = re.compile(rf"(?:start\w*|from|since|begin\w*|day [01])\W*(?:date|day|on|is)?\W*(?P<day>{_DAY})", re.IGNORECASE)
END = re.compile(rf"\bend\w*\W*(?:date|day|on)?\W*(?P<day>{_DAY})", re.IGNORECASE)
RANGE = re.compile(rf"(?P<first>{_DAY})\s*(?:[-\u2013]|to)\s*(?P<last>{_DAY})")
# Larger numbers are dates themselves.
MOST_COUNTED = 10_000


def with_counted_days_dated(table: Table) -> Table:
    """Replace the numbers with dates, if the heading or a title gives the first."""
    headed = [found for name in table.frame if (found := COUNT_HEADING.fullmatch(name))]
    counts = [found for found in headed if is_mostly(table.frame[found.string], is_amount)]
    if len(counts) != 1 or table.was_cross_table:
        return table
    (heading,) = counts
    text = "\n".join([heading.string, *reversed(table.titles)])  # the nearest first
    start = _day(START.search(text), "day") or _day(RANGE.search(text), "first")
    numbers = pd.to_numeric(table.frame[heading.string], errors="coerce")
    numbers = numbers.where((numbers >= 0) & (numbers < MOST_COUNTED) & (numbers % 1 == 0))
    if start is None or numbers.isna().all() or columns_of(table.frame, is_plainly_dated):
        return table

    unit = heading["unit"].lower()
    from_zero = numbers.min() == 0 or re.search(r"nth|since|index|day 0", text, re.IGNORECASE)
    steps = numbers.fillna(0).to_numpy(int) - (not from_zero)
    dates = _stepped(start, steps, unit)
    cells = np.where(numbers.isna(), table.frame[heading.string].to_numpy(object), dates.astype(str))
    name = f"{heading.string} starting" if unit == "week" else heading.string
    frame = table.frame.assign(**{heading.string: cells}).rename(columns={heading.string: name})
    table = table._replace(frame=frame, sources=table.sources | {name: table.sources[heading.string]})
    table = table.noting(Note(NoteKind.FORMAT, f"{heading.string!r} {int(not from_zero)} is {start}."))

    end = _day(END.search(text), "day") or _day(RANGE.search(text), "last")
    if end is None or unit == "day":
        return table
    # A last week or month that the end cuts short would read as a drop.
    is_short = (_stepped(start, steps + 1, unit).astype("M8[D]") > end + DAY) & numbers.notna().to_numpy()
    if not is_short.any():
        return table
    reason = f"not over on {end}"
    table = table._replace(regions=(*table.regions, Region(f"a {unit} that is {reason}", table.rows[is_short])))
    return table.take(~is_short).noting(
        Note(NoteKind.PARTIAL_PERIOD, f"The last {unit} is {reason}, so it is forecast whole.")
    )


def _day(found: re.Match[str] | None, group: str) -> np.datetime64 | None:
    label = parse_label(found[group]) if found else None
    if label is None or label.unit != "day":
        return None
    try:
        return np.datetime64(f"{label.year:04d}-{label.place:02d}-{label.day:02d}")
    except ValueError:
        return None


def _stepped(start: np.datetime64, steps: np.ndarray, unit: str) -> np.ndarray:
    if unit == "month":
        return start.astype("M8[M]") + steps.astype("m8[M]")
    return start + (steps * (DAYS_PER_WEEK if unit == "week" else 1)).astype("m8[D]")
