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
from seasoncast.models.distribution import Distribution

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
        "total": "real",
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

        from seasoncast.models.improper import scale_free

        constants = [prior.variable(name) for name, prior in self.constant_priors.items()]
        sigma = self.variable("sigma", lambda: scale_free("sigma", near=data["rough_sigma"]))
        first = self._initial_states(data)

        def log_density(y: Any, sigma: Any, which: Any, gap: Any, *start: Any) -> Any:
            return pm.logp(pm.Normal.dist(0, sigma), _smooth(y, which, gap, *start)[0])

        pm.CustomDist(
            "y",
            *(sigma, data["which"], data["gap"], *first, *constants),
            logp=log_density,
            random=_simulate,
            signature="(),(n),(n),(),(),(p),(),(),()->(n)",
            observed=data["y_data"],
            dims="time",
        )

        _, level, growth, index = _smooth(data["y_data"], data["which"], data["gap"], *first, *constants)
        last = (
            pm.Deterministic("level", level),
            pm.Deterministic("growth", growth),
            pm.Deterministic("index", index, dims="position"),
        )
        noise = sigma * pm.Normal("future_noise", dims="step")
        self.land(data, _smooth(noise, data["which_ahead"], data["gap_ahead"], *last, *constants, generate=True)[0])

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


def _smooth(inputs: Any, which: Any, gap: Any, *start: Any, generate: bool = False) -> tuple[Any, Any, Any, Any]:
    """One-step errors from values or, with ``generate``, values from errors; then the final states."""
    import pytensor

    def step(
        given: Any, at: Any, gap: Any, level: Any, growth: Any, index: Any, alpha: Any, beta: Any, gamma: Any
    ) -> Any:
        trend, factor = level + gap * growth, index[at]
        error = given if generate else given - trend * factor
        value, level = trend * factor + error, trend + alpha * error / factor
        index = index[at].set(factor + gamma * (value / level - factor))
        return value if generate else error, level, growth + beta * (level - trend), index

    outputs, levels, growths, indices = pytensor.scan(
        step, [inputs, which, gap], [None, *start[:3]], non_sequences=list(start[3:]), return_updates=False
    )
    return outputs, levels[-1], growths[-1], indices[-1]


def _simulate(sigma: Any, which: Any, gap: Any, *start: Any, rng: Any, size: Any) -> NDArray:
    return winters.Smoother(*start).simulate(rng.normal(0, sigma, len(which)), which, gap)
