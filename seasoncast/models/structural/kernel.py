"""The structural model's transform and covariance.

They take the array library as ``xp``, so that the script that learns the regimes differentiates this same code.
A ``regimes`` mapping holds one array for each column of the table of regimes, and regimes are the first axis of
every result. Time is in seasons from the last observation.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

# The chance of an anomaly is for one period; its size is an sd, in one-step errors.
ANOMALIES = ("spike", "wild_spike", "step", "wild_step")
MAX_LOG = 25.0


class Points(NamedTuple):
    """Where values lie: their time, season, block and phase in the season, and their length in twelfths of one."""

    time: Any
    season: Any
    block: Any
    phase: Any
    length: Any
    weekday: Any


def transform(rate: Any, shift: Any, xp: Any = np) -> tuple[Any, Any]:
    """A shifted logarithm with slope 1 at a rate of 1, carried on straight below zero; and its log slope."""
    ratio = (xp.maximum(rate, 0) + shift) / (1 + shift)
    log_ratio = xp.log(ratio)
    return (1 + shift) * log_ratio + xp.minimum(rate, 0) / ratio, -log_ratio


def untransform(z: Any, shift: Any, xp: Any = np) -> Any:
    """Invert :func:`transform`."""
    x, at_zero = z / (1 + shift), xp.log(shift / (1 + shift))
    return (1 + shift) * xp.exp(xp.clip(x, at_zero, MAX_LOG)) + shift * (xp.minimum(x - at_zero, 0) - 1)


def parts(regimes: Mapping[str, Any], points: Points, xp: Any = np) -> dict[str, Any]:
    """The covariance of the trend, the seasonal pattern and the noise, each (regimes, points, points)."""
    of = {name: values[:, None, None] for name, values in regimes.items()}
    s, t = points.time[:, None], points.time[None, :]
    apart, brevity = xp.abs(s - t), 1 / xp.sqrt(points.length[:, None] * points.length[None, :])

    def wander(lag: Any) -> Any:
        """The variance of the level's change: a random walk, and growth that persists for a while."""
        span = of["surge_span"]
        return of["level"] ** 2 * lag + 2 * (of["surge"] * span) ** 2 * (lag / span + xp.expm1(-lag / span))

    trend = 1 + of["growth_sd"] ** 2 * s * t + (wander(xp.abs(s)) + wander(xp.abs(t)) - wander(apart)) / 2
    trend += of["cycle"] ** 2 * xp.exp(-apart / of["cycle_span"])
    trend += of["season"] ** 2 * (points.season[:, None] == points.season[None, :])
    angle = xp.sin(np.pi * (points.phase[:, None] - points.phase[None, :]))
    pattern = of["smooth"] ** 2 * xp.exp(-2 * (angle / of["smooth_span"]) ** 2)
    pattern += of["rough"] ** 2 * (points.block[:, None] == points.block[None, :]) * brevity
    along = (points.phase - points.season)[:, None] - (points.phase - points.season)[None, :]
    weekly = of["weekday"] ** 2 + of["weekday_shape"] ** 2 * xp.exp(-((along / of["weekday_span"]) ** 2) / 2)
    weekly *= points.weekday[:, None] == points.weekday[None, :]
    noise = of["noise"] ** 2 * xp.eye(len(points.time)) * brevity
    return {"trend": trend, "seasonal": pattern * xp.exp(-apart / of["memory"]) + weekly, "irregular": noise}
