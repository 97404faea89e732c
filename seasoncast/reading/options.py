"""What a user may say about how to read their data."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Literal

from seasoncast.data.calendar import Season
from seasoncast.data.public_holidays import Holidays
from seasoncast.data.series import MAX_PERIOD, MIN_PERIOD
from seasoncast.data.targets import Column
from seasoncast.data.units import MONTHS_PER_YEAR
from seasoncast.errors import InputError, unknown
from seasoncast.guards import whole_number
from seasoncast.notes import NoteKind
from seasoncast.reading.cells.ranges import Selection, selection_of
from seasoncast.reading.refusals import use
from seasoncast.reading.spellings.amounts import DecimalMark
from seasoncast.reading.spellings.targets import is_a_table, target_of
from seasoncast.reading.spellings.words import ENGLISH_MONTHS, month_number
from seasoncast.remedies import Option, Remedy, SuchAs

type DateOrder = Literal["dmy", "mdy", "ymd"]

# The options that take one of a few values. The command line offers the same.
CHOICES: dict[str, tuple[str | int, ...]] = {
    "season": ("year", "quarter", "month", "week", "day"),
    "every": ("quarter", "month", "week", "day", "hour"),
    "dates": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "missing": ("zero", "unknown"),
    "repeats": ("sum", "last"),
    "cumulative": (True, False),
    "together": (True, False),
    "epoch": (1900, 1904),
}
SEPARATOR_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "bar": "|", "pipe": "|"}
OF_COHORTS = ("final_after", "opens", "closes", "exposure")


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of :func:`seasoncast.read`, checked. None leaves a choice to the reader."""

    time: Hashable | None = None
    value: Hashable | None = None
    by: Hashable | list[Hashable] | None = None
    season: Season | None = None
    season_start: int | None = None  # a month's name is turned into its number
    period: int | None = None
    as_of: object = None  # text, a date, or a period's number
    cumulative: bool | None = None
    every: Literal["quarter", "month", "week", "day", "hour"] | None = None
    missing: Literal["zero", "unknown"] | None = None
    repeats: Literal["sum", "last"] | None = None
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    holidays: Any = None  # a place's code is turned into its `Holidays`
    events: object = None  # a file or a frame
    drivers: Any = None  # one name or several are turned into a tuple
    together: bool | None = None
    target: Any = None  # a number or text is turned into a `Target`
    cells: Any = None  # a range's text is turned into a `Selection`
    only: Any = None  # one name or several are turned into a tuple
    plan: Any = None  # a column's name, a file or a frame
    known: object = None  # a file or a frame
    costs: Any = None  # turned into a dict from a column to the values that mark costs
    cohort: Hashable | None = None
    final_after: object = None  # such as "9 years"
    opens: Hashable | None = None
    closes: object = None  # a column, a date or a length
    exposure: Hashable | None = None
    separator: str | None = None  # a name such as "tab" is turned into its mark
    where: Any = None  # turned into a dict from a column to the values that count
    epoch: int | None = None

    def __post_init__(self) -> None:
        for name, turn in TURNED_BY.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, turn(getattr(self, name)))
        if (
            self.plan is not None
            and not is_a_table(self.plan)
            and not (isinstance(self.plan, str) and isinstance(target_of(self.plan), Column))
        ):
            remedy = Remedy("For one figure, state how sure you are: {}.", SuchAs("priors", {"total": "4.8m to 5.2m"}))
            raise InputError("A plan is the name of a column, or else a file or a frame.", remedy=remedy)
        self._refuse_without_cohort()
        self._refuse_other_than_names()
        for name, choices in CHOICES.items():
            given = getattr(self, name)
            if given is not None and given not in choices:
                raise unknown(f"value for {name}", given, choices)
        if self.period is not None:
            _whole_number("period", self.period, "The number of periods in a season", MIN_PERIOD, MAX_PERIOD)

    def _refuse_without_cohort(self) -> None:
        for name in (name for name in OF_COHORTS if self.cohort is None and getattr(self, name) is not None):
            remedy = Remedy("Name their column with {}, or leave out {}.", Option("cohort"), Option(name))
            raise InputError("That option is for cohorts.", kind=NoteKind.CONFLICT, remedy=remedy)

    def _refuse_other_than_names(self) -> None:
        for option, names in {"time": [self.time], "only": self.only, "drivers": self.drivers}.items():
            for name in (name for name in names or () if not isinstance(name, Hashable)):
                raise InputError(f"{name!r} is not a name.", remedy=use("Correct {}.", option))

    @property
    def keys(self) -> tuple[Hashable, ...]:
        """The columns that ``by`` names."""
        return _several(self.by) or ()

    @property
    def lists_keys(self) -> bool:
        """Whether ``by`` is a list, so that a table of forecasts gains a column for each key."""
        return bool(self.keys) and self.keys[0] is not self.by

    @property
    def columns_beside(self) -> list[str]:
        """The columns that are named as a target, a plan or a driver."""
        target = [self.target.name] if isinstance(self.target, Column) else []
        plan = [] if self.plan is None or is_a_table(self.plan) else [self.plan]
        return list(dict.fromkeys([*target, *plan, *(self.drivers or ())]))

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "ReadOptions":
        """Return the options in some keywords, whose names are checked as well as their values."""
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise unknown("option", name, known)
        return cls(**keywords)


def _several(given: object) -> tuple[Hashable, ...] | None:
    """Return one name or several, as a tuple."""
    if given is None:
        return None
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def values_named(option: str, example: dict[str, str], given: object) -> dict[Hashable, tuple[Hashable, ...]]:
    """Return some values by their column: from a dict, or from text such as "Type=Cost". "none" names none."""
    if isinstance(given, Mapping):
        return {column: _several(values) or () for column, values in given.items()}
    named: dict[Hashable, tuple[Hashable, ...]] = {}
    for text in () if given is False else _several(given) or ():
        column, _, value = (part.strip() for part in str(text).partition("="))
        if column and value:
            named[column] = (*named.get(column, ()), value)
        elif str(text).lower() != "none":
            remedy = Remedy("Give a column and the value that marks them: {}.", SuchAs(option, example))
            raise InputError(f"Cannot tell from {text!r} which rows are meant.", remedy=remedy)
    return named


costs_named = partial(values_named, "costs", {"Type": "Cost"})


def _separator(given: object) -> str:
    """Return a separator that is given as itself or by its name."""
    mark = SEPARATOR_NAMED.get(str(given).lower(), str(given))
    if len(mark) != 1 or mark in '"\r\n':
        raise InputError(f"{given!r} cannot separate cells.", remedy=use("Give {} one character, or tab.", "separator"))
    return mark


def _month(given: object) -> int:
    """Return the number of a month that is given by its number or its name."""
    text = str(given).strip().lower()
    if text.isdecimal():
        return _whole_number("season_start", int(text), "The month that opens the season", 1, MONTHS_PER_YEAR)
    month = month_number(text)
    if month is None:
        raise unknown("month", given, ENGLISH_MONTHS.split())
    return month


def _whole_number(name: str, value: object, what: str, least: int, most: int) -> int:
    """Return an option's value as a whole number, or refuse it by the option's name."""
    try:
        return whole_number(value, what, least, most)
    except InputError as error:
        raise InputError(error.note.finding, remedy=use("Correct {}.", name), least=least, most=most) from None


# What turns an option, as it was given, into the form that the reader uses.
TURNED_BY: dict[str, Callable[[Any], object]] = {
    "cells": lambda given: given if isinstance(given, Selection) else selection_of(given),
    "holidays": Holidays.of,
    "target": target_of,
    "drivers": _several,
    "only": _several,
    "costs": costs_named,
    "where": partial(values_named, "where", {"Status": "Paid"}),
    "season_start": _month,
    "separator": _separator,
    "encoding": str,
}
