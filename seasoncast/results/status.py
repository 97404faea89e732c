"""Whether a series has a forecast and, if it has none, why."""

from enum import Enum, auto
from typing import NamedTuple


class Outcome(Enum):
    """How an attempt to forecast one series ended."""

    OK = auto()
    UNREADABLE = auto()  # its rows could not be made into a series
    REFUSED = auto()  # the model cannot take it
    FAILED = auto()  # the arithmetic broke down
    NOT_CONVERGED = auto()


class Status(NamedTuple):
    """An outcome for code to act on, and the words for the ``status`` field of the output."""

    outcome: Outcome
    text: str


OK = Status(Outcome.OK, "ok")
