"""Which columns hold the time, the amount and the series' name; and the rows as records."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast import wording
from seasoncast.data.reading.amounts import Amounts, is_amount, is_blank, read_amounts
from seasoncast.data.reading.headers import TOTAL_WORDS, is_dated
from seasoncast.data.reading.labels import UNITS, parse_label, seconds_of
from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.sources import Table
from seasoncast.data.reading.times import (
    DAY_SECONDS,
    NO_TIME,
    Times,
    as_part,
    as_year,
    read_split,
    read_times,
    spread_sample,
    with_clock,
)
from seasoncast.errors import InputError, unknown

YEAR_NAME = re.compile(r"(?i)(fiscal|financial|calendar)?[ _]?(year|yr|jahr|ann[eé]e|a[nñ]o|anno|jaar)|fy|season")
TIME_NAME = re.compile(
    r"(?i)ds|t|n|time(stamp)?|(.*[ _])?(date|datum|fecha|month|week|quarter|day|period)|yyyymm(dd)?|year[ _]?month"
)
ID_NAME = re.compile(r"(?i)(.*[ _])?(id|no\.?|nr\.?|code|ref)|#|index|row|unnamed: \d+|(?-i:.*[a-z]I[dD])")


@dataclass
class Records:
    """A row for each dated line of the table. ``faults`` gives the ids that cannot be read, and why."""

    times: Times
    values: NDArray
    rows: NDArray
    codes: NDArray
    ids: Any
    name: str
    others: pd.DataFrame
    faults: dict[int, str]
    notes: list[str]
    from_file: bool


def _named(cells: pd.DataFrame, wanted: Any) -> str:
    text = " ".join(str(wanted).split())
    matches = [name for name in cells if name == text] or [name for name in cells if name.lower() == text.lower()]
    if len(matches) != 1:
        raise unknown("column", wanted, cells.columns)
    return matches[0]


def _mostly(column: pd.Series, test: Any) -> bool:
    sample = [cell for cell in spread_sample(column, 60) if not is_blank(cell)]
    return sum(bool(test(cell)) for cell in sample) > 0.55 * len(sample)


def _times(cells: pd.DataFrame, options: ReadOptions) -> tuple[Times, list[str]]:
    if options.time is not None:
        names = [
            _named(cells, each) for each in ([options.time] if options.time in cells else str(options.time).split(","))
        ]
        cells = cells[names]
    elif "ds" in cells:
        return read_times(cells["ds"], options), ["ds"]
    dated = [
        name for name, column in cells.items() if _mostly(column, lambda cell: is_dated(cell) and not is_amount(cell))
    ]
    years = [name for name, column in cells.items() if YEAR_NAME.fullmatch(name) and _mostly(column, as_year)]
    years = years or [
        name
        for name, column in cells.items()
        if _mostly(column, lambda cell: (label := parse_label(cell)) and label.unit == "year")
    ]
    dated = [name for name in dated if name not in years]
    if len(dated) > 1:
        raise InputError(f"Several columns hold dates: {', '.join(dated)}. Name the one to use with --time.")
    if dated:
        clocks = [
            name
            for name, column in cells.items()
            if name != dated[0] and _mostly(column, lambda cell: seconds_of(cell) >= 0)
        ]
        clocks = [
            name
            for name in clocks
            if options.time or re.match(r"(?i)column|.*(?<!handle )(?<!wait )(time|hour|interval|slot|zeit)", name)
        ]
        clocks = clocks or [name for name in cells if name.lower() in ("hour", "hr")]
        times = read_times(cells[dated[0]], options)
        if len(clocks) == 1 and not times.unit and not (times.at[times.at != NO_TIME] % DAY_SECONDS).any():
            return with_clock(times, cells[clocks[0]]), [*dated, *clocks]
        return times, dated
    units = {
        name: UNITS.get(re.sub(r"^(fiscal|calendar|iso)[ _]?|[ _]?(no\.?|num(ber)?)$", "", name.lower()), "")
        for name in cells
    }
    units |= dict.fromkeys(units.keys() & {"level_1"}, "month")  # the second level of an unnamed (year, month) index
    parts = [
        name
        for name, column in cells.items()
        if name not in years[:1] and _mostly(column, lambda cell, name=name: as_part(cell, units[name]))
    ]
    if years and parts:
        fineness = ["week", "month", "", "quarter", "half"]
        part = min(parts, key=lambda name: fineness.index(units[name]))
        times = read_split(cells[years[0]], cells[part], units[part] or "month", options)
        for day in [name for name in cells if name.lower() in ("day", "tag", "jour")] * (times.unit == "month"):
            offset = pd.to_numeric(cells[day], errors="coerce").to_numpy(float) - 1
            at = np.where(
                (offset >= 0) & (offset < 31) & (times.at != NO_TIME),
                times.at + np.nan_to_num(offset).astype(int) * DAY_SECONDS,
                NO_TIME,
            )
            return Times(at), [years[0], part, day]
        return times, [years[0], part]
    numeric = [name for name, column in cells.items() if _mostly(column, is_amount) and name != options.value]
    chosen = [name for name in numeric if options.time or TIME_NAME.fullmatch(name)] or numeric[: cells.shape[1] > 1]
    if chosen:
        times = read_times(cells[chosen[0]], options)
        if (
            options.time
            or TIME_NAME.fullmatch(chosen[0])
            or times.unit != "number"
            or (len(cells) > 1 and np.median(np.abs(np.diff(times.at[:500]))) == 1)
        ):
            return times, chosen[:1]
    if parts and not years:
        raise InputError(f"{parts[0]!r} names the periods, but nothing gives their years. Add a column of years.")
    if cells.shape[1] == 1 and options.time is None:
        return Times(np.arange(1, len(cells) + 1), "number"), []
    raise InputError(
        f"No column holds dates or period numbers that can be read; the columns are {', '.join(cells)}. "
        f"Name one with --time, with dates such as 2024-06."
    )


def _value_name(cells: pd.DataFrame, used: list[str], options: ReadOptions) -> str | None:
    if options.value is not None:
        return _named(cells, options.value)
    rest = [name for name in cells if name not in used]
    if "y" in rest:
        return "y"

    def counts_rows(name: str) -> bool:
        return len(cells) > 3 and (pd.to_numeric(cells[name][:200], errors="coerce").diff()[1:] == 1).mean() > 0.8

    numeric = [name for name in rest if _mostly(cells[name], is_amount)]
    likely = [
        name
        for name in numeric
        if not (ID_NAME.fullmatch(name) or YEAR_NAME.fullmatch(name) or TIME_NAME.fullmatch(name))
    ]
    likely = (
        [name for name in likely if not (name.startswith("column") and counts_rows(name))]
        if len(likely) > 1
        else likely
    )
    if len(likely) > 1:
        raise InputError(f"Several columns hold amounts: {', '.join(likely)}. Name the one to forecast with --value.")
    return likely[0] if likely else rest[0] if len(rest) == 1 and not ID_NAME.fullmatch(rest[0]) and numeric else None


def records(table: Table, options: ReadOptions) -> Records:
    """Read a table's rows, leaving out totals and footnotes."""
    cells = table.cells
    by = _named(cells, options.by) if options.by is not None else "unique_id" if "unique_id" in cells else None
    if options.by is None and options.repeats == "sum" and "cross-table" in "".join(table.notes):
        by = None
    times, used = _times(cells.drop(columns=[by] if by else []), options)
    times.heading = " ".join(used)
    name = _value_name(cells, [*used, by or ""], options)
    if name is None:
        if not (times.at[times.at != NO_TIME] % DAY_SECONDS).any() or times.unit:
            raise InputError(f"No column holds amounts; the columns are {', '.join(cells)}. Name one with --value.")
        amounts = Amounts(
            np.where(times.at == NO_TIME, np.nan, 1), np.zeros(len(cells), bool), ["Each row counts as one."]
        )
    else:
        amounts = read_amounts(cells[name], options.decimal, table.separator)
    codes, ids = pd.factorize(cells[by], use_na_sentinel=False) if by else (np.zeros(len(cells), int), None)
    keep = times.at != NO_TIME
    faults: dict[int, str] = {}
    totals = _totals(cells, times, amounts.values, used)
    others = cells.drop(columns=[each for each in (*used, name, by) if each])
    for _, column in others.items() if len(cells) < 1_000_000 else ():  # a total among the categories counts all twice
        named = keep & column.astype("str").str.match(r"(?i)\s*(grand |sub-?)?(totals?|all)\b").to_numpy(
            bool, na_value=False
        )
        totals |= named & np.isclose(
            np.nansum(amounts.values[named]), np.nansum(amounts.values[keep & ~named]), rtol=0.02
        )
    keep &= ~totals
    for row in np.flatnonzero(~keep & ~totals & ~np.isnan(amounts.values)):
        shown = " ".join(str(cells[each].iloc[row]) for each in used)
        faults.setdefault(
            codes[row],
            f"Row {cells.index[row]}: {shown!r} is not a date or period like the others. "
            f"Correct it, or remove the row.",
        )
    for row in np.flatnonzero(keep & amounts.bad):
        faults.setdefault(
            codes[row],
            f"Row {cells.index[row]}: {str(cells[name].iloc[row])!r} in column {name!r} is not a number. Correct it.",
        )
    notes = [
        *table.notes,
        f"Periods from {' and '.join(map(repr, used)) or 'the order of the rows'}, amounts from "
        f"{name or 'the count of rows'!r}.",
    ]
    notes = [*(table.notes if "cross-table" in "".join(table.notes) else notes), *times.notes, *amounts.notes]
    if left_out := len(set(cells.index[totals])):
        notes.append(f"Left out {wording.count(left_out, 'total row')}.")
    if not keep.any():
        raise InputError(
            next(iter(faults.values()), "No row has a date that can be read. Write dates such as 2024-06.")
        )
    if ids is not None and len(gone := np.setdiff1d(np.unique(codes[~keep]), np.r_[codes[keep], list(faults)])):
        present = ~np.isin(np.arange(len(ids)), gone)  # footnotes and totals in the column of names
        renumbered = np.cumsum(present) - 1
        codes, ids, faults = renumbered[codes], ids[present], {renumbered[code]: why for code, why in faults.items()}
    rows = slice(None) if keep.all() else keep
    times.at = times.at[rows]
    return Records(
        times,
        amounts.values[rows],
        cells.index.to_numpy()[rows],
        codes[rows],
        ids,
        name or "rows",
        others[rows],
        faults,
        notes,
        table.from_file,
    )


def _totals(cells: pd.DataFrame, times: Times, values: NDArray, used: list[str]) -> NDArray:
    """Undated rows that are called a total, or that equal the sum of the rows above or below them."""
    dated = times.at != NO_TIME
    totals, undated = np.zeros(len(cells), bool), np.flatnonzero(~dated & ~np.isnan(values))[:20_000]
    if not len(undated):
        return totals
    running = np.r_[0, np.cumsum(np.where(dated, np.nan_to_num(values), 0))]
    marks = running[np.r_[0, undated, len(cells)]]
    for index, row in enumerate(undated):
        sums = np.abs(np.r_[marks[0], marks[max(index - 12, 0) : index + 1], marks[index + 2]] - running[row])
        own = [abs(values[each]) for each in (row - 1, row + 1) if 0 <= each < len(cells) and dated[each]]
        adds_up = np.isclose(sums[sums > 1.2 * max(own, default=0)], abs(values[row]), rtol=1e-4).any()
        labels = [str(cell) for cell in cells.iloc[row] if isinstance(cell, str)]
        coarser = times.unit == "month" and any(
            (part := as_part(cells[each].iloc[row])) and part.unit in ("quarter", "half") for each in used
        )
        totals[row] = adds_up or coarser or any(TOTAL_WORDS.search(label) for label in labels)
    return totals
