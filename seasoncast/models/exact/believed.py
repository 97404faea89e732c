"""An exact posterior weighed by a belief about the total, or about the share of it that has come in."""

from dataclasses import replace
from functools import cached_property
from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Draws, Floats
from seasoncast.models.base import Model
from seasoncast.models.exact.marginals import Points
from seasoncast.models.exact.posterior import REFERENCE_DRAWS, REFERENCE_SEED, ExactMethod, Posterior, needs_nuts
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import USE_NUTS

CANDIDATES = 200_000
# A long season gets fewer candidates, so that their paths take no more than 160 MB.
MAX_NUMBERS = 20_000_000
# Weighted candidates with a smaller effective sample size than this would be rougher than a NUTS run.
LEAST_EFFECTIVE_SIZE = 500
# The range that the data alone suggest. A belief that moves the median outside it disagrees with them.
PLAUSIBLE = (0.025, 0.975)


class BelievedPosterior(Posterior):
    """Independent draws from the posterior without the belief, each weighted by the belief's density."""

    def __init__(self, model: Model, series: Series, solve: ExactMethod) -> None:
        self.model = model
        self.priors = model.priors
        self.series = series
        self.data = model.inputs(series)  # refuses a belief that cannot apply
        self.solve = solve

        other_priors = {name: prior for name, prior in model.priors.items() if name not in model.beliefs}
        unweighted = solve(replace(model, priors=other_priors), series)
        self.how = f"{unweighted.how}, weighed by your belief"
        self.without_moments = unweighted.without_moments
        self.auxiliary = unweighted.auxiliary
        self.unweighted = unweighted

        size = min(CANDIDATES, MAX_NUMBERS // len(series.steps))
        self.candidates = unweighted.joint(size, np.random.default_rng(REFERENCE_SEED))
        self.alone = np.quantile(self.candidates["total"], PLAUSIBLE, method="inverted_cdf")

        with np.errstate(all="ignore"):
            log_weights = self._log_belief(self.candidates["total"])
            weights = np.nan_to_num(np.exp(log_weights - np.nanmax(log_weights)))
            self.effective_size = weights.sum() ** 2 / (weights**2).sum()  # Kish's
        if not self.effective_size >= LEAST_EFFECTIVE_SIZE:
            raise InputError(
                f"The belief is too far from what the data suggest (a total of {self._range_alone()}), or too narrow, "
                "for the exact method. Check its units, or widen it.",
                kind=NoteKind.BELIEF_DISAGREES,
                remedy=USE_NUTS,
            )
        self.weights = weights / weights.sum()

    def _log_belief(self, total: Floats) -> Floats:
        log_density = np.zeros(len(total))
        for name, belief in self.model.stated_beliefs.items():
            if not belief.simple:
                raise needs_nuts(self.model, name)
            log_density += belief.log_density(total if name == "total" else self.series.so_far / total)
        return log_density

    def _range_alone(self) -> str:
        low, high = self.alone
        return f"{low:.6g} to {high:.6g}"

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        rows = rng.choice(len(self.weights), size, p=self.weights)
        return {name: values[rows] for name, values in self.candidates.items()}

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        # Given the periods to come, a belief says no more. But it may change which variables the graph has.
        return self._free_variables_of(self.unweighted, draws, rng)

    @cached_property
    def reference(self) -> Draws:
        """Candidates picked at even steps through their weights, which adds less error than picking at random."""
        levels = (np.arange(REFERENCE_DRAWS) + 0.5) / REFERENCE_DRAWS
        rows = np.searchsorted(np.cumsum(self.weights), levels)
        return {name: values[rows] for name, values in self.candidates.items() if name not in self.auxiliary}

    @override
    def sample_of(self, values: Floats) -> Points:
        # The errors of weighting and of picking add.
        size = 1 / (1 / self.effective_size + 1 / REFERENCE_DRAWS)
        return replace(Points.of_sample(values), draws=size)

    @override
    def solved_for(self, series: Series) -> Posterior:
        return BelievedPosterior(self.model, series, self.solve)

    @override
    def cautions(self) -> list[str]:
        low, high = self.alone
        if low <= self.total().ppf(0.5) <= high:
            return []
        text = f"Your belief and the data disagree: alone, the data suggest {self._range_alone()}."
        return [Note(NoteKind.BELIEF_DISAGREES, text, low=float(low), high=float(high))]
