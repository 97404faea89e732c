"""The ways in which a day can come round again. They depend on the dates alone, so a panel's series share them.

A *rule* picks some days, as "25 December" and "2 days before Easter" do. Rules come in *families*, within which a day
follows one rule at most. Days are counted from 1970.
"""

from calendar import month_name
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from dateutil.easter import easter

from seasoncast import wording
from seasoncast.data.calendar import weekday
from seasoncast.data.public_holidays import Holidays
from seasoncast.data.units import DAYS_PER_WEEK, EPOCH_YEAR, FRIDAY, MONTHS_PER_YEAR, SATURDAY, SUNDAY, to_days
from seasoncast.hints import Floats, Ints, Mask

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
ORDINALS = ("first", "second", "third", "fourth", "fifth")
MONTHS = tuple(month_name)[1:]
LONGEST_MONTH = 31

# Days that are special in much of the world, as (month, day): the turn of the year, Valentine's Day and May Day.
FAMOUS_DATES = {(12, day) for day in range(22, 32)} | {(1, 1), (1, 2), (2, 14), (5, 1)}
PAY_DAYS = (5, 10, 15, 20, 25)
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
    MONTHLY = auto()


class RuleFamily(NamedTuple):
    """Mutually exclusive rules, such as the dates of the year: a categorical variable on days."""

    rule_of: Ints  # (day,) each day's place in `names`, or -1
    names: list[str]
    kinds: list[RuleType]


@dataclass(frozen=True, eq=False)
class Rules:
    """What the calendar says about a run of days. Rules are numbered across all families, and 0 stands for none."""

    first_day: int
    weekday: Ints  # (day,)
    is_weekend: Mask  # (day,)
    month_phase: Floats | None  # (day,) how far through its month, or through the user's own cycle, from 0 to 1
    rule_of: Ints  # (family, day)
    names: tuple[str, ...]  # (rule,)
    family_of: Ints  # (rule,)
    is_kind: dict[RuleType, Mask]  # (rule,) for each kind
    holiday_of: Ints  # (day,) the rule of the public holiday on it

    def days_of(self, rule: int | np.integer) -> Mask:
        """Return a mask of the days that follow a rule: (day,)."""
        return self.rule_of[self.family_of[rule]] == rule

    def total(self, days: Ints, values: Floats | Mask | None = None) -> Floats:
        """Return, for each rule, how many of ``days`` follow it, or the sum of their ``values``: (rule,)."""
        by_day = np.zeros(len(self.weekday))
        by_day[days] = 1 if values is None else values
        rule, day = self._pairs
        return np.bincount(rule, by_day.take(day), minlength=len(self.names)).astype(float)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """The rule and the day of every match between the two. There are far fewer than families × days."""
        family, day = np.nonzero(self.rule_of != NO_RULE)
        return self.rule_of[family, day], day


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def rules_for(first_day: int, count: int, holidays: Holidays | None, cycle: int | None = None) -> Rules:
    """Return the rules for ``count`` dated days. A ``cycle`` of so many days takes the place of the month."""
    days = first_day + np.arange(count)
    dates = _Dates.of(days)
    is_weekend = np.isin(weekday(days), holidays.weekend if holidays else (SATURDAY, SUNDAY))
    # The year on either side too, since the days around a holiday may reach into it.
    years = range(dates.year[0] - 1, dates.year[-1] + 2)
    easters = to_days(np.array([easter(year) for year in years], "M8[D]"))
    earliest = to_days(np.array([f"{year:04d}-{EARLIEST_BLACK_FRIDAY}" for year in years], "M8[D]"))
    black_fridays = earliest + (FRIDAY - weekday(earliest)) % DAYS_PER_WEEK

    around_holidays = _around_holidays(days, holidays, years) if holidays else []
    is_working = ~is_weekend & (around_holidays[0].rule_of < 0 if holidays else True)
    families = [
        *around_holidays,
        _by_date(dates),
        *_by_weekday(days, dates),
        _around_feast(days, "Easter", easters, AROUND_EASTER, FAMOUS_AROUND_EASTER),
        _around_feast(days, "Black Friday", black_fridays, AROUND_BLACK_FRIDAY, AROUND_BLACK_FRIDAY),
        *([_by_cycle(days, cycle)] if cycle else _by_month(dates, is_working)),
    ]
    phase = (days % cycle + 0.5) / cycle if cycle else (dates.day - 0.5) / dates.month_length
    return _numbered(first_day, families, is_weekend, phase, has_holidays=holidays is not None)


def rules_without_dates(first_day: int, count: int) -> Rules:
    """Return an empty set of rules, for days that have only numbers and so only weekdays."""
    nothing = RuleFamily(np.full(count, -1), [], [])
    return _numbered(first_day, [nothing], np.zeros(count, bool), None, has_holidays=False)


def _numbered(
    first_day: int, families: list[RuleFamily], weekend: Mask, phase: Floats | None, has_holidays: bool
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
        weekday=weekday(first_day + np.arange(len(weekend))),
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


def _by_month(dates: _Dates, is_working: Mask) -> list[RuleFamily]:
    """Return the monthly families: each day of the month, its last, its first and last working days, and pay days."""
    month = dates.year * MONTHS_PER_YEAR + dates.month
    working = np.flatnonzero(is_working)
    # The run's own first and last months may be cut short, so only changes of month within it count.
    opens_month = np.flatnonzero(np.diff(month[working])) + 1
    edges = np.full(len(month), -1)
    edges[working[opens_month]] = 0
    edges[working[opens_month - 1]] = 1

    numbers = [f"day {day} of each month" for day in range(1, LONGEST_MONTH + 1)]
    return [
        RuleFamily(dates.day - 1, numbers, [RuleType.MONTHLY] * LONGEST_MONTH),
        RuleFamily(np.where(dates.day == dates.month_length, 0, -1), ["each month's last day"], [RuleType.MONTHLY]),
        RuleFamily(edges, ["each month's first working day", "each month's last working day"], [RuleType.MONTHLY] * 2),
        *(_pay_days(dates, moved, side) for side, moved in to_working_days(is_working).items()),
    ]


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
    """Return the family with a rule for each day of the user's own cycle of ``cycle`` days."""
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
