"""What gradient descent moves, and the table of submodels that follows from it.

The classes of calendar in one run share a set of submodels. Each has its own weights and factor on each column.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.hints import Floats
from seasoncast.models.structural.calendars import CalendarClass
from seasoncast.models.structural.components import typical_settings
from seasoncast.models.structural.prior import ANOMALY_TYPES
from training.scores import NUMPY, Libraries

# The row of each class in the arrays that have one for each. Classes of different runs may have the same.
ROWS = {
    CalendarClass.QUARTERLY: 0,
    CalendarClass.MONTHLY: 1,
    CalendarClass.OTHER: 2,
    CalendarClass.INTRADAY: 2,
    CalendarClass.WEEKLY: 0,
    CalendarClass.DAILY: 1,
}
CLASSES = 3
# Only business series are expected to grow.
GROWING = (CalendarClass.QUARTERLY, CalendarClass.MONTHLY)

# The submodels start scattered around each setting's typical value, with these log sds.
SCATTER = {
    "noise": 0.5,
    "level": 0.9,
    "growth_sd": 0.5,
    "surge": 0.9,
    "surge_span": 0.5,
    "cycle": 0.8,
    "cycle_span": 0.5,
    "season": 1.0,
    "smooth": 1.3,
    "smooth_span": 0.3,
    "rough": 1.2,
    "memory": 0.7,
    "shift": 1.2,
    "weekday": 0.6,
    "weekday_shape": 0.6,
    "weekday_span": 0.2,
}
USUAL_SCATTER = 0.7  # for a setting that is not listed
TYPICAL_SHIFT = 0.15
# A submodel is also calm or volatile as a whole: one draw with this log sd scales all its sizes, to these powers.
VOLATILITY = 0.9
NOISE_POWER = 1.2
SIZE_POWER = 0.6

# Weekdays mean nothing unless seasons are days. Elsewhere their settings are held at this, which is as good as zero.
WEEKDAY_SETTINGS = ("weekday", "weekday_shape", "weekday_span")
OFF = 1e-6
# These are only for blocks that are weeks. Other tables go without them.
WEEK_SETTINGS = ("flutter", "flutter_span", "ripple", "ripple_span", "month_wave", "year_end", "holiday")
HOLIDAY_SCALE = 0.5
FIRST_DAY_NOISE_COUNT = 6.0
# Floors, which keep the covariance well conditioned, the logarithm finite at zero, and sigma's variance finite.
LEAST_NOISE = 3e-4
LEAST_SHIFT = 0.005
LEAST_SHAPE = 1.5

GROWTH_UNIT = 0.1  # so that a step of the optimiser moves growth about as much, in effect, as it moves a logarithm
FIRST_GROWTH = 0.3  # in that unit
FIRST_SHAPE = 4.0  # above the least


class Anomaly(NamedTuple):
    """The prior odds of one type of anomaly at any block, and the prior sd of its size."""

    chance: float
    size: float


FIRST_ANOMALIES = {"spike": Anomaly(0.01, 5.0), "step": Anomaly(0.005, 5.0)}
FIXED_ANOMALIES = {"wild_spike": Anomaly(3e-4, 300.0), "wild_step": Anomaly(1e-4, 100.0)}  # too rare to learn


class Start(NamedTuple):
    """Where a positive column starts."""

    median: float
    scatter: float


class Plan(NamedTuple):
    """What one run learns."""

    submodels: int
    columns: dict[str, Start]
    lives: list[dict[str, float]]  # where the last few submodels start
    anomalies: dict[str, Anomaly]  # where the kinds that are learnt start
    ridge: float = 0.0  # the penalty on each parameter's distance from its start, where series are few


def _starts(without: tuple[str, ...]) -> dict[str, Start]:
    """Return the starting distribution of the shift and of every hyperparameter but those named in ``without``."""
    typical = typical_settings() | {"shift": TYPICAL_SHIFT}
    names = [*SCATTER, *(name for name in typical if name not in SCATTER)]
    return {name: Start(typical[name], SCATTER.get(name, USUAL_SCATTER)) for name in names if name not in without}


# Some submodels start as kinds of life, which descent would not find from the usual starts: a straight line (a large
# shift), compound growth or decay (a small one), a change of pace, and a launch. Each may be calm or noisy.
CALM = {"noise": 0.025, "smooth": 0.03, "rough": 0.005, "level": 0.03, "cycle": 0.005, "season": 0.002}
NOISY = {"noise": 0.07, "smooth": 0.15, "rough": 0.02, "level": 0.08, "cycle": 0.01, "season": 0.002}
LIVES = (
    {"shift": 5.0, "growth_sd": 1.2, "surge": 0.1},
    {"shift": 0.002, "growth_sd": 0.8, "surge": 0.1},
    {"shift": 0.01, "growth_sd": 0.3, "surge": 0.5, "surge_span": 3.0},
    {"shift": 3.0, "launch": 1.2, "launch_span": 0.6},
)
# A day has a strong, steady profile and hardly any trend.
DAY_STARTS = {
    "level": Start(0.015, 0.5),
    "growth_sd": Start(0.002, 0.5),
    "surge": Start(0.01, 0.5),
    "season": Start(0.04, 0.6),
    "smooth": Start(0.6, 0.5),
    "memory": Start(3000.0, 0.7),
}
# Noise is for a twelfth of a year, so that of a week is twice this.
WEEK_STARTS = {
    "noise": Start(0.015, 0.4),
    "rough": Start(0.015, 0.8),
    "smooth": Start(0.06, 1.0),
    "cycle_span": Start(0.15, 0.5),
    "shift": Start(0.1, 0.7),
    "year_end": Start(0.08, 0.9),
    "day_noise": Start(0.1, 0.3),
}

SEASONS = Plan(
    submodels=56,
    columns=_starts(without=(*WEEKDAY_SETTINGS, *WEEK_SETTINGS)),
    lives=[life | noise for life in LIVES for noise in (CALM, NOISY)],
    anomalies=FIRST_ANOMALIES,
)
INTRADAY = Plan(48, _starts(without=(*WEEK_SETTINGS, "launch", "launch_span")) | DAY_STARTS, [], FIRST_ANOMALIES)
DATED = Plan(
    submodels=32,
    columns=_starts(without=(*WEEKDAY_SETTINGS, "season", "holiday")) | WEEK_STARTS,
    lives=[life | {"noise": 0.025, "smooth": 0.05, "day_noise": 0.15} for life in LIVES],
    anomalies={"spike": Anomaly(0.01, 4.0), "step": Anomaly(0.003, 4.0)},
    ridge=1e-4,
)


class Parameters(NamedTuple):
    """The unconstrained parameters that gradient descent moves."""

    log_settings: dict[str, Floats]  # (submodel,) for each positive column
    log_factors: dict[str, Floats]  # (class,) for each of those
    growth: Floats  # (submodel,)
    growth_factor: Floats  # (class,) less 1
    log_weight: Floats  # (class, submodel)
    log_shape: Floats  # (class,)
    log_anomalies: dict[str, Floats]  # (class, 2) for each learnt kind: its chance and its size
    log_day_noise_count: Floats  # a number


def first_parameters(rng: np.random.Generator, plan: Plan) -> Parameters:
    """Return random starting parameters, with the submodels scattered log-normally around the columns' starts."""
    volatility = rng.normal(0, VOLATILITY, plan.submodels)
    log_settings = {}
    for name, start in plan.columns.items():
        log_settings[name] = np.log(start.median) + start.scatter * rng.standard_normal(plan.submodels)
        is_size = not name.endswith(("span", "memory", "shift"))
        if is_size:
            log_settings[name] += volatility * (NOISE_POWER if name.endswith("noise") else SIZE_POWER)
    for submodel, settings in enumerate(plan.lives, start=plan.submodels - len(plan.lives)):
        for name, value in settings.items():
            log_settings[name][submodel] = np.log(value)
    return Parameters(
        log_settings=log_settings,
        log_factors={name: np.zeros(CLASSES) for name in plan.columns},
        growth=np.full(plan.submodels, FIRST_GROWTH),
        growth_factor=np.zeros(CLASSES),
        log_weight=np.zeros((CLASSES, plan.submodels)),
        log_shape=np.log(np.full(CLASSES, FIRST_SHAPE)),
        log_anomalies={name: np.log(np.tile(first, (CLASSES, 1))) for name, first in plan.anomalies.items()},
        log_day_noise_count=np.log(np.array(FIRST_DAY_NOISE_COUNT)),
    )


def table_of(parameters: Parameters, calendar: CalendarClass, libraries: Libraries = NUMPY) -> dict[str, Floats]:
    """Return the table of submodels that the unconstrained parameters give for one class of calendar."""
    xp, special = libraries
    row = ROWS[calendar]
    every_submodel = xp.ones(len(parameters.growth))

    table = {"weight": special.softmax(parameters.log_weight[row])}
    table |= dict.fromkeys((*WEEKDAY_SETTINGS, "season"), OFF * every_submodel)
    for name, logs in parameters.log_settings.items():
        table[name] = xp.exp(logs + parameters.log_factors[name][row])
    table["noise"] = table["noise"] + LEAST_NOISE
    table["shift"] = table["shift"] + LEAST_SHIFT

    growth = GROWTH_UNIT * parameters.growth * (1 + parameters.growth_factor[row])
    table["growth"] = growth if calendar in GROWING else 0 * every_submodel
    table["shape"] = (LEAST_SHAPE + xp.exp(parameters.log_shape[row])) * every_submodel

    if calendar is CalendarClass.DAILY:
        table["day_noise_count"] = xp.exp(parameters.log_day_noise_count) * every_submodel
    else:
        table.pop("day_noise", None)

    for kind in ANOMALY_TYPES:
        chance, size = FIXED_ANOMALIES.get(kind.name) or xp.exp(parameters.log_anomalies[kind.name][row])
        table[kind.chance_column] = chance * every_submodel
        table[kind.size_column] = size * every_submodel
    return table


def with_holidays(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with a holiday sd for weekly rows, set by rule: a batch's dates vary, so it is not learnt."""
    size = HOLIDAY_SCALE * np.hypot(table["noise"], table["rough"])
    return table.assign(holiday=size.where(table["calendar"] == CalendarClass.WEEKLY))
