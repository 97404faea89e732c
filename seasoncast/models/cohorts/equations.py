"""Each cell's mean, and its derivatives.

For the cohort c and the cell a,

usual[c] = softmax(curve + log of the days' weights)
paced[c, a] = usual[c, a] exp(pace[c, a] + the dates' effects)
mean[c, a] = size[c] paced[c, a] / sum(paced[c]) ^ crowding
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.cohorts.gaussian import CellDesign
from seasoncast.models.cohorts.layout import Layout

# Keeps an empty cell's logs and ratios finite.
EMPTY = 1e-200


@dataclass(frozen=True, eq=False)
class Point:
    """The model at one value of its coefficients and its own parts. Each array is (cohort, cell, ...)."""

    layout: Layout
    coefficients: Floats  # (coefficient,) each times its scale
    own: Floats  # (cohort, factor)

    @cached_property
    def factors(self) -> Floats:
        """Each cohort's log size beyond its base, and then its paces: (cohort, factor)."""
        return self.layout.bases.shared(self.coefficients) + self.own

    @cached_property
    def features(self) -> Floats:
        """The features of the arrivals: (feature,)."""
        return self.layout.bases.features(self.coefficients)

    @property
    def pace_with_size(self) -> Floats:
        """How far each pace goes with the log size: (pace,)."""
        return self.layout.usual_pace_with_size + self.features[self.layout.features.pace_with_size]

    @cached_property
    def sizes(self) -> Floats:
        """Each cohort's size: (cohort,)."""
        return np.exp(self.layout.log_base + self.factors[:, 0])

    @cached_property
    def _weighted_days(self) -> Floats:
        """The periods of each kind in each cell, times that kind's rate."""
        days = self.layout.cells.days
        return self.layout.weights * np.exp(days.effects @ self.features[self.layout.features.days])

    @cached_property
    def usual_shares(self) -> Floats:
        """The share of its cohort's size that each cell would have by the curve and the days alone."""
        layout = self.layout
        log_rates = layout.on_curve @ (layout.curve_centre + self.features[layout.features.curve])
        rates = np.exp(log_rates - log_rates.max(axis=1, keepdims=True))
        return _normalised(rates * self._weighted_days.sum(axis=-1) + EMPTY)

    @cached_property
    def _paced_shares(self) -> Floats:
        """Those shares, times the effects of the cohort's paces and of the dates."""
        layout = self.layout
        paces = self.factors[:, 1:] + self.factors[:, :1] * self.pace_with_size
        effects = layout.on_dates @ self.features[layout.features.dates] + np.vecdot(layout.on_paces, paces[:, None])
        return self.usual_shares * np.exp(effects)

    @cached_property
    def means(self) -> Floats:
        """What each cell is expected to hold."""
        return (
            self.sizes[:, None]
            * self._paced_shares
            / self._paced_shares.sum(axis=1, keepdims=True) ** self.layout.crowding
        )

    @cached_property
    def log_mean_design(self) -> CellDesign:
        """The derivatives of each log mean."""
        layout = self.layout
        days = self._weighted_days
        on_days = days @ layout.cells.days.effects / (days.sum(axis=-1, keepdims=True) + EMPTY)
        # What one cell gains, the cohort's others lose: all of it under the curve, and a part under the paces.
        of_usual = np.dstack([layout.on_curve, on_days])
        of_usual -= self.usual_shares[:, None] @ of_usual
        unused = np.zeros((*self.means.shape, 1))  # a plan's bias
        on_features = np.dstack([of_usual, layout.on_dates, layout.on_paces * self.factors[:, None, :1], unused])
        crowded = layout.crowding * _normalised(self._paced_shares)[:, None]
        on_features -= crowded @ on_features
        on_paces = layout.on_paces - crowded @ layout.on_paces
        return CellDesign(np.dstack([1 + on_paces @ self.pace_with_size, on_paces]), on_features)

    @cached_property
    def design(self) -> CellDesign:
        """The derivatives of each cell's mean and, as one more cell, those of the log of its cohort's plan."""
        of_cells = CellDesign(*(self.means[..., None] * each for each in self.log_mean_design))
        of_plans = CellDesign(*(np.zeros_like(each[:, :1]) for each in of_cells))
        of_plans.on_factors[..., 0] = 1
        of_plans.on_features[..., self.layout.features.plan_bias] = 1
        return CellDesign(*(np.concatenate(pair, axis=1) for pair in zip(of_cells, of_plans, strict=True)))

    @cached_property
    def residuals(self) -> Floats:
        """What was seen less its mean, for each row of :attr:`design`; zero where nothing was seen."""
        layout = self.layout
        of_cells = (layout.amounts - self.means) * layout.cells.is_seen
        of_plans = layout.log_plans - self.factors[:, 0] - self.features[layout.features.plan_bias]
        return np.c_[of_cells, np.nan_to_num(of_plans)]

    def linear(self, design: CellDesign) -> Floats:
        """Return a design times this point's factors and features: (cohort, quantity)."""
        return np.vecdot(design.on_factors, self.factors[:, None]) + design.on_features @ self.features


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=1, keepdims=True)
