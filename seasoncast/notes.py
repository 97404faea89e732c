"""What seasoncast tells a user, as values with a kind.

Code that must tell one note from another looks at its kind, never at its words, so any note can be reworded.
"""

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Self


class NoteKind(StrEnum):
    """What a note is about. Saved fits hold these names, so a kind may be added but not renamed."""

    # How the data was read.
    SOURCE = auto()  # the sheet, the encoding, or an example's credit
    LAYOUT = auto()  # the columns that were used
    CROSS_TABLE = auto()
    LEFT_OUT = auto()  # titles, totals and unused columns
    TOTAL_DIFFERS = auto()  # one of the file's own totals is not the sum that was read
    TOTALS_AGREE = auto()
    SUSPECT = auto()  # a date, a name or a sum may not be what was meant
    FORMAT = auto()  # how dates or amounts are written
    CALENDAR = auto()  # closed days, fiscal years and clock changes
    SEASON_ASSUMED = auto()
    SUMMED = auto()  # rows were added up into periods
    RUNNING_TOTALS = auto()
    PARTIAL_PERIOD = auto()  # a first or last period is not whole
    LATE_START = auto()  # the first value comes partway through the open season
    ONLY_PLANNED = auto()  # a series has a budget, and no amount yet
    MISSING = auto()  # periods have no value, and the file or the user says what that means
    MISSING_ASSUMED = auto()  # periods have no row, and were taken as unknown without being asked

    # Choices made on the user's behalf.
    MODEL_CHOSEN = auto()
    SAMPLED_AGAIN = auto()
    GRAPH_NOT_SAVED = auto()
    EARLIER_MODEL = auto()  # the draws were saved by a release whose model differs from today's
    JOINT_MODEL = auto()  # the draws are one series' part of those of several
    NOT_POOLED = auto()  # a level has too many groups, or a series is unlike the others
    DATA_CHANGED = auto()  # a PyMC model no longer holds the data that it was built with

    # Cautions about a forecast.
    NOT_CONVERGED = auto()
    RANGE_TOO_NARROW = auto()
    RANGE_TOO_WIDE = auto()
    RANGE_BELOW_SO_FAR = auto()
    NOTHING_EXPECTED = auto()
    SHORT_HISTORY = auto()
    OUTSIDE_TRANSFORM = auto()
    BELIEF_DISAGREES = auto()
    ODD_LATEST_VALUE = auto()
    ONE_OFF = auto()
    LEVEL_SHIFT = auto()
    SPECIAL_DAYS = auto()  # days stand out, and no holidays were named
    UNKNOWN_EFFECT = auto()
    CALENDAR_IGNORED = auto()  # the model takes no account of holidays, events or drivers
    ENDED = auto()
    CONSTANT = auto()
    STOPS_EARLY = auto()  # its rows stop before those of the others
    NO_TARGET = auto()
    TARGET_HAS_BLANKS = auto()
    TARGET_SUSPECT = auto()

    # Plain text from a user's own model, or from a file that holds no kinds.
    OTHER = auto()


class Note(str):
    """A sentence for the user, with a ``kind`` for code to act on. In every other way it is a ``str``.

    Parameters
    ----------
    kind
        What it is about.
    text
        Its words.

    Examples
    --------
    >>> import seasoncast as sc
    >>> caution = sc.fit("power-law", sc.example("iowa", seen=6)).cautions[0]
    >>> caution.kind == sc.NoteKind.RANGE_TOO_WIDE
    True
    """

    kind: NoteKind

    def __new__(cls, kind: NoteKind, text: str) -> Self:
        """Make the note."""
        note = super().__new__(cls, text)
        note.kind = kind
        return note

    def __reduce__(self) -> tuple[type[Self], tuple[NoteKind, str]]:
        """Keep the kind through pickling and copying."""
        return type(self), (self.kind, str(self))


def kind_of(text: str) -> NoteKind:
    """Give the kind of a note, or ``OTHER`` for plain text."""
    return text.kind if isinstance(text, Note) else NoteKind.OTHER


def as_notes(texts: Iterable[str]) -> list[Note]:
    """Give every text a kind."""
    return [Note(kind_of(text), text) for text in texts]
