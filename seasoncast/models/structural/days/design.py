"""The calendar's effects on a day, as groups of columns.

Within a group the *weights* are independent Normal(0, size), and its named effects are ``centre + basis @ weights``.
A day's log factor is the sum of the effects that apply to it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.days.rules import (
    AROUND_A_HOLIDAY,
    LONGEST_MONTH,
    NO_RULE,
    SETS_OF_RULES_KEPT,
    WEEKDAYS,
    Rules,
)
from seasoncast.models.structural.days.screening import Screening
from seasoncast.models.structural.quick import marked

# Each group's typical size, towards which its estimate is drawn.
TYPICAL_SIZES = {"weekday": 0.25, "day_of_month": 0.015, "holiday": 0.15, "special_day": 1.0}

# Opening hours and habits change, so the latest weeks have weekday effects of their own, and those are carried on.
RECENT_WEEKS = 17
# Waves through the month. Each is smaller than the one before, by its number to this power.
HARMONICS = 6
HARMONIC_DECAY = 0.5
# The days around a holiday are moved by about this fraction of what the holiday itself is.
AROUND_SCALE = 0.4
# At a weekend, a holiday is expected to undo this much of what it does on a working day.
WEEKEND_UNDOES = 0.6
# The mean of the holidays is drawn towards zero as if this many more had shown nothing.
HOLIDAYS_OF_DOUBT = 0.5


class Group(NamedTuple):
    """Effects of one kind."""

    name: str
    labels: list[str]  # (effect,)
    applies: Floats  # (day, effect) 1 where it does, over all the rules' days
    centre: Floats  # (effect,) its prior mean
    basis: Floats  # (effect, weight)
    # Where the effects shown are not those applied, the columns are given directly: (day, weight).
    columns: Floats | None = None
    era: Ints | None = None  # (day,) for weekdays: 1 in the earlier weeks, which have weights of their own
    own_days: int | None = None  # how many of the effects, from the first, mark a day as special; None for all

    @property
    def offset(self) -> Floats:
        """Each day's log factor if the weights are zero: (day,)."""
        return self.applies @ self.centre if self.centre.any() else np.zeros(len(self.applies))

    @property
    def design(self) -> Floats:
        """From the weights to each day's log factor: (day, weight)."""
        return self.applies @ self.basis if self.columns is None else self.columns


def groups_of(rules: Rules, fitted: Ints, is_open: Mask, screening: Screening) -> list[Group]:
    """The groups for a series. ``fitted`` are the days to learn from, and ``is_open`` marks all that may trade."""
    groups = [
        _weekdays(rules, fitted, is_open),
        _days_of_month(rules),
        _holidays(rules, fitted, is_open, screening.mean_residual),
        _special_days(rules, screening),
    ]
    return [group for group in groups if group is not None and group.basis.shape[1]]


def _weekdays(rules: Rules, fitted: Ints, is_open: Mask) -> Group:
    """The open weekdays' effects, which add up to zero."""
    open_weekdays = marked(rules.weekday[is_open], DAYS_PER_WEEK).nonzero()[0]
    last_earlier_day = int(fitted[-1]) - RECENT_WEEKS * DAYS_PER_WEEK
    return _weekday_group(rules, tuple(open_weekdays), last_earlier_day if fitted[0] <= last_earlier_day else None)


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _weekday_group(rules: Rules, open_weekdays: tuple[int, ...], last_earlier_day: int | None) -> Group:
    count = len(open_weekdays)
    # Helmert's contrasts: each weekday against the mean of those before it, scaled to a length of 1.
    step = np.arange(1, count)
    contrasts = (np.triu(np.ones((count, count)), 1) - np.diag(np.arange(count)))[:, 1:] / np.sqrt(step * (step + 1))

    applies = (rules.weekday[:, None] == np.array(open_weekdays)).astype(float)
    labels = [WEEKDAYS[day] for day in open_weekdays]
    if last_earlier_day is None:
        return Group("weekday", labels, applies, np.zeros(count), contrasts, era=np.zeros(len(applies), int))
    is_earlier = np.arange(len(applies)) <= last_earlier_day
    by_day = applies @ contrasts
    columns = np.c_[by_day * ~is_earlier[:, None], by_day * is_earlier[:, None]]
    basis = np.c_[contrasts, 0 * contrasts]
    return Group("weekday", labels, applies, np.zeros(count), basis, columns, era=is_earlier.astype(int))


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _days_of_month(rules: Rules) -> Group | None:
    """A smooth curve through the month. A single day that stands out is a special day."""
    if rules.month_phase is None:
        return None
    days = np.arange(1, LONGEST_MONTH + 1)
    return Group(
        name="day_of_month",
        labels=[str(day) for day in days],
        applies=np.zeros((len(rules.weekday), LONGEST_MONTH)),
        centre=np.zeros(LONGEST_MONTH),
        basis=_waves((days - 0.5) / LONGEST_MONTH),
        columns=_waves(rules.month_phase),
    )


def _waves(phase: Floats) -> Floats:
    harmonic = np.arange(1, HARMONICS + 1)
    angle = 2 * np.pi * phase[:, None] * harmonic
    return np.c_[np.cos(angle), np.sin(angle)] / np.tile(harmonic, 2) ** HARMONIC_DECAY


def _holidays(rules: Rules, fitted: Ints, is_open: Mask, mean_residual: Floats) -> Group | None:
    """Each holiday by name, around the mean of them all. Then what any holiday does to its neighbours."""
    is_holiday = rules.holiday_of != NO_RULE
    if not is_holiday.any():
        return None
    named = marked(rules.holiday_of[is_holiday & is_open], len(rules.names)).nonzero()[0]
    on_working_days = marked(rules.holiday_of[fitted[~rules.is_weekend[fitted]]], len(rules.names))[named]
    residuals = mean_residual[named]
    usual = float(np.median(residuals[on_working_days])) if on_working_days.any() else 0.0
    usual *= on_working_days.sum() / (on_working_days.sum() + HOLIDAYS_OF_DOUBT)
    # Some holidays matter far more than others. One that has been seen to gets a wider prior.
    was_seen = marked(rules.holiday_of[fitted], len(rules.names))[named]
    widths = np.where(was_seen, np.hypot(1, (residuals - usual) / TYPICAL_SIZES["holiday"]), 1)

    others = _beside_holidays(rules)
    centre = np.r_[np.full(len(named), usual), -WEEKEND_UNDOES * usual, np.zeros(len(others) - 1)]
    return Group(
        name="holiday",
        labels=[*(rules.names[rule] for rule in named), *others],
        applies=np.column_stack([rules.holiday_of[:, None] == named, *others.values()]).astype(float),
        centre=centre,
        basis=np.diag(np.r_[widths, 1, np.full(len(others) - 1, AROUND_SCALE)]),
        own_days=len(named),
    )


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _beside_holidays(rules: Rules) -> dict[str, Mask]:
    def shifted(days: Mask, offset: int) -> Mask:
        """Whether the day that came ``offset`` days earlier was one of them."""
        reach = abs(offset)
        return np.pad(days, reach)[reach - offset : reach - offset + len(days)]

    is_holiday = rules.holiday_of != NO_RULE
    is_weekend = rules.is_weekend
    on_working_day = is_holiday & ~is_weekend
    is_off = is_holiday | is_weekend
    found = {"any holiday, if at a weekend": is_holiday & is_weekend}
    for offset in AROUND_A_HOLIDAY:
        if offset:
            side = "before" if offset < 0 else "after"
            found[f"day {abs(offset)} {side} a holiday"] = shifted(on_working_day, offset) & ~is_holiday
    found["a working day between days off"] = ~is_off & shifted(is_off, 1) & shifted(is_off, -1)
    found["a long weekend"] = is_weekend & np.any([shifted(on_working_day, by) for by in (-2, -1, 1, 2)], axis=0)
    return found


def _special_days(rules: Rules, screening: Screening) -> Group:
    """Each has a prior as wide as it stood out, so a clear one is hardly shrunk and a doubtful one is."""
    applies = np.zeros((len(rules.weekday), len(screening.special)))
    for column, rule in enumerate(screening.special):
        applies[:, column] = rules.days_of(rule)
    labels = [rules.names[rule] for rule in screening.special]
    widths = np.abs(screening.mean_residual[screening.special])
    return Group("special_day", labels, applies, np.zeros(len(labels)), np.diag(widths))
