"""The structural model's prior: a finite mixture of Gaussian processes. It does not depend on a series' values.

A *submodel* is one fixed set of hyperparameters, with a prior weight; users know it as a "regime". An *anomaly* is a
one-off value or a level shift at one observed block, and a series has at most one. Anomalies are numbered with 0 for
none, then type by type and block by block. Each (submodel, anomaly) pair is one mixture component, in which

    z = growth × time + sigma × (Normal(0, covariance) + the anomaly's shape × Normal(0, 1))
    sigma² ~ InverseGamma(sigma_shape, sigma_shape × typical_sigma²)

The table of submodels has a row for each. Its columns are the hyperparameters of ``components.py``, the anomalies'
odds and sizes, and:

- ``weight``: the prior probability;
- ``growth``: the mean change in a season, as a fraction;
- ``shift``: the constant in the shifted logarithm;
- ``shape``: that of the inverse-gamma prior on sigma², where less gives heavier tails;
- for daily rows, ``day_noise`` and ``day_noise_count``: see :func:`day_noise_likelihood`.
"""

import csv
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from seasoncast.errors import InputError
from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.structural.calendars import CalendarClass
from seasoncast.models.structural.components import (
    COMPONENTS,
    Covariance,
    SubmodelTable,
    total_covariance,
    typical_settings,
)
from seasoncast.models.structural.timelines import Covariates

# Keeps the logarithm of every submodel's weight finite.
LEAST_WEIGHT = 1e-100


class AnomalyType(NamedTuple):
    """A one-off value, a level shift or a yearly peak. The table of submodels has its prior odds and its size's sd."""

    name: str
    lasts: bool
    recurs: bool = False  # at the same place of every cycle

    @property
    def chance_column(self) -> str:
        """The name of the table's column with the prior odds of this anomaly at any one block."""
        return f"{self.name}_chance"

    @property
    def size_column(self) -> str:
        """The name of the table's column with the prior sd of this anomaly's size, in units of sigma."""
        return f"{self.name}_size"


# Each comes in a moderate size and a wild one, which together have far heavier tails than one Normal.
ANOMALY_TYPES = (
    AnomalyType("spike", lasts=False),
    AnomalyType("wild_spike", lasts=False),
    AnomalyType("step", lasts=True),
    AnomalyType("wild_step", lasts=True),
)
# A wild value at a place that has been seen only once may come again. Only a table with its columns has this type.
PEAK = AnomalyType("peak", lasts=False, recurs=True)
# Its odds, beside those of a wild value that does not come again.
PEAK_ODDS = 0.6


def anomaly_numbers(kind: AnomalyType, past_count: int) -> slice:
    """Return the indices, along the anomaly axis, of one type's anomalies: one for each observed block."""
    first = 1 + (*ANOMALY_TYPES, PEAK).index(kind) * past_count
    return slice(first, first + past_count)


def is_level_shift(anomaly: int, past_count: int) -> bool:
    """Return whether the anomaly with this index is a lasting level shift, and not a one-off value or none."""
    return anomaly > 0 and (*ANOMALY_TYPES, PEAK)[(anomaly - 1) // past_count].lasts


def anomaly_types(table: SubmodelTable) -> list[AnomalyType]:
    """Return the types of anomaly that a table has."""
    return [kind for kind in (*ANOMALY_TYPES, PEAK) if kind.chance_column in table]


def anomaly_shapes(table: SubmodelTable, covariates: Covariates, past_count: int, xp: ArrayLibrary = np) -> Floats:
    """Return each anomaly's regressor, an impulse or a step times its prior sd over sigma: (block, anomaly)."""
    time = covariates.time
    one_off = np.eye(len(time), past_count)
    from_then_on = time[:, None] >= time[:past_count]
    same_place = covariates.place[:, None] == covariates.place[:past_count]
    by_type = [
        table[kind.size_column][0] * (from_then_on if kind.lasts else same_place if kind.recurs else one_off)
        for kind in anomaly_types(table)
    ]
    return xp.column_stack([np.zeros(len(time)), *by_type])


def anomaly_probabilities(table: SubmodelTable, past_count: int, xp: ArrayLibrary = np) -> Floats:
    """Return each anomaly's prior probability, from the table's odds against there being none: (anomaly,)."""
    by_type = [table[kind.chance_column][0] * np.ones(past_count) for kind in anomaly_types(table)]
    odds = xp.concatenate([np.ones(1), *by_type])
    return odds / odds.sum()


LEARNT_FILE = Path(__file__).with_name("regimes.csv")

ANOMALY_COLUMNS = tuple(column for kind in ANOMALY_TYPES for column in (kind.chance_column, kind.size_column))
# The columns that every table has. A newer component's are optional: tables that users have kept must stay valid.
REQUIRED_COLUMNS = (
    *("weight", "weekday", "weekday_shape", "weekday_span", "noise", "level", "growth_sd", "surge", "surge_span"),
    *("cycle", "cycle_span", "season", "smooth", "smooth_span", "rough", "memory", "shift", "growth", "shape"),
    *ANOMALY_COLUMNS,
)
DAY_NOISE_COLUMNS = ("day_noise", "day_noise_count")
PEAK_COLUMNS = (PEAK.chance_column, PEAK.size_column)
SAME_IN_EVERY_ROW = ("shape", "day_noise_count", *ANOMALY_COLUMNS, *PEAK_COLUMNS)

# The prior probability of the submodels in which holidays matter greatly to weekly rows, and their prior sd there.
STRONG_HOLIDAYS_WEIGHT = 0.02
STRONG_HOLIDAY_SD = 0.12

# The steady submodels: their prior probability, what they have, and the components that are as good as off in them.
STEADY_WEIGHT = 0.03
STEADY = {
    "noise": np.array([0.06, 0.06]),
    "smooth": np.array([0.001, 0.2]),
    "rough": np.array([0.001, 0.06]),
    "smooth_span": np.ones(2),
    "memory": np.full(2, 1e4),
    "shift": np.full(2, 0.02),
    "growth": np.zeros(2),
}
MOVING = ("level", "growth_sd", "surge", "cycle", "season", "launch")
STILL = 0.002


@cache
def _from_file(calendar: CalendarClass) -> dict[str, Floats | None]:
    """Return one calendar class's columns of ``regimes.csv``; None for a blank one, which omits its component."""
    with LEARNT_FILE.open() as file:
        rows = [row for row in csv.DictReader(file) if row["calendar"] == calendar]
    names = [name for name in rows[0] if name != "calendar"]
    return {name: np.array([row[name] for row in rows], float) if rows[0][name] else None for name in names}


def learnt_table(calendar: CalendarClass) -> dict[str, Floats]:
    """Return a calendar class's learnt submodels. A hyperparameter that the file lacks gets its typical value."""
    in_file = _from_file(calendar)
    table = {name: column for name, column in in_file.items() if column is not None}
    count = len(table["weight"])
    return table | {name: np.full(count, value) for name, value in typical_settings().items() if name not in in_file}


def with_strong_holidays(table: dict[str, Floats]) -> dict[str, Floats]:
    """Return the table with a rare copy of each submodel in which holidays have a large prior sd.

    Holidays barely show in most weekly rows, and in a few they halve or double a week.
    """
    doubled = {name: np.tile(column, 2) for name, column in table.items()}
    doubled["weight"] = np.outer([1 - STRONG_HOLIDAYS_WEIGHT, STRONG_HOLIDAYS_WEIGHT], table["weight"]).ravel()
    doubled["holiday"] = np.r_[table["holiday"], np.full(len(table["weight"]), STRONG_HOLIDAY_SD)]
    return doubled


def with_steady(table: dict[str, Floats]) -> dict[str, Floats]:
    """Return the table with a few submodels whose level and pattern stay as they are, as a budgeted line's do."""
    likeliest = np.argmax(table["weight"])
    count = len(STEADY["noise"])
    rows = np.r_[np.arange(len(table["weight"])), np.full(count, likeliest)]  # each starts as a copy of the likeliest
    longer = {name: column[rows] for name, column in table.items()}
    longer["weight"] *= 1 - STEADY_WEIGHT
    weight = STEADY_WEIGHT / count * table["weight"].sum()
    for name, values in (dict.fromkeys(MOVING, STILL) | STEADY | {"weight": weight}).items():
        if name in longer:
            longer[name][-count:] = values
    return longer


def with_peaks(table: dict[str, Floats]) -> dict[str, Floats]:
    """Return the table with one more type of anomaly: a wild value that comes again each cycle."""
    return table | {
        PEAK.chance_column: PEAK_ODDS * table["wild_spike_chance"],
        PEAK.size_column: table["wild_spike_size"],
    }


class Variant(NamedTuple):
    """What a series' calendar and length make of the learnt table."""

    calendar: CalendarClass
    has_strong_holidays: bool
    has_peaks: bool
    kernels: tuple[Covariance, ...]  # those registered, since a new one brings its settings


@cache
def table_of(variant: Variant, changed: Callable[[SubmodelTable], SubmodelTable] = dict) -> SubmodelTable:
    """Return a variant of the learnt table, with any further change. All series share it."""
    table = learnt_table(variant.calendar)
    if variant.has_strong_holidays:
        table = with_strong_holidays(table)
    if variant.calendar is CalendarClass.MONTHLY:
        table = with_steady(table)
    if variant.has_peaks:
        table = with_peaks(table)
    return changed(table)


def checked_table(given: Mapping[str, ArrayLike]) -> dict[str, list[float]]:
    """Return a user's table of submodels as plain lists, which can be compared and saved; refuse a faulty one."""
    names = list(REQUIRED_COLUMNS)
    try:
        # An optional component is included if the table has any of its hyperparameters, and then needs them all.
        for settings in (*(component.settings for component in COMPONENTS), DAY_NOISE_COLUMNS, PEAK_COLUMNS):
            others = [name for name in settings if name not in names]
            if others and any(_has_column(given, name) for name in others):
                names += others
        columns = np.array([np.asarray(given[name], float) for name in names]).reshape(len(names), -1)
    except (KeyError, TypeError, ValueError, IndexError):
        text = f"regimes must be a table of numbers with the columns {', '.join(names)}."
        raise InputError(text, columns=names) from None
    for name, values in zip(names, columns, strict=True):
        _check_column(name, values)
    return dict(zip(names, columns.tolist(), strict=True))


def _has_column(given: Mapping[str, ArrayLike], name: str) -> bool:
    """Return whether a table has the column. Indexing works on a dict, a DataFrame and a structured array alike."""
    try:
        given[name]
    except (KeyError, ValueError):
        return False
    return True


def _check_column(name: str, values: Floats) -> None:
    """Refuse a column that is not finite and positive (``growth`` may be negative), or that varies and must not."""
    usable = len(values) > 0 and np.isfinite(values).all() and (name == "growth" or values.min() > 0)
    if name in SAME_IN_EVERY_ROW and not (usable and np.ptp(values) == 0):
        raise InputError(f"The regimes' {name} must be positive, and the same in every row.", column=name)
    if not usable:
        raise InputError(f"The regimes' {name} must be positive.", column=name)


@dataclass(frozen=True, kw_only=True)
class MixturePrior(Inputs):
    """The prior of z over one layout, as arrays. The axis ``block`` has the observed blocks, then those to come."""

    weight: Floats = stored_as("regime_weight")  # (submodel,) prior probabilities
    growth: Floats = stored_as("regime_growth")  # (submodel,)
    shift: Floats = stored_as("regime_shift")  # (submodel,)
    time: Floats = stored_as("when")  # (block,) in seasons from now
    covariance: Floats  # (submodel, block, block) in units of sigma²
    typical_sigma: Floats  # (submodel,)
    one_step_sd: Floats  # (submodel,) the innovation sd that was divided out of the covariance
    sigma_shape: float  # of the inverse-gamma prior on sigma²
    anomalies: Floats  # (block, anomaly) each one's shape
    anomaly_weight: Floats  # (anomaly,) prior probabilities

    @property
    def drift(self) -> Floats:
        """The prior mean of z, growth × time: (submodel, block)."""
        return self.growth[:, None] * self.time

    @property
    def squares(self) -> Floats:
        """The prior sum of squares, 2 × shape × typical sigma², which is twice the inverse-gamma's scale."""
        return 2 * self.sigma_shape * self.typical_sigma**2


def mixture_prior(table: SubmodelTable, covariates: Covariates, past_count: int, xp: ArrayLibrary = np) -> MixturePrior:
    """Return the prior for blocks that lie at ``covariates``, of which the first ``past_count`` are observed."""
    covariance = total_covariance(table, covariates, xp)

    # Sigma must mean the same in every submodel, so that a user can put a prior on it: the sd of the last observed
    # block given those before it. That is the last entry of the Cholesky factor, and it is divided out here.
    step_sds = xp.diagonal(xp.linalg.cholesky(covariance[:, :past_count, :past_count]), axis1=1, axis2=2)
    one_step_sd = step_sds[:, -1]
    if (covariates.are_weeks or "slip" in table) and past_count > 1:
        # The last block may be festive, short or overdue. Sigma would then have a sharp mode for each submodel, and
        # NUTS could not cross between them. Under the geometric mean, submodels that fit alike agree on sigma.
        one_step_sd = xp.exp(xp.log(step_sds[:, 1:]).mean(axis=1))
    covariance /= one_step_sd[:, None, None] ** 2

    return MixturePrior(
        weight=table["weight"] / table["weight"].sum(),
        growth=table["growth"],
        shift=table["shift"],
        time=covariates.time,
        covariance=covariance,
        typical_sigma=one_step_sd,
        one_step_sd=one_step_sd,
        sigma_shape=table["shape"][0],
        anomalies=anomaly_shapes(table, covariates, past_count, xp),
        anomaly_weight=anomaly_probabilities(table, past_count, xp),
    )


class PseudoObservations(NamedTuple):
    """Imaginary Normal(0, sigma²) innovations that carry the same information about sigma as the daily noise."""

    number: Floats | float
    squares: Floats  # (..., submodel) their sum of squares
    log_factor: Floats  # (..., submodel) the log of their density's factors that do not involve sigma


def day_noise_likelihood(
    table: SubmodelTable, ratio: Floats, noise: Floats, freedom: Floats | float, xp: ArrayLibrary = np
) -> PseudoObservations:
    """Return the likelihood of sigma given the estimated day-to-day ``noise`` sd, as pseudo-observations.

    A series that is noisy from day to day is so from week to week, and in a short history little else is known. So
    noise² is Gamma with the mean (``ratio`` × sigma)², where ratio is the table's ``day_noise`` over the typical sigma.
    Its degrees of freedom combine the estimate's and the link's: 1 / number = 1 / freedom + 1 / ``day_noise_count``.
    """
    number = freedom * table["day_noise_count"][0] / (freedom + table["day_noise_count"][0])
    return PseudoObservations(number, number * (noise[..., None] / ratio) ** 2, -number * xp.log(ratio))


def updated_prior(prior: MixturePrior, observed: PseudoObservations) -> MixturePrior:
    """Return the prior after the conjugate update of sigma², and of the submodels' weights, by pseudo-observations."""
    squares = prior.squares + observed.squares
    shape = prior.sigma_shape + float(observed.number) / 2
    log_weight = np.log(prior.weight) + observed.log_factor
    log_weight += prior.sigma_shape * np.log(prior.squares) - shape * np.log(squares)
    weight = np.exp(log_weight - log_weight.max()) + LEAST_WEIGHT
    return replace(prior, weight=weight / weight.sum(), typical_sigma=np.sqrt(squares / (2 * shape)), sigma_shape=shape)
