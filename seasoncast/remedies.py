"""What a user can change to act on a note, and the one place that spells it for Python, the shell or the web page.

No other module outside ``cli/`` writes a flag or a keyword into a message. It names an :class:`Option`.
"""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Spelling(Enum):
    """How options are written."""

    KEYWORD = auto()  # missing='zero'
    FLAG = auto()  # --missing zero
    LABEL = auto()  # Missing periods: zero


# The options whose flag is not their keyword with hyphens.
FLAG_NAMES = {
    "drivers": "driver",
    "priors": "prior",
    "options": "option",
    "client": "scheduler",
    "scenarios": "scenario",
}
# The options whose label on the web page is not their keyword with spaces.
LABELS = {
    "data": "File",
    "time": "Dates",
    "value": "Amounts",
    "by": "Split by",
    "season_start": "Year opens in",
    "period": "Periods in a season",
    "as_of": "Count up to",
    "cumulative": "Running totals",
    "every": "Sum rows by",
    "missing": "Missing periods",
    "repeats": "Repeated periods",
    "dates": "Date order",
    "decimal": "Decimal mark",
    "sheet": "Worksheet",
    "cells": "Cell range",
    "only": "Series to read",
    "together": "Forecast together",
    "known": "Known amounts",
    "where": "Rows that count",
    "priors": "Beliefs",
    "options": "Model options",
    "also": "Other totals",
    "since": "Changes since",
    "reach": "Amount to reach",
}
# What the web page says for the values that are codes, by option.
VALUE_LABELS: dict[str, dict[object, str]] = {
    "dates": {"dmy": "day first", "mdy": "month first", "ymd": "year first"},
    "decimal": {".": "point", ",": "comma"},
    "repeats": {"sum": "add them up", "last": "keep the last"},
}
ANY = "*"
# For each thing that a remedy may ask to be done: what to call in Python, type in the shell, or open on the web page.
COMMANDS = {
    "read": ("seasoncast.audit(data)", "`seasoncast read FILE`", "The sheet"),
    "check": ("seasoncast.compare(exact, sampled)", "--check", "Check by sampling"),
    "backtest": ("seasoncast.backtest(data)", "`seasoncast backtest FILE`", "How has this done on my data?"),
}


class Option(NamedTuple):
    """An option that a remedy names.

    Parameters
    ----------
    name
        Its keyword in :class:`RunSpec`.
    value
        The value to give it, unless this is None.
    """

    name: str
    value: object = None

    def spelt(self, spelling: Spelling) -> str:
        """Return the option as a user would type it.

        Parameters
        ----------
        spelling
            For Python, the shell or the web page.

        Returns
        -------
        str
            Such as ``missing='zero'``, or the flag and its value.
        """
        if spelling is Spelling.KEYWORD:
            return f"{self.name}=" if self.value is None else f"{self.name}={self.value!r}"
        if spelling is Spelling.LABEL:
            label = LABELS.get(self.name, self.name.replace("_", " ").capitalize())
            return label if self.value is None else f"{label}: {self.value_label}"
        flag = FLAG_NAMES.get(self.name, self.name).replace("_", "-")
        if self.value is None or isinstance(self.value, bool):
            return f"--no-{flag}" if self.value is False else f"--{flag}"
        return " ".join(f"--{flag} {shlex.quote(word)}" for word in self.words)

    @property
    def words(self) -> list[str]:
        """The value as it is typed: a word for each time that the flag is given."""
        match self.name, self.value:
            case _, None:
                return []
            case "quantiles", list() | tuple() as levels:
                return [",".join(map(str, levels))]
            case "costs" | "where", Mapping() as by_column:
                lists = {name: own if isinstance(own, list | tuple) else [own] for name, own in by_column.items()}
                return [f"{name}={value}" for name, own in lists.items() for value in own]
            case _, Mapping() as by_name:
                return [f"{name}={value}" for name, value in by_name.items()]
            case _, list() | tuple() as values:
                return [str(each) for each in values]
        return [str(self.value)]

    @property
    def value_label(self) -> str:
        """The value as the web page shows it."""
        if isinstance(self.value, bool):
            return "yes" if self.value else "no"
        named = VALUE_LABELS.get(self.name, {})
        if self.name not in ("costs", "where"):
            return ", ".join(named.get(word, word) for word in self.words)
        by_column: dict[str, list[str]] = {}
        for column, _, value in (word.partition("=") for word in self.words):
            by_column.setdefault(column, []).append("anything" if value == ANY else value)
        return "; ".join(f"{name} is {' or '.join(own)}" if any(own) else name for name, own in by_column.items())


class SuchAs(Option):
    """An option whose value only shows the form. The user has their own to give."""


class Jointly(NamedTuple):
    """Two options that are one answer."""

    first: Option
    second: Option

    def spelt(self, spelling: Spelling) -> str:
        """Return both, as a user would type them."""
        return f"{self.first.spelt(spelling)} with {self.second.spelt(spelling)}"


class Command(NamedTuple):
    """Something to run on the same data: one of ``COMMANDS``."""

    name: str

    def spelt(self, spelling: Spelling) -> str:
        """Return the command, a call of the function that does the same, or its name on the web page."""
        return dict(zip(Spelling, COMMANDS[self.name], strict=True))[spelling]


type RemedyPart = Option | Jointly | Command | str


@dataclass(frozen=True, init=False)
class Remedy:
    """One or more sentences that name options.

    Parameters
    ----------
    template
        The sentences, with ``{}`` for each part. A user's own text goes among the parts, as it may hold braces.
    *parts
        Options, commands and plain text.
    """

    template: str
    parts: tuple[RemedyPart, ...]

    def __init__(self, template: str, *parts: RemedyPart) -> None:
        object.__setattr__(self, "template", template)
        object.__setattr__(self, "parts", parts)

    @property
    def options(self) -> list[Option]:
        """The options that it names, in order."""
        singly = [each for part in self.parts for each in (part if isinstance(part, Jointly) else [part])]
        return [part for part in singly if isinstance(part, Option)]

    def __add__(self, other: "Remedy") -> "Remedy":
        return Remedy(f"{self.template} {other.template}", *self.parts, *other.parts)

    def spelt(self, spelling: Spelling) -> str:
        """Return the sentences, with each option as a user would type it.

        Parameters
        ----------
        spelling
            For Python, the shell or the web page.

        Returns
        -------
        str
            The sentences.
        """
        return self.template.format(*(part if isinstance(part, str) else part.spelt(spelling) for part in self.parts))


USE_NUTS = Remedy("Sample it with NUTS instead: {}.", Option("method", "nuts"))


def command_line(file: str | None, options: Iterable[Option], settings: str | None = None) -> str:
    """Return the command that forecasts a file with some options, or with a settings file."""
    words = ["seasoncast forecast"]
    if file is not None:
        words.append(shlex.quote(f"./{file}" if file.startswith("-") else file))  # or it would be taken for a flag
    if settings is not None:
        words.append(f"--settings {shlex.quote(settings)}")
    return " ".join([*words, *(option.spelt(Spelling.FLAG) for option in options)])
