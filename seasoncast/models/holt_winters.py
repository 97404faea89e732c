"""Holt-Winters smoothing as a Bayesian model."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.models import winters
from seasoncast.models.base import Arrays, Model
from seasoncast.priors.distribution import Distribution

CONSTANTS = ("alpha", "beta", "gamma")
INITIAL = ("initial_level", "initial_growth", "initial_index")
# Leans away from the corner where all three constants are near 1 and the recursion is unstable.
DEFAULT_PRIOR = Distribution("Beta", {"alpha": 1.0, "beta": 2.0})


@dataclass(frozen=True, kw_only=True)
class HoltWinters(Model):
    """y = (level + growth) × index + Normal(0, sigma), and each value then updates all three.

    Parameters
    ----------
    initial
        "fixed" takes the initial states from the first finished season. "free" gives them priors around
        those values, and needs NUTS.
    priors
        ``alpha``, ``beta`` and ``gamma`` (default Beta(1, 2)), ``sigma`` (1/sigma), ``total``, and with
        free states ``initial_level``, ``initial_growth`` and ``initial_index``.
    """

    initial: str = "fixed"

    name: ClassVar[str] = "holt-winters"
    parameters: ClassVar[dict[str, str]] = dict.fromkeys(CONSTANTS, "unit") | {
        "sigma": "positive",
        "initial_level": "positive",
        "initial_growth": "real",
        "initial_index": "positive",
    }
    dims: ClassVar[dict[str, tuple[str, ...]]] = {"index": ("position",), "initial_index": ("position",)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial not in ("fixed", "free"):
            raise unknown("value of initial", self.initial, ["fixed", "free"])
        if self.initial == "fixed" and self.priors.keys() & set(INITIAL):
            raise InputError("Fixed initial states take no prior. Set initial='free'.")

    @property
    def constant_priors(self) -> dict[str, Distribution]:
        """The priors on the three smoothing constants."""
        return {name: self.priors.get(name, DEFAULT_PRIOR) for name in CONSTANTS}

    def graph(self, data: Arrays) -> None:
        import pymc as pm

        from seasoncast.priors.improper import scale_free

        constants = [prior.variable(name) for name, prior in self.constant_priors.items()]
        sigma = self.variable("sigma", lambda: scale_free("sigma", near=data["rough_sigma"]))
        first = self._initial_states(data)

        def log_density(y: Any, sigma: Any, at: Any, clock: Any, *start: Any) -> Any:
            return pm.logp(pm.Normal.dist(0, sigma), _smooth(y, at, clock, *start)[0])

        pm.CustomDist(
            "y",
            *(sigma, data["at"], data["clock"], *first, *constants),
            logp=log_density,
            random=_simulate,
            signature="(),(n),(s,p),(),(),(p),(),(),()->(n)",
            observed=data["y_data"],
            dims="time",
        )

        errors, *last = _smooth(data["y_data"], data["at"], data["clock"], *first, *constants)
        for name, state in zip(("level", "growth", "index"), last, strict=True):
            pm.Deterministic(name, state, dims=self.dims_of(name))
        errors = pm.math.concatenate([errors, sigma * pm.Normal("future_noise", dims="step")])
        path = _smooth(errors, data["at_ahead"], data["clock_ahead"], *first, *constants, generate=True)[0]
        self.land(data, path[data["at"].shape[0] :])

    def _initial_states(self, data: Arrays) -> tuple[Any, Any, Any]:
        import pymc as pm

        level, growth, index = data["first_level"], data["first_growth"], data["first_index"]
        if self.initial == "fixed":
            return level, growth, index
        # Each is as uncertain as the one season that it comes from.
        noise, length = data["rough_sigma"], index.shape[0]
        spread = pm.math.minimum(noise / level, 0.3)
        return (
            self.variable("initial_level", lambda: pm.LogNormal("initial_level", pm.math.log(level), spread)),
            self.variable("initial_growth", lambda: pm.Normal("initial_growth", growth, noise / length)),
            self.variable(
                "initial_index",
                lambda: pm.LogNormal("initial_index", pm.math.log(index), spread, dims="position"),
                "position",
            ),
        )

    def data(self, series: Series) -> Arrays:
        data = winters.winters_data(series)
        size = np.sqrt(winters.sum_of_squares(winters.smoother_for(data, 0.3, 0.1, 0.3), data) / len(data["y_data"]))
        if size <= 1e-7 * data["y_data"].max():
            raise InputError(
                "holt-winters predicts this series perfectly, so it cannot set a range. Use another model."
            )
        first, slots = (series.finished[0] + 1) * series.period, self.slots(series)
        for suffix, chosen in {"": slots, "_ahead": np.r_[slots, series.steps]}.items():
            exists = series.calendar.exists(chosen[-1] // series.period + 1).ravel()
            passing = (exists & (np.arange(len(exists)) <= chosen[-1]))[first:].reshape(-1, series.period)
            data |= {"at" + suffix: chosen - first, "clock" + suffix: np.cumsum(passing, axis=1, dtype=float)}
        return data | {"rough_sigma": size}

    def slots(self, series: Series) -> NDArray:
        return winters.smoothed_slots(series)

    def components(self, series: Series, means: Arrays) -> Arrays:
        data = self.data(series)
        data |= {name.replace("initial", "first"): means[name] for name in INITIAL if name in means}
        smoother = winters.smoother_for(data, *(means[name] for name in CONSTANTS))
        errors = smoother.run(data["y_data"], data["which"], data["gap"])
        rows = [
            (smoother.level, smoother.index[which], error) for error, which in zip(errors, data["which"], strict=True)
        ]
        return dict(pd.DataFrame(rows, columns=["trend", "seasonal", "irregular"]).items())


def _smooth(inputs: Any, at: Any, clock: Any, *start: Any, generate: bool = False) -> tuple[Any, ...]:
    """One-step errors from values or, with ``generate``, values from errors; then the final states.

    ``clock`` is the time into each season at each position, and ``at`` says which slots have an input.
    The scan takes a season at a time. Its indices are all known as it opens, so the recursion is linear:
    a deseasonalised error moves the trend k periods later by alpha × (1 + k × beta).
    """
    import pytensor
    import pytensor.tensor as pt

    def season(given: Any, known: Any, time: Any, reach: Any, lag: Any, *rest: Any) -> Any:
        level, growth, index, alpha, beta, gamma = rest
        carry, line = alpha * (reach + beta * lag), level + time * growth
        error = given / index
        if not generate:
            error = known * pt.linalg.solve_triangular(carry, error - line, lower=True, unit_diagonal=True, b_ndim=1)
        trend = line + (carry * error).sum(axis=1)
        value, levels = (trend + error) * index, trend + alpha * error
        states = levels[-1], growth + alpha * beta * error.sum(), index + gamma * (value / levels - index)
        return value if generate else error * index, *states

    blank = pt.zeros_like(clock).ravel()
    given, known = (blank[at].set(each).reshape(clock.shape) for each in (inputs, 1))
    reach = pt.tri(clock.shape[1], k=-1) * known[:, None, :]
    sequences = [given, known, clock, reach, reach * (clock[:, :, None] - clock[:, None, :])]
    outputs, *states = pytensor.scan(season, sequences, [None, *start[:3]], list(start[3:]), return_updates=False)
    return outputs.ravel()[at], *(state[-1] for state in states)


def _simulate(sigma: Any, at: Any, clock: Any, *start: Any, rng: Any, size: Any) -> NDArray:
    gaps = np.diff(np.cumsum(np.diff(clock, prepend=0))[at], prepend=0)
    return winters.Smoother(*start).simulate(rng.normal(0, sigma, len(at)), at % clock.shape[1], gaps)
