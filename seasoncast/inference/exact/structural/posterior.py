"""The structural model's exact posterior for one series."""

from functools import cached_property
from typing import override

import numpy as np
from scipy import special

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats, Ints
from seasoncast.inference.exact.quadrature import Grid, Nodes, integrate
from seasoncast.inference.exact.structural import algebra
from seasoncast.inference.exact.structural.densities import block_ahead, left_out
from seasoncast.inference.exact.structural.totals import (
    EFFECTIVE_DRAWS,
    NEGLIGIBLE_LOG_WEIGHT,
    NODES,
    Solver,
    relative_weights,
)
from seasoncast.models import Structural
from seasoncast.models.structural import anomalies
from seasoncast.models.structural.factors import has_weekdays
from seasoncast.models.structural.inputs import PICKS_UNDER_A_BELIEF, Matrices, StructuralInputs
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.scale import Scale, transform, untransform
from seasoncast.notes import Note, NoteKind
from seasoncast.results import marginals
from seasoncast.results.marginals import Marginal
from seasoncast.results.posterior import ManySolver, Posterior, needs_nuts

# The user is told of an anomaly whose posterior probability is at least this.
LIKELY = 0.7
# Sigma is a fraction of the level, so the quadrature need look no further than these.
SIGMA_LIMITS = (1e-7, 1e3)
# The data can pull sigma far into its prior's tail, so hardly any of that is cut off.
SIGMA_TAIL = 1e-30
# Cells along each axis when both sigma and growth are on the grid. Each value of growth means weighing afresh.
CELLS_WITH_GROWTH = 48


class StructuralPosterior(Posterior):
    """Closed form under the learnt priors.

    A user's prior on ``sigma`` or ``growth`` is not conjugate. Sigma, and growth if it has one, are then put on a
    grid, and the closed forms hold within each of its cells.
    """

    how = "mixture of Student-t"
    follows = ("sigma", "growth")  # the priors that a user may give; they are in `self.priors`
    without_moments = ("total", "future")  # the exponential of a Student-t has no mean
    auxiliary = ("anomaly_noise", "future_noise", "split_noise")

    def __init__(self, model: Structural, series: Series) -> None:
        super().__init__(model, series)
        self.inputs = StructuralInputs.of(self.data)
        self.regime_prior = self.inputs.matrices.prior
        self.solver = Solver(self.inputs.matrices, len(self.inputs.y), series.n_left)
        self.factors = self.solver.factors
        self.evidence = self._weigh(self.regime_prior.growth)
        self.grid: Grid | None = None
        if self.priors:
            self.how = "quadrature"
            self.grid = self._integrate()

    def _weigh(self, growth: Floats) -> algebra.Evidence:
        """The solver takes many series, so this one is a row of one."""
        return self.solver.weigh(self.inputs.y[None], self.inputs.scale.as_row(), growth)

    @cached_property
    def pair_weights(self) -> Floats:
        """The probability of each regime and anomaly under the learnt priors: (regime, anomaly)."""
        weights = relative_weights(self.factors, self.evidence)[0]
        return (weights / weights.sum()).reshape(self.factors.log_layout_term.shape)

    # ---- The total ----

    @override
    def total(self) -> Marginal:
        return self._total_by_rule if self.grid is None else super().total()

    @cached_property
    def _total_by_rule(self) -> marginals.Points:
        (rest,) = self.solver.remainders(self.inputs.y[None], self.inputs.scale.as_row())
        return marginals.Points(self.series.so_far + rest, np.full(NODES, 1 / NODES), EFFECTIVE_DRAWS)

    @staticmethod
    def takes_many(model: Structural, series: Series) -> bool:
        """Whether series laid out like this one share their matrices. Weekday factors are each series' own."""
        return not model.priors and not has_weekdays(series)

    @staticmethod
    def many(model: Structural, series: Series) -> ManySolver:
        """A function from rows of values, laid out like ``series``, to their sorted remainders."""
        layout = lay_out(series)
        solver = Solver(Matrices.of(model.matrices(series, layout)), layout.past_count, series.n_left)

        def remainders(values: Floats) -> Floats:
            sums = np.ascontiguousarray(layout.sums(values))
            return solver.remainders(sums, Scale.of(model.scales(layout, sums, values[:, series.observed])))

        return remainders

    # ---- Draws ----

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        if self.grid is not None:
            return self._draw_from_grid(self.grid, size, rng)
        pair = rng.choice(self.pair_weights.size, size, p=self.pair_weights.ravel())
        # Given the pair, squares / sigma² is chi-squared. `take` flattens an array, and there is one series.
        sigma = np.sqrt(self.evidence.squares.take(pair) / rng.chisquare(2 * self.factors.posterior_shape, size))
        return {"sigma": sigma} | self._draw_paths(self.evidence, self.regime_prior.growth, pair, sigma, rng)

    def _draw_paths(
        self, evidence: algebra.Evidence, growth: Floats, pair: Ints, sigma: Floats, rng: np.random.Generator
    ) -> Draws:
        """The periods to come, for draws of sigma and of the pair: an index into (regime, anomaly), flattened."""
        factors = self.factors
        scale = self.inputs.scale
        regime, anomaly = np.unravel_index(pair, factors.log_layout_term.shape)

        anomaly_noise = rng.standard_normal(len(pair))
        size_error = sigma * anomaly_noise / np.sqrt(factors.size_precision.take(pair))
        anomaly_size = evidence.size_mean.take(pair) + size_error

        future_noise = rng.standard_normal((len(pair), factors.gain.shape[1]))  # (draw, ahead)
        noise = future_noise.copy()
        for each in np.unique(regime):
            noise[regime == each] = noise[regime == each] @ np.linalg.cholesky(factors.covariance_ahead[each]).T

        (expected,) = algebra.expected_ahead(factors, evidence, growth)
        z = expected[regime] + factors.effect[regime, anomaly] * anomaly_size[:, None] + sigma[:, None] * noise

        rates = untransform(z, (self.regime_prior.shift[regime] + scale.offset)[:, None])
        exposure = self.inputs.matrices.exposure[factors.past_count :]
        blocks = np.clip(scale.unit * exposure * rates, scale.least, scale.most)

        draws: Draws = {"regime": regime, "anomaly": anomaly}
        draws |= {"anomaly_noise": anomaly_noise, "future_noise": future_noise}
        if self.inputs.matrices.split_sd is not None:
            draws["split_noise"] = rng.standard_normal((len(pair), len(self.series.steps)))
        return draws | {"future": self._share_among_steps(blocks, draws.get("split_noise"))}

    def _share_among_steps(self, blocks: Floats, split_noise: Floats | None) -> Floats:
        """From (draw, block) to (draw, step)."""
        matrices = self.inputs.matrices
        shares = matrices.step_share
        if matrices.split_sd is not None and split_noise is not None:
            # Noisy shares, which still add up to 1 within each block.
            noisy = shares * np.exp(matrices.split_sd * split_noise)
            block_starts = np.flatnonzero(np.diff(matrices.block_of, prepend=-1))
            shares = noisy / np.add.reduceat(noisy, block_starts, axis=1)[:, matrices.block_of]
        steps = blocks[:, matrices.block_of] * shares
        if not self.inputs.scale.is_count:
            return steps
        # Round the running sum, not each step, or many steps of 0.4 would add up to nothing.
        return np.diff(np.round(np.cumsum(steps, axis=1)), axis=1, prepend=0)

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        level = self._levels_that_pick(draws, rng)
        found = {} if "sigma" in self.priors else {"variance": draws["sigma"] ** 2}
        if not self.model.stated_beliefs:
            return found | {"pick": level}
        # The graph then spreads several levels evenly from its pick. The second pick, which chooses among them, is
        # uniform whatever the rest are. So the graph's own deterministics follow the posterior, but not row by row.
        return found | {"pick": level * PICKS_UNDER_A_BELIEF % 1, "second_pick": rng.random(len(level))}

    def _levels_that_pick(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """For each draw, a level at which the CDF of the pair, given sigma, is inverted to that draw's pair."""
        pairs = np.ravel_multi_index((draws["regime"], draws["anomaly"]), self.factors.log_layout_term.shape)
        levels = rng.random(len(pairs))  # at first, within the pair's own step of the CDF
        for row, pair in enumerate(pairs):
            evidence = self._weigh(draws["growth"][[row]]) if "growth" in self.priors else self.evidence
            (log_joint,) = self._log_joint(evidence, draws["sigma"][[row]])
            weights = np.exp(np.maximum(log_joint - log_joint.max(), NEGLIGIBLE_LOG_WEIGHT))
            levels[row] = (weights[:pair].sum() + levels[row] * weights[pair]) / weights.sum()
        return levels

    @override
    def left_out(self) -> Draws | None:
        if self.grid is not None:
            return None
        # The last term is the Jacobian from a block's sum to its rate.
        return {"y": left_out(self.factors, self.evidence, self._log_slopes()) - np.log(self.inputs.block_scale)}

    @override
    def log_density_ahead(self, step: int, value: float) -> float | None:
        scale = self.inputs.scale
        # A block that is split, rounded or cut off has no such density.
        is_plain = self.inputs.matrices.split_sd is None and not scale.is_count and scale.least < value < scale.most
        if self.grid is not None or not is_plain:
            return None
        block_scale = scale.unit * self.inputs.matrices.exposure[self.factors.past_count + step]
        z, log_slope = transform(value / block_scale, (self.regime_prior.shift + scale.offset)[:, None])
        by_pair = block_ahead(self.factors, self.evidence, step, z) + log_slope
        return float(special.logsumexp(by_pair, b=self.pair_weights) - np.log(block_scale))

    def _log_slopes(self) -> Floats:
        """The transform's log Jacobian: (regime, past)."""
        shift = self.regime_prior.shift + self.inputs.scale.offset
        return transform(self.inputs.y / self.inputs.block_scale, shift[:, None]).log_slope

    # ---- Under a user's priors ----

    def _integrate(self) -> Grid:
        for name, prior in self.priors.items():
            if prior.improper:
                raise needs_nuts(self.model, name)
        sigma_span = self.priors["sigma"].span(SIGMA_TAIL) if "sigma" in self.priors else SIGMA_LIMITS
        limits = {"log_sigma": tuple(np.log(np.clip(sigma_span, *SIGMA_LIMITS)))}
        if "growth" not in self.priors:
            return integrate(self._log_density, limits)
        return integrate(self._log_density, limits | {"growth": self.priors["growth"].span()}, CELLS_WITH_GROWTH)

    def _log_joint(self, evidence: algebra.Evidence, sigma: Floats) -> Floats:
        """The log of p(regime, anomaly, ln sigma, data) under the learnt priors, up to a constant: (sigma, pair)."""
        sigma = sigma[:, None]
        inverse_gamma = -2 * self.factors.posterior_shape * np.log(sigma)
        return evidence.log_factor.ravel() + inverse_gamma - evidence.squares.ravel() / (2 * sigma**2)

    def _log_density(self, nodes: Nodes) -> Floats:
        """The posterior density on the grid, with the regime and the anomaly summed out."""
        sigma = np.exp(nodes["log_sigma"])
        if "growth" in self.priors:
            density = self.priors["growth"].log_density(nodes["growth"])
            for growth in np.unique(nodes["growth"]):
                here = nodes["growth"] == growth
                evidence = self._weigh(np.array([growth]))
                density[here] += special.logsumexp(self._log_joint(evidence, sigma[here]), axis=1)
        else:
            density = special.logsumexp(self._log_joint(self.evidence, sigma), axis=1)

        if "sigma" in self.priors:
            # Swap the learnt prior on sigma for the user's. The regime's chances given sigma stay as they were.
            own = self.priors["sigma"].log_density(sigma) + nodes["log_sigma"]  # as a density of ln sigma
            density += own - self._log_learnt_prior(sigma)
        return density

    def _log_learnt_prior(self, sigma: Floats) -> Floats:
        """The density of ln sigma under the regimes' inverse-gamma priors, up to a constant."""
        scaled = self.factors.prior_squares / sigma[:, None] ** 2  # (sigma, regime)
        return special.logsumexp(
            self.regime_prior.sigma_shape * np.log(scaled) - scaled / 2, b=self.regime_prior.weight, axis=1
        )

    def _draw_from_grid(self, grid: Grid, size: int, rng: np.random.Generator) -> Draws:
        """Draw cells, and then all the paths of each cell together, at its middle."""
        cells = np.sort(rng.choice(len(grid.weights), size, p=grid.weights))
        by_cell = []
        for cell, count in zip(*np.unique(cells, return_counts=True), strict=True):
            middle = grid.values(np.array([cell]))
            sigma = np.exp(middle["log_sigma"])
            growth = middle.get("growth", self.regime_prior.growth)
            evidence = self._weigh(growth) if "growth" in middle else self.evidence
            weights = special.softmax(self._log_joint(evidence, sigma)[0])
            by_cell.append(self._draw_paths(evidence, growth, rng.choice(len(weights), count, p=weights), sigma, rng))

        draws = grid.values(cells, rng)
        draws |= {name: np.concatenate([paths[name] for paths in by_cell]) for name in by_cell[0]}
        draws["sigma"] = np.exp(draws.pop("log_sigma"))
        shuffled = rng.permutation(size)  # they are in the order of their cells
        return {name: values[shuffled] for name, values in draws.items()}

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        if self.grid is not None and name == "growth":
            return self.grid.marginal("growth")
        if self.grid is not None and name == "sigma":
            return self.grid.marginal("log_sigma").mapped(np.exp, np.log)
        return None

    # ---- Cautions ----

    @override
    def cautions(self) -> list[str]:
        one_off = self._chance_at_each_block(lasts=False)
        shift = self._chance_at_each_block(lasts=True)
        labels = self.series.labels(self.model.slots(self.series))

        # At the last block the two kinds cannot be told apart.
        if one_off[-1] + shift[-1] > LIKELY:
            text = f"The latest value ({labels[-1]}) may be a one-off or a new level. Check that it is complete."
            return [Note(NoteKind.ODD_LATEST_VALUE, text)]
        if one_off.max() >= LIKELY:
            return [Note(NoteKind.ONE_OFF, f"{labels[one_off.argmax()]} looks like a one-off, and is discounted.")]
        if shift.max() >= LIKELY:
            return [Note(NoteKind.LEVEL_SHIFT, f"The level seems to have shifted at {labels[shift.argmax()]}.")]
        return []

    def _chance_at_each_block(self, lasts: bool) -> Floats:
        """The probability of a level shift, or of a one-off value, whether moderate or wild: (past,)."""
        chances = self.pair_weights.sum(axis=0)
        kinds = [kind for kind in anomalies.KINDS if kind.lasts == lasts]
        return np.sum([chances[anomalies.numbers_of(kind, self.factors.past_count)] for kind in kinds], axis=0)
