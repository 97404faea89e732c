"""The ways in which a day can come round again. They depend on the dates alone, so a panel's series share them.

A *rule* picks some days, as "25 December" and "2 days before Easter" do. Rules come in *families*, within which a day
follows one rule at most. Days are counted from 1970.
"""

from calendar import month_name
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from dateutil.easter import easter

from seasoncast import wording
from seasoncast.data.calendar import weekday
from seasoncast.data.public_holidays import Holidays
from seasoncast.data.units import (
    DAYS_PER_WEEK,
    EPOCH_YEAR,
    FRIDAY,
    MONTHS_PER_QUARTER,
    MONTHS_PER_YEAR,
    SATURDAY,
    SUNDAY,
    WEDNESDAY,
    to_days,
)
from seasoncast.hints import Floats, Ints, Mask

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
ORDINALS = ("first", "second", "third", "fourth", "fifth")
MONTHS = tuple(month_name)[1:]
LONGEST_MONTH = 31

# Days that are special in much of the world, as (month, day): the turn of the year, Valentine's Day and May Day.
FAMOUS_DATES = {(12, day) for day in range(22, 32)} | {(1, 1), (1, 2), (2, 14), (5, 1)}
PAY_DAYS = (5, 10, 15, 20, 25)
# Working days are counted this far from either end of a month.
WORKING_DAYS_COUNTED = 5
# The days of a holiday that are further apart than this belong to different years.
LONGEST_HOLIDAY = 30
AROUND_A_HOLIDAY = range(-3, 4)
AROUND_EASTER = range(-52, 62)  # from the carnival to Corpus Christi
FAMOUS_AROUND_EASTER = range(-3, 2)
AROUND_BLACK_FRIDAY = range(-1, 4)  # from Thanksgiving to the Monday after
EARLIEST_BLACK_FRIDAY = "11-23"
NO_RULE = 0
SETS_OF_RULES_KEPT = 32


class RuleType(Enum):
    """A rule's class, which sets how much evidence it takes to believe that its days differ."""

    HOLIDAY = auto()  # none: it is a public holiday
    FAMOUS = auto()  # one occurrence
    YEARLY = auto()  # two, since one may be an accident
    QUARTERLY = auto()
    MONTHLY = auto()  # or at any other short interval


class RuleFamily(NamedTuple):
    """Mutually exclusive rules, such as the dates of the year: a categorical variable on days."""

    rule_of: Ints  # (day,) each day's place in `names`, or -1
    names: list[str]
    kinds: list[RuleType]


@dataclass(frozen=True, eq=False)
class Rules:
    """What the calendar says about a run of days. Rules are numbered across all families, and 0 stands for none."""

    first_day: int
    weekday: Ints  # (day,) a weekend day that is worked by decree counts as one in the middle of the week
    is_weekend: Mask  # (day,)
    month_phase: Floats | None  # (day,) how far through its month, or through the user's own cycle, from 0 to 1
    rule_of: Ints  # (family, day)
    names: tuple[str, ...]  # (rule,)
    family_of: Ints  # (rule,)
    is_kind: dict[RuleType, Mask]  # (rule,) for each kind
    holiday_of: Ints  # (day,) the rule of the public holiday on it
    interval: int | None = None  # the days after which the series itself repeats, if that has rules

    @property
    def is_working(self) -> Mask:
        """Which days are neither at a weekend nor public holidays: (day,)."""
        return ~self.is_weekend & (self.holiday_of == NO_RULE)

    @property
    def is_regular(self) -> Mask:
        """Which rules come round several times a year: (rule,)."""
        return self.is_kind[RuleType.MONTHLY] | self.is_kind[RuleType.QUARTERLY]

    def days_of(self, rule: int | np.integer) -> Mask:
        """Return a mask of the days that follow a rule: (day,)."""
        return self.rule_of[self.family_of[rule]] == rule

    def days_of_each(self, rules: Ints) -> Mask:
        """Return the same for several: (rule, day)."""
        return self._narrow_rule_of[self.family_of[rules]] == rules.astype(np.int16)[:, None]

    def total(self, days: Ints, values: Floats | Mask | None = None) -> Floats:
        """Return, for each rule, how many of some rising ``days`` follow it, or the sum of their ``values``."""
        by_day = np.zeros(len(self.weekday))
        by_day[days] = 1 if values is None else values
        rule, day = self._pairs
        so_far = slice(day.searchsorted(days[-1], side="right") if len(days) else 0)
        return np.bincount(rule[so_far], by_day.take(day[so_far]), len(self.names)).astype(float, copy=False)

    @cached_property
    def _narrow_rule_of(self) -> Ints:
        return self.rule_of.astype(np.int16)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """The rule and the day of every match between the two, by day. There are far fewer than families × days."""
        day, family = np.nonzero(self.rule_of.T != NO_RULE)
        return self.rule_of[family, day], np.ascontiguousarray(day)

    @cached_property
    def regular_names(self) -> frozenset[str]:
        """Those of the rules that come round several times a year."""
        return frozenset(self.names[rule] for rule in np.flatnonzero(self.is_regular))


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def rules_for(
    first_day: int, count: int, holidays: Holidays | None, cycle: int | None = None, interval: int | None = None
) -> Rules:
    """Return the rules for ``count`` dated days.

    A ``cycle`` of so many days takes the place of the month. An ``interval``, such as 14, adds rules beside it.
    """
    days = first_day + np.arange(count)
    dates = _Dates.of(days)
    # The year on either side too, since the days around a holiday may reach into it.
    years = range(dates.year[0] - 1, dates.year[-1] + 2)
    is_decreed = np.isin(days, to_days(np.array(holidays.working_weekends(years) if holidays else [], "M8[D]")))
    weekdays = np.where(is_decreed, WEDNESDAY, weekday(days))
    is_weekend = np.isin(weekdays, (SATURDAY, SUNDAY))
    if holidays:
        is_weekend = np.isin(days, to_days(np.array(holidays.weekends(years), "M8[D]"))) & ~is_decreed
    earliest = to_days(np.array([f"{year:04d}-{EARLIEST_BLACK_FRIDAY}" for year in years], "M8[D]"))
    black_fridays = earliest + (FRIDAY - weekday(earliest)) % DAYS_PER_WEEK

    around_holidays = _around_holidays(days, holidays, years) if holidays else []
    is_working = ~is_weekend & (around_holidays[0].rule_of < 0 if holidays else True)
    families = [
        *around_holidays,
        _by_date(dates),
        *_by_weekday(days, dates),
        _around_feast(days, "Easter", _easters(years), AROUND_EASTER, FAMOUS_AROUND_EASTER),
        _around_feast(days, "Black Friday", black_fridays, AROUND_BLACK_FRIDAY, AROUND_BLACK_FRIDAY),
        *([_by_cycle(days, cycle)] if cycle else _by_month(days, dates, is_working)),
        *([_by_cycle(days, interval)] if interval else []),
        # Not every business follows the decree.
        RuleFamily(np.where(is_decreed, 0, -1), ["a weekend day that is worked by decree"], [RuleType.FAMOUS]),
    ]
    phase = (days % cycle + 0.5) / cycle if cycle else (dates.day - 0.5) / dates.month_length
    rules = _numbered(first_day, families, weekdays, is_weekend, phase, has_holidays=holidays is not None)
    return replace(rules, interval=interval)


def _easters(years: range) -> Ints:
    """Return the day of Easter in each year."""
    return to_days(np.array([easter(year) for year in years], "M8[D]"))


def anchors_of(rules: Rules, near: int) -> list[Ints]:
    """Return the yearly dates that a spell which starts on the day ``near`` may be tied to, each in every year.

    They are the first of its month, that month's first Monday, the Monday of the year's first week, Easter, and the
    start of each public holiday. All days are counted from the rules' first.
    """
    dates = _Dates.of(rules.first_day + np.array([0, near, len(rules.weekday)]))
    years = range(dates.year[0] - 1, dates.year[-1] + 1)
    firsts = to_days(np.array([f"{year:04d}-{dates.month[1] + 1:02d}" for year in years], "M8[M]"))
    in_week_one = to_days(np.array([f"{year:04d}-01-04" for year in years], "M8[D]"))
    fixed = [in_week_one - weekday(in_week_one), firsts, firsts + -weekday(firsts) % DAYS_PER_WEEK, _easters(years)]

    anchors = [each - rules.first_day for each in fixed]
    for rule in np.unique(rules.holiday_of[rules.holiday_of != NO_RULE]):
        days = np.flatnonzero(rules.holiday_of == rule)
        anchors.append(days[np.diff(days, prepend=-np.inf) > LONGEST_HOLIDAY])
    return anchors


def rules_without_dates(first_day: int, count: int) -> Rules:
    """Return an empty set of rules, for days that have only numbers and so only weekdays."""
    nothing = RuleFamily(np.full(count, -1), [], [])
    return _numbered(
        first_day, [nothing], weekday(first_day + np.arange(count)), np.zeros(count, bool), None, has_holidays=False
    )


def _numbered(
    first_day: int, families: list[RuleFamily], weekdays: Ints, weekend: Mask, phase: Floats | None, has_holidays: bool
) -> Rules:
    """Return the families as one set of rules, numbered consecutively from 1. Any holidays are the first family.

    ``first_day`` is counted from 1970. ``phase`` is how far each day is through its month, from 0 to 1.
    """
    firsts = 1 + np.cumsum([0, *(len(family.names) for family in families[:-1])])
    within_family = np.array([family.rule_of for family in families])
    rule_of = np.where(within_family < 0, NO_RULE, within_family + firsts[:, None])
    kinds = np.array([None, *(kind for family in families for kind in family.kinds)])
    return Rules(
        first_day=first_day,
        weekday=weekdays,
        is_weekend=weekend,
        month_phase=phase,
        rule_of=rule_of,
        names=("", *(name for family in families for name in family.names)),
        family_of=np.r_[0, np.repeat(np.arange(len(families)), [len(family.names) for family in families])],
        is_kind={kind: kinds == kind for kind in RuleType},
        holiday_of=np.where(has_holidays, rule_of[0], NO_RULE),
    )


class _Dates(NamedTuple):
    """The calendar fields of a run of days. Each is (day,)."""

    year: Ints
    month: Ints  # from 0
    day: Ints  # from 1
    month_length: Ints

    @classmethod
    def of(cls, days: Ints) -> "_Dates":
        """Return the calendar fields of days that are counted from 1970."""
        months = days.astype("M8[D]").astype("M8[M]")
        years, month = np.divmod(months.astype(int), MONTHS_PER_YEAR)
        next_months = (months.astype(int) + 1).astype("M8[M]")
        return cls(EPOCH_YEAR + years, month, days - to_days(months) + 1, to_days(next_months) - to_days(months))


def _by_date(dates: _Dates) -> RuleFamily:
    """Return the family with a rule for each date of the year, such as 14 February."""
    every = [(month, day) for month in range(1, MONTHS_PER_YEAR + 1) for day in range(1, LONGEST_MONTH + 1)]
    return RuleFamily(
        rule_of=dates.month * LONGEST_MONTH + dates.day - 1,
        names=[f"{day} {MONTHS[month - 1]}" for month, day in every],
        kinds=[RuleType.FAMOUS if date in FAMOUS_DATES else RuleType.YEARLY for date in every],
    )


def _by_weekday(days: Ints, dates: _Dates) -> list[RuleFamily]:
    """Return the families of rules such as "the second Sunday of May", and such as "the last Monday of May"."""
    month_and_weekday = dates.month * DAYS_PER_WEEK + weekday(days)
    pairs = [f"{day} of {month}" for month in MONTHS for day in WEEKDAYS]
    week = (dates.day - 1) // DAYS_PER_WEEK
    counted = [f"the {ordinal} {pair}" for ordinal in ORDINALS for pair in pairs]
    is_last = dates.month_length - dates.day < DAYS_PER_WEEK
    return [
        RuleFamily(week * len(pairs) + month_and_weekday, counted, [RuleType.YEARLY] * len(counted)),
        RuleFamily(
            np.where(is_last, month_and_weekday, -1),
            [f"the last {pair}" for pair in pairs],
            [RuleType.YEARLY] * len(pairs),
        ),
    ]


def _by_month(days: Ints, dates: _Dates, is_working: Mask) -> list[RuleFamily]:
    """Return the families that come round each month or each quarter: by date, by working day and by weekday."""
    numbers = [f"day {day} of each month" for day in range(1, LONGEST_MONTH + 1)]
    is_last = dates.day == dates.month_length
    families = [
        RuleFamily(dates.day - 1, numbers, [RuleType.MONTHLY] * LONGEST_MONTH),
        RuleFamily(np.where(is_last, 0, -1), ["each month's last day"], [RuleType.MONTHLY]),
        _by_working_day(dates, is_working),
    ]
    return [
        *families,
        *(_pay_days(dates, moved, side) for side, moved in to_working_days(is_working).items()),
        *_by_weekday_of_month(days, dates),
        *(_each_quarter(family, dates) for family in families),
    ]


def _by_working_day(dates: _Dates, is_working: Mask) -> RuleFamily:
    """Return the family of each month's first few working days, and of its last few."""
    working = np.flatnonzero(is_working)
    # The run's own first and last months may be cut short, so only changes of month within it count.
    opens_month = np.flatnonzero(np.diff(dates.month[working])) + 1
    rule_of = np.full(len(is_working), -1)
    names: list[str] = []
    for count, ordinal in enumerate(ORDINALS[:WORKING_DAYS_COUNTED]):
        for places, name in ((opens_month + count, ordinal), (opens_month - 1 - count, f"{ordinal} last")):
            rule_of[working[places[(places >= 0) & (places < len(working))]]] = len(names)
            names.append(f"each month's {name.replace('first last', 'last')} working day")
    return RuleFamily(rule_of, names, [RuleType.MONTHLY] * len(names))


def _by_weekday_of_month(days: Ints, dates: _Dates) -> list[RuleFamily]:
    """Return the families of rules such as "each month's second Tuesday", and such as "each month's last Friday"."""
    week = (dates.day - 1) // DAYS_PER_WEEK
    counted = [f"each month's {ordinal} {day}" for ordinal in ORDINALS[:-1] for day in WEEKDAYS]
    lasts = [f"each month's last {day}" for day in WEEKDAYS]
    by_count = np.where(week < len(ORDINALS) - 1, week * DAYS_PER_WEEK + weekday(days), -1)
    by_last = np.where(dates.month_length - dates.day < DAYS_PER_WEEK, weekday(days), -1)
    return [
        RuleFamily(by_count, counted, [RuleType.MONTHLY] * len(counted)),
        RuleFamily(by_last, lasts, [RuleType.MONTHLY] * len(lasts)),
    ]


def _each_quarter(monthly: RuleFamily, dates: _Dates) -> RuleFamily:
    """Return a monthly family's rules for every third month, which may be any month of the calendar's quarters."""
    months = [
        wording.listed([month[:3] for month in MONTHS[first::MONTHS_PER_QUARTER]])
        for first in range(MONTHS_PER_QUARTER)
    ]
    names = [f"{name}, in {some}" for some in months for name in monthly.names]
    rule_of = dates.month % MONTHS_PER_QUARTER * len(monthly.names) + monthly.rule_of
    return RuleFamily(np.where(monthly.rule_of < 0, -1, rule_of), names, [RuleType.QUARTERLY] * len(names))


def to_working_days(is_working: Mask) -> dict[str, Ints]:
    """Return, for each day, the index of the nearest working day on or "before" it, and on or "after" it."""
    days = np.arange(len(is_working))
    working = np.flatnonzero(is_working)
    return {
        "before": working[np.maximum(np.searchsorted(working, days, side="right") - 1, 0)],
        "after": working[np.minimum(np.searchsorted(working, days), len(working) - 1)],
    }


def _pay_days(dates: _Dates, moved: Ints, side: str) -> RuleFamily:
    """Return the family of the usual pay days, each ``moved`` to a working day on the named ``side``."""
    rule_of = np.full(len(moved), -1)
    for rule, day in enumerate(PAY_DAYS):
        rule_of[moved[dates.day == day]] = rule
    names = [f"day {day} of each month, or the working day {side}" for day in PAY_DAYS]
    return RuleFamily(rule_of, names, [RuleType.MONTHLY] * len(names))


def _by_cycle(days: Ints, cycle: int) -> RuleFamily:
    """Return the family with a rule for each day of a cycle of so many days."""
    names = [f"every {cycle} days from {np.datetime64(int(day), 'D')}" for day in days[0] + np.arange(cycle)]
    return RuleFamily((days - days[0]) % cycle, names, [RuleType.MONTHLY] * cycle)


def _around_feast(days: Ints, name: str, feasts: Ints, offsets: range, famous: range) -> RuleFamily:
    """Return the family with a rule for each of the ``offsets``, in days, from a feast that falls on ``feasts``."""
    latest = np.searchsorted(feasts + offsets.start, days, side="right") - 1  # that could reach each day
    place = days - feasts[latest] - offsets.start
    kinds = [RuleType.FAMOUS if offset in famous else RuleType.YEARLY for offset in offsets]
    return RuleFamily(np.where(place < len(offsets), place, -1), [_beside(name, offset) for offset in offsets], kinds)


def _around_holidays(days: Ints, holidays: Holidays, years: range) -> list[RuleFamily]:
    """Return a family with a rule for each public holiday, and then one family for each distance from them."""
    listed = holidays.during(years)
    dates = to_days(np.array([holiday.date for holiday in listed], "M8[D]"))
    names, name_of = np.unique([holiday.name for holiday in listed], return_inverse=True)

    families = []
    for offset in sorted(AROUND_A_HOLIDAY, key=abs):
        index = dates + offset - days[0]
        inside = (index >= 0) & (index < len(days))
        rule_of = np.full(len(days), -1)
        rule_of[index[inside]] = name_of[inside]
        kind = RuleType.FAMOUS if offset else RuleType.HOLIDAY
        families.append(RuleFamily(rule_of, [_beside(str(name), offset) for name in names], [kind] * len(names)))
    return families


def _beside(name: str, offset: int) -> str:
    """Return the name of the day at an offset from a feast, such as "2 days before Easter"."""
    if not offset:
        return name
    return f"{wording.count(abs(offset), 'day')} {'before' if offset < 0 else 'after'} {name}"
