"""What gradient descent moves, and the table of regimes that follows from it.

Three classes of calendar share one set of regimes. Each has its own weights, and its own factor on each column.
Seasons that are days are learnt in a run of their own.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.anomalies import KINDS
from seasoncast.models.structural.calendars import CalendarClass
from seasoncast.models.structural.components import COMPONENTS
from training.scores import NUMPY, Libraries

REGIMES = 48
# The row of each class in the arrays that have one for each. In a run of its own, intraday may take any.
ROWS = {CalendarClass.QUARTERLY: 0, CalendarClass.MONTHLY: 1, CalendarClass.OTHER: 2, CalendarClass.INTRADAY: 2}
CLASSES = 3
# Only business series are expected to grow.
GROWING = (CalendarClass.QUARTERLY, CalendarClass.MONTHLY)

# The regimes start scattered around each setting's typical value, with these log sds.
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
# A regime is also calm or volatile as a whole: one draw with this log sd scales all its sizes, to these powers.
VOLATILITY = 0.9
NOISE_POWER = 1.2
SIZE_POWER = 0.6

# Weekdays mean nothing unless seasons are days. Elsewhere their settings are held at this, which is as good as zero.
WEEKDAY_SETTINGS = ("weekday", "weekday_shape", "weekday_span")
OFF = 1e-6
# Floors, which keep the covariance well conditioned, the logarithm finite at zero, and sigma's variance finite.
LEAST_NOISE = 3e-4
LEAST_SHIFT = 0.01
LEAST_SHAPE = 1.5

GROWTH_UNIT = 0.1  # so that a step of the optimiser moves growth about as much, in effect, as it moves a logarithm
FIRST_GROWTH = 0.3  # in that unit
FIRST_SHAPE = 4.0  # above the least


class Anomaly(NamedTuple):
    """A kind of anomaly's two columns."""

    chance: float
    size: float


FIRST_ANOMALIES = {"spike": Anomaly(0.01, 5.0), "step": Anomaly(0.005, 5.0)}
FIXED_ANOMALIES = {"wild_spike": Anomaly(3e-4, 300.0), "wild_step": Anomaly(1e-4, 100.0)}  # too rare to learn


class Start(NamedTuple):
    """Where a positive column starts."""

    median: float
    scatter: float


# A day has a strong, steady profile and hardly any trend.
DAY_STARTS = {
    "level": Start(0.015, 0.5),
    "growth_sd": Start(0.002, 0.5),
    "surge": Start(0.01, 0.5),
    "season": Start(0.04, 0.6),
    "smooth": Start(0.6, 0.5),
    "memory": Start(3000.0, 0.7),
}


class Parameters(NamedTuple):
    """All are unconstrained."""

    log_settings: dict[str, Floats]  # (regime,) for each positive column
    log_factors: dict[str, Floats]  # (class,) for each of those
    growth: Floats  # (regime,)
    growth_factor: Floats  # (class,) less 1
    log_weight: Floats  # (class, regime)
    log_shape: Floats  # (class,)
    log_anomalies: dict[str, Floats]  # (class, 2) for each learnt kind: its chance and its size


def starts(for_days: bool) -> dict[str, Start]:
    """The columns to learn: every component's settings, and the shift."""
    typical = {name: value for each in COMPONENTS for name, value in each.settings.items()} | {"shift": TYPICAL_SHIFT}
    names = [*SCATTER, *(name for name in typical if name not in SCATTER)]
    found = {name: Start(typical[name], SCATTER.get(name, USUAL_SCATTER)) for name in names}
    if for_days:
        return found | DAY_STARTS
    return {name: start for name, start in found.items() if name not in WEEKDAY_SETTINGS}


def first_parameters(rng: np.random.Generator, columns: dict[str, Start]) -> Parameters:
    """Scatter the regimes around the columns' starts."""
    volatility = rng.normal(0, VOLATILITY, REGIMES)
    log_settings = {}
    for name, start in columns.items():
        log_settings[name] = np.log(start.median) + start.scatter * rng.standard_normal(REGIMES)
        is_size = not name.endswith(("span", "memory", "shift"))
        if is_size:
            log_settings[name] += volatility * (NOISE_POWER if name == "noise" else SIZE_POWER)
    return Parameters(
        log_settings=log_settings,
        log_factors={name: np.zeros(CLASSES) for name in columns},
        growth=np.full(REGIMES, FIRST_GROWTH),
        growth_factor=np.zeros(CLASSES),
        log_weight=np.zeros((CLASSES, REGIMES)),
        log_shape=np.log(np.full(CLASSES, FIRST_SHAPE)),
        log_anomalies={name: np.log(np.tile(first, (CLASSES, 1))) for name, first in FIRST_ANOMALIES.items()},
    )


def table_of(parameters: Parameters, calendar: CalendarClass, libraries: Libraries = NUMPY) -> dict[str, Floats]:
    """One class's table of regimes."""
    xp, special = libraries
    row = ROWS[calendar]
    every_regime = xp.ones(REGIMES)

    table = {"weight": special.softmax(parameters.log_weight[row])}
    table |= dict.fromkeys(WEEKDAY_SETTINGS, OFF * every_regime)
    for name, logs in parameters.log_settings.items():
        table[name] = xp.exp(logs + parameters.log_factors[name][row])
    table["noise"] = table["noise"] + LEAST_NOISE
    table["shift"] = table["shift"] + LEAST_SHIFT

    growth = GROWTH_UNIT * parameters.growth * (1 + parameters.growth_factor[row])
    table["growth"] = growth if calendar in GROWING else 0 * every_regime
    table["shape"] = (LEAST_SHAPE + xp.exp(parameters.log_shape[row])) * every_regime

    for kind in KINDS:
        chance, size = FIXED_ANOMALIES.get(kind.name) or xp.exp(parameters.log_anomalies[kind.name][row])
        table[kind.chance_column] = chance * every_regime
        table[kind.size_column] = size * every_regime
    return table
