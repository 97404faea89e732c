"""The labels along a solved panel's dimensions, and what there is to say of it."""

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.hints import Coords
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.exact.cautions import Cautions, cautions_of
from seasoncast.models.structural.pooling.exact.learning import part_sizes
from seasoncast.models.structural.pooling.exact.solving import Solution
from seasoncast.notes import Note, NoteKind


def coords_of(solution: Solution) -> Coords:
    """Those that the exact posterior and the graph have in common."""
    panel = solution.panel
    grid = solution.setting.grid
    names = panel.hierarchy.names
    coords = {
        "series": panel.ids.tolist(),
        "sum": names[: panel.hierarchy.sum_count].tolist(),
        "group": names[np.sort(np.concatenate(solution.tiers.sum_of))].tolist(),
        "tier": [level.name for level in solution.tiers.levels],
        "block": panel.template.labels(grid.last_slots),
        "step": panel.template.labels(grid.steps[: grid.reported]),
    }
    if labels := solution.setting.labels:
        is_repeated = pd.Index([label.name for label in labels]).duplicated()
        pairs = zip(labels, is_repeated, strict=True)
        coords["effect_label"] = [f"{name} ({kind})" if again else name for (kind, name), again in pairs]
    return coords


def about(solution: Solution, cautions: Cautions | None = None) -> About:
    """What a fit keeps beside its draws. The series' ``cautions`` take a pass over them, unless they are given."""
    if cautions is None:
        by_job = solution.over_chunks(lambda _, chunk: cautions_of(chunk), None, "Checking")
        cautions = {position: notes for found in by_job for position, notes in found.items()}
    sizes = part_sizes(solution.paths.family, solution.paths.sizes)
    if solution.effects is not None:
        sizes |= part_sizes(solution.effects.family, solution.effects.sizes)
    grid = solution.setting.grid
    return About(
        steps=grid.steps[: grid.reported].tolist(),
        sizes={str(part): values.tolist() for part, values in sizes.items()},
        effects=[tuple(label) for label in solution.setting.labels],
        follows=solution.follows.tolist(),
        notes=[*solution.tiers.notes, *_apart(solution)],
        cautions=cautions,
    )


def _apart(solution: Solution) -> list[Note]:
    names = solution.panel.ids[~solution.follows].tolist()
    if not names:
        return []
    reasons = "having ended, being constant or moving unlike the rest"
    return [Note(NoteKind.NOT_POOLED, f"Forecast from their own values, {reasons}: {wording.some_of(names)}.")]
