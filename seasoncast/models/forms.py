"""The forms that the default weighs for a line."""

from enum import StrEnum, auto


class Form(StrEnum):
    """A way to take a line. ``structural`` has the first two, and each of the others is a model of its own."""

    SMOOTH = auto()
    TIMING = auto()
    LUMPY = auto()
    SCHEDULED = auto()
