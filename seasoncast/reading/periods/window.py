"""Which slots count. A period that the rows cover only in part would read as a drop, so it is kept apart."""

import datetime
import sys
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import Calendar
from seasoncast.data.units import EPOCH_YEAR, SECONDS_PER_DAY, to_seconds
from seasoncast.errors import InputError
from seasoncast.hints import Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.as_of import cut_off_of, number_of
from seasoncast.reading.periods.cut_short import is_cut_short
from seasoncast.reading.periods.placement import Placement
from seasoncast.reading.periods.slots import Bounds, covered_by_slots

# Where periods up to --as-of are filled with zeros, a mistyped year would add thousands. So --as-of may follow the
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


class Window(NamedTuple):
    """The slots from ``first`` to before ``end`` count."""

    first: int
    end: int
    cut_by_user: bool  # whether --as-of set the end
    notes: tuple[Note, ...] = ()
    running_until: int | None = None  # the second up to which the rows hold the slot `end`, if they hold a part
    is_one_row: bool = False  # that part is one row, dated by its last day, and not a sum of finer ones

    def with_note(self, text: str) -> "Window":
        """Add a note on a period that is not whole."""
        return self._replace(notes=(*self.notes, Note(NoteKind.PARTIAL_PERIOD, text)))


class Margins(NamedTuple):
    """The quiet at either end of each period that has rows, in seconds. Each has the shape (period with rows,)."""

    before_first_row: Ints
    after_last_row: Ints


def find_window(placement: Placement, at: Ints, options: ReadOptions, *, has_amount: Mask) -> Window:
    """Leave out a first period that the rows do not cover, and a last one that is not over.

    Rows after the last that has an amount only hold a budget or a driver, and say nothing of where the data ends.
    """
    count = len(at) - int(np.argmax(has_amount[::-1]))
    at = at[:count]
    placement = placement._replace(slots=placement.slots[:count])
    calendar = placement.calendar
    window = Window(int(placement.slots[0]), int(placement.slots[-1]) + 1, cut_by_user=options.as_of is not None)
    if not calendar.dated:
        return _cut_at_number(window, calendar, options.as_of) if window.cut_by_user else window
    bounds = covered_by_slots(calendar, at[-1])
    if _ends_with_part_of_a_period(placement, at, bounds, options):
        next_day = (int(at[-1]) // SECONDS_PER_DAY + 1) * SECONDS_PER_DAY
        return window._replace(end=window.end - 1, running_until=next_day, is_one_row=True)
    if window.cut_by_user:
        return _cut_at_date(window, placement, at, options)

    if placement.summed:
        margins = _margins(placement, at, bounds)
        window = _without_partial_last(window, margins, int(at[-1]))
        return _without_partial_first(window, calendar, margins, bounds, options)
    if calendar.unit in ("month", "period", "week") and _is_running_now(window.end - 1, bounds):
        last = _label(calendar, window.end - 1)
        return window.with_note(f"{last} is not over yet. If its value is partial, give today's date with --as-of.")
    return window


def _ends_with_part_of_a_period(placement: Placement, at: Ints, bounds: Bounds, options: ReadOptions) -> bool:
    """Whether the last row holds only a part of its period, and --as-of neither drops it nor says that it is whole."""
    calendar = placement.calendar
    if placement.summed or not (calendar.unit in ("month", "period") or calendar.by_last_day):
        return False
    if not is_cut_short(at, placement.slots, bounds, may_start_periods=calendar.unit == "month"):
        return False
    end = bounds.ends[np.searchsorted(bounds.slots, placement.slots[-1])]
    return options.as_of is None or bool(at[-1] < cut_off_of(calendar, options) < end)


def periods_over_by(calendar: Calendar, options: ReadOptions) -> int:
    """The slot after the last that is over by --as-of."""
    if not calendar.dated:
        return _cut_at_number(Window(0, sys.maxsize, cut_by_user=True), calendar, options.as_of).end
    cut_off = cut_off_of(calendar, options)
    if cut_off <= to_seconds(calendar.starts(1))[0]:
        return 0
    bounds = covered_by_slots(calendar, cut_off)
    over = int(np.searchsorted(bounds.ends, cut_off, side="right"))
    return int(bounds.slots[over - 1]) + 1 if over else 0


def _cut_at_number(window: Window, calendar: Calendar, as_of: object) -> Window:
    """End with the numbered period that --as-of gives."""
    periods_before_origin = (int(calendar.origin) - 1) * calendar.period
    return window._replace(end=min(window.end, number_of(calendar, as_of) - periods_before_origin))


def _cut_at_date(window: Window, placement: Placement, at: Ints, options: ReadOptions) -> Window:
    """End with the last period that is over by --as-of."""
    calendar = placement.calendar
    cut_off = cut_off_of(calendar, options)
    # Where no row means zero, the series runs on to the cut-off even if the rows stop sooner.
    runs_on = placement.summed or options.missing == "zero"
    grace_days = GRACE_DAYS_IN_LOG if placement.summed else GRACE_DAYS
    if runs_on and cut_off - at[-1] > max(np.ptp(at), grace_days * SECONDS_PER_DAY):
        raise InputError(f"--as-of {options.as_of} is long after the last row. Check its year.")

    bounds = covered_by_slots(calendar, max(at[-1], cut_off) if runs_on else at[-1])

    over = int(np.searchsorted(bounds.ends, cut_off, side="right"))  # how many periods are over
    next_has_begun = over < len(bounds.slots) and bounds.begins[over] < cut_off
    if next_has_begun and placement.summed:
        window = window._replace(running_until=cut_off)
    elif next_has_begun and bounds.slots[over] < window.end:
        running = _label(calendar, bounds.slots[over])
        window = window.with_note(f"{running} is not over on {options.as_of}, so it is forecast whole.")
    reached = int(bounds.slots[over - 1]) + 1 if over else 0
    window = window._replace(end=reached if runs_on else min(window.end, reached))
    if placement.summed:
        return _without_partial_first(window, calendar, _margins(placement, at, bounds), bounds, options)
    return window


def _margins(placement: Placement, at: Ints, bounds: Bounds) -> Margins:
    """Measure how near the rows come to the ends of their periods."""
    before_new_slot = np.flatnonzero(np.diff(placement.slots))
    first_rows = np.r_[0, before_new_slot + 1]
    last_rows = np.r_[before_new_slot, len(at) - 1]
    periods = np.searchsorted(bounds.slots, placement.slots[first_rows])
    return Margins(at[first_rows] - bounds.begins[periods], bounds.ends[periods] - at[last_rows])


def _without_partial_first(
    window: Window, calendar: Calendar, margins: Margins, bounds: Bounds, options: ReadOptions
) -> Window:
    """Leave out a log's first period if its rows start unusually late in it, unless the total must count them."""
    waits = margins.before_first_row
    counts = window.first // calendar.period == window.end // calendar.period and options.missing != "unknown"
    if counts or len(waits) < FEWEST_PERIODS_TO_JUDGE:
        return window
    period_seconds = bounds.ends[0] - bounds.begins[0]
    if waits[0] <= LATE_START_RATIO * waits[1:].max() + LATE_START_SHARE * period_seconds:
        return window
    noted = window.with_note(f"The rows start partway through {_label(calendar, window.first)}, so it is left out.")
    next_period = np.searchsorted(bounds.slots, window.first) + 1
    return noted._replace(first=int(bounds.slots[next_period]))


def _without_partial_last(window: Window, margins: Margins, last_row: int) -> Window:
    """Take a log's last period to be running, unless its rows run as near to its end as is usual."""
    quiets = margins.after_last_row
    if len(quiets) >= FEWEST_PERIODS_TO_JUDGE and quiets[-1] <= np.quantile(quiets[:-1], EARLY_STOP_QUANTILE):
        return window
    is_whole_day = last_row % SECONDS_PER_DAY == 0
    return window._replace(end=window.end - 1, running_until=last_row + (SECONDS_PER_DAY if is_whole_day else 1))


def _is_running_now(slot: int, bounds: Bounds) -> bool:
    """Whether a slot holds the present moment, by the wall clock."""
    now = (datetime.datetime.now() - datetime.datetime(EPOCH_YEAR, 1, 1)).total_seconds()
    period = np.searchsorted(bounds.slots, slot)
    return bool(bounds.begins[period] <= now < bounds.ends[period])


def _label(calendar: Calendar, slot: int) -> str:
    """Name one slot."""
    return calendar.labels([slot])[0]
