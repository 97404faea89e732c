"""Each observed block's distribution given all the others, in the notation of ``conjugate.py``.

The mixture component is summed out, and any effects are integrated out. Importance sampling could not do that from a
fit's draws: once a wild value is left out, hardly any of the posterior is where it was.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import scipy

from seasoncast.hints import Draws, Floats
from seasoncast.models.gaussian_errors import normal_given_others, student_given_others
from seasoncast.models.structural.conjugate import Factorisation, MixturePosterior, factorise
from seasoncast.models.structural.day_posterior import DayPosterior
from seasoncast.models.structural.diagnostics import series_posterior
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.scale import transform, untransform

# The sums are too long to take at every draw. They are smooth, so they are interpolated between this many values.
SIGMA_NODES = 24
GROWTH_NODES = 8
# The nodes reach this far beyond the draws, which may all be the same.
MARGIN = 1e-3


class Conditionals(NamedTuple):
    """In a mixture component, a block's z lies ``gradient / precision`` above its mean given the others.

    Its variance is then sigma² / precision. Both are (submodel, past, anomaly).
    """

    inputs: StructuralInputs
    posterior: MixturePosterior
    gradient: Floats
    precision: Floats

    @classmethod
    def of(cls, inputs: StructuralInputs, factors: Factorisation, posterior: MixturePosterior) -> Self:
        """With its size integrated out, an anomaly adds aa' to K, so the precision loses K⁻¹aa'K⁻¹ / size_precision."""
        weighted_shapes = factors.precision @ factors.past_anomalies  # K⁻¹a
        gradient = factors.precision @ posterior.residuals[0, ..., None]
        gradient = gradient - weighted_shapes * posterior.size_mean[0, :, None]
        diagonal = factors.precision.diagonal(axis1=1, axis2=2)[..., None]
        return cls(inputs, posterior, gradient, diagonal - weighted_shapes**2 / factors.size_precision[:, None])

    def log_odds(self, sigma: float | None = None) -> Floats:
        """Return each component's posterior over its density of the block. That is its weight without the block.

        Those add up to 1 / p(block | the others), the posterior's harmonic mean. With no sigma, it is integrated out.
        """
        if sigma is None:
            log_weights = self.posterior.log_weights()
            squares = self.posterior.squares[0, :, None]
            of_z = student_given_others(self.gradient, self.precision, squares, 2 * float(self.posterior.shape))
        else:
            log_weights = self.posterior.log_joint(np.array([sigma]))
            of_z = normal_given_others(self.gradient / sigma**2, self.precision / sigma**2)
        log_posterior = scipy.special.log_softmax(log_weights).reshape(len(of_z), 1, -1)
        log_jacobian = self.inputs.transformed.log_slope - np.log(np.abs(self.inputs.block_scale))
        return log_posterior - of_z - log_jacobian[..., None]

    def log_densities(self, sigma: float | None = None) -> Floats:
        """Return ln p(block | all other blocks): (past,)."""
        return -scipy.special.logsumexp(self.log_odds(sigma), axis=(0, 2))

    def log_chances(self) -> Floats:
        """Return the log probability that a count's forecast from the other blocks rounds to it: (past,)."""
        inputs = self.inputs
        freedom = 2 * float(self.posterior.shape) - 1
        squares = np.maximum(
            self.posterior.squares[0, :, None] - self.gradient**2 / self.precision, np.finfo(float).tiny
        )
        scale = np.sqrt(squares / freedom / self.precision)

        def level_at(edge: float) -> Floats:
            z, _ = transform((inputs.y + edge) / inputs.block_scale, inputs.shift[:, None])
            above_mean = (z - inputs.transformed.z)[..., None] + self.gradient / self.precision
            return scipy.special.stdtr(freedom, above_mean / scale)

        chances = level_at(0.5) - level_at(-0.5) * (inputs.y > 0)[:, None]
        return scipy.special.logsumexp(self.log_odds(), b=chances, axis=(0, 2)) + self.log_densities()

    def draw(self, node: float, sigma: Floats, rng: np.random.Generator) -> Floats:
        """Return each block given the others at some values of sigma, which are all near the ``node``: (draw, past)."""
        weights = scipy.special.softmax(self.log_odds(node), axis=(0, 2)).transpose(1, 0, 2)
        pairs = np.column_stack([rng.choice(each.size, len(sigma), p=each.ravel()) for each in weights])
        submodel, anomaly = np.unravel_index(pairs, weights.shape[1:])
        block = np.arange(len(weights))
        precision = self.precision[submodel, block, anomaly]
        mean = self.inputs.transformed.z[submodel, block] - self.gradient[submodel, block, anomaly] / precision
        z = rng.normal(mean, sigma[:, None] / np.sqrt(precision))
        return self.inputs.block_scale * untransform(z, self.inputs.shift[submodel])


def _at_nodes(inputs: StructuralInputs, sigmas: Floats, growths: Floats | None) -> Iterator[tuple[float, Conditionals]]:
    """Yield the conditionals at each value of sigma and, within that, at each of any growth."""
    prior = inputs.matrices.prior
    n = len(inputs.y)
    factors = factorise(prior, n)
    known: Floats | float = 0
    for sigma in sigmas:
        if (effects := inputs.effects) is not None:
            # Their prior, given the days, does not scale with sigma. It adds to the covariance of the observed blocks.
            days = inputs.days and DayPosterior.of(inputs.days, effects)
            mean, root = days.of_effects() if days else (effects.mean, np.diag(effects.sd))
            known = effects.slopes @ (mean - effects.around)
            columns = np.pad(effects.slopes @ root / sigma, ((0, len(prior.time) - n), (0, 0)))
            factors = factorise(replace(prior, covariance=prior.covariance + columns @ columns.T), n)
        for growth in [prior.growth] if growths is None else growths[:, None]:
            yield sigma, Conditionals.of(inputs, factors, series_posterior(inputs, factors, growth, known))


def _nodes(draws: Draws) -> tuple[Floats, Floats | None]:
    """Return values of ln sigma, and of any growth, that span the draws."""

    def spanning(values: Floats, count: int) -> Floats:
        return np.linspace(values.min() - MARGIN, values.max() + MARGIN, count)

    growths = spanning(draws["growth"], GROWTH_NODES) if "growth" in draws else None
    return spanning(np.log(draws["sigma"]), SIGMA_NODES), growths


def log_densities_at_draws(inputs: StructuralInputs, draws: Draws) -> Floats:
    """Return ln p(block | all other blocks, sigma, any growth) at each draw, by spline interpolation: (draw, past)."""
    from scipy.interpolate import CubicSpline

    log_sigmas, growths = _nodes(draws)
    at_nodes = np.array([each.log_densities(sigma) for sigma, each in _at_nodes(inputs, np.exp(log_sigmas), growths)])
    weights = CubicSpline(log_sigmas, np.eye(SIGMA_NODES))(np.log(draws["sigma"]))
    if growths is not None:
        weights = weights[..., None] * CubicSpline(growths, np.eye(GROWTH_NODES))(draws["growth"])[:, None]
    return weights.reshape(len(weights), -1) @ at_nodes


def replicates_at_draws(inputs: StructuralInputs, draws: Draws, rng: np.random.Generator) -> Floats:
    """Return a draw of each block from that same distribution, with the weights of a node nearby: (draw, past)."""

    def nearby(values: Floats, nodes: Floats) -> Floats:
        """Return the index of the node on either side, the nearer one more often."""
        return np.floor(np.interp(values, nodes, np.arange(len(nodes))) + rng.random(len(values)))

    log_sigmas, growths = _nodes(draws)
    node_of = nearby(np.log(draws["sigma"]), log_sigmas)
    if growths is not None:
        node_of = node_of * GROWTH_NODES + nearby(draws["growth"], growths)
    replicates = np.empty((len(node_of), len(inputs.y)))
    for node, (sigma, conditionals) in enumerate(_at_nodes(inputs, np.exp(log_sigmas), growths)):
        if (is_near := node_of == node).any():
            replicates[is_near] = conditionals.draw(sigma, draws["sigma"][is_near], rng)
    return np.clip(replicates, *np.sort(inputs.scale.sign * np.array([inputs.scale.least, np.inf])))
