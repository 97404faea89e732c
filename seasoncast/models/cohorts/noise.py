"""How far a cell strays from its mean: its variance is a power of its flow, and may change with age."""

from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.cohorts.equations import Point

# Counts have the power 1, and amounts that stray by a fixed percentage have 2.
USUAL_POWER = 1.1
POWER_SD = 0.2
PACE_SD = 0.8
LEVEL_SD = 1.5  # of the log variance, about what the first residuals show
# Those residuals are joined by this many cells, in which a cell of the usual flow strays by this share of it.
PRIOR_CELLS = 2
USUAL_STRAY = 0.15
# A cell counts as it would under Student's t with these degrees of freedom.
TAIL_DEGREES = 5
ORDINARY = 2  # a squared residual of up to so many variances has its full weight
# No one cell raises the variance by more than one that is this many variances out.
MOST_SURPRISE = 100
# A cell that is expected to hold less than this many units of dispersion says little of the variance.
FEW_UNITS = 0.5
LEAST_FLOW = 1e-6


class VarianceFunction(NamedTuple):
    """A log-linear model of each cell's variance."""

    usual_flow: float
    centre: Floats  # of the coefficients' prior
    coefficients: Floats  # of 1, the log of the flow over the usual, and each part of the run

    @classmethod
    def prior(cls, point: Point) -> Self:
        """Return the model that is assumed before any residual is seen."""
        flows = point.means[point.layout.cells.is_seen]
        usual = float(flows @ flows / flows.sum())
        by_pace = np.zeros(point.layout.on_paces.shape[-1])
        squares = (point.residuals[:, :-1] ** 2).sum() + PRIOR_CELLS * (USUAL_STRAY * usual) ** 2
        variance = squares / (((flows / usual) ** USUAL_POWER).sum() + PRIOR_CELLS)
        centre = np.r_[np.log(variance), USUAL_POWER, by_pace]
        return cls(usual, centre, centre)

    @property
    def least_flow(self) -> float:
        """A smaller mean than this has the same variance, so that no cell is taken to be certain."""
        return LEAST_FLOW * self.usual_flow

    def _predictors(self, point: Point) -> Floats:
        flows = np.maximum(point.means / self.usual_flow, LEAST_FLOW)
        return np.dstack([np.ones(flows.shape), np.log(flows), point.layout.on_paces])

    def variances(self, point: Point) -> Floats:
        """Return each cell's variance. Whole numbers vary at least as a Poisson count does."""
        layout = point.layout
        flows = np.maximum(point.means, self.least_flow)
        if layout.settings.dispersion is not None:
            return layout.settings.dispersion * flows
        return np.maximum(np.exp(self._predictors(point) @ self.coefficients), flows * layout.triangle.is_whole_numbers)

    def updated(self, point: Point, residuals: Floats, residual_shares: Floats) -> Self:
        """Return the model after a step of Fisher scoring. A residual keeps ``residual_shares`` of its variance."""
        is_seen = point.layout.cells.is_seen
        predictors = self._predictors(point)[is_seen]
        variances = np.exp(predictors @ self.coefficients)
        units = point.means[is_seen] ** 2 / variances
        weights = units / (units + FEW_UNITS) / 2
        surprises = np.minimum(residuals[is_seen] ** 2 / variances, MOST_SURPRISE)
        kept = residual_shares[is_seen]

        prior = self.centre
        precision = np.r_[LEVEL_SD**-2, POWER_SD**-2, np.full(len(prior) - 2, PACE_SD**-2)]
        score = predictors.T @ (weights * (surprises - kept)) - precision * (self.coefficients - prior)
        information = (predictors.T * weights * np.maximum(kept, (kept + surprises) / 2)) @ predictors + np.diag(
            precision
        )
        return self._replace(coefficients=self.coefficients + np.clip(np.linalg.solve(information, score), -1, 1))


def outlier_weights(point: Point, variances: Floats) -> Floats:
    """Return what each cell's precision is multiplied by, so that one far from its mean counts for less."""
    if point.layout.settings.dispersion is not None:
        return np.ones(variances.shape)
    flows = point.means
    residuals = point.residuals[:, :-1]
    # Amounts are skewed, so a high one is measured against the larger variance that it suggests.
    surprises = residuals**2 / (variances * (1 + np.maximum(residuals, 0) / (flows + variances / flows)))
    return (TAIL_DEGREES + ORDINARY) / (TAIL_DEGREES + np.maximum(surprises, ORDINARY))
