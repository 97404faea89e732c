"""From the times of some rows to a calendar, and each row's slot in it."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data.calendar import DAY, MONTH, MONTHS_IN, Calendar, weekday
from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.times import DAY_SECONDS, Times
from seasoncast.data.series import MAX_PERIOD
from seasoncast.errors import InputError

MAX_SLOTS = 5_000_000
EVERY = {
    "half": ("month", 6),
    "quarter": ("month", 3),
    "month": ("month", 1),
    "week": ("week", 1),
    "day": ("day", 1),
    "hour": ("minute", 60),
}
LONGEST = {"year": 366, "quarter": 92, "month": 31, "week": 7, "day": 1}
DAYS_IN = {"month": 28, "week": 7, "day": 1, "minute": 1 / 1440}

type Spacing = tuple[str, int]


@dataclass
class Placement:
    """``slots`` holds each time's slot. If ``summed``, rows are events, and a period without one is zero.

    ``regular`` is the rows' own spacing, if they have one. ``week_ends`` says that a date closes its week.
    """

    calendar: Calendar
    slots: NDArray
    summed: bool = False
    regular: Spacing | None = None
    week_ends: bool = False
    notes: list[str] = field(default_factory=list)


def _distinct(ordered: NDArray) -> NDArray:
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]]]


def spacing(at: NDArray) -> Spacing | None:
    """The period between sorted distinct times, or None if they are too irregular to be periods."""
    days = np.unique(at // DAY_SECONDS)
    if len(at) > 1.1 * len(days) + 2:
        minutes = np.unique(at % DAY_SECONDS)
        step = int(np.gcd.reduce(np.diff(minutes)))
        filled = len(at) / len(days) / ((minutes[-1] - minutes[0]) / step + 1)
        return ("minute", step // 60) if step % 60 == 0 and filled > 0.5 else None
    if len(days) == 1:
        return ("month", 1) if len(at) == 1 else None
    gaps, months = np.diff(days), np.unique(days.astype("M8[D]").astype("M8[M]").astype(int))
    if np.median(gaps) >= 27 and len(months) >= 0.9 * len(days) and len(np.unique(at % DAY_SECONDS)) <= 3:
        usual = int(np.sort(np.diff(months))[(len(months) - 2) // 2]) if len(months) > 1 else 1
        if usual == 12:
            raise InputError(
                "The data has one value a year, so a season has no periods. Give months, quarters, weeks or days."
            )
        return "month", usual if usual in (2, 3, 4, 6) and not (np.diff(months) % usual).any() else 1
    if np.median(gaps) == 7 and np.mean(gaps % 7 == 0) > 0.8:
        return "week", 1
    open_days = len(np.unique(weekday(days)))
    return (
        ("day", 1)
        if len(days) > 0.7 * (np.ptp(days) + 1) * open_days / 7 and len(np.unique(at % DAY_SECONDS)) <= 3
        else None
    )


def place(at: NDArray, rows: NDArray, times: Times, options: ReadOptions, events: bool) -> Placement:
    """Lay sorted times on a calendar. ``events`` says that the rows are transactions, to be summed."""
    if times.unit == "number":
        return _numbered(at, rows, options.period or times.period, options)
    distinct = _distinct(at)
    span, gaps = (distinct[-1] - distinct[0]) / DAY_SECONDS, np.diff(distinct)
    if len(gaps) > 2 and gaps.max() / DAY_SECONDS > max(span / 2, 300) and gaps.max() > 25 * np.median(gaps):
        _refuse_stray(
            at, rows, str(distinct[np.argmax(gaps) + (np.argmax(gaps) >= len(gaps) / 2)].astype("M8[s]"))[:10]
        )
    own = EVERY.get(times.unit) or (None if events else spacing(distinct))
    season = options.season or _usual_season(own, span, options)
    unit, step = _period(own, season, options)
    if own and DAYS_IN[unit] * step < DAYS_IN[own[0]] * own[1]:
        raise InputError(
            f"The rows cover more than a {options.every or 'period'} each, and cannot be split. Leave out --every."
        )
    if season != "cycle" and 2 * DAYS_IN[unit] * step > LONGEST[season]:
        raise InputError(
            f"A {season} does not hold two of this data's periods. Choose a longer --season, or give finer data."
        )
    calendar = _calendar(distinct, unit, step, season, own == (unit, step), times, options)
    if span / (DAYS_IN[unit] * step) > MAX_SLOTS or calendar.period > MAX_PERIOD:
        raise InputError(
            f"That makes over {MAX_PERIOD:,} periods a season or {MAX_SLOTS:,} in all. "
            f"Sum to longer periods with --every."
        )
    placed = Placement(calendar, slots_of(calendar, at), own != (unit, step), own)
    if unit == "week" and not calendar.iso:
        said = re.search(r"(?i)(end|w/e)|start|begin|commenc|w/c", times.heading)
        placed.week_ends = bool(said[1]) if said else calendar.weekdays[0] >= 4
    if options.period and not _suits(options.period, calendar):
        raise InputError(
            f"The dates make {calendar.period} periods a {calendar.season_noun}, not {options.period}. "
            f"Leave out --period."
        )
    if not options.season and unit != "month":
        placed.notes.append(
            f"A season is a {calendar.season_noun}; --season changes that." if season != "cycle" else ""
        )
    if placed.summed:
        placed.notes.append(f"The rows are summed into {calendar.period_noun}s.")
    if closed := sorted(set(range(7)) - set(calendar.weekdays)) if unit in ("day", "minute") else []:
        placed.notes.append(
            f"There are no rows on "
            f"{', '.join(['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'][day] for day in closed)}, so those "
            f"days are closed."
        )
    return placed


def _suits(period: int, calendar: Calendar) -> bool:
    lengths = calendar.exists(4).sum(axis=1)
    return (
        period == calendar.period
        or bool(lengths.min() - 1 <= period <= lengths.max() + 1 and np.ptp(lengths))
        or period in lengths
    )


def _refuse_stray(at: NDArray, rows: NDArray, shown: object) -> None:
    gap = int(np.argmax(np.diff(at)))
    raise InputError(
        f"Row {rows[gap + (gap >= len(at) / 2 - 1)]}: {shown} is far from the other periods. "
        f"Correct it if it is mistyped, or remove the row."
    )


def _numbered(at: NDArray, rows: NDArray, period: int | None, options: ReadOptions) -> Placement:
    if period is None:
        raise InputError("The periods are numbered, so say how many make a season with --period (period= in Python).")
    if options.season_start not in (None, 1) or options.every or options.season not in (None, "year"):
        raise InputError(
            "--season, --season-start and --every need dates, and these periods are numbered. Use --period."
        )
    gaps = np.diff(at)
    if len(gaps) and (gaps.max() > max(np.ptp(at) / 2, 5 * period) or np.ptp(at) > MAX_SLOTS):
        _refuse_stray(at, rows, at[np.argmax(gaps) + (np.argmax(gaps) >= len(at) / 2 - 1)])
    if at[0] < 1:
        raise InputError(
            f"Periods are numbered from 1, which opens a season, and row {rows[0]} has {at[0]}. Renumber them."
        )
    skipped = (int(at[0]) - 1) // period
    return Placement(Calendar(period, origin=str(skipped + 1)), at - 1 - skipped * period)


def _usual_season(own: Spacing | None, span: float, options: ReadOptions) -> str:
    unit, step = EVERY[options.every] if options.every else own or ("", 1)
    if options.period is None:
        if unit in ("month", "week") or (unit != "minute" and (span > 365 or options.season_start)):
            return "year"
        return "day" if unit == "minute" or (not unit and span < 14) else "month" if span > 31 else "week"
    if unit == "month":
        return {12: "year", 3: "quarter"}.get(options.period * step, "cycle")
    if unit == "minute":
        return "week" if options.period * step > 1440 else "day"
    named = (
        {52: "year", 53: "year", 13: "quarter"}
        if unit == "week"
        else {4: "year", 12: "year", 52: "year", 365: "year", 366: "year", 31: "month", 7: "week", 5: "week", 24: "day"}
    )
    return named.get(options.period, "cycle")


def _period(own: Spacing | None, season: str, options: ReadOptions) -> Spacing:
    if options.every:
        return EVERY[options.every]
    if own is None or own[0] in ("day", "minute"):
        asked = {
            ("year", 12): "month",
            ("year", 4): "quarter",
            ("year", 52): "week",
            ("year", 365): "day",
            ("quarter", 3): "month",
            ("quarter", 13): "week",
        }
        if every := asked.get((season, options.period or 0)):
            return EVERY[every]
    if own is None:
        return EVERY[{"year": "month", "day": "hour"}.get(season, "day")]
    return ("day", 1) if own[0] == "minute" and season in MONTHS_IN else own


def _calendar(
    at: NDArray, unit: str, step: int, season: str, regular: bool, times: Times, options: ReadOptions
) -> Calendar:
    days = _distinct(at // DAY_SECONDS).astype("M8[D]")
    start, first, found = options.season_start or times.start_month or 1, days[0], weekday(days)
    calendar = Calendar(0, unit, step, season, start_month=start, iso=times.unit == "week")
    if unit == "week":
        day = int(np.bincount(found).argmax()) if regular else 3
        # Mondays from 29 to 31 December that open a series are the first weeks of ISO years.
        if not regular or (day == 0 and str(first)[5:] >= "12-29"):
            day, calendar = 3, replace(calendar, iso=True)
        first, calendar = first + ((day - found[0] + 3) % 7 - 3) * DAY, replace(calendar, weekdays=(day,))
    elif unit != "month" and np.ptp(days).astype(int) >= (13 if regular else 55):
        calendar = replace(calendar, weekdays=tuple(np.unique(found).tolist()))
    elif unit != "month" and regular and found.max() < 5 <= len(days) and np.ptp(days).astype(int) > 6:
        calendar = replace(calendar, weekdays=(0, 1, 2, 3, 4))
    if unit == "minute":
        minutes = np.unique(at % DAY_SECONDS) // 60
        opening = int(minutes[0] if regular else minutes[0] // step * step)
        calendar = replace(calendar, opening=opening, per_day=int(minutes[-1] - opening) // step + 1)
    if season in MONTHS_IN or unit == "month":
        month = first.astype("M8[M]")
        origin = (month - (month.astype(int) - start + 1) % MONTHS_IN.get(season, step) * MONTH).astype("M8[D]")
    else:
        origin = first - (found[0] if season == "week" else 0) * DAY
    if season == "cycle":
        period = options.period or 0
    else:
        period = {"month": MONTHS_IN.get(season, 0) // step, "week": LONGEST[season] // 7 + 1}.get(
            unit, LONGEST[season] * calendar.per_day
        )
    calendar = replace(
        calendar, period=period, origin=str(origin), days=tuple(days.astype(str).tolist()) * (season == "day")
    )
    return (
        replace(calendar, skipped=_skipped(calendar, at, times, regular))
        if unit == "minute" and period <= MAX_PERIOD
        else calendar
    )


def near_clock_change(stamps: NDArray) -> NDArray:
    """Whether times fall in the small hours of a Sunday in spring or autumn."""
    months = stamps.astype("M8[M]").astype(int) % 12 + 1
    return (
        (weekday(stamps) == 6) & np.isin(months, (3, 4, 9, 10, 11)) & (stamps.astype("M8[m]").astype(int) % 1440 < 240)
    )


def _skipped(calendar: Calendar, at: NDArray, times: Times, regular: bool) -> tuple[str, ...]:
    """Wall-clock times that never happened: by the time zone, or else a lone hour missing when clocks change."""
    stamps = calendar.stamps(_seasons_to(calendar, at[-1]) + 2).ravel()
    stamps = stamps[~np.isnat(stamps)]
    if times.zone is not None:
        local = pd.DatetimeIndex(stamps.astype("M8[s]")).tz_localize(times.zone, np.ones(len(stamps), bool), "NaT")
        return tuple(stamps[local.isna()].astype(str).tolist())
    seconds = stamps.astype("M8[s]").astype(int)
    holes = stamps[regular & (seconds > at[0]) & (seconds < at[-1]) & ~np.isin(seconds, at)]
    days, counts = np.unique(holes.astype("M8[D]"), return_counts=True)
    lone = np.isin(holes.astype("M8[D]"), days[counts * calendar.step == 60])
    return tuple(holes[lone & near_clock_change(holes)].astype(str).tolist())


def _seasons_to(calendar: Calendar, second: int) -> int:
    """Enough seasons to reach a time."""
    days = int(
        (np.datetime64(int(second), "s") - np.datetime64(calendar.days[-1] if calendar.days else calendar.origin))
        / np.timedelta64(1, "D")
    )
    shortest = {"year": 365, "quarter": 89, "month": 28, "week": 7, "day": 1}.get(
        calendar.season
    ) or calendar.period * calendar.step * DAYS_IN[calendar.unit]
    return len(calendar.days) + int(max(days, 0) / shortest) + 2


def bounds(calendar: Calendar, last: int) -> tuple[NDArray, NDArray, NDArray]:
    """The slots that exist, to beyond the time ``last``, and the seconds at which each begins and ends."""
    stamps = calendar.stamps(_seasons_to(calendar, last)).ravel()
    slots = np.flatnonzero(~np.isnat(stamps))
    stamps = stamps[slots] - np.timedelta64(3 * calendar.iso, "D")
    if calendar.unit == "month":
        ends = stamps.astype("M8[M]") + calendar.step * MONTH
    else:
        ends = stamps + np.timedelta64(round(DAYS_IN[calendar.unit] * calendar.step * 1440), "m")
    return slots, stamps.astype("M8[s]").astype(np.int64), ends.astype("M8[s]").astype(np.int64)


def slots_of(calendar: Calendar, at: NDArray) -> NDArray:
    """The slot that holds each of some sorted times. A weekly date may be a day or two off its usual weekday."""
    slots, begins, _ = bounds(calendar, at[-1])
    slack = 3 * DAY_SECONDS * (calendar.unit == "week" and not calendar.iso)
    return np.repeat(slots, np.diff(np.r_[0, np.searchsorted(at, begins[1:] - slack), len(at)]))
