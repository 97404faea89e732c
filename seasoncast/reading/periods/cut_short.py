"""A last row that is dated partway through its period, as when an export stops on 9 July after month-ends."""

import numpy as np

from seasoncast.data.calendar import weekday
from seasoncast.data.units import DAY, DAYS_PER_WEEK, FRIDAY, MONTH, SECONDS_PER_DAY, to_days, to_months
from seasoncast.hints import Ints
from seasoncast.reading.periods.slots import Bounds
from seasoncast.reading.periods.spacing import WEEK_EDGE, without_repeats

# A period may be dated by its last or first working day, which is at most this far from its edge.
WORKING_DAY_SLACK = 4
FEWEST_EARLIER_ROWS = 2
# The latest dates show how the periods are dated.
DATES_JUDGED = 30


def with_last_date_in_step(at: Ints, heading: str) -> Ints:
    """Move such a row to the end of its period, so that the rows' spacing shows. ``at`` is sorted."""
    days = without_repeats(at[-DATES_JUDGED:] // SECONDS_PER_DAY)
    if len(days) <= FEWEST_EARLIER_ROWS:
        return at
    end = _end_of_months(days[:-1]) or _end_of_week(days[:-1], heading)
    if end is None or days[-1] >= end:
        return at
    return np.where(at // SECONDS_PER_DAY == days[-1], end * SECONDS_PER_DAY + at[0] % SECONDS_PER_DAY, at)


def _end_of_months(days: Ints) -> int | None:
    """The last day of the next month or quarter, if these dates end such periods."""
    dates = days.astype("M8[D]")
    steps = np.diff(to_months(dates))
    months = dates.astype("M8[M]")
    if steps.min() == 0 or (to_days(months + MONTH) - 1 - days).max() > WORKING_DAY_SLACK:
        return None
    return int(to_days((months[-1] + (int(steps.min()) + 1) * MONTH).astype("M8[D]") - DAY))


def _end_of_week(days: Ints, heading: str) -> int | None:
    said = WEEK_EDGE.search(heading)
    are_ends = said["end"] is not None if said else weekday(days[-1]) >= FRIDAY
    gaps = np.diff(days)
    return int(days[-1]) + DAYS_PER_WEEK if are_ends and np.median(gaps) == DAYS_PER_WEEK == gaps[-1] else None


def is_cut_short(at: Ints, slots: Ints, bounds: Bounds, *, may_start_periods: bool) -> bool:
    """Whether the earlier rows are all dated at one edge of their periods, and the last one is not."""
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
