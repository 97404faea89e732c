"""The Holt-Winters model's settings, and the inputs that its graph and its exact posterior share."""

from dataclasses import dataclass, replace
from typing import ClassVar, override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Data, Draws, Floats, Ints
from seasoncast.models.base import LONGEST_DENSE_SEASON, Supports, VariableDims, set_option
from seasoncast.models.holt_winters import left_out, recursion
from seasoncast.models.holt_winters.recursion import Constants, History, Smoother, history_of, smoothed_slots
from seasoncast.models.hooks import Residuals
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.trend import noise
from seasoncast.models.trend.model import PERFECT_FIT
from seasoncast.models.trend.noise import NOISE_DIMS, NOISE_PARAMETERS, ChoiceOfNoise
from seasoncast.notes import NoteKind
from seasoncast.priors.distribution import Distribution

# Middling constants, used only to gauge the size of the errors.
ROUGH_CONSTANTS = {"alpha": 0.3, "beta": 0.1, "gamma": 0.3}
INITIAL_STATES = ("initial_level", "initial_growth", "initial_index")
# Leans away from the corner where all three constants are near 1 and the recursion is unstable.
DEFAULT_PRIOR = Distribution("Beta", {"alpha": 1.0, "beta": 2.0})


@dataclass(frozen=True, kw_only=True)
class HoltWintersInputs(Inputs):
    """The history, and the same slots as the graph takes them: a season at a time."""

    history: History
    slot: Ints = stored_as("at")  # (time,) counted from the end of the first finished season
    clock: Floats  # (season, position) periods elapsed in each season
    slot_with_steps: Ints = stored_as("at_ahead")  # (time + step,)
    clock_with_steps: Floats = stored_as("clock_ahead")  # (season, position)
    rough_sigma: float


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
    _folder: ClassVar[str] = "holt_winters"
    longest_season: ClassVar[int] = LONGEST_DENSE_SEASON
    longest_horizon: ClassVar[int] = 5000
    parameters: ClassVar[Supports] = {
        **dict.fromkeys(Constants._fields, "unit"),
        **NOISE_PARAMETERS,
        "initial_level": "positive",
        "initial_growth": "real",
        "initial_index": "positive",
    }
    dims: ClassVar[VariableDims] = NOISE_DIMS | {"index": ("position",), "initial_index": ("position",)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial not in ("fixed", "free"):
            raise unknown("value of initial", self.initial, ["fixed", "free"])
        if self.initial == "fixed" and self.priors.keys() & set(INITIAL_STATES):
            text = "Fixed initial states take no prior."
            raise InputError(text, kind=NoteKind.CONFLICT, remedy=set_option(initial="free"))

    @property
    def constant_priors(self) -> dict[str, Distribution]:
        """The priors on the three smoothing constants."""
        return {name: self.priors.get(name, DEFAULT_PRIOR) for name in Constants._fields}

    @override
    def data(self, series: Series) -> Data:
        history = history_of(series)
        squares = history.sum_of_squares(history.smoother(ROUGH_CONSTANTS))
        rough_sigma = np.sqrt(squares / len(history.y))
        if rough_sigma <= PERFECT_FIT * history.y.max():
            text = "holt-winters predicts this series perfectly, so it cannot set a range. Use another model."
            raise InputError(text, kind=NoteKind.CONSTANT)

        first = recursion.first_smoothed_slot(series)
        slots = smoothed_slots(series)
        return HoltWintersInputs(
            history=history,
            slot=slots - first,
            clock=_season_clocks(series, first, last=slots[-1]),
            slot_with_steps=np.r_[slots, series.steps] - first,
            clock_with_steps=_season_clocks(series, first, last=series.steps[-1]),
            rough_sigma=float(rough_sigma),
        ).as_dict()

    @override
    def with_observed(self, series: Series, inputs: Data) -> Data:
        if (inputs["y_data"] <= 0).any():
            raise InputError("holt-winters needs values above zero.", kind=NoteKind.UNSUITED_DATA)
        return inputs

    @override
    def slots(self, series: Series) -> Ints:
        return smoothed_slots(series)

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        history = History.of(self.data(series))
        table = history.table(history.smoother(means))
        columns = {"trend": "level", "seasonal": "index", "irregular": "error"}
        return {part: table[column].to_numpy() for part, column in columns.items()}

    @override
    def standardise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Residuals:
        history = history_of(series)
        sigma = draws["sigma"][:, None]
        nu = noise.freedom_of(draws)

        real = noise.normal_scores(_errors(history, history.smoother(draws), history.y, len(sigma)) / sigma, nu)
        if "initial_level" in draws:
            return Residuals.of_scores(real, rng)

        # Fixed initial states are estimates, and their error leaves a pattern in the next season's one-step errors.
        # So each replicate has its own estimated afresh, as the real series had.
        errors = sigma * noise.standard_noise(nu, (len(sigma), len(history.y)), rng)
        replicates = history.smoother(draws).simulate(errors.T, history.position, history.gap)  # (time, draw)
        their_errors = _errors(history, _started_afresh(series, replicates, draws), replicates, len(sigma))
        return Residuals(real, simulated=noise.normal_scores(their_errors / sigma, nu))

    @override
    def given_earlier(self, series: Series, draws: Draws) -> Floats:
        history = history_of(series)
        errors = _errors(history, history.smoother(draws), history.y, len(draws["sigma"]))
        return scipy.stats.t.logpdf(errors, noise.freedom_of(draws), scale=draws["sigma"][:, None])

    @override
    def given_others(self, series: Series, draws: Draws) -> Floats | None:
        history = history_of(series)
        if len(history.y) > left_out.MOST_VALUES:
            return None
        return np.column_stack([value.log_density for value in left_out.each_value(history, draws)])

    @override
    def replicate_given_others(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats | None:
        history = history_of(series)
        return None if len(history.y) > left_out.MOST_VALUES else left_out.replicates(history, draws, rng)


def _errors(history: History, smoother: Smoother, values: Floats, count: int) -> Floats:
    """Return the one-step errors at ``count`` draws: (draw, time). With fixed states, the first is the same in all."""
    errors = smoother.run(values, history.position, history.gap)
    return np.column_stack([np.broadcast_to(error, count) for error in errors])


def _started_afresh(series: Series, replicates: Floats, draws: Draws) -> Smoother:
    """Return a smoother that starts each replicate from the initial states that its own values give."""
    values = np.array(series.values)
    slots = smoothed_slots(series)
    starts = []
    for replicate in replicates.T:
        values[slots] = np.nan_to_num(replicate)
        starts.append(recursion.initial_states(replace(series, values=values)))
    return Smoother(
        level=np.array([start.level for start in starts]),
        growth=np.array([start.growth for start in starts]),
        index=np.column_stack([start.index for start in starts]),
        constants=Constants(draws["alpha"], draws["beta"], draws["gamma"]),
    )


def _season_clocks(series: Series, first: int, last: int) -> Floats:
    """Return the periods elapsed in each season at each position. Time stops at absent slots, and after ``last``."""
    exists = series.calendar.exists(last // series.period + 1).ravel()
    ticks = exists & (np.arange(len(exists)) <= last)
    return np.cumsum(ticks[first:].reshape(-1, series.period), axis=1, dtype=float)
