"""The fast posterior of related series: empirical Bayes with a variational step, given as joint draws."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast import parallel
from seasoncast.data import Related
from seasoncast.errors import InputError
from seasoncast.hints import Coords, DaskClient, Draws, Floats
from seasoncast.models import Structural
from seasoncast.models.structural.exact import StructuralPosterior
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.exact import landing
from seasoncast.models.structural.pooling.exact.labelling import about, coords_of
from seasoncast.models.structural.pooling.exact.landing import Summarise
from seasoncast.models.structural.pooling.exact.solving import Machines, solve
from seasoncast.models.structural.pooling.model.beliefs import beliefs_of
from seasoncast.models.structural.pooling.model.settings import SIZES, Settings
from seasoncast.notes import Note, NoteKind, as_notes
from seasoncast.reading.cells.limits import limits
from seasoncast.remedies import USE_NUTS, Option, Remedy

# For `compare`: five times a default NUTS run, where that takes no more than 800 MB.
REFERENCE_DRAWS = 20_000
REFERENCE_NUMBERS = 100_000_000
REFERENCE_SEED = 1
# The seed of every other draw. An exact fit's figures need no seed of the user's.
SEED = landing.USUAL_SEED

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
}


class Reference(NamedTuple):
    """Many draws, along the last axis of each array, for a sampler's to be compared with."""

    draws: Draws
    effective_size: float


class PooledPosterior:
    """A solved panel. It holds no draws, and makes the same ones each time that it is asked."""

    def __init__(
        self, model: Settings, panel: Related, workers: int | None = None, client: DaskClient | None = None
    ) -> None:
        _need_exact_posterior(model)
        self.model = model
        self.solution = solve(model, panel, Machines(workers, client))

    @property
    def coords(self) -> Coords:
        """The labels along each of ``DIMS``."""
        return coords_of(self.solution)

    def draws(self) -> tuple[Draws, About]:
        """Return joint draws of every variable, along the last axis of each array, and the fit's notes."""
        size = landing.draw_count(self.solution)
        if size * landing.numbers_a_draw(self.solution) > limits().drawn_numbers:
            count = len(self.solution.panel)
            remedy = Remedy("Ask only for the open season's totals: no page, saved fit, periods or {}.", Option("also"))
            text = f"The draws of {count:,} series would not fit in memory."
            raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=remedy, count=count)
        landed = self._land(size)
        return landed.draws | {"sum_total": landed.sums}, self._about(landed)

    def summaries(self, summarise: Summarise) -> tuple[Floats, About]:
        """Return figures of the open season's total for each sum and then each part, and the fit's notes.

        No series' draws are kept, so memory stays bounded. The figures are those of :meth:`draws`.
        """
        landed = self._land(landing.draw_count(self.solution), summarise=summarise)
        assert landed.figures is not None
        return np.r_[summarise(landed.sums, np.arange(len(landed.sums))), landed.figures], self._about(landed)

    def reference(self) -> Reference:
        """Return further draws, independent of those of :meth:`draws`."""
        landed = self._land(landing.draw_count(self.solution, REFERENCE_NUMBERS, REFERENCE_DRAWS), REFERENCE_SEED)
        return Reference(landed.draws | {"sum_total": landed.sums}, landed.worth)

    def _land(self, size: int, seed: int = SEED, summarise: Summarise | None = None) -> landing.Landing:
        beliefs = beliefs_of(self.model.priors, self.solution.panel)
        with parallel.single_threaded_blas():
            return landing.land(self.solution, beliefs, size, seed, summarise)

    def _about(self, landed: landing.Landing) -> About:
        told = about(self.solution, landed.own_cautions)
        return told._replace(notes=[*told.notes, *landed.cautions, *cautions_of_the_whole(self.solution.panel)])


def _need_exact_posterior(model: Settings) -> None:
    if not model.linearise:
        text = "With linearise=False, hierarchical has no exact posterior."
        raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS)
    for name in set(SIZES) & model.priors.keys():
        text = f"hierarchical has no exact posterior under a prior on {name}."
        raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS, prior=name)


def cautions_of_the_whole(panel: Related) -> list[Note]:
    """Return the cautions of the series' sum that apply to them all. An odd value that all share is odd in none."""
    whole = replace(panel.whole, horizon=None)
    found = as_notes(Structural().cautions(whole))
    if not panel.overdue[:, whole.observed[-1]].any():  # a late part would make the sum's last value look odd
        found += as_notes(StructuralPosterior(Structural(), whole).cautions())
    odd = [note.prefixed("In the whole: ") for note in found if note.kind is NoteKind.ODD_LATEST_VALUE]
    return [*(note for note in found if note.kind in (NoteKind.SHORT_HISTORY, NoteKind.SPECIAL_DAYS)), *odd]
