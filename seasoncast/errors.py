"""The error and the warning that seasoncast raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The data or the request cannot be used. The message names the cause and the remedy."""


class ConvergenceWarning(UserWarning):
    """The sampler's draws are not to be trusted."""


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """Build the error for a name that is not among the known ones, with the nearest match."""
    names = [str(each) for each in known]
    nearest = get_close_matches(str(name).lower(), [each.lower() for each in names], n=1)
    guess = f" Did you mean {next(each for each in names if each.lower() == nearest[0])!r}?" if nearest else ""
    return InputError(f"Unknown {what} {name!r}.{guess} Choose from: {', '.join(names[:40]) or 'none'}.")
