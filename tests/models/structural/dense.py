"""The structural model by brute force, from raw values and the manual: one dense Normal for each regime and anomaly."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

import seasoncast as sc
from tests.models.structural import processes
from tests.oracles import conditioned

# Two regimes in which every setting differs and matters, and anomalies are common enough to be drawn.
REGIMES = pd.DataFrame(
    {
        "weight": [3, 1],
        "growth": [0.08, -0.05],
        "shift": [0.1, 1.5],
        "growth_sd": [0.05, 0.02],
        "level": [0.06, 0.11],
        "surge": [0.07, 0.03],
        "surge_span": [0.6, 1.4],
        "cycle": [0.04, 0.09],
        "cycle_span": [0.3, 0.8],
        "season": [0.03, 0.05],
        "smooth": [0.25, 0.12],
        "smooth_span": [0.9, 0.5],
        "rough": [0.1, 0.2],
        "memory": [20, 6],
        "weekday": [0.02, 0.035],
        "weekday_shape": [0.045, 0.025],
        "weekday_span": [0.2, 0.35],
        "noise": [0.08, 0.13],
        "shape": 2.5,
        "spike_chance": 0.05,
        "spike_size": 3,
        "wild_spike_chance": 0.01,
        "wild_spike_size": 20,
        "step_chance": 0.08,
        "step_size": 2,
        "wild_step_chance": 0.02,
        "wild_step_size": 9,
    }
)
# The processes in continuous time are built in small steps, which is right to about this.
CLOSE = 2e-4


def to_z(rate, shift):
    on_the_curve = (1 + shift) * np.log((np.abs(rate) + shift) / (1 + shift))
    on_the_line = (1 + shift) * (np.log(shift / (1 + shift)) + rate / shift)
    return np.where(rate >= 0, on_the_curve, on_the_line)


def to_rate(z, shift):
    on_the_curve = (1 + shift) * np.exp(z / (1 + shift)) - shift
    on_the_line = shift * (z / (1 + shift) - np.log(shift / (1 + shift)))
    return np.where(on_the_curve >= 0, on_the_curve, on_the_line)


class Case(NamedTuple):
    """A numbered series, with what the model makes of it worked by hand."""

    values: list
    period: int
    unit: float
    offset: float = 0
    past: list | None = None  # the slots of each observed block; by default, each value is a block
    ahead: list | None = None  # likewise for the blocks to come

    @property
    def series(self):
        return sc.Series.of(self.values, self.period)


PLAIN = Case([80.5, 120, 105, 90, 88, np.nan, 118, 97, 99, 165], 4, unit=(118 + 97 + 99 + 165) / 4)
SIGNED = Case([4.5, -3, 9, 0, 6, -1, 12, 2, 7], 4, unit=(1 + 12 + 2 + 7) / 4, offset=2 * 3 / 9)
WITH_ZEROS = Case([0, 3.5, 9, 0, 1, 0, 12, 2, 0.5], 4, unit=(0 + 6 + 2 + 0.5) / 4, offset=2 * 3 / 9)
COUNTS = Case([2, 5, 3, 1, 2, 6, 4, 2, 3], 4, unit=(6 + 4 + 2 + 3) / 4)


def _in_blocks():
    """A season of 40 periods has blocks of two. With 7 seen, an edge there leaves the first and last one long."""
    values = np.round(50 + 10 * np.sin(np.arange(47) / 6) + np.random.default_rng(0).normal(0, 4, 47), 1)
    season = [[0], *([first, first + 1] for first in range(1, 39, 2)), [39]]
    blocks = [[40 * number + position for position in block] for number in range(3) for block in season]
    unit = np.mean([values[block].mean() for block in blocks[5:25]])
    return Case(values, 40, unit, past=blocks[:25], ahead=blocks[25:46])


IN_BLOCKS = _in_blocks()


class Pair(NamedTuple):
    """The model given one regime and one anomaly."""

    regime: int
    anomaly: int
    log_prior: float
    shift: float
    growth: float
    typical_sigma: float
    parts: dict  # each one's covariance, in units of sigma²
    z: np.ndarray
    log_jacobian: np.ndarray  # of each observed block

    @property
    def covariance(self):
        return sum(self.parts.values())


class Dense:
    def __init__(self, case, regimes=REGIMES):
        values = np.array(case.values, float)
        past = case.past or [[slot] for slot in np.flatnonzero(~np.isnan(values))]
        self.ahead = case.ahead or [[len(values) + step] for step in range(case.period)]
        blocks = past + self.ahead
        self.n = len(past)
        self.blocks_a_season = round(case.period / max(map(len, blocks)))
        self.shape = regimes["shape"][0]
        self.y = np.array([values[block].sum() for block in past])
        self.size = case.unit * np.array([len(block) for block in blocks])
        self.least = -np.inf if np.nanmin(values) < 0 else 0

        middle = np.array([np.mean(block) for block in blocks])
        season, position = np.divmod([block[0] for block in blocks], case.period)
        self.time = (middle - middle[self.n - 1]) / case.period
        length = 12 * self.size / case.unit / case.period
        covariates = SimpleNamespace(
            time=self.time,
            season=season,
            place=position,
            phase=middle / case.period,
            length=length,
            season_weekday=season % 5,
            filled=1,
        )
        open_season = len(values) // case.period
        self.in_season = season[self.n :] == open_season
        self.so_far = np.nansum(values[open_season * case.period :])
        self.pairs = [
            pair for number in regimes.index for pair in self._pairs(regimes, number, covariates, case.offset)
        ]

    def _pairs(self, regimes, number, covariates, offset):
        regime = regimes.loc[number]
        n = self.n
        parts = processes.by_part(covariates, regime)
        _, given_earlier = conditioned(0 * self.time, sum(parts.values()), np.arange(n - 1), np.zeros(n - 1))
        one_step_variance = given_earlier[n - 1, n - 1]
        parts = {name: matrix / one_step_variance for name, matrix in parts.items()}

        block = np.arange(len(self.time))
        anomalies = [(1, "irregular", 0 * block)]
        for kind in ["spike", "wild_spike", "step", "wild_step"]:
            for at in range(n):
                part, touched = ("trend", block >= at) if "step" in kind else ("irregular", block == at)
                anomalies.append((regime[f"{kind}_chance"], part, regime[f"{kind}_size"] * touched))
        all_odds = sum(odds for odds, _, _ in anomalies)

        shift = regime["shift"] + offset
        rates = self.y / self.size[:n]
        slope = (1 + shift) / (np.maximum(rates, 0) + shift) / self.size[:n]
        for index, (odds, part, shape) in enumerate(anomalies):
            yield Pair(
                regime=number,
                anomaly=index,
                log_prior=np.log(regime["weight"] / regimes["weight"].sum() * odds / all_odds),
                shift=shift,
                growth=regime["growth"],
                typical_sigma=np.sqrt(one_step_variance),
                parts=parts | {part: parts[part] + np.outer(shape, shape)},
                z=to_z(rates, shift),
                log_jacobian=np.log(slope),
            )

    def log_evidence(self, kept=None):
        """The log of p(pair, y), with sigma integrated out, for the blocks ``kept`` or for all: (pair,)."""
        kept = np.arange(self.n) if kept is None else kept
        return [
            pair.log_prior
            + pair.log_jacobian[kept].sum()
            + stats.multivariate_t(
                pair.growth * self.time[kept],
                pair.typical_sigma**2 * pair.covariance[np.ix_(kept, kept)],
                df=2 * self.shape,
            ).logpdf(pair.z[kept])
            for pair in self.pairs
        ]

    def log_prior(self, sigma):
        """The log of p(pair, sigma²): (pair, ...)."""
        return np.array(
            [
                pair.log_prior + stats.invgamma.logpdf(sigma**2, self.shape, scale=self.shape * pair.typical_sigma**2)
                for pair in self.pairs
            ]
        )

    def log_joint(self, sigma, growth=None, first=None):
        """The log of p(pair, y | sigma), for the ``first`` few blocks or for all: (pair, ...)."""
        n = first or self.n
        likelihoods = []
        for pair in self.pairs:
            root = np.linalg.cholesky(pair.covariance[:n, :n])
            residuals = pair.z[:n] - np.multiply.outer(pair.growth if growth is None else growth, self.time[:n])
            squares = ((residuals @ np.linalg.inv(root).T) ** 2).sum(axis=-1)
            normal = -squares / (2 * sigma**2) - n * np.log(sigma * np.sqrt(2 * np.pi)) - np.log(np.diag(root)).sum()
            likelihoods.append(normal + pair.log_jacobian[:n].sum())
        return special.log_softmax(self.log_prior(sigma), axis=0) + likelihoods

    def z_ahead(self, pair, growth=None):
        """The mean of the blocks to come, and their covariance in units of sigma²."""
        drift = (pair.growth if growth is None else growth) * self.time
        mean, covariance = conditioned(drift, pair.covariance, np.arange(self.n), pair.z)
        return mean[self.n :], covariance[self.n :, self.n :]

    def parts_ahead(self, pair, growth=None):
        """The same for the trend in the blocks to come, and then for the pattern, less its mean in the last season."""
        count = len(self.time)
        each = np.eye(count)
        recent = np.tile(each[self.n - self.blocks_a_season : self.n].mean(axis=0), (count - self.n, 1))
        ahead = each[self.n :]
        # From the three independent processes, end to end, to the past's z and the two parts.
        past = np.tile(each[: self.n], 3)
        maps = np.block([[past], [ahead, recent, 0 * ahead], [0 * ahead, ahead - recent, 0 * ahead]])
        drift = np.r_[(pair.growth if growth is None else growth) * self.time, np.zeros(2 * count)]
        joint = maps @ linalg.block_diag(*pair.parts.values()) @ maps.T
        mean, covariance = conditioned(maps @ drift, joint, np.arange(self.n), pair.z)
        return mean[self.n :], covariance[self.n :, self.n :]

    def draws(self, size, sigma_prior=None, growth_prior=None):
        """The posterior, from a fine grid over ln sigma and any growth. ``future`` is by block."""
        rng = np.random.default_rng(2)
        log_sigmas, log_step = np.linspace(-5, 1.5, 260, retstep=True)
        growths, growth_step = (
            np.linspace(*growth_prior.ppf([1e-6, 1 - 1e-6]), 60, retstep=True) if growth_prior else ([0], 0)
        )
        sigma, growth = (axis.ravel() for axis in np.meshgrid(np.exp(log_sigmas), growths))

        log_mass = self.log_joint(sigma, growth if growth_prior else None)
        if sigma_prior:
            log_mass += sigma_prior.logpdf(sigma) + np.log(sigma)
        else:
            log_mass += special.logsumexp(self.log_prior(sigma), axis=0) + np.log(sigma**2)
        if growth_prior:
            log_mass += growth_prior.logpdf(growth)

        drawn = rng.choice(log_mass.size, size, p=special.softmax(log_mass.ravel()))
        which, cell = np.unravel_index(drawn, log_mass.shape)
        draws = {
            "sigma": sigma[cell] * np.exp(log_step * rng.uniform(-0.5, 0.5, size)),
            "growth": growth[cell] + growth_step * rng.uniform(-0.5, 0.5, size),
            "regime": np.array([pair.regime for pair in self.pairs])[which],
            "anomaly": np.array([pair.anomaly for pair in self.pairs])[which],
            "future": np.zeros((size, len(self.ahead))),
        }
        parts = np.zeros((size, 2 * len(self.ahead)))
        for index in np.unique(which):
            pair = self.pairs[index]
            rows = which == index
            found = []  # each is right by itself, but the two are drawn apart
            for moments in (self.z_ahead, self.parts_ahead):
                mean, covariance = moments(pair, 0 if growth_prior else None)
                per_growth = moments(pair, 1)[0] - moments(pair, 0)[0]
                noise = rng.multivariate_normal(0 * mean, covariance, rows.sum(), tol=1e-4)
                found.append(mean + np.outer(draws["growth"][rows], per_growth) + draws["sigma"][rows, None] * noise)
            z, parts[rows] = found
            draws["future"][rows] = np.maximum(self.size[self.n :] * to_rate(z, pair.shift), self.least)
        draws["trend"], draws["seasonal"] = np.split(parts, 2, axis=1)
        return draws | {"total": self.so_far + draws["future"] @ self.in_season}
