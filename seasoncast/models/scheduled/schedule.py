"""A line's payments, the schedule that they keep to, and how strongly they do.

Time is counted here in *periods that exist*, from the series' first slot. So with rows for working days only, a payment
on Monday is one period later than a due date on Friday.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.data.sums import sign_of
from seasoncast.data.units import DAYS_PER_WEEK, DAYS_PER_YEAR, MONTHS_PER_YEAR
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.calendars import periods_a_cycle
from seasoncast.models.structural.days.screening import due_days
from seasoncast.models.structural.factors import rules_of

# A payment is an amount of at least this share of the typical one. Together they must make up most of the line.
LEAST_PAYMENT = 0.4
LEAST_IN_PAYMENTS = 0.85
LEAST_PAYMENTS = 2
# One that is this many times the typical one, or more, is several instalments at once.
DOUBLE = 1.7
MOST_INSTALMENTS = 40
# An interval is tried if the payments' median gap is within this share of it.
NEAR = 0.35
# Due dates are laid out this far beyond the last step, so that one is left even if the next was paid early.
CYCLES_AHEAD = 2
# A line has no schedule any longer once this many instalments in a row have not come.
MISSED_TO_END = 2

# The Beta priors: that an instalment is skipped; that it misses its date; that it is then late and not early; and that
# it comes in any one period once it is off its date.
SKIP_PRIOR = (0.15, 8.0)
MISS_PRIOR = (0.6, 1.2)
LATE_PRIOR = (1.5, 1.0)
ARRIVAL_PRIOR = (1.3, 1.0)

# For the evidence: the sds of the log of an instalment over the one before that are tried, and that of chance amounts.
STEADY_SDS = np.array([0.02, 0.06, 0.15, 0.4])
CHANCE_SD = 1.0
# Amounts that come by chance may be steady too: all of one price, with this chance, or surely if they are a few units.
ONE_PRICE_CHANCE = 0.05
FEW_UNITS = (1, 2, 3)
# About how many schedules a line might have had, for each period of its interval.
SCHEDULES_A_PERIOD = 4
# The chance of a payment that is no instalment.
STRAY_CHANCE = 0.03


class Schedule(NamedTuple):
    """A line's due dates, past and to come, and the instalments that have been paid."""

    slots: Ints  # (period,) the slot of each period that exists
    due: Ints  # (due,) the period of each
    interval: float  # in periods
    paid: Ints  # (instalment,) its place among the due dates
    paid_at: Ints  # (instalment,) the period
    amounts: Floats  # (instalment,) as a size, and without what came in between
    between: Floats  # (instalment,) the small amounts since the one before
    now: int  # the latest period that is over
    log_odds: float = 0.0  # of the schedule, against payments that come by chance

    @property
    def delays(self) -> Ints:
        """How many periods after its due date each instalment came: (instalment,)."""
        return self.paid_at - self.due[self.paid]

    @property
    def first_open(self) -> int:
        """The first due date that may yet be paid: it is after the last that was, and not a whole interval past."""
        return max(int(self.paid[-1]) + 1, int(np.searchsorted(self.due, self.now - self.interval, side="right")))

    @property
    def skipped(self) -> int:
        """How many instalments never came, since the first that did."""
        return self.first_open - int(self.paid[0]) - len(self.paid)


def are_in_payments(sizes: Floats) -> Mask:
    """Return which rows of sizes have most of their sum in half of their periods or fewer. NaN is passed over."""
    known = np.fmax(sizes, 0)
    half = (np.isfinite(sizes[0]).sum() + 1) // 2
    largest = np.partition(known, -half, axis=1)[:, -half:].sum(axis=1)
    return (largest > 0) & (largest >= LEAST_IN_PAYMENTS * known.sum(axis=1))


@lru_cache(maxsize=8)  # a fit asks for its series' schedule several times
def schedule_of(series: Series) -> Schedule | None:
    """Return the schedule that a line's payments keep to best, or None if its amounts are not a few like payments."""
    values = series.amounts
    reach = int(series.steps[-1]) + CYCLES_AHEAD * periods_a_cycle(series)
    slots = np.flatnonzero(series.calendar.exists(reach // series.period + 1))
    amounts = np.nan_to_num(sign_of(values) * values)[slots[slots < len(values)]]
    payments = _payments(amounts)
    if payments is None or series.calendar.unit == "minute":
        return None
    now = int(np.searchsorted(slots, series.observed[-1]))
    matched = [_matched(slots, due, amounts, payments, now) for due in _due_dates(series, slots, payments)]
    return max(filter(None, matched), key=lambda each: each.log_odds, default=None)


def _payments(amounts: Floats) -> Ints | None:
    """Return the periods of the latest payments, each once for every instalment that it holds."""
    ordered = np.sort(amounts[amounts > 0])
    if not len(ordered):
        return None
    typical = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 3)]  # a third of the money is in smaller ones
    (periods,) = np.nonzero(amounts >= LEAST_PAYMENT * typical)
    if len(periods) < LEAST_PAYMENTS or amounts[periods].sum() < LEAST_IN_PAYMENTS * np.abs(amounts).sum():
        return None
    times = amounts[periods] / np.median(amounts[periods])
    return periods.repeat(np.where(times < DOUBLE, 1, np.round(times).astype(int)))[-MOST_INSTALMENTS:]


def _due_dates(series: Series, slots: Ints, payments: Ints) -> Iterator[Ints]:
    """Yield the periods of the due dates, for each schedule that the gaps between the payments suggest."""
    calendar = series.calendar
    distinct = np.unique(payments)
    if len(distinct) < LEAST_PAYMENTS:
        return
    if calendar.unit not in ("day", "week"):
        cycle = periods_a_cycle(series)
        divisors = [interval for interval in range(2, cycle + 1) if cycle % interval == 0]
        for interval in _near(divisors, np.median(np.diff(distinct))):
            yield _every(interval, payments, len(slots))
        return

    first, after = calendar.spans(slots)
    days = (first + after)[payments] // 2
    gap = np.median(np.diff(np.unique(days)))
    by_day = [first[0] + _every(each, days - first[0], after[-1] - first[0]) for each in _whole_intervals(gap)]
    months = [count for count in range(1, MONTHS_PER_YEAR + 1) if MONTHS_PER_YEAR % count == 0]
    for count in _near(months, gap / DAYS_PER_YEAR * MONTHS_PER_YEAR):
        by_day.append(_by_month(series, days, int(first[0]), count))
    for due in by_day:
        periods = np.unique(np.searchsorted(after, due[due < after[-1]], side="right"))
        if 1 < len(periods) <= len(slots) / 2 + 1:
            yield periods


def _near(intervals: list[int], gap: float) -> list[int]:
    """Return those intervals that are near a gap."""
    return [interval for interval in intervals if abs(gap - interval) <= NEAR * interval]


def _whole_intervals(gap: float) -> set[int]:
    """Return the nearest whole number of days to a gap, and the nearest whole number of weeks, in days."""
    return {round(gap), DAYS_PER_WEEK * round(gap / DAYS_PER_WEEK)} - {0}


def _every(interval: int, times: Ints, end: int) -> Ints:
    """Return the times before ``end``, at a fixed interval, that lie nearest to some given ones."""
    offsets = (times - np.arange(interval)[:, None] + interval // 2) % interval - interval // 2
    return np.arange(np.argmin(np.abs(offsets).sum(axis=1)), end, interval)


def _by_month(series: Series, days: Ints, first_day: int, months: int) -> Ints:
    """Return the due days, every so many months, of the monthly rule that lies nearest to the payments' ``days``."""
    rules = rules_of(series, np.array([first_day, days[-1]]), np.zeros(2))
    is_due = due_days(rules)  # (rule, day)
    is_monthly = is_due.sum(axis=1) >= is_due.shape[1] / DAYS_PER_YEAR * MONTHS_PER_YEAR - 1
    is_due = is_due[is_monthly]
    reach = round(DAYS_PER_YEAR / MONTHS_PER_YEAR / 2)
    offsets = np.arange(-reach, reach + 1)
    around = is_due.take((days - first_day)[:, None] + offsets, axis=1, mode="clip")  # (rule, payment, offset)
    distances = np.where(around, np.abs(offsets), reach + 1).min(axis=2)
    due = first_day + np.flatnonzero(is_due[np.argmin(distances.sum(axis=1))])
    nearest = np.abs(days[:, None] - due).argmin(axis=1)
    return due[_every(months, nearest, len(due))]


def _matched(slots: Ints, due: Ints, amounts: Floats, payments: Ints, now: int) -> Schedule | None:
    """Return the schedule with each payment matched to a due date of its own, or None if they plainly do not fit."""
    interval = float(np.diff(due).mean())
    which, paid = scipy.optimize.linear_sum_assignment((payments[:, None] - due) ** 2)
    is_instalment = np.abs(payments[which] - due[paid]) <= interval
    paid_at = payments[which][is_instalment]
    if len(paid_at) < LEAST_PAYMENTS:
        return None

    times = np.bincount(payments, minlength=len(amounts))  # how many instalments each period holds
    small = np.cumsum(np.where(times > 0, 0, amounts))[paid_at]
    between = np.diff(small, prepend=small[0] - np.diff(small).mean())
    sizes = amounts[paid_at] / times[paid_at]
    schedule = Schedule(slots, due, interval, np.sort(paid[is_instalment]), paid_at, sizes, between, now)
    missed = np.count_nonzero(due[schedule.paid[-1] + 1 :] <= now - interval / 2)
    if missed >= MISSED_TO_END or schedule.first_open == len(due):
        return None
    return schedule._replace(log_odds=_log_odds(schedule, strays=len(payments) - len(paid_at)))


class Tallies(NamedTuple):
    """For each of the four chances of an instalment's timing, how often it happened and how often it did not."""

    skip: tuple[int, int]
    miss: tuple[int, int]
    late: tuple[int, int]
    arrival: tuple[int, int]

    @classmethod
    def of(cls, schedule: Schedule) -> "Tallies":
        """Return the tallies of the instalments that are settled."""
        delays = schedule.delays
        missed = delays[delays != 0]
        return cls(
            skip=(schedule.skipped, len(delays)),
            miss=(len(missed), len(delays) - len(missed)),
            late=(int((missed > 0).sum()), int((missed < 0).sum())),
            arrival=(len(missed), int((np.abs(missed) - 1).sum())),
        )


TIMING_PRIORS = (SKIP_PRIOR, MISS_PRIOR, LATE_PRIOR, ARRIVAL_PRIOR)


def _log_odds(schedule: Schedule, strays: int) -> float:
    """Return the log Bayes factor of the schedule against payments that come by chance, with any sizes."""
    tallies = np.array(Tallies.of(schedule), float)
    tallies[0, 0] += schedule.paid[0] * (len(schedule.paid) < MOST_INSTALMENTS) > 0  # it had not begun
    priors = np.array(TIMING_PRIORS)
    of_timing = (scipy.special.betaln(*(priors + tallies).T) - scipy.special.betaln(*priors.T)).sum()
    of_timing += strays * np.log(STRAY_CHANCE) - np.log(SCHEDULES_A_PERIOD * schedule.interval)
    count = len(schedule.paid)
    periods = schedule.now + 1 - max(schedule.paid_at[0] - schedule.interval, 0)
    by_chance = scipy.special.betaln(count + 0.5, max(periods - count, 0) + 1.5)

    changes = np.diff(np.log(schedule.amounts))
    sds = np.r_[STEADY_SDS, CHANCE_SD]
    *if_steady, by_chance_sizes = -(changes @ changes) / (2 * sds**2) - len(changes) * np.log(sds)
    steady = np.logaddexp.reduce(if_steady) - np.log(len(STEADY_SDS))
    are_units = np.median(schedule.amounts) in FEW_UNITS
    of_sizes = steady - np.logaddexp(by_chance_sizes, steady + (0 if are_units else np.log(ONE_PRICE_CHANCE)))
    return float(of_timing - by_chance + of_sizes)
