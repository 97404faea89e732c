"""Which slots count. A period that the rows cover only in part would read as a drop, so it is kept apart."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.calendar import Calendar
from seasoncast.data.units import DAYS_PER_WEEK, SECONDS_PER_DAY, to_seconds
from seasoncast.errors import InputError
from seasoncast.hints import Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.placement import Placement
from seasoncast.reading.periods.slots import DATES_JUDGED, FEWEST_EARLIER_ROWS, WORKING_DAY_SLACK, Bounds, slot_bounds
from seasoncast.reading.records.time_columns import read_times
from seasoncast.reading.refusals import use
from seasoncast.reading.spellings.labels import parse_label
from seasoncast.remedies import Option, Remedy

# Where periods up to ``as_of`` are filled with zeros, a mistyped year would add thousands. So ``as_of`` may follow the
# last row by no more than the rows' own span or, if that is short, by this: a month in a log, else three years.
GRACE_DAYS_IN_LOG = 31
GRACE_DAYS = 1100

# Whether a log's first or last period is whole is judged against the others, so there must be some.
FEWEST_PERIODS_TO_JUDGE = 3
# The first is partial if the wait for its first row is well over the longest in any other, plus a sliver of a period.
LATE_START_RATIO = 1.5
LATE_START_SHARE = 0.02
# The last is partial if the quiet after its last row is longer than in this share of the others.
EARLY_STOP_QUANTILE = 0.9

# A period's name is looked for among those of this many seasons, from the first.
SEASONS_SEARCHED = 60
MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")


class Window(NamedTuple):
    """Some rows on their calendar. The slots from ``first`` to before ``end`` count."""

    placement: Placement
    first: int
    end: int
    notes: tuple[Note, ...] = ()
    running_until: int | None = None  # the second up to which the rows hold the slot `end`, if they hold a part
    is_one_row: bool = False  # that part is one row, dated by its last day, and not a sum of finer ones


def not_whole(calendar: Calendar, slot: int, template: str, remedy: Remedy | None = None) -> Note:
    """Return a note on a period that is not whole, whose name goes at ``{}``."""
    (label,) = calendar.labels([slot])
    return Note(NoteKind.PARTIAL_PERIOD, template.format(label), remedy, period=label)


def find_window(placement: Placement, at: Ints, options: ReadOptions, *, has_amount: Mask) -> Window:
    """Return the slots that count: not a first period that the rows do not cover, nor a last one that is not over."""
    # Rows after the last that has an amount only hold a budget or a driver, and say nothing of where the data ends.
    at = at[: len(at) - int(np.argmax(has_amount[::-1]))]
    slots = placement.slots[: len(at)]
    calendar = placement.calendar
    window = Window(placement, int(slots[0]), int(slots[-1]) + 1)
    if not calendar.dated:
        end = window.end if options.as_of is None else periods_over_by(calendar, options)
        return window._replace(end=min(window.end, end))

    bounds = slot_bounds(calendar, at[-1])
    last = np.searchsorted(bounds.slots, slots[-1])
    may_be_cut_short = not placement.summed and (calendar.unit in ("month", "period") or calendar.by_last_day)
    is_part = may_be_cut_short and _is_cut_short(at, slots, bounds, may_start_periods=calendar.unit == "month")
    # The user's date may drop such a row, or say that it is whole.
    if is_part and (options.as_of is None or at[-1] < cut_off_of(calendar, options) < bounds.ends[last]):
        next_day = (int(at[-1]) // SECONDS_PER_DAY + 1) * SECONDS_PER_DAY
        return window._replace(end=window.end - 1, running_until=next_day, is_one_row=True)

    if options.as_of is not None:
        window = _cut_at_date(window, at, options)
    elif placement.summed:
        window = _without_partial_last(window, at, bounds)
    elif calendar.unit in ("month", "period", "week"):
        now = to_seconds(np.array(datetime.datetime.now(), "M8[s]"))  # by the wall clock
        if bounds.begins[last] <= now < bounds.ends[last]:
            remedy = use("If its value is partial, give today's date with {}.", "as_of")
            window = window._replace(notes=(not_whole(calendar, slots[-1], "{} is not over yet.", remedy),))
    return _without_partial_first(window, at, bounds, options) if placement.summed else window


def periods_over_by(calendar: Calendar, options: ReadOptions) -> int:
    """Return the slot after the last that is over by ``as_of``."""
    if calendar.dated:
        cut_off = cut_off_of(calendar, options)
        has_begun = cut_off > to_seconds(calendar.starts(1))[0]
        return _slot_after_last_over(slot_bounds(calendar, cut_off), cut_off) if has_begun else 0

    text = str(options.as_of)
    before_origin = (int(calendar.origin) - 1) * calendar.period
    if text.isdecimal():
        return int(text) - before_origin
    label = parse_label(text) if calendar.letter else None
    if label and label.year and label.unit == ("week" if calendar.period_noun == "week" else "month"):
        return (label.year - 1) * calendar.period + min(label.place, calendar.period) - before_origin
    form = f"name, such as {calendar.labels([0])[0]}" if calendar.letter else "number"
    remedy = Remedy("Give {} the last one's {}.", Option("as_of"), form)
    raise InputError(f"The periods are numbered, and {options.as_of!r} is not one of them.", remedy=remedy, as_of=text)


def _slot_after_last_over(bounds: Bounds, cut_off: int) -> int:
    return int(bounds.slots[bounds.ends <= cut_off].max(initial=-1)) + 1


def _cut_at_date(window: Window, at: Ints, options: ReadOptions) -> Window:
    """Return a window that ends with the last period that is over by ``as_of``."""
    calendar = window.placement.calendar
    summed = window.placement.summed
    cut_off = cut_off_of(calendar, options)
    # Where no row means zero, the series runs on to the cut-off even if the rows stop sooner.
    runs_on = summed or options.missing == "zero"
    if runs_on and cut_off - at[-1] > max(np.ptp(at), (GRACE_DAYS_IN_LOG if summed else GRACE_DAYS) * SECONDS_PER_DAY):
        remedy = use("Check the year of {}.", "as_of")
        raise InputError(f"{options.as_of} is long after the last row.", kind=NoteKind.CONFLICT, remedy=remedy)

    bounds = slot_bounds(calendar, max(at[-1], cut_off) if runs_on else at[-1])
    running = bounds.slots[(bounds.begins < cut_off) & (cut_off < bounds.ends)]  # there is one at most
    if len(running) and summed:
        window = window._replace(running_until=cut_off)
    elif len(running) and running[0] < window.end:
        note = not_whole(calendar, running[0], f"{{}} is not over on {options.as_of}, so it is forecast whole.")
        window = window._replace(notes=(note,))
    reached = _slot_after_last_over(bounds, cut_off)
    return window._replace(end=reached if runs_on else min(window.end, reached))


def _without_partial_first(window: Window, at: Ints, bounds: Bounds, options: ReadOptions) -> Window:
    """Return a window without a log's first period, if the rows start late in it and the total need not count it."""
    calendar, slots, *_ = window.placement
    first_rows = np.flatnonzero(np.diff(slots[: len(at)], prepend=-1))
    periods = np.searchsorted(bounds.slots, slots[first_rows])
    waits = at[first_rows] - bounds.begins[periods]  # (period with rows,)
    counts = window.first // calendar.period == window.end // calendar.period and options.missing != "unknown"
    if counts or len(waits) < FEWEST_PERIODS_TO_JUDGE:
        return window
    if waits[0] <= LATE_START_RATIO * waits[1:].max() + LATE_START_SHARE * (bounds.ends[0] - bounds.begins[0]):
        return window
    note = not_whole(calendar, window.first, "The rows start partway through {}, so it is left out.")
    return window._replace(first=int(bounds.slots[periods[0] + 1]), notes=(note,))


def _without_partial_last(window: Window, at: Ints, bounds: Bounds) -> Window:
    """Return a window in which a log's last period is running, unless its rows run as near its end as is usual."""
    slots = window.placement.slots[: len(at)]
    last_rows = np.flatnonzero(np.diff(slots, append=-1))
    quiets = bounds.ends[np.searchsorted(bounds.slots, slots[last_rows])] - at[last_rows]  # (period with rows,)
    if len(quiets) >= FEWEST_PERIODS_TO_JUDGE and quiets[-1] <= np.quantile(quiets[:-1], EARLY_STOP_QUANTILE):
        return window
    is_whole_day = at[-1] % SECONDS_PER_DAY == 0
    return window._replace(end=window.end - 1, running_until=int(at[-1]) + (SECONDS_PER_DAY if is_whole_day else 1))


def cut_off_of(calendar: Calendar, options: ReadOptions) -> int:
    """Return the second at which the moment, day, week, month or quarter that ``as_of`` names is over."""
    as_of = options.as_of
    text = str(as_of.replace(tzinfo=None) if isinstance(as_of, datetime.datetime) else as_of)
    if calendar.edges and text in (names := calendar.labels(np.arange(SEASONS_SEARCHED * calendar.period))):
        return int(calendar.edge_days(np.array(names.index(text) + 1))) * SECONDS_PER_DAY

    # The year of a fiscal label, such as "2025/26-Q1", opens as the calendar's do.
    own_options = ReadOptions(dates=options.dates, season_start=calendar.start_month)
    times = read_times(pd.Series([text], name="as of"), own_options)
    if not times.readable[0] or times.unit == "number":
        remedy = use("Give {} one like 2024-06-30, 2024-06 or '2024-06-30 12:00'.", "as_of")
        raise InputError(f"Cannot read {text!r} as a date.", remedy=remedy, as_of=text)
    # A date in Python is at midnight too, so only text can mean that moment, and only where periods are that fine.
    is_midnight = isinstance(as_of, str) and calendar.unit == "minute" and MIDNIGHT.search(text)
    is_a_moment = times.unit is None and (times.has_time_of_day or is_midnight)
    return int(times.at[0] if is_a_moment else times.ends[0])


def _is_cut_short(at: Ints, slots: Ints, bounds: Bounds, *, may_start_periods: bool) -> bool:
    """Return whether the earlier rows are all dated at one edge of their periods, and the last one is not."""
    is_earlier = slots[-DATES_JUDGED:] < slots[-1]
    if is_earlier.sum() < FEWEST_EARLIER_ROWS:
        return False
    days = at[-DATES_JUDGED:] // SECONDS_PER_DAY
    periods = np.searchsorted(bounds.slots, slots[-DATES_JUDGED:])
    to_end = bounds.ends[periods] // SECONDS_PER_DAY - 1 - days
    from_start = days - bounds.begins[periods] // SECONDS_PER_DAY
    furthest = to_end[is_earlier].max()
    if furthest <= WORKING_DAY_SLACK:
        # If they have always been exact, a day's difference tells. Otherwise a holiday may explain it.
        is_week = to_end[-1] + from_start[-1] < DAYS_PER_WEEK
        return bool(to_end[-1] > (furthest if is_week or furthest == 0 else WORKING_DAY_SLACK))
    start_periods = may_start_periods and not from_start[is_earlier].any()
    return bool(start_periods and from_start[-1] > WORKING_DAY_SLACK and to_end[-1] > 0)
