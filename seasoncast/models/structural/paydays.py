"""Pay that falls every week or fortnight, in rows of months. Some months then have one payday more.

A month's factor is 1 + share × (its paydays / an average month's - 1). The schedule, and the share of the line that
follows it, are those that best explain the changes from month to month. They are plugged in.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import Calendar
from seasoncast.data.units import DAYS_PER_WEEK, DAYS_PER_YEAR, MONTHS_PER_YEAR
from seasoncast.hints import Floats, Ints

# The days between paydays, each with the least share of a line that must follow it. A smaller share may be a seasonal
# pattern that happens to fit. Pay every four weeks doubles much the same month each year, so it is left to the pattern.
INTERVALS = {DAYS_PER_WEEK: 0.6, 2 * DAYS_PER_WEEK: 0.4}
# Each schedule is an interval, and the day of its first payday since 1970.
SCHEDULES = np.array([(interval, first) for interval in INTERVALS for first in range(interval)])
LEAST_MONTHS = 8
LEAST_SHARES = np.array([INTERVALS[interval] for interval, _ in SCHEDULES])
MOST_SHARE = 1.1
# The schedule must raise the log likelihood by this much, beyond the log of the number of schedules.
EVIDENCE_NEEDED = 5.0
# Neighbouring changes have a value in common, so each counts for only this much of an independent one.
INDEPENDENCE = 2 / 3


class Paydays(NamedTuple):
    """Each series' likeliest schedule. Each field is (series,)."""

    schedule: Ints
    share: Floats  # 0 if the series follows none


def has_months(calendar: Calendar) -> bool:
    """Return whether the rows are the calendar's own months or quarters, and not runs of whole weeks."""
    return calendar.unit == "month" and not calendar.edges


@lru_cache(maxsize=32)
def _extra_paydays(calendar: Calendar, seasons: int) -> Floats:
    """Return each slot's paydays over an average period's, less 1: (schedule, slot)."""
    first, after = calendar.spans(np.arange(seasons * calendar.period))
    interval, phase = SCHEDULES.T[..., None]
    counts = (after - 1 - phase) // interval - (first - 1 - phase) // interval
    return counts * interval / (calendar.step * DAYS_PER_YEAR / MONTHS_PER_YEAR) - 1


def extra_paydays(calendar: Calendar, slots: Ints) -> Floats:
    """Return some slots' paydays over an average period's, less 1: (schedule, slot)."""
    return _extra_paydays(calendar, int(slots.max()) // calendar.period + 1)[:, slots]


def paydays_of(calendar: Calendar, slots: Ints, values: Floats) -> Paydays:
    """Return the schedule that each row of ``values``, (series, slot), follows in some ``slots``."""
    if not has_months(calendar) or len(slots) < LEAST_MONTHS:
        return Paydays(np.zeros(len(values), int), np.zeros(len(values)))
    sizes = np.abs(values)
    tiny = np.finfo(float).eps
    changes = np.diff(sizes) / np.maximum(sizes.mean(axis=1, keepdims=True), np.finfo(float).tiny)
    of_schedules = np.diff(extra_paydays(calendar, slots))

    # A regression through the origin on each schedule in turn: (series, schedule).
    products = np.vecdot(changes[:, None], of_schedules)
    slopes = products / ((of_schedules**2).sum(axis=1) + tiny)
    best = np.argmax(np.maximum(slopes, 0) * products, axis=1)
    at_best = (np.arange(len(values)), best)
    explained = (slopes * products)[at_best] / ((changes**2).sum(axis=1) + tiny)
    evidence = -INDEPENDENCE * changes.shape[1] / 2 * np.log(np.maximum(1 - explained, tiny))

    share = slopes[at_best]
    is_found = (
        (evidence > np.log(len(SCHEDULES)) + EVIDENCE_NEEDED) & (share >= LEAST_SHARES[best]) & (share <= MOST_SHARE)
    )
    return Paydays(best, np.minimum(share, 1) * is_found)


def payday_factors(calendar: Calendar, seen: Ints, values: Floats, slots: Ints) -> Floats | None:
    """Return the factors of some ``slots``, from one series' ``values`` in those ``seen``; None without paydays."""
    (schedule,), (share,) = paydays_of(calendar, seen, values[None])
    return 1 + share * extra_paydays(calendar, slots)[schedule] if share else None
