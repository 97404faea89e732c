"""Series drawn from each model, written here from its equations and without its graph.

The scripts beside this module import it, and so do the tests. Each model is then fitted at its default settings,
so whatever it plugs in (shares, variances, initial states) is estimated from the series, as a user's would be.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import seasoncast as sc
from seasoncast.hints import Floats

# Every series has a number of finished seasons in this range, and half of one more.
LEAST_SEASONS = 2
MOST_SEASONS = 5


class Frame(NamedTuple):
    """What every model's series has in common."""

    period: int
    seasons: int  # with the open one
    shape: Floats  # (position,) seasonal factors that average 1

    @property
    def length(self) -> int:
        """The periods in all the seasons, of which the last half season is cut off later."""
        return self.period * self.seasons

    @property
    def time(self) -> Floats:
        """In seasons from the start."""
        return np.arange(self.length) / self.period

    @property
    def factors(self) -> Floats:
        """The seasonal factor of every period."""
        return np.tile(self.shape, self.seasons)


def power_law(frame: Frame, rng: np.random.Generator) -> Floats:
    """Each season's share by its middle is Beta(theta, 1)."""
    early = rng.beta(rng.uniform(0.7, 3), 1, (frame.seasons, 1))
    return 100 * np.repeat(np.c_[early, 1 - early], frame.period // 2)


def thinning(frame: Frame, rng: np.random.Generator) -> Floats:
    """Each season's events fall in its periods independently."""
    totals = rng.poisson(rng.normal(100, 10, frame.seasons) * frame.period)
    return rng.multinomial(totals, frame.shape / frame.period).ravel().astype(float)


def linear_bayes(frame: Frame, rng: np.random.Generator) -> Floats:
    """Each period brings its fraction of what is left, with Normal noise of the binomial variance."""
    fractions = frame.shape / np.cumsum(frame.shape[::-1])[::-1]
    values = []
    for left in rng.normal(500, 50, frame.seasons) * frame.period:
        for fraction in fractions:
            values.append(rng.normal(left * fraction, np.sqrt(left * fraction * (1 - fraction))))
            left -= values[-1]
    return np.array(values)


def rolling(frame: Frame, rng: np.random.Generator) -> Floats:
    """Each period is its share of a total that walks by 5 to 10% a season."""
    steps = rng.normal(0, rng.uniform(0.05, 0.1) / np.sqrt(frame.period), frame.length)
    total = 500 * frame.period * (1 + np.cumsum(steps))
    share = frame.factors / frame.period
    return rng.normal(total * share, np.sqrt(total * share * (1 - share)))


def multiplicative(frame: Frame, rng: np.random.Generator) -> Floats:
    """A line times the seasonal factors, plus noise."""
    return rng.normal((100 + rng.uniform(0, 30) * frame.time) * frame.factors, rng.uniform(1, 6))


def additive(frame: Frame, rng: np.random.Generator) -> Floats:
    """A line plus seasonal effects, plus noise."""
    return rng.normal(100 + rng.uniform(0, 30) * frame.time + 60 * frame.factors, rng.uniform(1, 20))


def box_cox(frame: Frame, rng: np.random.Generator) -> Floats:
    """The same on the scale of a power between the logarithm and the identity."""
    z = rng.normal(rng.uniform(0, 0.2) * frame.time + frame.factors - 1, rng.uniform(0.01, 0.06))
    power = rng.uniform(0.05, 1)
    return 100 * (1 + power * z) ** (1 / power)


def holt_winters(frame: Frame, rng: np.random.Generator) -> Floats:
    """A first season that is the initial states, and then Winters' recursion."""
    alpha = rng.uniform(0.05, 0.6)
    beta = rng.uniform(0, 1) / frame.period  # with more, a weekly level would soon pass through zero
    gamma = rng.uniform(0.05, 0.5)
    level = 500.0
    growth = 0.0
    index = frame.shape.copy()
    values = list(level * index)
    for step, error in enumerate(rng.normal(0, rng.uniform(2, 8), frame.length - frame.period)):
        position = step % frame.period
        value = (level + growth) * index[position] + error
        new_level = alpha * value / index[position] + (1 - alpha) * (level + growth)
        growth = beta * (new_level - level) + (1 - beta) * growth
        level = new_level
        index[position] = gamma * value / level + (1 - gamma) * index[position]
        values.append(value)
    return np.array(values)


def structural(frame: Frame, rng: np.random.Generator) -> Floats:
    """A regime, sigma and an anomaly from the learnt prior, and blocks that are Normal given those."""
    template = _cut(np.full(frame.length, 100.0), frame)
    model = sc.Structural()
    prior = model.data(template)
    last_slots = model.slots(template)
    blocks = len(last_slots)

    regime = rng.choice(len(prior["regime_weight"]), p=prior["regime_weight"])
    anomaly = rng.choice(len(prior["anomaly_weight"]), p=prior["anomaly_weight"])
    sigma = prior["typical_sigma"][regime] * np.sqrt(prior["sigma_shape"] / rng.gamma(prior["sigma_shape"]))
    root = np.linalg.cholesky(prior["covariance"][regime, :blocks, :blocks])
    noise = root @ rng.standard_normal(blocks) + prior["anomalies"][:blocks, anomaly] * rng.standard_normal()
    z = prior["regime_growth"][regime] * prior["when"][:blocks] + sigma * noise
    # The model measures rates against the last season's size, so its level is put there.
    rates = _rates(z - z[last_slots > last_slots[-1] - frame.period].mean(), prior["regime_shift"][regime])

    # A block's periods share it evenly. Any periods before the first block are too old for the model to use.
    block_of = np.minimum(np.searchsorted(last_slots, np.arange(frame.length)), blocks - 1)
    return 100 * rates[block_of]


def _rates(z: Floats, shift: float) -> Floats:
    """Invert z = (1 + shift) ln((rate + shift) / (1 + shift)), which carries on straight below a rate of zero."""
    log_ratio = z / (1 + shift)
    at_zero = np.log(shift / (1 + shift))
    return np.where(log_ratio > at_zero, (1 + shift) * np.exp(log_ratio) - shift, shift * (log_ratio - at_zero))


def _cut(values: Floats, frame: Frame) -> sc.Series:
    return sc.Series.of(values[: frame.length - frame.period // 2], frame.period)


SIMULATORS: dict[str, Callable[[Frame, np.random.Generator], Floats]] = {
    "power-law": power_law,
    "thinning": thinning,
    "linear-bayes": linear_bayes,
    "rolling": rolling,
    "multiplicative": multiplicative,
    "additive": additive,
    "box-cox": box_cox,
    "holt-winters": holt_winters,
    "structural": structural,
}


def drawn_from(model: str, period: int, rng: np.random.Generator) -> sc.Series:
    """A series from the model of that name, with a length, a seasonal shape and parameters of its own."""
    angle = 2 * np.pi * (np.arange(period) / period + rng.random())
    shape = np.exp(rng.uniform(0.1, 0.4) * np.sin(angle) + rng.normal(0, 0.05, period))
    finished = int(rng.integers(LEAST_SEASONS, MOST_SEASONS + 1))
    frame = Frame(period, finished + 1, shape / shape.mean())
    return _cut(SIMULATORS[model](frame, rng), frame)
