"""The hierarchical model by brute force, from raw values and the manual: one Normal for all series and quarters."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd

import seasoncast as sc
from tests.models.structural import processes
from tests.models.structural.dense import REGIMES, to_rate, to_z

SEEN = 10
COUNT = 12  # quarters, of which the last two are to come
REGION = np.array([0, 0, 0, 1, 1, 1])
QUARTER = np.arange(COUNT)
TIME = (QUARTER - SEEN + 1) / 4
POINTS = SimpleNamespace(
    time=TIME,
    season=QUARTER // 4,
    place=QUARTER % 4,
    phase=QUARTER / 4,
    length=np.full(COUNT, 3),
    season_weekday=QUARTER // 4,
    filled=1,
)

# One submodel, with no anomalies and a sigma that is all but known. Each series' z is then Normal.
GAUSSIAN = REGIMES[:1].assign(shape=1e5, shift=0.001, weekday=1e-6, weekday_shape=1e-6)
GAUSSIAN[[name for name in GAUSSIAN if name.endswith("_chance")]] = 1e-30
SHIFT = GAUSSIAN["shift"][0]
DRIFT = GAUSSIAN["growth"][0] * TIME
SPECIFIC = processes.by_part(POINTS, GAUSSIAN.loc[0])
# Which pairs of series are in one group, at the level of the whole and at that of the regions.
SAME_GROUP = [np.ones((6, 6)), REGION[:, None] == REGION]


@cache
def kernels():
    """Each shared component's part, and its covariance at a scale of 1."""
    return {
        "growth_sd": ("growth", processes.steady_growth(POINTS, 1)),
        "level": ("level", processes.wandering_level(POINTS, 1, 0, 1)),
        "cycle": ("level", processes.swings(POINTS, 1, 0.25)),
        "season": ("level", processes.good_and_bad_seasons(POINTS, 1)),
        "noise": ("level", processes.independent_noise(POINTS, 1)),
        "smooth": ("pattern", processes.pattern(POINTS, 1, 1, 0, 1e4)),
        "rough": ("pattern", processes.pattern(POINTS, 0, 1, 1, 1e4)),
        "smooth_drift": ("pattern", processes.pattern(POINTS, 1, 1, 0, 5)),
        "rough_drift": ("pattern", processes.pattern(POINTS, 0, 1, 1, 5)),
    }


def path_covariance(scales, part=None):
    """That of one group's path, or of one part of it, at a scale for each of the kernels."""
    pairs = zip(scales, kernels().values(), strict=True)
    return sum(scale**2 * kernel for scale, (its_part, kernel) in pairs if part in (None, its_part))


def joint_covariance(scales, variance_scale=1):
    """That of z in every series and quarter, at a row of scales for each level."""
    shared = sum(np.kron(same, path_covariance(row)) for same, row in zip(SAME_GROUP, scales, strict=True))
    return shared + np.kron(np.eye(6), variance_scale * sum(SPECIFIC.values()))


def simulate(covariance, rng):
    """A panel's values: (series, quarter)."""
    z = rng.multivariate_normal(np.tile(DRIFT, 6), covariance, method="cholesky")
    return 1000 * to_rate(z.reshape(6, COUNT), SHIFT)


def panel_of(values):
    """The panel of the quarters that have been seen. NaN is no row."""
    dates = pd.date_range("2023-01", periods=SEEN, freq="QS")
    frames = [
        pd.DataFrame({"region": f"R{region}", "store": f"S{store}", "ds": dates, "y": values[store, :SEEN]})
        for store, region in enumerate(REGION)
    ]
    return sc.read(pd.concat(frames).dropna(), by=["region", "store"], together=True)


def units(values):
    """Each series' typical size: the mean of its last four values."""
    return values[:, SEEN - 4 : SEEN].mean(axis=1, keepdims=True)


def z_of(values):
    return to_z(values / units(values), SHIFT)
