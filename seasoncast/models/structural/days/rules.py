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


class Kind(Enum):
    """How much evidence it takes to believe in a rule."""

    HOLIDAY = auto()  # none: it is a public holiday
    FAMOUS = auto()  # one occurrence
    YEARLY = auto()  # two, since one may be an accident
    MONTHLY = auto()


class Family(NamedTuple):
    """Some rules."""

    rule_of: Ints  # (day,) each day's place in `names`, or -1
    names: list[str]
    kinds: list[Kind]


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
    is_kind: dict[Kind, Mask]  # (rule,) for each kind
    holiday_of: Ints  # (day,) the rule of the public holiday on it

    def days_of(self, rule: int | np.integer) -> Mask:
        """Which days follow a rule: (day,)."""
        return self.rule_of[self.family_of[rule]] == rule

    def total(self, days: Ints, values: Floats | Mask | None = None) -> Floats:
        """For each rule, count those of some days that follow it, or add up their ``values``: (rule,)."""
        by_day = np.zeros(len(self.weekday))
        by_day[days] = 1 if values is None else values
        rule, day = self._pairs
        return np.bincount(rule, by_day.take(day), minlength=len(self.names)).astype(float)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """Each rule with each day that follows it. They are far fewer than families × days."""
        family, day = np.nonzero(self.rule_of != NO_RULE)
        return self.rule_of[family, day], day


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def rules_for(first_day: int, count: int, holidays: Holidays | None, cycle: int | None = None) -> Rules:
    """The rules for ``count`` dated days. A ``cycle`` of so many days takes the place of the month."""
    days = first_day + np.arange(count)
    dates = _Dates.of(days)
    is_weekend = np.isin(weekday(days), holidays.weekend if holidays else (SATURDAY, SUNDAY))
    # The year on either side too, since the days around a holiday may reach into it.
    years = range(dates.year[0] - 1, dates.year[-1] + 2)

    around_holidays = _around_holidays(days, holidays, years) if holidays else []
    is_working = ~is_weekend & (around_holidays[0].rule_of < 0 if holidays else True)
    families = [
        *around_holidays,
        _by_date(dates),
        *_by_weekday(days, dates),
        _around_easter(days, years),
        _around_black_friday(days, years),
        *([_by_cycle(days, cycle)] if cycle else _by_month(dates, is_working)),
    ]
    phase = (days % cycle + 0.5) / cycle if cycle else (dates.day - 0.5) / dates.month_length
    return _numbered(first_day, families, is_weekend, phase, has_holidays=holidays is not None)


def rules_without_dates(first_day: int, count: int) -> Rules:
    """For days that have only numbers, and so only weekdays."""
    nothing = Family(np.full(count, -1), [], [])
    return _numbered(first_day, [nothing], np.zeros(count, bool), None, has_holidays=False)


def _numbered(first_day: int, families: list[Family], weekend: Mask, phase: Floats | None, has_holidays: bool) -> Rules:
    """Give each family's rules numbers of their own."""
    firsts = 1 + np.cumsum([0, *(len(family.names) for family in families[:-1])])
    own = np.array([family.rule_of for family in families])
    rule_of = np.where(own < 0, NO_RULE, own + firsts[:, None])
    kinds = np.array([None, *(kind for family in families for kind in family.kinds)])
    return Rules(
        first_day=first_day,
        weekday=weekday(first_day + np.arange(len(weekend))),
        is_weekend=weekend,
        month_phase=phase,
        rule_of=rule_of,
        names=("", *(name for family in families for name in family.names)),
        family_of=np.r_[0, np.repeat(np.arange(len(families)), [len(family.names) for family in families])],
        is_kind={kind: kinds == kind for kind in Kind},
        holiday_of=rule_of[0] * has_holidays,
    )


class _Dates(NamedTuple):
    """Each is (day,)."""

    year: Ints
    month: Ints  # from 0
    day: Ints  # from 1
    month_length: Ints

    @classmethod
    def of(cls, days: Ints) -> "_Dates":
        months = days.astype("M8[D]").astype("M8[M]")
        years, month = np.divmod(months.astype(int), MONTHS_PER_YEAR)
        next_months = (months.astype(int) + 1).astype("M8[M]")
        return cls(EPOCH_YEAR + years, month, days - to_days(months) + 1, to_days(next_months) - to_days(months))


def _by_date(dates: _Dates) -> Family:
    every = [(month, day) for month in range(1, MONTHS_PER_YEAR + 1) for day in range(1, LONGEST_MONTH + 1)]
    return Family(
        rule_of=dates.month * LONGEST_MONTH + dates.day - 1,
        names=[f"{day} {MONTHS[month - 1]}" for month, day in every],
        kinds=[Kind.FAMOUS if date in FAMOUS_DATES else Kind.YEARLY for date in every],
    )


def _by_weekday(days: Ints, dates: _Dates) -> list[Family]:
    """Such as the second Sunday of May, and its last Monday."""
    own = dates.month * DAYS_PER_WEEK + weekday(days)
    pairs = [f"{day} of {month}" for month in MONTHS for day in WEEKDAYS]
    week = (dates.day - 1) // DAYS_PER_WEEK
    counted = [f"the {ordinal} {pair}" for ordinal in ORDINALS for pair in pairs]
    is_last = dates.month_length - dates.day < DAYS_PER_WEEK
    return [
        Family(week * len(pairs) + own, counted, [Kind.YEARLY] * len(counted)),
        Family(np.where(is_last, own, -1), [f"the last {pair}" for pair in pairs], [Kind.YEARLY] * len(pairs)),
    ]


def _by_month(dates: _Dates, is_working: Mask) -> list[Family]:
    """Each day of the month, its last, its first and last working days, and pay days."""
    month = dates.year * MONTHS_PER_YEAR + dates.month
    working = np.flatnonzero(is_working)
    # The run's own first and last months may be cut short, so only changes of month within it count.
    opens_month = np.flatnonzero(np.diff(month[working])) + 1
    edges = np.full(len(month), -1)
    edges[working[opens_month]] = 0
    edges[working[opens_month - 1]] = 1

    numbers = [f"day {day} of each month" for day in range(1, LONGEST_MONTH + 1)]
    return [
        Family(dates.day - 1, numbers, [Kind.MONTHLY] * LONGEST_MONTH),
        Family(np.where(dates.day == dates.month_length, 0, -1), ["each month's last day"], [Kind.MONTHLY]),
        Family(edges, ["each month's first working day", "each month's last working day"], [Kind.MONTHLY] * 2),
        *(_pay_days(dates, moved, side) for side, moved in to_working_days(is_working).items()),
    ]


def to_working_days(is_working: Mask) -> dict[str, Ints]:
    """Where each day moves if it is no working day: to the one "before" it, or to the one "after"."""
    days = np.arange(len(is_working))
    working = np.flatnonzero(is_working)
    return {
        "before": working[np.maximum(np.searchsorted(working, days, side="right") - 1, 0)],
        "after": working[np.minimum(np.searchsorted(working, days), len(working) - 1)],
    }


def _pay_days(dates: _Dates, moved: Ints, side: str) -> Family:
    rule_of = np.full(len(moved), -1)
    for rule, day in enumerate(PAY_DAYS):
        rule_of[moved[dates.day == day]] = rule
    names = [f"day {day} of each month, or the working day {side}" for day in PAY_DAYS]
    return Family(rule_of, names, [Kind.MONTHLY] * len(names))


def _by_cycle(days: Ints, cycle: int) -> Family:
    names = [f"every {cycle} days from {np.datetime64(int(day), 'D')}" for day in days[0] + np.arange(cycle)]
    return Family((days - days[0]) % cycle, names, [Kind.MONTHLY] * cycle)


def _around_easter(days: Ints, years: range) -> Family:
    sundays = to_days(np.array([easter(year) for year in years], "M8[D]"))
    kinds = [Kind.FAMOUS if offset in FAMOUS_AROUND_EASTER else Kind.YEARLY for offset in AROUND_EASTER]
    return Family(_offsets_from(days, sundays, AROUND_EASTER), _named_around("Easter", AROUND_EASTER), kinds)


def _around_black_friday(days: Ints, years: range) -> Family:
    earliest = to_days(np.array([f"{year:04d}-{EARLIEST_BLACK_FRIDAY}" for year in years], "M8[D]"))
    fridays = earliest + (FRIDAY - weekday(earliest)) % DAYS_PER_WEEK
    names = _named_around("Black Friday", AROUND_BLACK_FRIDAY)
    return Family(_offsets_from(days, fridays, AROUND_BLACK_FRIDAY), names, [Kind.FAMOUS] * len(names))


def _offsets_from(days: Ints, anchors: Ints, offsets: range) -> Ints:
    """Each day's place among the ``offsets`` from the latest anchor that could reach it, or -1."""
    latest = np.searchsorted(anchors + offsets.start, days, side="right") - 1
    place = days - anchors[latest] - offsets.start
    return np.where(place < len(offsets), place, -1)


def _around_holidays(days: Ints, holidays: Holidays, years: range) -> list[Family]:
    """A family for the holidays themselves, and then one for each distance from them."""
    listed = holidays.during(years)
    dates = to_days(np.array([holiday.date for holiday in listed], "M8[D]"))
    names, name_of = np.unique([holiday.name for holiday in listed], return_inverse=True)

    families = []
    for offset in sorted(AROUND_A_HOLIDAY, key=abs):
        index = dates + offset - days[0]
        inside = (index >= 0) & (index < len(days))
        rule_of = np.full(len(days), -1)
        rule_of[index[inside]] = name_of[inside]
        kind = Kind.FAMOUS if offset else Kind.HOLIDAY
        families.append(Family(rule_of, [_beside(str(name), offset) for name in names], [kind] * len(names)))
    return families


def _named_around(name: str, offsets: range) -> list[str]:
    return [_beside(name, offset) for offset in offsets]


def _beside(name: str, offset: int) -> str:
    if not offset:
        return name
    return f"{wording.count(abs(offset), 'day')} {'before' if offset < 0 else 'after'} {name}"
