"""What each series has by itself: ``structural``'s regimes and anomalies, for what its shared path leaves.

Given the shared path c, a series' likelihood is the mixture of ``structural/exact/algebra.py``, in the
residuals r = z - growth × time - c. This module holds the one approximation that the model makes to it, which is
mean-field variational Bayes. The regime, the anomaly and sigma are weighed at an *estimate* of c, whose doubt adds
trace(K⁻¹ Var c) to each regime's squares. With those weights fixed, the log likelihood is quadratic in c.

The weighed pairs of a regime and an anomaly are then stood for by a hundred that are equally likely: its *kinds*.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.factors import TINY
from seasoncast.models.structural.pooling.model.algebra import Algebra
from seasoncast.models.structural.pooling.model.members import Cohort, Pasts
from seasoncast.models.structural.pooling.model.setting import Setting
from seasoncast.models.structural.scale import Transformed, transform, untransform

KINDS = 100
KIND_LEVELS = (np.arange(KINDS) + 0.5) / KINDS
# A pair this far below the likeliest is passed over. All of them together would seldom be worth one kind.
LEAST_LOG_WEIGHT = -12
# Few enough series for their pairs to stay in the processor's cache.
WEIGHED_AT_ONCE = 16
# The correction for zeros is worked out on this many kinds, and needs this many blocks.
KINDS_SMEARED = 10
LEAST_BLOCKS_TO_SMEAR = 6


class OwnPrior(NamedTuple):
    """How the panel changes its series' prior on the regimes."""

    weight: Floats  # (regime,)
    variance_scale: float  # multiplies each regime's typical sigma²


class Estimate(NamedTuple):
    """Where each series' regimes were weighed, and what came of it. The first axis of each is that of the series."""

    shared: Floats  # (seen block,) the estimate of its shared path
    prior_squares: Floats  # (regime,) of the prior on sigma, with the doubt about that path
    pairs: Ints  # (kind,) regime × the number of anomalies + anomaly
    log_evidence: Floats
    follows: Mask  # False if it takes no part in the shared paths


class Subject(NamedTuple):
    """Some series of one cohort."""

    setting: Setting
    cohort: Cohort
    algebra: Algebra
    pasts: Pasts
    transformed: Transformed

    @property
    def hint_errors(self) -> Floats:
        """How many errors the noise from day to day is worth, as in ``structural``'s ``hint_of``: (series,)."""
        freedom = self.pasts.day_freedom
        if not freedom.any():
            return freedom
        looseness = self.setting.table["day_noise_count"][0]
        return freedom * looseness / (freedom + looseness)

    @property
    def prior_shape(self) -> Floats:
        """That of the inverse-gamma prior on sigma²: (series,)."""
        return self.setting.table["shape"][0] + self.hint_errors / 2

    @property
    def shape(self) -> Floats:
        """The same once the blocks are taken in."""
        return self.prior_shape + len(self.cohort.past) / 2

    @property
    def shift(self) -> Floats:
        """Of the logarithm: (series, regime)."""
        return self.setting.table["shift"] + self.pasts.offset[:, None]

    def prior(self, own: OwnPrior) -> tuple[Floats, Floats]:
        """The prior's squares, and the log of all its other factors: both (series, regime)."""
        table = self.setting.table
        squares = 2 * table["shape"][0] * own.variance_scale * self.algebra.typical_sigma**2
        log_factor = np.log(own.weight) + table["shape"][0] * np.log(squares)
        ratio = table.get("day_noise", 1) / self.algebra.typical_sigma / np.sqrt(own.variance_scale)
        errors = self.hint_errors[:, None]
        return squares + errors * (self.pasts.day_noise[:, None] / ratio) ** 2, log_factor - errors * np.log(ratio)


class _Residuals(NamedTuple):
    """Each is (series, regime, ...)."""

    values: Floats  # (past,) r
    weighted: Floats  # (past,) K⁻¹r
    squares: Floats  # r'K⁻¹r


def transformed(setting: Setting, cohort: Cohort, algebra: Algebra, pasts: Pasts) -> Transformed:
    """In each regime, z less its growth, (series, regime, past), and the whole log Jacobian, (series, regime)."""
    shift = setting.table["shift"] + pasts.offset[:, None]
    z, log_slope = transform(pasts.rates[:, None, cohort.past], shift[..., None])
    return Transformed(z - algebra.drift[:, : len(cohort.past)], log_slope.sum(axis=-1))


def _residuals(subject: Subject, shared: Floats) -> _Residuals:
    values = subject.transformed.z - shared[:, None, subject.cohort.past]
    weighted = (values.swapaxes(0, 1) @ subject.algebra.precision).swapaxes(0, 1)
    return _Residuals(values, weighted, np.einsum("srp,srp->sr", values, weighted))


def weigh(subject: Subject, own: OwnPrior, shared: Floats, departures: Floats | None = None) -> Estimate:
    """Weigh every pair at an estimate of the ``shared`` path, given draws of its ``departures`` from that."""
    algebra = subject.algebra
    count = len(shared)
    prior_squares, log_prior = subject.prior(own)
    if departures is not None:  # (series, seen block, draw)
        in_past = departures[:, subject.cohort.past]
        variance = in_past @ in_past.mT / departures.shape[-1]
        prior_squares = prior_squares + variance.reshape(count, -1) @ algebra.precision.reshape(len(own.weight), -1).T
    residuals = _residuals(subject, shared)

    # Single precision is several times quicker, and ample to pick a hundred.
    weighted = _single(residuals.weighted)
    directions = _single(algebra.anomalies)
    size_precision = _single(algebra.size_precision)
    log_geometry = _single(algebra.log_geometry)
    least_squares = _single(prior_squares)[..., None]
    without_anomaly = _single(residuals.squares + prior_squares)[..., None]
    by_regime = _single(log_prior + subject.transformed.log_slope)[..., None]
    shape = _single(subject.shape)[:, None, None]

    pairs = np.empty((count, KINDS), np.int32)
    log_evidence = np.empty(count)
    for start in range(0, count, WEIGHED_AT_ONCE):
        rows = slice(start, start + WEIGHED_AT_ONCE)
        explained = (weighted[rows] @ directions) ** 2 / size_precision  # (series, regime, anomaly)
        squares = np.maximum(without_anomaly[rows] - explained, least_squares[rows])
        log_weights = by_regime[rows] + log_geometry - shape[rows] * np.log(squares)
        pairs[rows], log_evidence[rows] = _picked(log_weights.reshape(len(squares), -1))
    return Estimate(shared, prior_squares, pairs, log_evidence, np.ones(count, bool))


def _single(values: Floats) -> Floats:
    return values.astype(np.float32)


def _picked(log_weights: Floats) -> tuple[Ints, Floats]:
    """For each row, the columns at even steps through its weights, and the log of their sum."""
    peak = log_weights.max(axis=1, keepdims=True)
    relative = (log_weights - peak).ravel()
    likely = np.flatnonzero(relative > LEAST_LOG_WEIGHT)
    rows = likely // log_weights.shape[1]
    weights = np.exp(relative[likely])
    sums = np.bincount(rows, weights)
    # Each row's weights are made to add up to 1, so that one search serves them all.
    places = np.searchsorted(np.cumsum(weights / sums[rows]), np.arange(len(sums))[:, None] + KIND_LEVELS)
    return likely[places] % log_weights.shape[1], peak[:, 0] + np.log(sums)


class Kinds(NamedTuple):
    """The posterior in each kind. Each is (series, kind, ...)."""

    regime: Ints
    anomaly: Ints
    residuals: Floats  # (past,) r
    weighted: Floats  # (past,) K⁻¹r
    footprint: Floats  # (past,) K⁻¹a
    size_precision: Floats
    size_mean: Floats
    variance: Floats  # 1 / the mean of 1 / sigma²


def kinds_of(subject: Subject, estimate: Estimate) -> Kinds:
    """Work out the pairs that an estimate has picked."""
    algebra = subject.algebra
    regime, anomaly = np.divmod(estimate.pairs, algebra.anomalies.shape[1])
    own = (np.arange(len(regime))[:, None], regime)
    residuals = _residuals(subject, estimate.shared)
    weighted = residuals.weighted[own]

    distinct, place = np.unique(estimate.pairs, return_inverse=True)
    footprints = np.zeros((len(distinct), len(algebra.anomalies)))
    regimes, anomalies = np.divmod(distinct, algebra.anomalies.shape[1])
    for each in np.unique(regimes[anomalies > 0]):
        footprints[regimes == each] = algebra.anomalies.T[anomalies[regimes == each]] @ algebra.precision[each]

    overlap = np.einsum("skp,skp->sk", weighted, algebra.anomalies.T[anomaly])
    size_precision = algebra.size_precision[regime, anomaly]
    squares = estimate.prior_squares[own] + np.maximum(residuals.squares[own] - overlap**2 / size_precision, 0)
    return Kinds(
        regime=regime,
        anomaly=anomaly,
        residuals=residuals.values[own],
        weighted=weighted,
        footprint=footprints[place.reshape(regime.shape)],
        size_precision=size_precision,
        size_mean=overlap / size_precision,
        variance=squares / (2 * subject.shape[:, None]),
    )


def by_regime(kinds: Kinds, values: Floats | float, regime_count: int) -> Floats:
    """The mean over the kinds of some values, split by their regime: (series, regime)."""
    count = len(kinds.regime)
    cell = (kinds.regime + regime_count * np.arange(count)[:, None]).ravel()
    sums = np.bincount(cell, np.broadcast_to(values, kinds.regime.shape).ravel(), count * regime_count)
    return sums.reshape(count, regime_count) / KINDS


class Evidence(NamedTuple):
    """What each series says of a vector x that it shares: exp(pull'x - x' precision x / 2)."""

    precision: Floats  # (series, element, element)
    pull: Floats  # (series, element)


def evidence_of(subject: Subject, estimate: Estimate, kinds: Kinds) -> Evidence:
    """About the shared path: the mean over the kinds of their own Normal log likelihoods."""
    algebra = subject.algebra
    past = subject.cohort.past
    count = len(kinds.regime)
    regime_count = len(algebra.precision)

    # With its anomaly's size integrated out, a kind's precision is (K⁻¹ - K⁻¹a a'K⁻¹ / size_precision) / sigma².
    of_regimes = by_regime(kinds, 1 / kinds.variance, regime_count) @ algebra.precision.reshape(regime_count, -1)
    scaled = kinds.footprint / np.sqrt(KINDS * kinds.variance * kinds.size_precision)[..., None]
    precision = of_regimes.reshape(count, len(past), -1) - scaled.mT @ scaled
    left = kinds.weighted - kinds.footprint * kinds.size_mean[..., None]
    slope = (1 / (KINDS * kinds.variance[:, None]) @ left)[:, 0]  # of the log likelihood, at the estimate

    seen = subject.setting.grid.seen
    evidence = Evidence(np.zeros((count, seen, seen)), np.zeros((count, seen)))
    evidence.precision[:, past[:, None], past] = precision * estimate.follows[:, None, None]
    evidence.pull[:, past] = slope * estimate.follows[:, None]
    return evidence._replace(pull=evidence.pull + (evidence.precision @ estimate.shared[..., None])[..., 0])


class Outlook(NamedTuple):
    """Each series' z in the grid's blocks ahead. The first axis of each is that of the series.

    In a kind, z = mean + sigma × (jump × Normal(0, 1) + root[regime] @ Normal(0, I)) + carry @ its shared path,
    and sigma² = variance × shape / Gamma(shape).
    """

    regime: Ints  # (kind,)
    shift: Floats  # (kind,)
    variance: Floats  # (kind,)
    shape: Floats
    mean: Floats  # (kind, ahead)
    jump: Floats  # (kind, ahead)
    carry: Floats  # (ahead, block)
    correction: Floats  # multiplies its rates: see `_correction_for_zeros`


def outlook_of(subject: Subject, estimate: Estimate, kinds: Kinds) -> Outlook:
    """Carry each kind forward."""
    algebra = subject.algebra
    grid = subject.setting.grid
    past = subject.cohort.past
    ahead = subject.cohort.ahead
    count = len(kinds.regime)
    shift = np.take_along_axis(subject.shift, kinds.regime, axis=1)

    effect = algebra.effect[kinds.regime, kinds.anomaly]
    mean = algebra.drift[kinds.regime, len(past) :] + effect * kinds.size_mean[..., None]
    for regime in np.unique(kinds.regime):
        mean[kinds.regime == regime] += kinds.residuals[kinds.regime == regime] @ algebra.gain[regime].T
    mean -= without_drift_from_doubt(algebra.doubt_ahead[kinds.regime], kinds.variance, shift)

    # The more of its past that was shared, the less is its own to carry forward.
    gain = np.tensordot(by_regime(kinds, 1, len(algebra.gain)), algebra.gain, 1)  # (series, ahead, past)
    mean += (gain @ estimate.shared[:, past, None]).mT
    carry = np.zeros((count, len(grid.ahead), len(grid.keys)))
    carry[:, ahead[:, None], past] = -gain
    carry[:, ahead, grid.ahead[ahead]] += 1

    def on_grid(values: Floats) -> Floats:
        found = np.zeros((count, KINDS, len(grid.ahead)))
        found[..., ahead] = values
        return found

    return Outlook(
        regime=kinds.regime,
        shift=shift,
        variance=kinds.variance,
        shape=subject.shape,
        mean=on_grid(mean),
        jump=on_grid(effect / np.sqrt(kinds.size_precision)[..., None]),
        carry=carry * estimate.follows[:, None, None],
        correction=_correction_for_zeros(subject, kinds, shift),
    )


def without_drift_from_doubt(doubt: Floats, variance: Floats, shift: Floats) -> Floats:
    """What to take from z, so that doubt about a level does not raise its mean: (..., ahead).

    The mean of exp(z) grows with z's variance. In one series that hardly shows, but it adds up over many.
    """
    return doubt * (variance / (2 * (1 + shift)))[..., None]


def _correction_for_zeros(subject: Subject, kinds: Kinds, shift: Floats) -> Floats:
    """Normal noise that is cut off at zero has too high a mean, which adds up over many slow sellers.

    So for a series with zeros, the mean rate under its own past errors (Duan's smearing) is set against the mean
    under the model's noise. Both are taken around its mean z, for a few of its kinds. The result is (series,).
    """
    algebra = subject.algebra
    rates = subject.pasts.rates[:, subject.cohort.past]
    correction = np.ones(len(rates))
    rows = np.flatnonzero((rates.min(axis=1) == 0) & rates.any(axis=1) & (rates.shape[1] >= LEAST_BLOCKS_TO_SMEAR))
    few = np.ix_(rows, np.arange(0, KINDS, KINDS // KINDS_SMEARED))
    regime = kinds.regime[few]
    shift = shift[few][..., None]
    variance = kinds.variance[few][..., None]
    middle = transform(rates[rows, None], shift).z.mean(axis=-1, keepdims=True)

    doubt = algebra.doubt_ahead.mean(axis=1)[regime, None]
    in_all = (algebra.root**2).sum(axis=-1).mean(axis=1)[regime, None]
    errors = kinds.weighted[few] - kinds.footprint[few] * kinds.size_mean[few][..., None]  # in proportion to the noise
    errors = errors - errors.mean(axis=-1, keepdims=True)
    errors *= np.sqrt(variance * (in_all - doubt) / np.maximum((errors**2).mean(axis=-1, keepdims=True), TINY))
    noise = np.sqrt(variance * in_all) * special.stdtrit(2 * subject.shape[rows, None, None], KIND_LEVELS)
    noise -= without_drift_from_doubt(doubt, variance[..., 0], shift[..., 0])

    smeared, modelled = (np.maximum(untransform(middle + each, shift), 0).mean(axis=(1, 2)) for each in (errors, noise))
    correction[rows] = smeared / modelled
    return correction


def roots_of(subject: Subject) -> Floats:
    """Each regime's root, on the grid's blocks ahead: (regime, ahead, ahead)."""
    ahead = subject.cohort.ahead
    size = len(subject.setting.grid.ahead)
    roots = np.zeros((len(subject.algebra.root), size, size))
    roots[:, ahead[:, None], ahead] = subject.algebra.root
    return roots
