"""The error and the warning that seasoncast raises on purpose."""

import functools
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from seasoncast.notes import Note, NoteKind, as_note
from seasoncast.remedies import Remedy

# A wide file can have thousands of columns, and a list of them all would bury the message.
MOST_CHOICES_LISTED = 40
# A warning skips the frames in these folders, and so points to the user's own line. functools dispatches some calls.
PACKAGE = (str(Path(__file__).parent), functools.__file__.removesuffix(".py"))


class InputError(ValueError):
    """The data or the request cannot be used.

    Parameters
    ----------
    *args
        The message, which names the cause: text or a whole :class:`Note`.
    kind, remedy, series, **facts
        As for :class:`Note`, if the message is text.

    Attributes
    ----------
    note
        The refusal as a value.
    """

    def __init__(
        self,
        *args: object,
        kind: NoteKind = NoteKind.BAD_ARGUMENT,
        remedy: Remedy | None = None,
        series: str | None = None,
        **facts: object,
    ) -> None:
        if args and isinstance(args[0], str) and not isinstance(args[0], Note):
            args = (Note(kind, args[0], remedy, series=series, **facts), *args[1:])
        super().__init__(*args)

    @property
    def note(self) -> Note:
        """The kind, the series, the facts and the remedy."""
        message = self.args[0] if self.args else ""
        return as_note(message if isinstance(message, str) else str(message))


class ConvergenceWarning(UserWarning):
    """The sampler's draws are not to be trusted.

    Parameters
    ----------
    *args
        The message, which says what went wrong.
    """


def unknown(what: str, name: object, known: Iterable[object], remedy: Remedy | None = None) -> InputError:
    """Return the error for a name that is not among the known ones, with the nearest match."""
    choices = [str(each) for each in known]
    nearest = _nearest(str(name), choices)
    guess = "" if nearest is None else f" Did you mean {nearest!r}?"
    listed = ", ".join(choices[:MOST_CHOICES_LISTED]) or "none"
    text = f"Unknown {what} {name!r}.{guess} Choose from: {listed}."
    return InputError(text, kind=NoteKind.UNKNOWN_NAME, remedy=remedy, what=what, name=name, nearest=nearest)


def _nearest(name: str, choices: list[str]) -> str | None:
    """The choice that is most like the name, whatever its case, if any is close."""
    lowered = [choice.lower() for choice in choices]
    matches = get_close_matches(name.lower(), lowered, n=1)
    if not matches:
        return None
    return choices[lowered.index(matches[0])]
