"""The error and the warning that seasoncast raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches

# A wide file can have thousands of columns, and a list of them all would bury the message.
MOST_CHOICES_LISTED = 40


class InputError(ValueError):
    """The data or the request cannot be used.

    Parameters
    ----------
    *args
        The message, which names the cause and the remedy.
    """


class ConvergenceWarning(UserWarning):
    """The sampler's draws are not to be trusted.

    Parameters
    ----------
    *args
        The message, which says what went wrong.
    """


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """Build the error for a name that is not among the known ones, with the nearest match."""
    choices = [str(each) for each in known]
    nearest = _nearest(str(name), choices)
    guess = "" if nearest is None else f" Did you mean {nearest!r}?"
    listed = ", ".join(choices[:MOST_CHOICES_LISTED]) or "none"
    return InputError(f"Unknown {what} {name!r}.{guess} Choose from: {listed}.")


def _nearest(name: str, choices: list[str]) -> str | None:
    """The choice that is most like the name, whatever its case, if any is close."""
    lowered = [choice.lower() for choice in choices]
    matches = get_close_matches(name.lower(), lowered, n=1)
    if not matches:
        return None
    return choices[lowered.index(matches[0])]
