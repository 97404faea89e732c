"""The series' own likelihoods in full, for ``linearise=False``. Importing this module imports PyMC.

Each series' regime, anomaly and sigma are summed out afresh at every value of its shared path. The formulas are those
of ``structural/exact/algebra.py``, in the residuals that the path leaves.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from scipy import special

from seasoncast.hints import Floats, Ints, Tensor
from seasoncast.models.structural.pooling.exact.chunk import Chunk, learnt_prior
from seasoncast.models.structural.pooling.model import own
from seasoncast.models.structural.pooling.model.own import OwnPrior, Subject
from seasoncast.models.structural.pooling.model.terms import padded
from seasoncast.models.structural.pooling.sampling.graph import Ahead, own_noise
from seasoncast.models.structural.scale import transform, untransform

# The log weight of an anomaly that is only padding.
NEVER = -1e30


class Mixture(NamedTuple):
    """One series' own prior on the grid or, with a first axis for the series, everyone's."""

    is_seen: Floats  # (seen block,)
    follows: Floats
    shift: Floats  # (regime,)
    drift: Floats  # (regime, seen block)
    drift_ahead: Floats  # (regime, ahead)
    weight: Floats  # (regime,)
    prior_squares: Floats  # (regime,)
    prior_shape: Floats
    anomaly_weight: Floats  # (anomaly,) 0 for padding
    anomalies: Floats  # (seen block, anomaly)
    precision: Floats  # (regime, seen block, seen block)
    size_information: Floats  # (regime, anomaly) its size's precision, less 1
    log_geometry: Floats  # (regime, anomaly)
    gain: Floats  # (regime, ahead, seen block)
    effect: Floats  # (regime, anomaly, ahead)
    root: Floats  # (regime, ahead, ahead)
    doubt_ahead: Floats  # (regime, ahead)


def mixtures_of(chunk: Chunk, prior: OwnPrior) -> Mixture:
    """Everyone's. A series that takes no part keeps the prior that it has alone."""
    found = {}
    for rows, subject in chunk.subjects():
        for place, row in enumerate(rows.tolist()):
            follows = bool(chunk.progress.estimate.follows[row])
            found[row] = _mixture(subject, place, prior if follows else learnt_prior(chunk.setting), follows)
    return Mixture._make(padded(arrays) for arrays in zip(*(found[row] for row in sorted(found)), strict=True))


def _mixture(subject: Subject, place: int, prior: OwnPrior, follows: bool) -> Mixture:
    algebra = subject.algebra
    grid = subject.setting.grid
    past = np.eye(grid.seen)[subject.cohort.past]  # from its own blocks to the grid's
    ahead = np.eye(len(grid.ahead))[subject.cohort.ahead]
    squares, log_factor = (values[place] for values in subject.prior(prior))
    shape = subject.prior_shape[place]
    return Mixture(
        is_seen=past.sum(axis=0),
        follows=np.array(float(follows)),
        shift=subject.shift[place],
        drift=algebra.drift[:, : len(past)] @ past,
        drift_ahead=algebra.drift[:, len(past) :] @ ahead,
        weight=special.softmax(log_factor - shape * np.log(squares)),
        prior_squares=squares,
        prior_shape=np.array(shape),
        anomaly_weight=algebra.anomaly_weight,
        anomalies=past.T @ algebra.anomalies,
        precision=past.T @ algebra.precision @ past,
        size_information=algebra.size_precision - 1,
        log_geometry=algebra.log_geometry,
        gain=ahead.T @ algebra.gain @ past,
        effect=algebra.effect @ ahead,
        root=own.roots_of(subject),
        doubt_ahead=algebra.doubt_ahead @ ahead,
    )


class _Weighed(NamedTuple):
    residuals: Tensor  # (series, regime, seen block)
    log_joint: Tensor  # (series, regime, anomaly), as are the next two
    squares: Tensor
    size_mean: Tensor


def _weigh(rates: Tensor, shared: Tensor, mixture: Mixture) -> _Weighed:
    count, regimes, seen = mixture.drift.shape
    is_seen = mixture.is_seen[:, None]
    z, log_slope = transform(rates[:, None], mixture.shift[..., None], pt)
    own_z = is_seen * (z - mixture.drift)
    # K⁻¹r is linear in the path, so the part that has only data in it is found once.
    of_path = mixture.precision.reshape(count, -1, seen) @ shared[..., None]
    weighted = (mixture.precision @ own_z[..., None])[..., 0] - of_path.reshape((count, regimes, seen))
    residuals = own_z - is_seen * shared[:, None]

    overlap = weighted @ mixture.anomalies
    size_mean = overlap / (1 + mixture.size_information)
    squares = (mixture.prior_squares + (residuals * weighted).sum(axis=-1))[..., None] - overlap * size_mean

    half_count = mixture.is_seen.sum(axis=1) / 2
    shape = mixture.prior_shape + half_count
    by_series = special.gammaln(shape) - special.gammaln(mixture.prior_shape) - half_count * np.log(np.pi)
    by_regime = np.log(mixture.weight + np.finfo(float).tiny) + mixture.prior_shape[:, None] * np.log(
        mixture.prior_squares
    )
    by_pair = np.where(mixture.anomaly_weight[:, None] > 0, mixture.log_geometry, NEVER)
    constant = by_series[:, None, None] + by_regime[..., None] + by_pair
    log_joint = constant + (is_seen * log_slope).sum(axis=-1)[..., None] - shape[:, None, None] * pt.log(squares)
    return _Weighed(residuals, log_joint, squares, size_mean)


def observe_rates(rates: Tensor, shared: Tensor, mixture: Mixture) -> None:
    """Add the observed variable ``rate``: each block's sum over its exposure and the series' typical size."""

    def log_density(value: Tensor, path: Tensor) -> Tensor:
        return pt.logsumexp(_weigh(value, path, mixture).log_joint, axis=(1, 2)).sum()

    def simulate(path: Floats, rng: np.random.Generator, size: tuple[int, ...] | None) -> Floats:
        return np.array([_simulate(Mixture(*own), each, rng) for *own, each in zip(*mixture, path, strict=True)])

    past = mixture.follows[:, None] * shared[:, : mixture.is_seen.shape[1]]
    dims = ("series", "seen_block")
    pm.CustomDist("rate", past, logp=log_density, random=simulate, signature="(s,n)->(s,n)", observed=rates, dims=dims)


def _simulate(mixture: Mixture, shared: Floats, rng: np.random.Generator) -> Floats:
    """One series: a regime, sigma, an anomaly, and then its blocks."""
    regime = rng.choice(len(mixture.weight), p=mixture.weight)
    anomaly = rng.choice(len(mixture.anomaly_weight), p=mixture.anomaly_weight)
    sigma = np.sqrt(mixture.prior_squares[regime] / rng.chisquare(2 * mixture.prior_shape))
    root = np.linalg.cholesky(mixture.precision[regime] + np.diag(1 - mixture.is_seen))
    noise = np.linalg.solve(root.T, rng.standard_normal(len(shared))) + mixture.anomalies[:, anomaly] * rng.normal()
    return mixture.is_seen * untransform(shared + mixture.drift[regime] + sigma * noise, mixture.shift[regime])


def ahead_of(rates: Tensor, shared: Tensor, mixture: Mixture, blocks_ahead: Ints, levels: Tensor) -> Ahead:
    """Pick each series' regime and anomaly given its shared path, and carry it forward."""
    count, _, anomalies = mixture.log_geometry.shape
    shared = mixture.follows[:, None] * shared
    weighed = _weigh(rates, shared[:, : mixture.is_seen.shape[1]], mixture)
    cdf = disconnected_grad(pt.cumsum(pt.special.softmax(weighed.log_joint.reshape((count, -1)), axis=1), axis=1))
    pair = (cdf[:, :-1] < levels[..., None]).sum(axis=-1)  # (pick, series)
    regime = (np.arange(count), pair // anomalies)
    both = (*regime, pair % anomalies)

    def at(values: Floats, index: tuple) -> Tensor:
        return pt.as_tensor(values)[index]

    shape = mixture.prior_shape + mixture.is_seen.sum(axis=1) / 2
    variance = weighed.squares[both] / (2 * shape)
    shift = at(mixture.shift, regime)
    effect = at(mixture.effect, both)
    carried = (at(mixture.gain, regime) * weighed.residuals[regime][..., None, :]).sum(axis=-1)
    mean = at(mixture.drift_ahead, regime) + carried + effect * weighed.size_mean[both][..., None]
    mean -= own.without_drift_from_doubt(at(mixture.doubt_ahead, regime), variance, shift)
    jump = effect / pt.sqrt(1 + at(mixture.size_information, both))[..., None]
    return Ahead(shared[:, blocks_ahead] + mean + own_noise(variance, shape, jump, at(mixture.root, regime)), shift)
