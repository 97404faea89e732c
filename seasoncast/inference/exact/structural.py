"""The structural model's posterior: a finite mixture of multivariate Student-t distributions.

Given a regime and an anomaly, sigma and the anomaly's size integrate out in closed form. The total, a sum of
back-transformed values, is then integrated by a fixed quasi-Monte Carlo rule. The solver takes many series at
once, and every operation keeps their rows apart, so that a series gives the same bits alone as in a panel.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from seasoncast.data import Series
from seasoncast.models import Structural
from seasoncast.models.base import Arrays
from seasoncast.models.structural.kernel import ANOMALIES, MAX_LOG, transform, untransform
from seasoncast.models.structural.layout import has_weekdays, lay_out
from seasoncast.results.marginals import Marginal, Points
from seasoncast.results.posterior import Posterior, needs_nuts

NODES = 2048
NODES_WORTH = 2 * NODES  # in independent draws; a test holds the rule to at least this
CERTAIN = 0.7


class Scored(NamedTuple):
    """For each series: transformed residuals, and by (regime, anomaly) the evidence's ingredients."""

    residuals: NDArray
    log_weight: NDArray  # without sigma
    squares: NDArray  # with the prior's share
    jump: NDArray


@lru_cache(maxsize=64)
def _rule(dimensions: int) -> NDArray:
    """A Latin hypercube, ordered along each axis by multiples of an irrational number."""
    primes = [each for each in range(2, 30 * dimensions) if all(each % other for other in range(2, int(each**0.5) + 1))]
    steps = np.sqrt([1.25, *[each for each in primes if each != 5]][:dimensions]) + np.r_[0.5, np.zeros(dimensions - 1)]
    return (np.argsort(np.argsort(np.outer(steps, np.arange(NODES) + 0.5) % 1, axis=1), axis=1) + 0.5) / NODES


@lru_cache(maxsize=256)
def _sigma_nodes(power: float) -> NDArray:
    return 1 / np.sqrt(2 * special.gammaincinv(power, _rule(2)[1]))


class Solver:
    """The factorisations for one layout."""

    def __init__(self, shared: Arrays, n: int, n_left: int) -> None:
        self.shared, self.n, self.n_left = shared, n, n_left
        covariance, anomalies = shared["covariance"], shared["anomalies"]
        self.precision = np.linalg.inv(covariance[:, :n, :n])
        self.gain = covariance[:, n:, :n] @ self.precision
        self.left = covariance[:, n:, n:] - self.gain @ covariance[:, :n, n:]
        self.information = 1 + (anomalies[:n] * (self.precision @ anomalies[:n])).sum(axis=1)
        self.effect = (anomalies[n:] - self.gain @ anomalies[:n]).mT
        shape = float(shared["sigma_shape"])
        self.power, self.prior_squares = shape + n / 2, 2 * shape * shared["typical_sigma"] ** 2
        by_regime = (
            np.log(shared["regime_weight"])
            + shape * np.log(self.prior_squares)
            + np.linalg.slogdet(self.precision)[1] / 2
        )
        self.log_prior = by_regime[:, None] + np.log(shared["anomaly_weight"]) - np.log(self.information) / 2

    def score(self, sums: NDArray, own: Arrays, growth: NDArray | None = None) -> Scored:
        """Weigh every regime and anomaly for rows of block sums."""
        shared, n = self.shared, self.n
        rates = sums / (own["unit"][:, None] * shared["exposure"][:n])
        z, log_slope = transform(rates[:, None], (shared["regime_shift"] + own["offset"][:, None])[..., None])
        residuals = z - (shared["regime_growth"] if growth is None else growth)[..., None] * shared["when"][:n]
        weighted = (self.precision @ residuals[..., None])[..., 0]
        score = weighted @ shared["anomalies"][:n]
        jump = score / self.information
        score *= jump
        squares = np.subtract(((residuals * weighted).sum(axis=-1) + self.prior_squares)[..., None], score, out=score)
        np.maximum(squares, self.prior_squares[:, None], out=squares)
        return Scored(residuals, self.log_prior + log_slope.sum(axis=-1)[..., None], squares, jump)

    def weights(self, scored: Scored) -> NDArray:
        """Relative posterior weights, with sigma integrated out: (series, regimes × anomalies)."""
        log_weight = np.log(scored.squares)
        log_weight *= -self.power
        log_weight += scored.log_weight
        log_weight = log_weight.reshape(len(log_weight), -1)
        log_weight -= log_weight.max(axis=1, keepdims=True)
        return np.exp(np.maximum(log_weight, -200, out=log_weight), out=log_weight)

    def expected(self, scored: Scored, growth: NDArray | None = None) -> NDArray:
        """The transformed blocks to come, without an anomaly: (series, regimes, blocks)."""
        drift = (self.shared["regime_growth"] if growth is None else growth)[..., None] * self.shared["when"][self.n :]
        return drift + (self.gain @ scored.residuals[..., None])[..., 0]

    @cached_property
    def _nodes(self) -> tuple[NDArray, NDArray, NDArray]:
        """The rule's noise for the open season, turned so that its best-spread axis moves the sum."""
        blocks = self.shared["block_of"][self.n_left - 1] + 1
        root = np.linalg.cholesky(self.left[:, :blocks, :blocks])
        along = self.shared["exposure"][self.n : self.n + blocks] @ root
        mirror = along / np.linalg.norm(along, axis=1, keepdims=True) + np.eye(blocks)[0]
        turn = 2 * mirror[:, :, None] * mirror[:, None] / (mirror**2).sum(axis=1)[:, None, None] - np.eye(blocks)
        normal = special.ndtri(_rule(blocks + 2))
        noise = np.moveaxis(root @ turn @ np.delete(normal, [1, 2], axis=0), 1, 0).reshape(blocks, -1)
        return noise, np.ascontiguousarray(self.effect[..., :blocks].reshape(-1, blocks).T), normal[2]

    def remainders(self, sums: NDArray, own: Arrays) -> NDArray:
        """The rest of the open season at each node of the rule, sorted: (series, nodes)."""
        scored, (noise, effect, jump_noise) = self.score(sums, own), self._nodes
        below = np.cumsum(self.weights(scored), axis=1)
        levels, rows = (np.arange(NODES) + 0.5) / NODES, np.arange(len(sums))[:, None]
        picked = np.array([np.searchsorted(row, levels * row[-1]) for row in below])
        regime, flat = picked // self.information.shape[1], picked + rows * below.shape[1]
        sigma = np.sqrt(scored.squares.take(flat)) * _sigma_nodes(self.power)
        jump = scored.jump.take(flat) + sigma * jump_noise / np.sqrt(self.information.take(picked))
        shift = self.shared["regime_shift"].take(regime) + own["offset"][:, None]
        expected = np.ascontiguousarray(np.moveaxis(self.expected(scored), -1, 0))
        node, mine = regime * NODES + np.arange(NODES), regime + rows * len(self.information)
        signed, grown, total = own["least"] < 0, 1 + shift, np.zeros(picked.shape)
        for block in range(len(noise)):
            z = expected[block].take(mine) + effect[block].take(picked) * jump + sigma * noise[block].take(node)
            rate = np.maximum(grown * np.exp(np.minimum(z / grown, MAX_LOG)) - shift, 0)
            if signed.any():
                rate[signed] = untransform(z[signed], shift[signed])
            total += self.shared["exposure"][self.n + block] * rate
        total = np.minimum(total * own["unit"][:, None], own["most"][:, None])
        total[own["whole"]] = np.round(total[own["whole"]])
        return np.sort(total, axis=1)


class StructuralPosterior(Posterior):
    """Closed form under the learnt priors. A prior on ``sigma`` or ``growth`` adds a quadrature over them."""

    how = "mixture of Student-t"
    follows = ("sigma", "growth")
    without_moments = ("total", "future")

    def __init__(self, model: Structural, series: Series) -> None:
        super().__init__(model, series)
        self.own = {name: self.data[name][None] for name in ("unit", "offset", "least", "most", "whole")}
        self.sums = self.data["y_data"][None]
        self.solver = Solver(self.data, self.sums.shape[1], series.n_left)
        self.scored = self.solver.score(self.sums, self.own)
        self.grid = None
        if self.priors:
            from seasoncast.inference.exact.quadrature import integrate

            for name in [name for name, prior in self.priors.items() if prior.improper]:
                raise needs_nuts(model, name)
            spread = np.clip(self.priors["sigma"].span(1e-30) if "sigma" in self.priors else (0, np.inf), 1e-7, 1e3)
            limits = {"log_sigma": tuple(np.log(spread))} | (
                {"growth": self.priors["growth"].span()} if "growth" in self.priors else {}
            )
            self.how, self.grid = "quadrature", integrate(self._log_density, limits, 48 if len(limits) > 1 else None)

    @staticmethod
    def takes_many(model: Any, series: Series) -> bool:
        """Whether series laid out like this one share their matrices. Weekday factors are each series' own."""
        return not model.priors and not has_weekdays(series)

    @staticmethod
    def many(model: Any, series: Series) -> Callable[[NDArray], NDArray]:
        """A function from rows of values, laid out like ``series``, to their sorted remainders."""
        layout = lay_out(series)
        solver = Solver(model.matrices(series, layout), len(layout.values), series.n_left)

        def remainders(values: NDArray) -> NDArray:
            sums = np.add.reduceat(values[:, layout.used], layout.starts, axis=1)
            return solver.remainders(np.ascontiguousarray(sums), model.scales(layout, sums, values[:, series.observed]))

        return remainders

    def _at(self, growth: float | None) -> Scored:
        return self.scored if growth is None else self.solver.score(self.sums, self.own, np.array([growth]))

    def _log_joint(self, scored: Scored, sigma: NDArray) -> NDArray:
        """At each sigma: the weight of every regime and anomaly, under the learnt prior on log sigma."""
        column = sigma[:, None]
        return (
            scored.log_weight.ravel()
            - 2 * self.solver.power * np.log(column)
            - scored.squares.ravel() / (2 * column**2)
        )

    def _log_density(self, nodes: dict[str, NDArray]) -> NDArray:
        sigma = np.exp(nodes["log_sigma"])
        density, growth = np.zeros(len(sigma)), nodes.get("growth")
        for value in [None] if growth is None else np.unique(growth):
            rows = slice(None) if growth is None else growth == value
            density[rows] = special.logsumexp(self._log_joint(self._at(value), sigma[rows]), axis=1)
        if "sigma" in self.priors:
            shape, squares = self.data["sigma_shape"], self.solver.prior_squares / sigma[:, None] ** 2
            learnt = special.logsumexp(shape * np.log(squares) - squares / 2, b=self.data["regime_weight"], axis=1)
            density += self.priors["sigma"].log_density(sigma) + nodes["log_sigma"] - learnt
        return density + (0 if growth is None else self.priors["growth"].log_density(growth))

    def draw(self, size: int, rng: np.random.Generator) -> Arrays:
        if self.grid is None:
            weights = self.solver.weights(self.scored)[0]
            picked = rng.choice(len(weights), size, p=weights / weights.sum())
            sigma = np.sqrt(self.scored.squares.take(picked) / rng.chisquare(2 * self.solver.power, size))
            return {"sigma": sigma} | self._paths(self.scored, None, picked, sigma, rng)
        cells, parts = np.sort(rng.choice(len(self.grid.weights), size, p=self.grid.weights)), []
        for cell, count in zip(*np.unique(cells, return_counts=True), strict=True):
            node = self.grid.values(np.array([cell]))
            scored, sigma = self._at(node["growth"][0] if "growth" in node else None), np.exp(node["log_sigma"])
            weights = special.softmax(self._log_joint(scored, sigma)[0])
            parts.append(
                self._paths(scored, node.get("growth"), rng.choice(len(weights), count, p=weights), sigma, rng)
            )
        draws = self.grid.values(cells, rng) | {
            name: np.concatenate([part[name] for part in parts]) for name in parts[0]
        }
        draws["sigma"], order = np.exp(draws.pop("log_sigma")), rng.permutation(size)
        return {name: values[order] for name, values in draws.items()}

    def _paths(
        self, scored: Scored, growth: NDArray | None, picked: NDArray, sigma: NDArray, rng: np.random.Generator
    ) -> Arrays:
        solver, data = self.solver, self.data
        regime, anomaly = np.unravel_index(picked, solver.information.shape)
        jump = scored.jump.take(picked) + sigma * rng.standard_normal(len(picked)) / np.sqrt(
            solver.information.take(picked)
        )
        noise = rng.standard_normal((len(picked), solver.left.shape[1]))
        for each in np.unique(regime):
            noise[regime == each] = noise[regime == each] @ np.linalg.cholesky(solver.left[each]).T
        z = (
            solver.expected(scored, growth)[0, regime]
            + solver.effect[regime, anomaly] * jump[:, None]
            + sigma[:, None] * noise
        )
        rates = untransform(z, (data["regime_shift"][regime] + data["offset"])[:, None])
        blocks, shares = (
            np.clip(data["unit"] * data["exposure"][solver.n :] * rates, data["least"], data["most"]),
            data["step_share"],
        )
        if "split_sd" in data:
            shares = shares * np.exp(data["split_sd"] * rng.standard_normal((len(picked), len(shares))))
            starts = np.flatnonzero(np.diff(data["block_of"], prepend=-1))
            shares /= np.add.reduceat(shares, starts, axis=1)[:, data["block_of"]]
        future = blocks[:, data["block_of"]] * shares
        if data["whole"]:
            future = np.diff(np.round(np.cumsum(future, axis=1)), axis=1, prepend=0)
        return {"regime": regime, "anomaly": anomaly, "future": future}

    @cached_property
    def _total(self) -> Points:
        totals = self.series.so_far + self.solver.remainders(self.sums, self.own)[0]
        return Points(totals, np.full(NODES, 1 / NODES), NODES_WORTH)

    def total(self) -> Marginal:
        return self._total if self.grid is None else super().total()

    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        if self.grid is None or name not in ("sigma", "growth"):
            return None
        return (
            self.grid.marginal("growth") if name == "growth" else self.grid.marginal("log_sigma").mapped(np.exp, np.log)
        )

    def cautions(self) -> list[str]:
        by_anomaly = self.solver.weights(self.scored)[0].reshape(self.solver.information.shape).sum(axis=0)
        chances = (by_anomaly[1:] / by_anomaly.sum()).reshape(len(ANOMALIES) // 2, 2, -1).sum(axis=1)
        labels = self.series.labels(self.model.slots(self.series))
        if chances[:, -1].sum() > CERTAIN:
            return [f"The latest value ({labels[-1]}) may be a one-off or a new level. Check that it is complete."]
        kind, where = np.unravel_index(np.argmax(chances), chances.shape)
        if chances[kind, where] < CERTAIN:
            return []
        return [
            f"The level seems to have shifted at {labels[where]}."
            if kind
            else f"{labels[where]} looks like a one-off, and is discounted."
        ]
