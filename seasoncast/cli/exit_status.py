"""What a command tells the shell."""

from enum import IntEnum


class ExitStatus(IntEnum):
    """The statuses that the manual lists."""

    DONE = 0
    CHECK_FAILED = 1  # or NUTS did not converge
    BAD_INPUT = 2  # or bad usage, or no series had a forecast
    CHANCE_TOO_LOW = 3  # a target's chance is below the level of --fail-below
    INTERRUPTED = 130  # the shell's convention for Ctrl-C: 128 and the signal's number


def status_of_check(passed: bool) -> ExitStatus:
    """The status of a command that ran to its end."""
    return ExitStatus.DONE if passed else ExitStatus.CHECK_FAILED
