"""The rest of the open season, for many series at once, by a fixed quasi-Monte Carlo rule.

The rest is a sum of back-transformed blocks, which has no closed form. So it is computed at each of 2,048 *nodes*.
A node is like a posterior draw (a mixture component, sigma, the anomaly's size, and noise for each block) but
the nodes are spread evenly, not at random, and are the same for every series. So a forecast needs no seed.

The work is in single precision, whose rounding is far below the rule's own error, unless a series needs double.
"""

import threading
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from cachetools import cached

from seasoncast.caches import latest_within
from seasoncast.hints import Data, Floats, Ints, Mask
from seasoncast.models.structural.conjugate import Factorisation, factorise, null_fit, with_extra_variance, with_prior
from seasoncast.models.structural.exact import sums
from seasoncast.models.structural.exact.sums import NodeNoise, NodeTerms, Summation
from seasoncast.models.structural.inputs import LayoutInputs, StructuralInputs
from seasoncast.models.structural.prior import MixturePrior
from seasoncast.models.structural.quick import as_float32, run_starts
from seasoncast.models.structural.scale import SeriesScale

# A pair with less than this share of the likeliest one's weight is dropped.
NEGLIGIBLE = 1e-5
# No anomaly can make up for a submodel's penalty of e to this power, and a greater one could overflow.
MOST_LOG_PENALTY = 30
# Weights are counted in whole units, whose sums are exact. So a series' neighbours cannot move its last bit.
UNITS_IN_THE_LIKELIEST = 2**30
# Single precision has seven digits. If an anomaly leaves less than this share of the squares, too few survive.
LEAST_SHARE_LEFT = 0.01
# A misfit that has been rounded to nothing, or has overflowed, is brought within this and its inverse.
LEAST_MISFIT = 1e-30

EFFECTIVE_DRAWS = 2 * sums.NODES  # a test holds the rule's error below that of this many independent draws

# Series are solved so many pairs at a time: 50 series of 30 months, say. The arrays then stay in the processor's cache.
PAIRS_AT_A_TIME = 350_000
# A solver takes about 5 MB for months, and up to 60 MB for four years of days. Those used latest are kept.
SOLVER_BYTES_KEPT = 300e6


class LikelyComponents(NamedTuple):
    """The mixture components that get any nodes, series by series. Each field is (pair,)."""

    series: Ints
    submodel: Ints
    anomaly: Ints
    number: Ints  # submodel × the count of anomalies + anomaly
    nodes: Ints  # how many it gets, at least one
    squares: Floats
    size_mean: Floats


class NodeAllocation(NamedTuple):
    """How some series' nodes are allocated among their mixture components."""

    residuals: Floats  # (series, submodel, past)
    pairs: LikelyComponents
    anomaly_chances: Floats  # (series, anomaly) its share of the nodes
    needs_double: Mask  # (series,) whether it needs double precision


class Weighing(NamedTuple):
    """A factorisation, with what the weights of its mixture components need that is the same for all series."""

    factors: Factorisation
    anomaly_penalty: Floats  # (submodel, anomaly) Anomaly 0 is none, and so has a penalty of 1

    @classmethod
    def of(cls, factors: Factorisation) -> "Weighing":
        """Work out the penalties."""
        log_terms = factors.log_pair_term
        return cls(factors, np.exp((log_terms[:, :1] - log_terms) / float(factors.posterior_shape)))


def allocate_nodes(weighing: Weighing, rates: Floats, offset: Floats) -> NodeAllocation:
    """Return the likely mixture components of ``rates``, (series, past), with nodes in proportion to their weights.

    These are the weights of ``weigh_components``. But of thousands of components most have next to none, and are
    dropped here without taking a logarithm. A weight is *misfit* to the power of minus the posterior shape, where

        misfit = (the share of the squares that the anomaly leaves) × (the anomaly's penalty) × (the submodel's)
    """
    factors, anomaly_penalty = weighing
    shape = float(factors.posterior_shape)
    submodel_count, anomaly_count = factors.size_precision.shape
    fit = null_fit(factors, rates, offset)

    # The weights without an anomaly give the submodels' penalties.
    by_submodel = factors.log_constant[:, 0] + fit.log_factor - shape * np.log(fit.squares)
    by_submodel = (by_submodel.max(axis=1, keepdims=True) - by_submodel) / shape
    submodel_penalty = np.exp(np.fmin(by_submodel, MOST_LOG_PENALTY))  # (series, submodel)

    # These are the largest arrays, (series, submodel, anomaly). So the submodel's part is multiplied in beforehand.
    multiplier = np.sqrt(submodel_penalty / fit.squares)
    projection = (fit.weighted * multiplier[..., None]) @ factors.past_anomalies
    misfit = np.square(projection)
    misfit /= factors.size_precision
    np.subtract(submodel_penalty[..., None], misfit, out=misfit)
    misfit *= anomaly_penalty

    places, nodes = _systematic_counts(misfit.reshape(len(rates), -1), shape)
    row = places // anomaly_count  # among all the series' submodels
    series = row // submodel_count
    submodel = row - series * submodel_count
    anomaly = places - row * anomaly_count
    number = submodel * anomaly_count + anomaly

    share_left = misfit.take(places) / (submodel_penalty.take(row) * anomaly_penalty.take(number))
    # When an anomaly explains nearly everything, rounding could take the squares below their true least value.
    squares = np.maximum(share_left * fit.squares.take(row), factors.prior_squares.take(submodel))
    size_mean = projection.take(places) / multiplier.take(row) / factors.size_precision.take(number)

    chances = np.bincount(series * anomaly_count + anomaly, nodes / sums.NODES, len(rates) * anomaly_count)
    needs_double = ~np.isfinite(fit.squares).all(axis=1)
    needs_double[series[share_left < LEAST_SHARE_LEFT]] = True
    pairs = LikelyComponents(series, submodel, anomaly, number, nodes, squares, size_mean)
    return NodeAllocation(fit.residuals, pairs, chances.reshape(len(rates), -1), needs_double)


def _systematic_counts(misfit: Floats, shape: float) -> tuple[Ints, Ints]:
    """Return the flat indices of the mixture components that get quasi-Monte Carlo points, and how many each.

    This is systematic sampling within each series (a row), with weights in proportion to misfit to the power -shape.
    """
    series_count, pair_count = misfit.shape
    least = misfit.min(axis=1)
    for row in (~((least > 0) & np.isfinite(least))).nonzero()[0]:  # rounding has left nothing, or it has overflowed
        misfit[row] = np.fmin(np.fmax(misfit[row], LEAST_MISFIT), 1 / LEAST_MISFIT)
        least[row] = misfit[row].min()

    places = (misfit <= least[:, None] * NEGLIGIBLE ** (-1 / shape)).ravel().nonzero()[0]
    ends = places.searchsorted(pair_count * np.arange(series_count + 1))
    counts = ends[1:] - ends[:-1]
    weight = np.exp(-shape * np.log(misfit.take(places) / least.repeat(counts)))
    units = (weight * UNITS_IN_THE_LIKELIEST).astype(np.int64)

    # Each series' sum starts afresh. Node k lies at the level (k + 1/2) / NODES of it.
    totals = np.add.reduceat(units, ends[:-1])
    units[ends[1:-1]] -= totals[:-1]
    reached = (units.cumsum() * (sums.NODES / totals).repeat(counts) + 0.5).astype(np.int32)
    nodes = reached.copy()
    nodes[1:] -= reached[:-1]
    nodes[ends[:-1]] = reached[ends[:-1]]
    (has_nodes,) = (nodes > 0).nonzero()
    return places.take(has_nodes), nodes.take(has_nodes).astype(np.int64)


class Remainders(NamedTuple):
    """The rest of each series' open season at the nodes, and the posterior probability of each anomaly."""

    rests: Floats  # (series, node) the rest of the open season, sorted
    anomaly_chances: Floats  # (series, anomaly)


class Solver:
    """Integrates the season's total for any number of series with one layout. Get one from :func:`solver_for`."""

    def __init__(self, matrices: LayoutInputs, past_count: int, steps_left: int) -> None:
        """Factorise the prior and prepare the quasi-Monte Carlo noise, once for all series with this layout."""
        self.matrices = matrices
        self.past_count = past_count
        self.steps_left = steps_left
        # The blocks ahead run on into the next season. Only the steps that are left of this one count here.
        steps_in_block = np.bincount(matrices.block_of[:steps_left])
        self.blocks_left = len(steps_in_block)
        self.in_single = self._factorise_in_single_precision()
        self.noise = NodeNoise(self.in_single.cholesky_ahead, steps_in_block)

    def _factorise_in_single_precision(self) -> Factorisation:
        """Return the factorisation for the blocks up to the season's end, in single precision."""
        extra = self.matrices.extra_variance
        if extra is not None and extra.any():
            shared = solver_for(replace(self.matrices, extra_variance=0 * extra), self.past_count, self.steps_left)
            return with_extra_variance(shared.in_single, as_float32(extra[:, : self.past_count + self.blocks_left]))

        prior = self.matrices.shared_prior
        used = slice(self.past_count + self.blocks_left)
        root = np.linalg.cholesky(prior.covariance[:, used, used])
        in_single: Data = {name: as_float32(getattr(prior, name)) for name in ("growth", "shift", "anomaly_weight")}
        in_single |= {name: as_float32(getattr(prior, name)[used]) for name in ("time", "anomalies")}
        return factorise(replace(prior, **in_single), self.past_count, root=as_float32(root))

    @cached_property
    def factors(self) -> Factorisation:
        """The factorisation in double precision, and for all the blocks ahead."""
        return factorise(self.matrices.prior, self.past_count)

    @property
    def nbytes(self) -> int:
        """About the most memory that it may come to hold."""
        prior = self.matrices.shared_prior
        effects = self.in_single.size_precision.size * (len(prior.time) - self.past_count)
        return 3 * prior.covariance.nbytes + np.dtype(float).itemsize * effects + self.noise.nbytes

    def of_many(
        self, matrices: LayoutInputs, block_sums: Floats, scale: SeriesScale, summation: Summation
    ) -> Remainders:
        """Return the remainders of series that share ``matrices``, from their blocks' sums: (series, past)."""
        exposure = sums.exposure_left(matrices, None, self.past_count, self.steps_left)
        return self._remainders(matrices, block_sums / matrices.exposure[: self.past_count], scale, exposure, summation)

    def of_one(self, inputs: StructuralInputs) -> Remainders:
        """Return the remainder of one series, which may have its own exposures, day effects, point mass and prior."""
        per_period = inputs.y / inputs.matrices.exposure[: self.past_count]
        exposure = sums.exposure_left(inputs.matrices, inputs.days, self.past_count, self.steps_left)
        scale = replace(inputs.scale, least=np.asarray(inputs.least_block)).as_row()
        found = self._remainders(inputs.matrices, per_period[None], scale, exposure, sums.BY_ARRAYS)
        if inputs.netting:
            found.rests[scale.sign * found.rests < 0] = 0

        # A point mass takes its share of the nodes, and the mixture's are thinned evenly to make up the rest.
        fixed = round(inputs.point_mass.chance * sums.NODES)
        if not fixed:
            return found
        kept_count = sums.NODES - fixed
        levels = (np.arange(kept_count) + 0.5) / max(kept_count, 1)
        others = found.rests[0, (levels * sums.NODES).astype(int)]
        rest = inputs.point_mass.path[: self.steps_left].sum()
        with_fixed = np.r_[others, np.full(fixed, np.round(rest) if inputs.scale.is_count else rest)]
        return found._replace(rests=np.sort(with_fixed)[None])

    def _remainders(
        self, matrices: LayoutInputs, per_period: Floats, scale: SeriesScale, exposure: Floats, summation: Summation
    ) -> Remainders:
        """Return each series' sorted sum still to come at the quasi-Monte Carlo points, and its anomaly probabilities.

        ``per_period`` is the past blocks' sums over their exposures. ``exposure`` is that left in the open season.
        """
        prior = matrices.shared_prior
        in_single = self._usual_weighing if prior is self.matrices.shared_prior else self._in_single_precision(prior)
        rates = per_period / scale.signed_unit[:, None]
        is_signed = scale.least < 0
        rests = np.empty((len(rates), sums.NODES))
        chances = np.empty((len(rates), len(prior.anomaly_weight)))

        def solve(weighing: Weighing, rows: Ints | slice, summation: Summation) -> Mask:
            """Fill in the results for some rows, and return which of those rows need double precision."""
            precision = weighing.factors.precision.dtype
            offset = scale.offset[rows].astype(precision)
            allocation = allocate_nodes(weighing, rates[rows].astype(precision), offset)
            terms = self._terms(weighing.factors, allocation, offset)
            totals = sums.sum_of_blocks(terms, exposure, is_signed[rows], summation)
            totals.sort(axis=1)
            rests[rows] = totals
            chances[rows] = allocation.anomaly_chances
            return allocation.needs_double

        size = max(PAIRS_AT_A_TIME // in_single.anomaly_penalty.size, 1)
        for start in range(0, len(rates), size):
            rows = slice(start, start + size)
            with np.errstate(all="ignore"):  # a series that overflows here is solved again in double
                needs_double = solve(in_single, rows, summation)
            if needs_double.any():
                in_double = Weighing.of(with_prior(self.factors, matrices.prior))
                solve(in_double, start + np.flatnonzero(needs_double), sums.BY_ARRAYS)

        rests *= scale.signed_unit[:, None]
        if (is_cost := scale.sign < 0).any():
            rests[is_cost] = rests[is_cost, ::-1]
        rests[scale.most == 0] = 0
        if scale.is_count.any():
            rests[scale.is_count] = np.round(rests[scale.is_count])
        return Remainders(rests, chances)

    @cached_property
    def _usual_weighing(self) -> Weighing:
        """That under the layout's own prior, which every series has unless its rows are days."""
        return self._in_single_precision(self.matrices.shared_prior)

    def _in_single_precision(self, prior: MixturePrior) -> Weighing:
        """Return the single-precision factorisation under one series' prior on the submodels and on sigma."""
        factors = with_prior(self.in_single, prior)
        in_single = factors._replace(
            prior=self.in_single.prior,
            prior_squares=as_float32(factors.prior_squares),
            log_constant=as_float32(factors.log_constant),
        )
        return Weighing.of(in_single)

    def _terms(self, factors: Factorisation, allocation: NodeAllocation, offset: Floats) -> NodeTerms:
        """Return the predictive mean, anomaly effect and noise of z ahead in each sampled mixture component.

        They are divided by 1 + shift beforehand, ready to be summed at the quasi-Monte Carlo points.
        """
        pairs = allocation.pairs
        prior = factors.prior
        shift = prior.shift.take(pairs.submodel) + offset.take(pairs.series)
        stretch = 1 + shift

        row = pairs.series * len(prior.shift) + pairs.submodel
        runs = run_starts(row)
        submodel = pairs.submodel[runs]
        residuals = allocation.residuals[pairs.series[runs], submodel]
        blocks = self.blocks_left
        drift = prior.growth[submodel, None] * prior.time[factors.past_count :][:blocks]
        expected = drift + np.vecdot(factors.gain[submodel, :blocks], residuals[:, None])

        effect = factors.effect.mT  # (submodel, ahead, anomaly), which is how it lies in memory
        place_in_effect = pairs.submodel * effect[0].size + pairs.anomaly
        noise, noise_row = self.noise.of(pairs.submodel)

        return NodeTerms(
            nodes=pairs.nodes,
            noise_row=noise_row,
            root_squares=np.sqrt(pairs.squares) / stretch,
            size_sd=1 / np.sqrt(factors.size_precision.take(pairs.number)),
            size_mean=pairs.size_mean / stretch,
            effect=effect.take(place_in_effect + factors.effect.shape[1] * np.arange(blocks)[:, None]),
            run_nodes=np.add.reduceat(pairs.nodes, runs),
            expected=np.ascontiguousarray(expected.T / stretch[runs]),
            at_zero=shift[runs] / stretch[runs],
            stretch=stretch[runs],
            inverse_chi=sums.inverse_chi(2 * float(factors.posterior_shape)),
            size_noise=self.noise.of_size,
            noise=noise,
        )


def _identity_of(matrices: LayoutInputs, past_count: int, steps_left: int) -> tuple[object, ...]:
    """Return a solver's cache key. It uses the shared arrays' ids, which stay unique while the solver holds them."""
    prior = matrices.shared_prior
    extra = None if matrices.extra_variance is None else matrices.extra_variance.tobytes()
    arrays = (prior.covariance, prior.anomalies, prior.anomaly_weight)
    return *map(id, arrays), extra, past_count, matrices.block_of[:steps_left].tobytes()


@cached(latest_within(SOLVER_BYTES_KEPT), _identity_of, threading.Lock())
def solver_for(matrices: LayoutInputs, past_count: int, steps_left: int) -> Solver:
    """Return the cached solver for a layout, which other series or other cuts of a backtest may share."""
    return Solver(matrices, past_count, steps_left)
