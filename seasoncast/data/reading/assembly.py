"""From placed rows to a series' values: the cut-off, repeats, gaps, running totals and unreported zeros."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast import wording
from seasoncast.data.calendar import MONTH
from seasoncast.data.reading.labels import parse_label
from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.placement import Placement, bounds, near_clock_change
from seasoncast.data.reading.times import DAY_SECONDS, MONTHS_IN, NO_TIME, read_times
from seasoncast.data.series import Series
from seasoncast.errors import InputError

MISSING_NOTE = "taken as unknown"
MOST_MISSING = 0.3


@dataclass
class Window:
    """The slots from ``first`` to before ``end`` count. ``closed`` says that the user set the end."""

    first: int
    end: int
    closed: bool
    notes: list[str]


def _moment(as_of: object, options: ReadOptions) -> int:
    """The second at which the day, the month or the moment ``as_of`` is over."""
    text = str(as_of.replace(tzinfo=None) if isinstance(as_of, datetime.datetime) else as_of)
    times = read_times(pd.Series([text], name="--as-of"), options)
    if times.at[0] == NO_TIME or times.unit == "number":
        raise InputError(
            f"Cannot read --as-of {text!r} as a date. Write it like 2024-06-30, 2024-06 or '2024-06-30 12:00'."
        )
    at = np.datetime64(int(times.at[0]), "s")
    if times.unit in MONTHS_IN:
        return int((at.astype("M8[M]") + MONTHS_IN[times.unit] * MONTH).astype("M8[s]").astype(int))
    label = parse_label(text)
    return int(times.at[0]) + DAY_SECONDS * (4 if label and label.unit == "week" else times.at[0] % DAY_SECONDS == 0)


def window(placed: Placement, at: NDArray, options: ReadOptions) -> Window:
    """Leave out a first period that the rows do not cover, and a last one that is not over."""
    calendar = placed.calendar
    notes: list[str] = []
    first, end = int(placed.slots[0]), int(placed.slots[-1]) + 1
    if not calendar.dated:
        if options.as_of is not None:
            if not str(options.as_of).isdecimal():
                raise InputError(
                    f"The periods are numbered, so --as-of takes the last one's number, not {options.as_of!r}."
                )
            end = min(end, int(options.as_of) - (int(calendar.origin) - 1) * calendar.period)
        return Window(first, end, options.as_of is not None, notes)
    moment = None if options.as_of is None else _moment(options.as_of, options)
    fills = placed.summed or options.missing == "zero"  # so the periods up to the cut-off need no rows
    if (
        moment is not None
        and fills
        and moment - at[-1] > max(np.ptp(at), 1100 * DAY_SECONDS * (not placed.summed), 31 * DAY_SECONDS)
    ):
        raise InputError(f"--as-of {options.as_of} is long after the last row. Check its year.")
    slots, begins, ends = bounds(calendar, max(at[-1], moment or 0) if fills else at[-1])
    if placed.week_ends:
        begins, ends = begins - 6 * DAY_SECONDS, ends - 6 * DAY_SECONDS
    last = calendar.labels([end - 1])[0]
    if placed.summed:
        changes = np.flatnonzero(np.diff(placed.slots))
        index = np.searchsorted(slots, placed.slots[np.r_[0, changes + 1]])
        heads, tails = at[np.r_[0, changes + 1]] - begins[index], ends[index] - at[np.r_[changes, -1]]
        if len(index) > 2 and heads[0] > 1.5 * heads[1:].max() + 0.02 * (ends[0] - begins[0]):
            notes.append(f"The rows start partway through {calendar.labels([first])[0]}, so it is left out.")
            first = int(slots[index[0] + 1])
        if moment is None and (len(index) < 3 or tails[-1] > np.quantile(tails[:-1], 0.9)):
            notes.append(
                f"The rows stop partway through {last}, so it is left out. If it is over, say so with --as-of."
            )
            end -= 1
    if moment is not None:
        done = int(np.searchsorted(ends, moment, side="right"))
        reached = int(slots[done - 1]) + 1 if done else 0
        if done < len(slots) and begins[done] < moment and slots[done] < end:
            notes.append(
                f"{calendar.labels([slots[done]])[0]} is not over on {options.as_of}, so it is forecast whole."
            )
        end = reached if fills else min(end, reached)
    elif not placed.summed and calendar.unit in ("month", "week"):
        now, index = (
            (datetime.datetime.now() - datetime.datetime(1970, 1, 1)).total_seconds(),
            np.searchsorted(slots, end - 1),
        )
        if begins[index] <= now < ends[index]:
            notes.append(f"{last} is not over yet. If its value is partial, give today's date with --as-of.")
    return Window(first, end, moment is not None, notes)


def assemble(
    placed: Placement,
    span: Window,
    slots: NDArray,
    values: NDArray,
    rows: NDArray,
    options: ReadOptions,
    name: str,
    notes: list[str],
    suspicion: str,
) -> Series:
    """One series from its rows, in order of time. ``suspicion`` says how hard to look for running totals."""
    calendar, notes = placed.calendar, [*notes, *placed.notes, *span.notes]
    counted = (slots >= span.first) & (slots < span.end)
    has_blank = np.zeros(max(span.end, 0), bool)
    has_blank[slots[counted & np.isnan(values)]] = True
    if not (counted := counted & ~np.isnan(values)).all():
        slots, rows, values = slots[counted], rows[counted], values[counted]
    if not len(slots):
        raise InputError("No period with a value is left. Check the amounts, and --as-of.")
    if has_blank[: slots[0]].any():
        notes.append(f"There are no amounts before {calendar.labels(slots[:1])[0]}.")
    end = span.end if placed.summed or (span.closed and options.missing == "zero") else slots[-1] + 1
    counts, grid = np.bincount(slots, minlength=end), np.bincount(slots, values, end)
    if not placed.summed and (repeated := np.flatnonzero(counts > 1)).size:
        if options.repeats == "last":
            order = np.argsort(rows, kind="stable")
            grid[slots[order]] = values[order]
        elif options.repeats is None:
            notes.append(_clock_went_back(placed, repeated, slots, rows))
    exists = calendar.exists(end // calendar.period + 1).ravel()[:end]
    gaps = np.flatnonzero(exists & (counts == 0) & (np.arange(end) > slots[0]))
    grid[counts == 0] = np.nan
    if placed.summed and options.cumulative:  # a period's last reading stands for it
        grid[slots] = values
    elif placed.summed and suspicion == "named":
        raise InputError(
            f"{name!r} is named like a running total. If it is one, add --cumulative; if not, --no-cumulative."
        )
    if placed.summed and options.missing != "unknown" and not options.cumulative:
        grid[gaps] = 0
        notes += [
            f"{wording.count(len(gaps), calendar.period_noun)} with no rows count as zero; --missing unknown "
            f"changes that."
        ] * bool(len(gaps))
    elif len(gaps):
        notes.append(_settle_gaps(placed, grid, gaps, has_blank, options))
    series = Series(grid, calendar, name)
    if options.cumulative:
        series = _differenced(series, notes)
    elif suspicion and not placed.summed and _looks_cumulative(series, suspicion == "named"):
        raise InputError(
            f"{name!r} rises through each season and then starts again, like a running total. "
            f"If it is one, add --cumulative; if not, --no-cumulative."
        )
    if not span.closed and not placed.summed:
        _refuse_unreported(series)
    return Series(series.values, calendar, name, tuple(filter(None, notes)))


def _clock_went_back(placed: Placement, repeated: NDArray, slots: NDArray, rows: NDArray) -> str:
    calendar = placed.calendar
    if calendar.unit == "minute":
        stamps = calendar.stamps(repeated[-1] // calendar.period + 1).ravel()[repeated]
        if (
            near_clock_change(stamps).all()
            and (np.unique(stamps.astype("M8[D]"), return_counts=True)[1] * calendar.step == 60).all()
        ):
            return "An hour that came twice when the clocks went back is summed."
    where = " and ".join(map(str, np.sort(rows[slots == repeated[0]])[:2]))
    raise InputError(
        f"{calendar.labels(repeated[:1])[0]} appears more than once (rows {where}). "
        f"Remove one, or say what to do with --repeats sum or --repeats last."
    )


def _settle_gaps(placed: Placement, grid: NDArray, gaps: NDArray, has_blank: NDArray, options: ReadOptions) -> str:
    calendar = placed.calendar

    def listed(slots: NDArray) -> str:
        more = f" and {len(slots) - 3:,} more" if len(slots) > 3 else ""
        return f"{', '.join(calendar.labels(slots[:3]))}{more} {'is' if len(slots) == 1 else 'are'} missing"

    if options.missing == "zero":
        grid[gaps] = 0
        return f"{listed(gaps)}, and counted as zero."
    recent = gaps[gaps >= Series(grid, calendar).n_past * calendar.period]
    too_many = (~has_blank[gaps]).sum() > MOST_MISSING * (len(gaps) + np.isfinite(grid).sum())
    if options.missing is None and (len(recent) or too_many):
        raise InputError(
            f"{listed(recent if len(recent) else gaps)}. "
            f"Fill that in, or say what it means with --missing zero or --missing unknown."
        )
    if options.missing is None and not has_blank[gaps].all():
        return f"{listed(gaps)}, and {MISSING_NOTE}. If no row means zero, use --missing zero."
    return f"{listed(gaps)}."


def _differenced(series: Series, notes: list[str]) -> Series:
    present = np.flatnonzero(series.exists.ravel()[: len(series.values)])
    values, opens = series.values[present], np.diff(present // series.period, prepend=-1) > 0
    changes, restarts = np.diff(values, prepend=np.nan), opens & (np.arange(len(values)) > 0)
    with np.errstate(invalid="ignore"):
        # It may restart with every season, only with some (a year to date, by quarters), or never.
        fell, rose = restarts & (changes < 0), restarts & (changes >= 0)
        runs_on = rose.sum() > fell.sum()
        falls = np.flatnonzero((values < 0.5 * (values - changes)) & (values > 0) & ~opens)
    if len(falls):
        raise InputError(
            f"The running total starts again at {series.labels(present[falls[:1]])[0]}, inside a season. "
            f"Set --season-start to that month."
        )
    notes.append(
        "The amounts are running totals" + (" that run on across seasons." if runs_on else " within each season.")
    )
    result = np.full(len(series.values), np.nan)
    result[present] = np.where(fell if runs_on else opens, values, changes)
    if np.isnan(result[present][present >= series.n_past * series.period]).any():
        raise InputError(
            f"The running total has a gap in {series.season}, so its periods cannot be told apart. Fill it in."
        )
    return Series(result, series.calendar, series.name)


def _looks_cumulative(series: Series, named: bool) -> bool:
    if len(series.observed) < (3 if named else 8) or (series.period < 6 and not named):
        return False
    values = series.values[series.observed]
    falls = np.flatnonzero(np.diff(values) < 0) + 1
    if not len(falls):
        return named
    restarts = (
        len(np.unique(series.observed[falls] % series.period)) == 1 and (values[falls] < 0.4 * values[falls - 1]).all()
    )
    return bool(restarts and np.median(np.diff(values)) > 0.2 * np.median(values[falls]) > 0)


def _refuse_unreported(series: Series) -> None:
    """Zeros that fill out the last season, where there have hardly been any, are probably periods still to come."""
    values = series.values[series.observed]
    nonzero = np.flatnonzero(values)
    if len(series.values) % series.period or not len(nonzero) or values[-1] != 0:
        return
    earlier, zeros = series.observed[: nonzero[-1] + 1], series.observed[nonzero[-1] + 1 :]
    usual = series.values[earlier[np.isin(earlier % series.period, zeros % series.period)]]
    if len(zeros) <= 2 * series.period and (np.mean(usual == 0) < 0.1 if len(usual) else len(zeros) > 1):
        first, before = series.labels([zeros[0], earlier[-1]])
        raise InputError(
            f"The data ends in {wording.count(len(zeros), 'zero')} from {first}, which may be periods not "
            f"yet reported. "
            f"If so, add --as-of {before!r}; if the zeros are real, add --as-of {series.labels(zeros[-1:])[0]!r}."
        )
