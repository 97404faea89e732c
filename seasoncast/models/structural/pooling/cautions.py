"""What to know before acting on each of a panel's forecasts."""

from collections.abc import Sequence

import numpy as np

from seasoncast.data import Related
from seasoncast.models.structural.pooling.about import About
from seasoncast.notes import Note, NoteKind, as_notes, kind_of

# Among a fit's notes, these are cautions. They apply to every part and sum.
CAUTION_KINDS = (
    NoteKind.BELIEF_DISAGREES,
    NoteKind.SHORT_HISTORY,
    NoteKind.SPECIAL_DAYS,
    NoteKind.UNKNOWN_EFFECT,
    NoteKind.ODD_LATEST_VALUE,
)
# A series would have these alone, and its neighbours put them right.
PUT_RIGHT = (NoteKind.SPECIAL_DAYS, NoteKind.UNKNOWN_EFFECT)
HOLDS_A_LATE_PART = Note(
    NoteKind.STOPS_EARLY, "Some parts have periods still to report. Those are forecast, and are not in the sum so far."
)
BORROWED = Note(
    NoteKind.SHORT_HISTORY, "It has little history of its own, so its pattern is mostly that of the others."
)


def shared_cautions(notes: Sequence[str]) -> list[Note]:
    """Those among a fit's notes."""
    return as_notes(note for note in notes if kind_of(note) in CAUTION_KINDS)


def cautions_of_sums(panel: Related) -> dict[int, list[str]]:
    """By their rows, for the sums that hold a part with periods still to be reported."""
    is_short = panel.overdue.any(axis=1)
    return {row: [HOLDS_A_LATE_PART] for row in np.unique(panel.hierarchy.sum_of[is_short]).tolist()}


def own_cautions(panel: Related, about: About) -> dict[int, list[str]]:
    """By position, for the parts that have any."""
    whole_is_short = any(kind_of(note) is NoteKind.SHORT_HISTORY for note in about.notes)
    found = _of_missing_rows(panel)
    for position, notes in about.cautions.items():
        for note in notes:
            is_short = kind_of(note) is NoteKind.SHORT_HISTORY
            if kind_of(note) not in PUT_RIGHT and not (is_short and whole_is_short):
                found.setdefault(position, []).append(BORROWED if is_short and about.follows[position] else note)
    return found


def _of_missing_rows(panel: Related) -> dict[int, list[str]]:
    """For the parts that are late, or have gaps in the open season."""
    found: dict[int, list[str]] = {}
    for position in np.flatnonzero(panel.overdue.any(axis=1)).tolist():
        first_gap = np.argmax(panel.overdue[position])
        last_known = np.flatnonzero(~np.isnan(panel.values[position]))[-1]
        gap, last = panel.template.labels([first_gap, last_known])
        if last_known < first_gap:
            note = Note(NoteKind.STOPS_EARLY, f"Its rows stop at {last}, before the others. The rest is forecast.")
        else:
            note = Note(NoteKind.MISSING_ASSUMED, f"It has gaps, the first at {gap}. They are forecast and added in.")
        found[position] = [note]
    return found
