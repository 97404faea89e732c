"""The Holt-Winters model's settings."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Data, Draws, Floats, Ints
from seasoncast.models.base import LONGEST_DENSE_SEASON, Supports, VariableDims
from seasoncast.models.check_hooks import Residuals
from seasoncast.models.holt_winters.inputs import History, holt_winters_inputs, smoothed_slots
from seasoncast.models.holt_winters.recursion import Constants, Smoother
from seasoncast.models.holt_winters.residuals import one_step_densities, one_step_residuals
from seasoncast.models.trend.noise import ChoiceOfNoise
from seasoncast.priors.distribution import Distribution

INITIAL_STATES = ("initial_level", "initial_growth", "initial_index")
# Leans away from the corner where all three constants are near 1 and the recursion is unstable.
DEFAULT_PRIOR = Distribution("Beta", {"alpha": 1.0, "beta": 2.0})


@dataclass(frozen=True, kw_only=True)
class HoltWinters(ChoiceOfNoise):
    """y = (level + growth) × index + Normal(0, sigma), and each value then updates all three.

    Parameters
    ----------
    initial
        "fixed" takes the initial states from the first finished season. "free" gives them priors around
        those values, and needs NUTS.
    noise
        "normal", or "student-t" for heavier tails with ``nu`` degrees of freedom, which needs NUTS.
    priors
        ``alpha``, ``beta`` and ``gamma`` (default Beta(1, 2)), ``sigma`` (1/sigma), ``nu`` (Gamma(2, 0.1)
        above 2), ``total``, and with free states ``initial_level``, ``initial_growth`` and ``initial_index``.

    Examples
    --------
    >>> import seasoncast as sc
    >>> sc.fit(sc.HoltWinters(), sc.example("iowa", seen=6)).exact.how
    'quadrature, with the initial states fixed'
    """

    initial: str = "fixed"

    name: ClassVar[str] = "holt-winters"
    longest_season: ClassVar[int] = LONGEST_DENSE_SEASON
    longest_horizon: ClassVar[int] = 5000
    parameters: ClassVar[Supports] = {
        "alpha": "unit",
        "beta": "unit",
        "gamma": "unit",
        "sigma": "positive",
        "nu": "positive",
        "initial_level": "positive",
        "initial_growth": "real",
        "initial_index": "positive",
    }
    dims: ClassVar[VariableDims] = {
        "index": ("position",),
        "initial_index": ("position",),
        "future_noise": ("step",),
        "future_tail": ("step",),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial not in ("fixed", "free"):
            raise unknown("value of initial", self.initial, ["fixed", "free"])
        if self.initial == "fixed" and self.priors.keys() & set(INITIAL_STATES):
            raise InputError("Fixed initial states take no prior. Set initial='free'.")

    @property
    def constant_priors(self) -> dict[str, Distribution]:
        """The priors on the three smoothing constants."""
        return {name: self.priors.get(name, DEFAULT_PRIOR) for name in Constants._fields}

    @override
    def data(self, series: Series) -> Data:
        return holt_winters_inputs(series).as_dict()

    @override
    def graph(self, data: Data) -> None:
        from seasoncast.models.holt_winters.graph import add_variables

        add_variables(self, data, self.constant_priors, free_states=self.initial == "free")

    @override
    def slots(self, series: Series) -> Ints:
        return smoothed_slots(series)

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        history = History.of(self.data(series))
        smoother = Smoother(
            level=means.get("initial_level", history.initial.level),
            growth=means.get("initial_growth", history.initial.growth),
            index=means.get("initial_index", history.initial.index),
            constants=Constants(means["alpha"], means["beta"], means["gamma"]),
        )
        errors = smoother.run(history.y, history.position, history.gap)
        # Each error is yielded just after its value is taken in, so the states are read at that moment.
        rows = [
            (smoother.level, smoother.index[position], error)
            for error, position in zip(errors, history.position, strict=True)
        ]
        level, index, error = np.array(rows).T
        return {"trend": level, "seasonal": index, "irregular": error}

    @override
    def standardise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Residuals:
        return one_step_residuals(series, draws, rng)

    @override
    def given_earlier(self, series: Series, draws: Draws) -> Floats:
        return one_step_densities(series, draws)
