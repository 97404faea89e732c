"""A polynomial trend and seasonal effects, on a power transform of the series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import true_or_false, whole_number
from seasoncast.models.base import Arrays
from seasoncast.models.requirements import need_no_gap_in_open_season, refuse_values
from seasoncast.models.trend import EffectsModel, contrasts
from seasoncast.priors.distribution import Distribution

POWER_GRID = np.arange(-20, 21) / 20
DEFAULT_PRIORS = {
    "power": Distribution("TruncatedNormal", {"mu": 0.0, "sigma": 1.0, "lower": -2.0, "upper": 2.0}),
    # At 1 the level cannot be told from the rough part, and its flat prior gives no posterior.
    "rho": Distribution("TruncatedNormal", {"mu": 0.0, "sigma": 0.5, "lower": -0.9, "upper": 0.9}),
}


def untransform(z: NDArray, power: Any) -> NDArray:
    """Invert the Box-Cox transform. Beyond its range the value is 0, or infinite for a negative power."""
    power = np.where(np.abs(power) < 1e-8, 1e-8, power)
    with np.errstate(divide="ignore", over="ignore"):
        return np.exp(np.log1p(np.maximum(power * z, -1)) / power)


def r_squared(data: Arrays, powers: NDArray) -> NDArray:
    """The regression's R² at each power."""
    design = np.c_[data["basis"], contrasts(data["which"].max() + 1)[data["which"]]]
    z = special.boxcox(data["y_data"][:, None] / data["unit"], powers)
    residuals = z - design @ np.linalg.lstsq(design, z)[0]
    return 1 - residuals.var(axis=0) / np.maximum(z.var(axis=0), 1e-300)


@dataclass(frozen=True, kw_only=True)
class BoxCox(EffectsModel):
    """((y / unit)^power - 1) / power = trend + seasonal + rough, where the unit is the geometric mean.

    Dividing by the unit keeps the priors apart from the power and from the user's units: on this scale,
    0.1 is about 10%. The trend's coefficients are those of Legendre polynomials over the history.

    Parameters
    ----------
    degree
        The trend's degree, from 0.
    power
        A number, "r2" for the best R² on the grid -1, -0.95, ..., 1, or None to infer it.
    ar
        Whether the rough part is AR(1), with the coefficient ``rho``.
    priors
        ``trend`` and ``seasonal`` (default flat), ``sigma`` (1/sigma), ``power`` (Normal(0, 1) within ±2),
        ``rho`` (Normal(0, 0.5) within ±0.9), and ``total`` for a belief about the total.
    """

    degree: int = 1
    power: float | str | None = None
    ar: bool = False

    name: ClassVar[str] = "box-cox"
    parameters: ClassVar[dict[str, str]] = {
        "trend": "real",
        "seasonal": "real",
        "sigma": "positive",
        "power": "real",
        "rho": "correlation",
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.degree, "The trend's degree", 0, 50)
        true_or_false(self.ar, "ar")
        if self.power not in (None, "r2") and not (isinstance(self.power, int | float) and abs(self.power) <= 5):
            raise InputError(f"power must be a number from -5 to 5, 'r2', or None to infer it, not {self.power!r}.")
        for name in self.priors.keys() & DEFAULT_PRIORS.keys() - self.inferred.keys():
            raise InputError(f"{name} is not inferred with these options (power=None, ar=True), so it takes no prior.")

    @property
    def inferred(self) -> dict[str, Distribution]:
        """The priors of whichever of ``power`` and ``rho`` are unknown."""
        wanted = {"power": self.power is None, "rho": self.ar}
        return {name: self.priors.get(name, prior) for name, prior in DEFAULT_PRIORS.items() if wanted[name]}

    def graph(self, data: Arrays) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from seasoncast.priors.improper import flat, scale_free

        unknown = {name: prior.variable(name) for name, prior in self.inferred.items()}
        power, rho = unknown.get("power", data["rough_power"]), unknown.get("rho", pt.constant(0.0, dtype="float64"))
        power = pt.switch(pt.abs(power) < 1e-8, 1e-8, power)
        trend = self.variable("trend", lambda: flat("trend", data["rough_trend"], data["trend_scale"], "term"), "term")
        seasonal = self.seasonal_effects(data)
        sigma = self.variable("sigma", lambda: scale_free("sigma", near=data["rough_sigma"]))

        smooth = data["basis"] @ trend + seasonal[data["which"]]
        pm.CustomDist(
            "y",
            *(smooth, data["gap"], sigma, rho, power, data["unit"]),
            logp=_log_density,
            random=_simulate,
            signature="(n),(n),(),(),(),()->(n)",
            observed=data["y_data"],
            dims="time",
        )

        rough = sigma * pm.Normal("future_noise", dims="step")
        if self.ar:
            last = pt.expm1(power * pt.log(data["y_data"][-1] / data["unit"])) / power - smooth[-1]
            lag, step = data["lag_ahead"], pt.arange(rough.shape[0])
            rough = rough[0].set(rough[0] * pt.sqrt((1 - rho ** (2 * lag[0])) / (1 - rho**2)))
            rough = rho**lag * last + pt.tril(rho ** pt.abs(step[:, None] - step)) @ rough
        z = data["basis_ahead"] @ trend + seasonal[data["which_ahead"]] + rough
        self.land(data, data["unit"] * pt.exp(pt.log1p(pt.maximum(power * z, -1)) / power))

    def design(self, series: Series) -> Arrays:
        """The values, their unit, and the trend's basis."""
        refuse_values(series, series.values <= 0, "box-cox needs values above zero", "Use another model.")
        data = self.trend_data(series, self.degree + len(self.inferred))
        for suffix in ("", "_ahead"):
            data["basis" + suffix] = np.polynomial.legendre.legvander(2 * data["when" + suffix], self.degree)
        return data | {"unit": np.exp(np.log(data["y_data"]).mean())}

    def data(self, series: Series) -> Arrays:
        data, clock = self.design(series), series.clock(series.observed)
        if self.ar:
            need_no_gap_in_open_season(series, "box-cox with ar=True")
        fixed = isinstance(self.power, int | float)
        power = float(self.power or 0) if fixed else POWER_GRID[np.argmax(r_squared(data, POWER_GRID))]
        response = special.boxcox(data["y_data"] / data["unit"], power)
        gaps = {"gap": np.diff(clock, prepend=0), "lag_ahead": series.clock(series.steps) - clock[-1]}
        return data | gaps | {"rough_power": power} | self.least_squares(data, response)

    def coords(self, series: Series) -> dict[str, Any]:
        return super().coords(series) | {"term": np.arange(self.degree + 1)}

    def components(self, series: Series, means: Arrays) -> Arrays:
        data = self.data(series)
        power, unit = means.get("power", data["rough_power"]), data["unit"]
        z = special.boxcox(data["y_data"] / unit, power)
        trend, seasonal = data["basis"] @ means["trend"], means["seasonal"][data["which"]]
        level, fitted = unit * untransform(trend, power), unit * untransform(trend + seasonal, power)
        original = {"trend": level, "seasonal": fitted - level, "irregular": data["y_data"] - fitted}
        transformed = {"y": z, "trend": trend, "seasonal": seasonal, "irregular": z - trend - seasonal}
        return original | {f"transformed_{name}": values for name, values in transformed.items()}

    def cautions(self, series: Series) -> list[str]:
        data = self.data(series)
        rough = {"trend": data["rough_trend"], "seasonal": data["contrasts"] @ data["rough_seasonal"]}
        residuals = self.components(series, rough)["transformed_irregular"]
        lag_one = residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300)
        if not self.ar and lag_one > 2.5 / np.sqrt(len(residuals)):
            return [
                f"The residuals have a lag-1 correlation of {lag_one:.2f}, so the range is too narrow. Set ar=True."
            ]
        return []

    def path_cautions(self, paths: Callable[[], NDArray]) -> list[str]:
        outside = np.isin(paths(), [0, np.inf]).any(axis=1).mean()
        if not outside:
            return []
        return [f"{100 * outside:.2g}% of draws leave the transform's range. They are kept, as zero or as infinite."]


def _log_density(y: Any, smooth: Any, gap: Any, sigma: Any, rho: Any, power: Any, unit: Any) -> Any:
    """Each value's density given those before it, with the transform's Jacobian."""
    import pymc as pm
    import pytensor.tensor as pt

    log_y = pt.log(y / unit)
    rough = pt.expm1(power * log_y) / power - smooth
    carried = pt.concatenate([[0.0], rho ** gap[1:]])
    expected = carried * pt.concatenate([[0.0], rough[:-1]])
    normal = pm.Normal.dist(expected, sigma * pt.sqrt((1 - carried**2) / (1 - rho**2)))
    return pm.logp(normal, rough) + (power - 1) * log_y - pt.log(unit)


def _simulate(smooth: Any, gap: Any, sigma: Any, rho: Any, power: Any, unit: Any, rng: Any, size: Any) -> NDArray:
    rough, carried = rng.normal(0, sigma / np.sqrt(1 - rho**2), len(smooth)), rho**gap
    for t in range(1, len(smooth)):
        rough[t] = carried[t] * rough[t - 1] + np.sqrt(1 - carried[t] ** 2) * rough[t]
    return unit * untransform(smooth + rough, power)
