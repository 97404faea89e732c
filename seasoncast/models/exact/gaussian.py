"""The posteriors of Oliver's Gaussian models, carried forward from the filter's last state.

Every quantity is a linear function of independent Normal(0, 1) *sources*, and is kept as a row: its mean, then its
loading on each source. Adding and scaling quantities is then adding and scaling their rows.
"""

from dataclasses import dataclass
from typing import NamedTuple, override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models import Model
from seasoncast.models.exact.marginals import Marginal, StudentMixture, point_mass
from seasoncast.models.exact.posterior import Posterior, needs_nuts
from seasoncast.models.gaussian_errors import gradient_and_precision, normal_given_others


def _normal(row: Floats) -> Marginal:
    sd = np.linalg.norm(row[1:])
    if not sd > 0:
        return point_mass(row[0])
    return StudentMixture(weights=np.ones(1), centres=row[:1], scales=np.array([sd]), freedom=np.inf)


class GaussianPosterior(Posterior):
    """A subclass fills in ``rows``: one for each parameter, and under ``future`` one for each step."""

    how = "Kalman filter"
    rows: dict[str, Floats]
    named_sources: dict[str, slice]  # the columns of those that are variables of the graph

    def __init__(self, model: Model, series: Series) -> None:
        super().__init__(model, series)
        for name, prior in self.priors.items():
            if prior.family != "Normal" or prior.scipy is None:
                raise needs_nuts(model, name)

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        source_count = self.rows["future"].shape[1] - 1
        sources = np.c_[np.ones(size), rng.standard_normal((size, source_count))]
        draws = {name: sources @ rows.T for name, rows in self.rows.items()}
        return draws | {name: sources[:, columns] for name, columns in self.named_sources.items()}

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal:
        return _normal(self.rows[name])

    @override
    def closed_sum(self, chosen: Floats) -> Marginal:
        return _normal(chosen @ self.rows["future"])


class Past(NamedTuple):
    """Draws of a walk up to now."""

    totals: Floats  # (draw, age) from age 0
    noise: Floats  # (draw, age) each step's random change, over its sd; one fewer


@dataclass(frozen=True)
class ObservedWalk:
    """total[age] = total[age - 1] + slope + Normal(0, growth_sd), and reading = total[age] + Normal(0, reading_sd).

    It gives the total's past. The filters keep only the last state, which is all that a forecast needs.
    """

    mean: Floats  # (2,) the priors on the total at age 0, and on the slope
    sd: Floats  # (2,)
    growth_sd: float
    age: Ints  # (time,)
    reading: Floats  # (time,)
    reading_sd: Floats  # (time,)
    lengths: Floats | None = None  # of each step, to which its variance is proportional; by default 1

    def _elapsed(self, age: Ints) -> Floats:
        return 1.0 * age if self.lengths is None else np.r_[0, np.cumsum(self.lengths)][age]

    def _step_sd(self, age: int) -> float:
        return self.growth_sd * (1 if self.lengths is None else np.sqrt(self.lengths[age]))

    def backwards(self, total_now: Floats, age_now: int, slope: Floats | float, rng: np.random.Generator) -> Past:
        """Draw the earlier totals given each draw's last one and its slope, by backward sampling."""
        means, variances = self._filter(age_now, np.broadcast_to(slope, len(total_now)))
        totals = np.empty((len(total_now), age_now + 1))
        noise = np.empty((len(total_now), age_now))
        totals[:, age_now] = total_now
        for age in reversed(range(age_now)):
            # The next total's surprise is shared between this total and the step. Drawing the step's part
            # needs no division by growth_sd, which may be zero.
            surprise = totals[:, age + 1] - slope - means[age]
            surprise_variance = variances[age] + self._step_sd(age) ** 2
            expected_noise = self._step_sd(age) * surprise / surprise_variance
            noise[:, age] = rng.normal(expected_noise, np.sqrt(variances[age] / surprise_variance))
            totals[:, age] = totals[:, age + 1] - slope - self._step_sd(age) * noise[:, age]
        return Past(totals, noise)

    def _filter(self, ages: int, slope: Floats) -> tuple[list[Floats], list[float]]:
        """Return the total's mean, (draw,), and variance at each age, given the slope and the readings to then."""
        readings = dict(zip(self.age, zip(self.reading, self.reading_sd, strict=True), strict=True))
        mean = np.full(len(slope), self.mean[0])
        variance = self.sd[0] ** 2
        means = []
        variances = []
        for age in range(ages):
            if age in readings:
                reading, reading_sd = readings[age]
                gain = variance / (variance + reading_sd**2)
                mean = mean + gain * (reading - mean)
                variance = gain * reading_sd**2
            means.append(mean)
            variances.append(variance)
            mean = mean + slope
            variance = variance + self._step_sd(age) ** 2
        return means, variances

    def left_out(self, loadings: Floats) -> Draws:
        """Return each value's log density given the others, where readings = ``loadings`` @ values + constants."""
        covariance = (
            self.sd[0] ** 2
            + self.sd[1] ** 2 * np.outer(self.age, self.age)
            + self.growth_sd**2 * self._elapsed(np.minimum.outer(self.age, self.age))
            + np.diag(self.reading_sd**2)
        )
        root = np.linalg.cholesky(covariance)
        errors = np.linalg.solve(root, self.reading - self.mean[0] - self.mean[1] * self.age)
        return {"y": normal_given_others(*gradient_and_precision(errors, np.linalg.solve(root, loadings)))}
