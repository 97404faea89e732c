"""The forms that the default weighs for a line."""

from enum import StrEnum, auto


class Form(StrEnum):
    """A way to take a line. ``structural`` has the first two, and each of the others is a model of its own."""

    SMOOTH = auto()
    TIMING = auto()
    LUMPY = auto()
    SCHEDULED = auto()


# What a line is taken to be, in plain words.
TAKEN_AS: dict[str, str] = {
    Form.SMOOTH: "a steady flow",
    Form.TIMING: "a steady flow that is sometimes paid early or late",
    Form.LUMPY: "occasional amounts of uneven size",
    Form.SCHEDULED: "payments on a schedule",
}
