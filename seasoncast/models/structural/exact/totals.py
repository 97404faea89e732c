"""The rest of the open season, for many series at once, by a fixed quasi-Monte Carlo rule.

The rest is a sum of back-transformed blocks, which has no closed form. So it is computed at each of 2,048 *nodes*.
A node is like a posterior draw (a regime and an anomaly, sigma, the anomaly's size, and noise for each block) but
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
from seasoncast.models.structural.exact import algebra
from seasoncast.models.structural.exact.exposures import exposure_left
from seasoncast.models.structural.exact.noise import Noise
from seasoncast.models.structural.exact.pairs import Weighed, weigh_pairs
from seasoncast.models.structural.exact.rule import NODES, SIZE_AXIS, inverse_chi, normal_scores
from seasoncast.models.structural.exact.sums import BY_ARRAYS, Steps, Terms, sum_of_blocks
from seasoncast.models.structural.inputs import Matrices, StructuralInputs
from seasoncast.models.structural.prior import RegimePrior
from seasoncast.models.structural.quick import run_starts
from seasoncast.models.structural.scale import Scale

EFFECTIVE_DRAWS = 2 * NODES  # a test holds the rule's error below that of this many independent draws

# Series are solved so many pairs at a time: 50 series of 30 months, say. The arrays then stay in the processor's cache.
PAIRS_AT_A_TIME = 350_000
# A solver takes about 5 MB for months, and up to 60 MB for four years of days. Those used latest are kept.
SOLVER_BYTES_KEPT = 300e6


class Remainders(NamedTuple):
    """What the solver finds."""

    rests: Floats  # (series, node) the rest of the open season, sorted
    anomaly_chances: Floats  # (series, anomaly)


class Solver:
    """Solves any number of series whose blocks lie alike. Get one from :func:`solver_for`."""

    def __init__(self, matrices: Matrices, past_count: int, steps_left: int) -> None:
        self.matrices = matrices
        self.past_count = past_count
        self.steps_left = steps_left
        # The blocks ahead run on into the next season. Only the steps that are left of this one count here.
        steps_in_block = np.bincount(matrices.block_of[:steps_left])
        self.blocks_left = len(steps_in_block)
        self.single = self._factorise_in_single_precision()
        self.noise = Noise(self.single.root_ahead, steps_in_block)

    def _factorise_in_single_precision(self) -> algebra.Factors:
        extra = self.matrices.extra_variance
        if extra is not None and extra.any():
            shared = solver_for(replace(self.matrices, extra_variance=0 * extra), self.past_count, self.steps_left)
            return algebra.with_extra_variance(shared.single, _single(extra[:, : self.past_count]))

        prior = self.matrices.shared_prior
        used = slice(self.past_count + self.blocks_left)
        root = np.linalg.cholesky(prior.covariance[:, used, used])
        single: Data = {name: _single(getattr(prior, name)) for name in ("growth", "shift", "anomaly_weight")}
        single |= {name: _single(getattr(prior, name)[used]) for name in ("time", "anomalies")}
        return algebra.from_root(replace(prior, **single), _single(root), self.past_count)

    @cached_property
    def factors(self) -> algebra.Factors:
        """In double precision, and for all the blocks ahead."""
        return algebra.factorise(self.matrices.prior, self.past_count)

    @property
    def nbytes(self) -> int:
        """About the most memory that it may come to hold."""
        prior = self.matrices.shared_prior
        effects = self.single.size_precision.size * (len(prior.time) - self.past_count)
        return 3 * prior.covariance.nbytes + np.dtype(float).itemsize * effects + self.noise.nbytes

    def of_many(self, matrices: Matrices, sums: Floats, scale: Scale, steps: Steps) -> Remainders:
        """For series that share all their ``matrices``, from their observed blocks' ``sums``: (series, past)."""
        exposure = exposure_left(matrices, None, self.past_count, self.steps_left)
        return self._rests(matrices, sums / matrices.exposure[: self.past_count], scale, exposure, steps)

    def of_one(self, inputs: StructuralInputs) -> Remainders:
        """For one series, which may have exposures, days, a life and a prior of its own."""
        per_period = inputs.y / inputs.matrices.exposure[: self.past_count]
        exposure = exposure_left(inputs.matrices, inputs.days, self.past_count, self.steps_left)
        found = self._rests(inputs.matrices, per_period[None], inputs.scale.as_row(), exposure, BY_ARRAYS)

        # If the series may be held, that takes its share of the nodes, and the others are spread over the rest.
        held = round(inputs.held.chance * NODES)
        if not held:
            return found
        others = found.rests[0, ((np.arange(NODES - held) + 0.5) / max(NODES - held, 1) * NODES).astype(int)]
        rest = inputs.held.path[: self.steps_left].sum()
        with_held = np.r_[others, np.full(held, np.round(rest) if inputs.scale.is_count else rest)]
        return found._replace(rests=np.sort(with_held)[None])

    def _rests(
        self, matrices: Matrices, per_period: Floats, scale: Scale, exposure: Floats, steps: Steps
    ) -> Remainders:
        """From the observed blocks' sums over their exposures, (series, past), and the exposure left in each block."""
        single = self._in_single_precision(matrices.shared_prior)
        rates = per_period / scale.unit[:, None]
        is_signed = scale.least < 0
        rests = np.empty((len(rates), NODES))
        chances = np.empty((len(rates), len(single.prior.anomaly_weight)))

        def solve(factors: algebra.Factors, rows: Ints | slice, steps: Steps) -> Mask:
            precision = factors.precision.dtype
            offset = scale.offset[rows].astype(precision)
            weighed = weigh_pairs(factors, rates[rows].astype(precision), offset)
            totals = sum_of_blocks(self._terms(factors, weighed, offset, steps), exposure, is_signed[rows], steps)
            totals.sort(axis=1)
            rests[rows] = totals
            chances[rows] = weighed.anomaly_chances
            return weighed.is_delicate

        size = max(PAIRS_AT_A_TIME // single.size_precision.size, 1)
        for start in range(0, len(rates), size):
            rows = slice(start, start + size)
            with np.errstate(all="ignore"):  # what overflows here is delicate
                is_delicate = solve(single, rows, steps)
            if is_delicate.any():
                solve(algebra.under(self.factors, matrices.prior), start + np.flatnonzero(is_delicate), BY_ARRAYS)

        rests *= scale.unit[:, None]
        rests[scale.most == 0] = 0
        rests[scale.is_count] = np.round(rests[scale.is_count])
        return Remainders(rests, chances)

    def _in_single_precision(self, prior: RegimePrior) -> algebra.Factors:
        """The solver's factors under one series' prior."""
        factors = algebra.under(self.single, prior)
        return factors._replace(
            prior=self.single.prior,
            prior_squares=_single(factors.prior_squares),
            log_layout_term=_single(factors.log_layout_term),
        )

    def _terms(self, factors: algebra.Factors, weighed: Weighed, offset: Floats, steps: Steps) -> Terms:
        """What the blocks that are left are made of, under each likely pair."""
        pairs = weighed.pairs
        prior = factors.prior
        shift = prior.shift.take(pairs.regime) + offset.take(pairs.series)
        stretch = 1 + shift

        own_regime = pairs.series * len(prior.shift) + pairs.regime
        runs = run_starts(own_regime)
        regime = pairs.regime[runs]
        residuals = weighed.residuals[pairs.series[runs], regime]
        blocks = self.blocks_left
        drift = prior.growth[regime, None] * prior.time[factors.past_count :][:blocks]
        expected = drift + np.vecdot(factors.gain[regime, :blocks], residuals[:, None])

        effect = factors.effect.mT  # (regime, ahead, anomaly), which is how it lies in memory
        place_in_effect = pairs.regime * effect[0].size + pairs.anomaly
        noise, noise_row = self.noise.of(pairs.regime, keep=steps is not BY_ARRAYS)

        return Terms(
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
            inverse_chi=inverse_chi(2 * float(factors.posterior_shape)),
            size_noise=normal_scores(SIZE_AXIS + 1)[SIZE_AXIS],
            noise=noise,
        )


def _identity_of(matrices: Matrices, past_count: int, steps_left: int) -> tuple[object, ...]:
    """Series with the same geometry have the very same arrays. A solver holds them, so no others can take their ids."""
    prior = matrices.shared_prior
    extra = None if matrices.extra_variance is None else matrices.extra_variance.tobytes()
    arrays = (prior.covariance, prior.anomalies, prior.anomaly_weight)
    return *map(id, arrays), extra, past_count, matrices.block_of[:steps_left].tobytes()


@cached(latest_within(SOLVER_BYTES_KEPT), _identity_of, threading.Lock())
def solver_for(matrices: Matrices, past_count: int, steps_left: int) -> Solver:
    """A solver, which may be one that other series, or other cuts of a backtest, have had."""
    return Solver(matrices, past_count, steps_left)


def _single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)
