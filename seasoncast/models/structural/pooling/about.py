"""What a pooled fit keeps beside its draws, and the cautions and effects that each part or sum takes from that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seasoncast.data import Related, Series
from seasoncast.hints import Mask
from seasoncast.models.hooks import NamedEffect
from seasoncast.models.structural.labels import PER, RISE
from seasoncast.models.structural.layout import lay_out
from seasoncast.notes import Note, NoteKind, as_notes, kind_of

# Among a fit's notes, these are cautions. They apply to every part and sum.
CAUTION_KINDS = (
    NoteKind.BELIEF_DISAGREES,
    NoteKind.SHORT_HISTORY,
    NoteKind.SPECIAL_DAYS,
    NoteKind.UNKNOWN_EFFECT,
    NoteKind.ODD_LATEST_VALUE,
)
# A series fitted alone would get these cautions. Pooling supplies what it lacks, so they are dropped.
RESOLVED_BY_POOLING = (NoteKind.SPECIAL_DAYS, NoteKind.UNKNOWN_EFFECT)
BORROWED = Note(
    NoteKind.SHORT_HISTORY, "It has little history of its own, so its pattern is mostly that of the others."
)


class About(NamedTuple):
    """A pooled fit's plug-in estimates and notes, as the plain lists that a saved fit holds."""

    steps: list[int]  # the slot of each period to come
    sizes: dict[str, list[float]]  # the scale of each shared component at each level, as it was plugged in
    effects: list[tuple[str, ...]]  # the kind and the name of each
    follows: list[bool]  # whether each series is pooled, and so has its groups' random effects
    notes: list[str]
    cautions: dict[int, list[str]]  # each series' own, by its position
    forms: Sequence[str] = ()  # how each series was taken; none for a file that does not say


def shared_cautions(about: About) -> list[Note]:
    """Return the cautions that apply to every part and sum."""
    return as_notes(note for note in about.notes if kind_of(note) in CAUTION_KINDS)


def own_cautions(panel: Related, about: About) -> dict[int, list[str]]:
    """Return each part's own cautions by its position, for the parts that have any."""
    whole_is_short = any(kind_of(note) is NoteKind.SHORT_HISTORY for note in about.notes)
    found = _missing_row_cautions(panel)
    for position, notes in about.cautions.items():
        for note in notes:
            is_short = kind_of(note) is NoteKind.SHORT_HISTORY
            if kind_of(note) not in RESOLVED_BY_POOLING and not (is_short and whole_is_short):
                found.setdefault(position, []).append(BORROWED if is_short and about.follows[position] else note)
    return found


def _missing_row_cautions(panel: Related) -> dict[int, list[str]]:
    """Return a caution, by position, for each part that is late or has gaps in the open season."""
    found: dict[int, list[str]] = {}
    late = np.flatnonzero(panel.is_late)
    for position, overdue, values in zip(late.tolist(), panel.overdue[late], panel.values[late], strict=True):
        first_gap = np.argmax(overdue)
        last_known = np.flatnonzero(~np.isnan(values))[-1]
        gap, last = panel.template.labels([first_gap, last_known])
        name = panel.ids[position]
        if last_known < first_gap:
            text = f"Its rows stop at {last}, before the others. The rest is forecast."
            found[position] = [Note(NoteKind.STOPS_EARLY, text, series=name, last=last)]
        else:
            text = f"It has gaps, the first at {gap}. They are forecast and added in."
            found[position] = [Note(NoteKind.MISSING_ASSUMED, text, series=name, first=gap)]
    return found


def named_effects(series: Series, about: About, has_effect: Mask) -> list[NamedEffect]:
    """Return the effects that one part has. ``has_effect`` marks those of ``about.effects`` that are not zero in it."""
    layout = lay_out(series)
    stated = dict(zip(layout.effects.names, layout.effects.kinds, strict=True))
    found = []
    for index, (kind, name) in enumerate(about.effects):
        if kind == "effect" and name in stated:
            step = np.log1p(RISE) if stated[name] == "elasticity" else 1.0
            own_kind = "event" if stated[name] == "event" else "driver"
            found.append(NamedEffect(name, own_kind, PER[stated[name]], "effect", index, step))
        elif has_effect[index] and kind != "day_of_month":  # whose terms are waves, and not days
            found.append(NamedEffect(name, kind.replace("_", " "), "on the day", "effect", index))
    return found
