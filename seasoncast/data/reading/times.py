"""A column of time labels, or a few together, as dates or period numbers."""

import datetime
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data.reading.labels import CLOCK, Label, full_year, parse_label, seconds_of
from seasoncast.data.reading.options import ReadOptions
from seasoncast.errors import InputError

NO_TIME = np.iinfo(np.int64).min
DAY_SECONDS = 86_400
MONTHS_IN = {"month": 1, "quarter": 3, "half": 6}
FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}
EPOCH = datetime.date(1970, 1, 1).toordinal()


@dataclass
class Times:
    """``at`` is seconds since 1970 on the wall clock, or with the unit "number" the period's number.

    ``unit`` is what the labels themselves say a row covers, or "" for plain dates and times. A row that
    cannot be read is ``NO_TIME``.
    """

    at: NDArray
    unit: str = ""
    start_month: int | None = None
    period: int | None = None
    zone: Any = None
    heading: str = ""
    notes: list[str] = field(default_factory=list)


def _distinct(column: pd.Series) -> tuple[NDArray, list[Any]]:
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return codes, cells.tolist()


def spread_sample(column: pd.Series, size: int) -> list[Any]:
    """About ``size`` cells from all through a column. A strided slice would copy the whole of a large one."""
    return (
        column.tolist()
        if len(column) < 2 * size
        else [column.iat[row] for row in range(0, len(column), len(column) // size)]
    )


def _seconds(year: int, month: int, day: int = 1) -> int:
    try:
        return (datetime.date(year, month, day).toordinal() - EPOCH) * DAY_SECONDS
    except ValueError:
        return NO_TIME


def read_times(column: pd.Series, options: ReadOptions) -> Times:
    """Read one column that dates each row in full."""
    if isinstance(column.dtype, pd.PeriodDtype):
        unit = {"M": "month", "Q": "quarter"}.get(column.dt.freq.freqstr[0], "")
        start = column.dt.freq.startingMonth % 12 + 1 if unit == "quarter" else None
        return Times(column.dt.start_time.to_numpy("M8[s]").astype(np.int64), unit, start)
    if column.dtype.kind == "M":
        zone = column.dt.tz
        return Times(column.dt.tz_localize(None).to_numpy("M8[s]").astype(np.int64), zone=zone)
    if column.dtype.kind in "iuf":
        return _from_numbers(column.to_numpy(float, na_value=np.nan), str(column.name), options)
    if pd.api.types.infer_dtype(column) != "string":  # cells of a workbook
        column = column.map(
            lambda cell: (
                "" if pd.isna(cell) else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
            )
        )
    if len(column) > 10_000 and ":" in str(column.iat[0]) and (quick := _iso_times(column)) is not None:
        return Times(quick)
    text = column.astype("str").str.strip().fillna("")
    sample = pd.Series(spread_sample(text, 200), dtype="str")
    if sample.str.fullmatch(r"-?\d+(\.0*)?|\d{5}\.\d+").mean() > 0.6:
        return _from_numbers(pd.to_numeric(text, errors="coerce").to_numpy(float), str(column.name), options)
    if not sample.str.contains(":").any():
        return _from_labels(text, options)
    split = text.str.extract(CLOCK)
    times = _from_labels(split["day"].fillna(text), options)
    return with_clock(times, split["clock"].fillna("0:00"))


def _iso_times(text: pd.Series) -> NDArray | None:
    import pyarrow as pa

    try:
        return pa.array(text).cast(pa.timestamp("us")).to_numpy(zero_copy_only=False).astype("M8[s]").view(np.int64)
    except pa.ArrowException:
        return None


def with_clock(times: Times, clock: pd.Series) -> Times:
    """Add a column of times of day."""
    codes, cells = _distinct(clock)
    seconds = np.array(
        [seconds_of(cell if _small_number(cell) is None else f"{_small_number(cell)}:00") for cell in cells]
    )[codes]
    known = seconds[~np.isnan(seconds)]
    if len(known) and known.max() == DAY_SECONDS and known.min() > 0:  # 01:00 to 24:00
        seconds = seconds - known.min()
        times.notes.append("The times run to 24:00, so each is taken as its period's end.")
    times.at = np.where(
        np.isnan(seconds) | (times.at == NO_TIME), NO_TIME, times.at + np.nan_to_num(seconds).astype(np.int64)
    )
    return times


def _from_numbers(numbers: NDArray, name: str, options: ReadOptions) -> Times:
    known = np.isfinite(numbers) & (np.abs(numbers) < 1e18)
    typical = np.quantile(numbers[known][:: max(known.sum() // 1000, 1)], 0.5, method="lower") if known.any() else 0
    low = numbers[known].min(initial=np.inf)
    if name != "ds" or low > 100_000:
        if low > 160_000 and typical < 300_000 and re.search(r"(?i)week|wk|ww", name):
            return _from_labels(pd.Series([f"{each // 100:.0f}-W{each % 100:.0f}" for each in numbers]), options)
        if low > 160_000 and typical < 3e7 and parse_label(int(typical)) is not None:
            return _from_labels(pd.Series(numbers), options)
        if typical > 1e8:
            seconds = np.where(known, numbers, 0) / 1000.0 ** int((np.log10(typical) - 8) // 3)
            return Times(np.where(known, seconds.astype(np.int64), NO_TIME), notes=[f"{name!r} is Unix time, in UTC."])
        if low > 15_000 and typical < 80_000:
            seconds = np.round((np.where(known, numbers, 0) - 25_569) * DAY_SECONDS).astype(np.int64)
            return Times(np.where(known, seconds, NO_TIME), notes=[f"{name!r} holds a spreadsheet's serial dates."])
    known &= numbers == np.round(numbers)
    return Times(np.where(known, np.where(known, numbers, 0).astype(np.int64), NO_TIME), "number")


def _from_labels(column: pd.Series, options: ReadOptions) -> Times:
    codes, cells = _distinct(column)
    labels = [parse_label(cell) for cell in cells]
    units = Counter(label.unit for label in labels if label and label.year is not None)
    unit = units.most_common(1)[0][0] if units else "day"
    notes: list[str] = []
    if unit == "year":
        raise InputError(
            f"{column.name!r} has one value a year, so a season has no periods. Give months, quarters, weeks or days."
        )
    if unit in ("day", "triple"):
        at = np.array(
            [
                _seconds(each.year, each.place, each.day) if each and each.unit == "day" and each.year else NO_TIME
                for each in labels
            ]
        )
        if "triple" in units:
            at, notes = _triples(labels, cells, at, options)
        return Times(at[codes], notes=notes)
    labels = [each if each and each.unit == unit and each.year is not None else None for each in labels]
    return from_parts(labels, codes, unit, options)


def _triples(
    labels: list[Label | None], cells: list[Any], at: NDArray, options: ReadOptions
) -> tuple[NDArray, list[str]]:
    """Decide whether day or month comes first: by which reading is possible, then by which is a regular series."""
    rows = [i for i, each in enumerate(labels) if each and each.unit == "triple"]
    triples = [(each.place, each.day, each.year or 0) for each in labels if each and each.unit == "triple"]
    readings = {
        "dmy": np.array([_seconds(full_year(c), b, a) for a, b, c in triples]),
        "mdy": np.array([_seconds(full_year(c), a, b) for a, b, c in triples]),
    }
    if options.dates == "ymd" or all(c < 100 for *_, c in triples):
        readings["ymd"] = np.array([_seconds(full_year(a), b, c) for a, b, c in triples])

    def flaws(order: str) -> tuple[int, float]:
        days = np.unique(readings[order][readings[order] != NO_TIME]) // DAY_SECONDS
        gaps = np.diff(days)
        return int((readings[order] == NO_TIME).sum()), float(np.ptp(days) / len(gaps) / gaps.min()) if len(
            gaps
        ) else 1.0

    order = options.dates
    if order is None:
        order, *others = sorted(readings, key=flaws)
        rivals = [
            each
            for each in others
            if flaws(each)[0] == flaws(order)[0] and not np.array_equal(readings[each], readings[order])
        ]
        if (
            rivals
            and "dmy" in (order, *rivals)
            and all("." in str(cells[row]) and triples[0][2] > 99 for row in rows[:20])
        ):
            order = "dmy"  # no country writes the month first with dots
        elif any(flaws(each)[1] < 3 * flaws(order)[1] or flaws(order)[1] > 2 for each in rivals):
            example = next(
                cells[row] for row, a, b in zip(rows, readings[order], readings[rivals[0]], strict=True) if a != b
            )
            raise InputError(
                f"A date such as {example} could have the day or the month first. "
                f"Say which: --dates dmy or --dates mdy."
            )
    at[rows] = readings[order]
    return at, [f"Dates have the {FIRST[order]} first."]


def _fiscal_start(labels: list[Label]) -> int | None:
    """The month that opens the year, if the rows run over December within one labelled year."""
    for ordered in (labels, labels[::-1]):
        pairs = list(pairwise(ordered))
        in_turn = all(b.place == a.place % 12 + 1 for a, b in pairs if a.year == b.year)
        if in_turn and any(a.year == b.year and a.place == 12 for a, b in pairs):
            openings = [b.place for a, b in pairs if a.year != b.year] or [ordered[0].place]
            return Counter(openings).most_common(1)[0][0]
    return None


def from_parts(labels: list[Label | None], codes: NDArray, unit: str, options: ReadOptions) -> Times:
    """Date distinct labels, in order of appearance, that each have a year and a place in it."""
    known = [each for each in labels if each]
    fiscal, shown = any(each.fiscal for each in known), _fiscal_start(known) if unit == "month" else None
    if max((each.year or 0 for each in known), default=0) < 1000 or (fiscal and unit == "week"):
        period = options.period or {"month": 12, "quarter": 4, "half": 2}.get(unit) or max(each.place for each in known)
        numbers = [
            ((each.year or 0) - 1) * period + each.place if each and 1 <= each.place <= period else NO_TIME
            for each in labels
        ]
        return Times(np.array(numbers)[codes], "number", period=period)
    if shown and options.season_start not in (None, shown) and fiscal:
        raise InputError(
            f"The rows show a year that opens in month {shown}, not {options.season_start}. Leave out --season-start."
        )
    start, notes = shown or options.season_start, []
    from_january = [each.place for each in known[:12]] == list(range(1, 13))
    if fiscal and start is None and any(each.named for each in known) and not from_january:
        raise InputError("The rows do not show which month opens these fiscal years. Say so with --season-start.")
    if shown:
        notes.append(f"The rows show a year that opens in {datetime.date(2000, shown, 1):%B}.")
    elif fiscal and start is None:
        notes.append("Fiscal years are dated as if they opened in January; --season-start changes that.")

    def seconds(label: Label | None) -> int:
        if label is None or label.year is None:
            return NO_TIME
        if unit == "week":
            try:  # a week belongs to the year that holds its Thursday
                return (datetime.date.fromisocalendar(label.year, label.place, 4).toordinal() - EPOCH) * DAY_SECONDS
            except ValueError:
                return NO_TIME
        month, year, opening = (label.place - 1) * MONTHS_IN[unit], label.year, (start or 1) - 1
        if not 0 <= month < 12:
            return NO_TIME
        if fiscal or shown:
            month = opening + ((month - opening) % 12 if label.named or shown else month)
            year -= label.fiscal == "ends" and opening > 0
        return _seconds(year + month // 12, month % 12 + 1)

    return Times(np.array([seconds(each) for each in labels], np.int64)[codes], unit, start, notes=notes)


def read_split(years: pd.Series, parts: pd.Series, unit: str, options: ReadOptions) -> Times:
    """Read a column of years beside one of months, quarters or weeks. A blank year repeats the one above."""
    years = years.mask(years.isna() | (years.astype("str").str.strip() == "")).ffill()
    (year_codes, year_cells), (part_codes, part_cells) = _distinct(years), _distinct(parts)
    year_labels, part_labels = [as_year(cell) for cell in year_cells], [as_part(cell, unit) for cell in part_cells]
    if (
        any(each and each.fiscal == "starts" for each in year_labels)
        or "fiscal" in str(years.name).lower()
        or str(years.name).lower() == "fy"
    ):
        year_labels = [each and each._replace(fiscal=each.fiscal or "ends") for each in year_labels]
    unit = Counter(each.unit for each in part_labels if each).most_common(1)[0][0] if any(part_labels) else unit
    codes, pairs = pd.factorize(year_codes * len(part_cells) + part_codes)
    joined = [(year_labels[pair // len(part_cells)], part_labels[pair % len(part_cells)]) for pair in pairs]
    labels = [
        part._replace(year=year.year, fiscal=year.fiscal) if year and part and part.unit == unit else None
        for year, part in joined
    ]
    return from_parts(labels, codes, unit, options)


def _small_number(cell: object) -> int | None:
    text = str(cell).strip().removesuffix(".0")
    return int(text) if text.isdecimal() and len(text) <= 3 else None


def as_year(cell: object) -> Label | None:
    """A cell as a year. A small number counts seasons."""
    label = parse_label(re.sub(r"^([12])[,.\s](\d{3})$", r"\1\2", cell.strip()) if isinstance(cell, str) else cell)
    if label and label.unit == "month" and label.year and not label.named and (label.year + 1) % 100 == label.place:
        return Label("year", label.year, fiscal="starts")
    if (number := _small_number(cell)) is not None:
        return Label("year", number)
    return label if label and label.unit == "year" else None


def as_part(cell: object, unit: str = "") -> Label | None:
    """A cell as a place in a year. A bare number is one of ``unit``, if that is given."""
    if unit and (number := _small_number(cell)) is not None:
        return Label(unit, None, number)
    label = parse_label(cell)
    return label if label and label.year is None else None
