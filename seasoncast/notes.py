"""Notes, cautions and refusals as values: a kind, the series, the facts and a remedy.

Code and tests look at those, never at the words, so any note can be reworded.
"""

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Any, Self

from seasoncast.remedies import Remedy, Spelling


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
    KNOWN_AMOUNTS = auto()  # how they are taken
    COSTS = auto()  # which lines are subtracted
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
    OVERDUE = auto()  # an instalment has not come
    SLIPPED = auto()  # an amount came a period late or early
    STOPS_EARLY = auto()  # its rows stop before those of the others
    STALE = auto()  # the file's last row is long past
    PLAN_UNUSED = auto()  # it has no figures for the periods to come
    PLAN_DISAGREES = auto()
    NO_TARGET = auto()
    TARGET_HAS_BLANKS = auto()
    TARGET_SUSPECT = auto()

    # Refusals of what was asked. An `InputError` has one of these kinds, or that of a caution which it makes final.
    UNKNOWN_NAME = auto()  # of an option, a model, a column or a series
    BAD_ARGUMENT = auto()  # an option or a prior is of the wrong type, or out of range
    CONFLICT = auto()  # an option contradicts another, or the data
    PAST_LIMIT = auto()  # of size or of memory
    NEEDS_NUTS = auto()  # there is no exact posterior
    NOT_AVAILABLE = auto()  # this model or this result does not have what was asked for
    BEYOND_HORIZON = auto()

    # Refusals of the data.
    BAD_FILE = auto()  # it is missing or damaged, or cannot be decoded or written
    NO_DATA = auto()
    UNCLEAR_LAYOUT = auto()  # the reader cannot tell which cells are what
    AMBIGUOUS = auto()  # there are several readings, and the remedy's options choose among them
    BAD_CELL = auto()  # a date or an amount cannot be read
    REPEATED_PERIOD = auto()
    IRREGULAR_DATES = auto()
    UNSUITED_DATA = auto()  # the model cannot take this series
    COMPUTATION_FAILED = auto()

    # Plain text from a user's own model, or from a file that holds no kinds.
    OTHER = auto()


class Note(str):
    """A message for the user, with fields for code to act on. In every other way it is a ``str``.

    Parameters
    ----------
    kind
        What it is about.
    text
        What was found, in words that name no option. It is kept as ``finding``.
    remedy
        The options that would change it. The note's own text ends with them, spelt as keywords.
    series
        The name of the series that it is about, where there are several.
    **facts
        The names and figures in the text, as plain values.

    Examples
    --------
    >>> import seasoncast as sc
    >>> caution = sc.fit("power-law", sc.example("iowa", seen=6)).cautions[0]
    >>> caution.kind == sc.NoteKind.RANGE_TOO_WIDE
    True
    """

    kind: NoteKind
    finding: str
    remedy: Remedy | None
    series: str | None
    facts: dict[str, Any]

    def __new__(
        cls, kind: NoteKind, text: str, remedy: Remedy | None = None, *, series: str | None = None, **facts: object
    ) -> Self:
        """Make the note."""
        note = super().__new__(cls, _joined(text, remedy, Spelling.KEYWORD))
        note.kind = kind
        note.finding = str(text)
        note.remedy = remedy
        note.series = series
        note.facts = facts
        return note

    def __getnewargs__(self) -> tuple[NoteKind, str, Remedy | None]:  # type: ignore[override]
        """Give pickle and copy what they need to make the text again. They restore the fields themselves."""
        return self.kind, self.finding, self.remedy

    @property
    def options(self) -> dict[str, list[object]]:
        """The options that the remedy names, each with the values that it offers."""
        named = self.remedy.options if self.remedy else []
        return {
            name: [each.value for each in named if each.name == name and each.value is not None] for name, _ in named
        }

    def prefixed(self, prefix: str, series: str | None = None) -> "Note":
        """Return the same note with some words before it, such as the name of its series.

        Parameters
        ----------
        prefix
            The words.
        series
            The series that it is about, if that was not known before.

        Returns
        -------
        Note
            Of the same kind, with the same facts and remedy.
        """
        return Note(self.kind, prefix + self.finding, self.remedy, series=series or self.series, **self.facts)


def _joined(finding: str, remedy: Remedy | None, spelling: Spelling) -> str:
    return finding if remedy is None else f"{finding} {remedy.spelt(spelling)}".lstrip()


def as_note(text: str) -> Note:
    """Return a note as it is, and plain text as a note of the kind ``OTHER``."""
    return text if isinstance(text, Note) else Note(NoteKind.OTHER, text)


def as_notes(texts: Iterable[str]) -> list[Note]:
    """Return each text as a note."""
    return [as_note(text) for text in texts]


def kind_of(text: str) -> NoteKind:
    """Return the kind of a note, or ``OTHER`` for plain text."""
    return text.kind if isinstance(text, Note) else NoteKind.OTHER


def spelt(text: str, spelling: Spelling) -> str:
    """Return a note's words, with its options as keywords or as flags."""
    return _joined(text.finding, text.remedy, spelling) if isinstance(text, Note) else text
