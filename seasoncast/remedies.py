"""What a user can change to act on a note, and the one place that spells it for Python or for the shell.

No other module outside ``cli/`` writes a flag or a keyword into a message. It names an :class:`Option`.
"""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Spelling(Enum):
    """How options are written."""

    KEYWORD = auto()  # missing='zero'
    FLAG = auto()  # --missing zero


# The options whose flag is not their keyword with hyphens.
FLAG_NAMES = {
    "drivers": "driver",
    "priors": "prior",
    "options": "option",
    "client": "scheduler",
    "scenarios": "scenario",
}
# What to type in the shell, and what to call in Python, for each thing that a remedy may ask to be done.
COMMANDS = {
    "read": ("`seasoncast read FILE`", "seasoncast.audit(data)"),
    "check": ("--check", "seasoncast.compare(exact, sampled)"),
    "backtest": ("`seasoncast backtest FILE`", "seasoncast.backtest(data)"),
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
            For Python or for the shell.

        Returns
        -------
        str
            Such as ``missing='zero'``, or the flag and its value.
        """
        if spelling is Spelling.KEYWORD:
            return f"{self.name}=" if self.value is None else f"{self.name}={self.value!r}"
        flag = FLAG_NAMES.get(self.name, self.name).replace("_", "-")
        match self.value:
            case None | True:
                return f"--{flag}"
            case False:
                return f"--no-{flag}"
            case Mapping():
                lists = {name: own if isinstance(own, list) else [own] for name, own in self.value.items()}
                words = [f"{name}={value}" for name, own in lists.items() for value in own]
            case list() | tuple():
                words = [str(each) for each in self.value]
            case _:
                words = [str(self.value)]
        return " ".join(f"--{flag} {shlex.quote(word)}" for word in words)


class Command(NamedTuple):
    """Something to run on the same data: one of ``COMMANDS``."""

    name: str

    def spelt(self, spelling: Spelling) -> str:
        """Return the command, or a call of the function that does the same."""
        in_the_shell, in_python = COMMANDS[self.name]
        return in_python if spelling is Spelling.KEYWORD else in_the_shell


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
    parts: tuple[Option | Command | str, ...]

    def __init__(self, template: str, *parts: Option | Command | str) -> None:
        object.__setattr__(self, "template", template)
        object.__setattr__(self, "parts", parts)

    @property
    def options(self) -> list[Option]:
        """The options that it names, in order."""
        return [part for part in self.parts if isinstance(part, Option)]

    def __add__(self, other: "Remedy") -> "Remedy":
        return Remedy(f"{self.template} {other.template}", *self.parts, *other.parts)

    def spelt(self, spelling: Spelling) -> str:
        """Return the sentences, with each option as a user would type it.

        Parameters
        ----------
        spelling
            For Python or for the shell.

        Returns
        -------
        str
            The sentences.
        """
        return self.template.format(*(part if isinstance(part, str) else part.spelt(spelling) for part in self.parts))


USE_NUTS = Remedy("Sample it with NUTS instead: {}.", Option("method", "nuts"))
