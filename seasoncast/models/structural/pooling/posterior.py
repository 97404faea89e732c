"""The fast posterior of related series: empirical Bayes with a variational step, given as joint draws."""

from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import parallel, wording
from seasoncast.data import Related
from seasoncast.data.by_series import for_each_series
from seasoncast.errors import InputError
from seasoncast.hints import Coords, DaskClient, Draws, Floats
from seasoncast.models import Structural
from seasoncast.models.forms import Form
from seasoncast.models.informed.inputs import KNOWN_DIMS, PLAN_DIMS
from seasoncast.models.structural.exact.posterior import StructuralPosterior
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.exact import drawing
from seasoncast.models.structural.pooling.exact.drawing import PooledDraws, Summarise
from seasoncast.models.structural.pooling.exact.jobs import Findings, LoadedJob
from seasoncast.models.structural.pooling.exact.machines import Machines
from seasoncast.models.structural.pooling.exact.reconciling import reconciled
from seasoncast.models.structural.pooling.exact.solving import Solution
from seasoncast.models.structural.pooling.model.settings import SHARED_SCALES, PooledSettings, beliefs_of
from seasoncast.notes import Note, NoteKind, as_notes
from seasoncast.reading.cells.limits import limits
from seasoncast.remedies import USE_NUTS, Option, Remedy

# For `compare`: five times a default NUTS run, where that takes no more than 800 MB.
REFERENCE_DRAWS = 20_000
REFERENCE_NUMBERS = 100_000_000
REFERENCE_SEED = 1
# The seed of every other draw. An exact fit's figures need no seed of the user's.
SEED = 0
# A note stays a line or two long. Its facts have all the sets.
MOST_TIED_SETS_NAMED = 3

# The dimensions of each variable that is drawn, apart from the draws' own.
DIMS = {
    "total": ("series",),
    "sum_total": ("sum",),
    "future": ("series", "step"),
    "effect": ("series", "effect_label"),
    "shared_growth": ("group",),
    "shared_level": ("group", "block"),
    "shared_pattern": ("group", "block"),
    "shared_effect": ("group", "effect_label"),
    **{name: ("series", *dims) for name, dims in (PLAN_DIMS | KNOWN_DIMS).items()},
}


class Reference(NamedTuple):
    """Many draws, along the last axis of each array, for a sampler's to be compared with."""

    draws: Draws
    effective_size: float


class PooledPosterior:
    """A solved panel. It holds no draws, and makes the same ones each time that it is asked."""

    def __init__(
        self, model: PooledSettings, panel: Related, workers: int | None = None, client: DaskClient | None = None
    ) -> None:
        """Refuse what only NUTS can fit, then estimate the hyperparameters and the variational posterior."""
        _need_exact_posterior(model)
        self.model = model
        self.solution = reconciled(model, panel, Machines(workers, client))

    @property
    def coords(self) -> Coords:
        """The labels along each of ``DIMS``."""
        return panel_coords(self.solution)

    def draws(self) -> tuple[Draws, About]:
        """Return joint draws of every variable, along the last axis of each array, and the fit's notes."""
        size = drawing.draw_count(self.solution)
        if size * drawing.numbers_a_draw(self.solution) > limits().drawn_numbers:
            count = len(self.solution.panel)
            remedy = Remedy("Ask only for the open season's totals: no page, saved fit, periods or {}.", Option("also"))
            text = f"The draws of {count:,} series would not fit in memory."
            raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=remedy, count=count)
        drawn = self._draw(size)
        return drawn.draws, self._about(drawn)

    def summaries(self, summarise: Summarise) -> tuple[Floats, About]:
        """Return figures of the open season's total for each sum and then each part, and the fit's notes.

        No series' draws are kept, so memory stays bounded. The figures are those of :meth:`draws`.
        """
        drawn = self._draw(drawing.draw_count(self.solution), summarise=summarise)
        sums = drawn.draws["sum_total"]
        return np.r_[summarise(sums, np.arange(len(sums))), drawn.draws["figures"]], self._about(drawn)

    def reference(self) -> Reference:
        """Return further draws, independent of those of :meth:`draws`."""
        drawn = self._draw(drawing.draw_count(self.solution, REFERENCE_NUMBERS, REFERENCE_DRAWS), REFERENCE_SEED)
        return Reference(drawn.draws, drawn.effective_size)

    def _draw(self, size: int, seed: int = SEED, summarise: Summarise | None = None) -> PooledDraws:
        """Return ``size`` joint draws of the panel under the user's beliefs, or with ``summarise`` their figures."""
        beliefs = beliefs_of(self.model.priors, self.solution.panel)
        with parallel.single_threaded_blas:
            return drawing.draw_panel(self.solution, beliefs, size, seed, summarise)

    def _about(self, drawn: PooledDraws) -> About:
        """Return what a fit keeps beside these draws, with the cautions about beliefs and about the whole."""
        about = about_of(self.solution, drawn.findings)
        return about._replace(notes=[*about.notes, *drawn.belief_cautions, *cautions_of_the_whole(self.solution.panel)])


def _need_exact_posterior(model: PooledSettings) -> None:
    """Refuse a model that only NUTS can fit: one that is not linearised, or has a prior on a shared scale."""
    if not model.linearise:
        text = "hierarchical has no exact posterior unless it is linearised."
        raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS, linearise=False)
    for name in set(SHARED_SCALES) & model.priors.keys():
        text = f"hierarchical has no exact posterior under a prior on {name}."
        raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS, prior=name)


def cautions_of_the_whole(panel: Related) -> list[Note]:
    """Return the cautions of the series' sum that apply to them all. An odd value that all share is odd in none."""
    whole = replace(panel.gross, horizon=None)
    found = as_notes(Structural().cautions(whole))
    lack_the_latest = for_each_series(itemgetter(np.s_[:, whole.observed[-1]]), panel.overdue)
    if not lack_the_latest.any():  # a late part would make the sum's last value look odd
        found += as_notes(StructuralPosterior(Structural(), whole).cautions())
    odd = [note.prefixed("In the whole: ") for note in found if note.kind is NoteKind.ODD_LATEST_VALUE]
    return [*(note for note in found if note.kind in (NoteKind.SHORT_HISTORY, NoteKind.SPECIAL_DAYS)), *odd]


def panel_coords(solution: Solution) -> Coords:
    """Return the labels along the dimensions that the fast posterior and the graph have in common."""
    panel = solution.panel
    grid = solution.context.grid
    names = panel.hierarchy.names
    coords = {
        "series": panel.ids.tolist(),
        "sum": names[: panel.hierarchy.sum_count].tolist(),
        "group": names[np.sort(np.concatenate(solution.levels.sum_of))].tolist(),
        "tier": solution.levels.names,
        "block": panel.template.labels(grid.last_slots),
        "step": panel.template.labels(grid.steps[: grid.reported]),
    }
    if (known := solution.owners.known) is not None:  # each series' own, in the order of `Series.known_in`
        coords["known"] = list(range(known.middle.shape[1]))
    if labels := solution.context.labels:
        is_repeated = pd.Index([label.name for label in labels]).duplicated()
        pairs = zip(labels, is_repeated, strict=True)
        coords["effect_label"] = [f"{name} ({kind})" if again else name for (kind, name), again in pairs]
    return coords


def about_of(solution: Solution, findings: Findings | None = None) -> About:
    """Return what a fit keeps beside its draws. The ``findings`` take a pass over the series, unless given."""
    findings = findings or Findings.joined(solution.over_jobs(LoadedJob.findings, "Checking"))
    forms = np.array([findings.forms.get(position, Form.SMOOTH.value) for position in range(len(solution.panel))])
    scales = solution.paths.part_scales | (solution.effects.part_scales if solution.effects else {})
    notes: list[str] = list(solution.levels.notes)
    follows = ~np.isin(np.arange(len(forms)), findings.unpooled) | (forms == Form.LUMPY)
    if apart := solution.panel.ids[~follows & (forms == Form.SMOOTH)].tolist():
        reasons = "having ended, being constant or moving unlike the rest"
        text = f"Forecast from their own values, {reasons}: {wording.some_of(apart)}."
        notes.append(Note(NoteKind.NOT_POOLED, text, names=apart))
    if tied := [solution.panel.ids[tree].tolist() for tree in solution.ties.trees()]:
        sets = "; ".join(wording.some_of(names) for names in tied[:MOST_TIED_SETS_NAMED])
        more = f"; and {len(tied) - MOST_TIED_SETS_NAMED} more" if len(tied) > MOST_TIED_SETS_NAMED else ""
        text = f"These have moved together, and do so in the forecast: {sets}{more}."
        notes.append(Note(NoteKind.MODEL_CHOSEN, text, tied=tied))
    grid = solution.context.grid
    return About(
        steps=grid.steps[: grid.reported].tolist(),
        sizes={part: values.tolist() for part, values in scales.items()},
        effects=[tuple(label) for label in solution.context.labels],
        follows=follows.tolist(),
        notes=notes,
        cautions=findings.cautions,
        forms=forms.tolist(),
    )
