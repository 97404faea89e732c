"""The structural model as a sum of components. To add one, write one more function like those below.

The components are independent and Normal with a mean of zero, so each is described by its covariance between two
blocks, ``a`` and ``b``. The exact posterior, the PyMC graph, ``Fit.components`` and the training script all work
from their sum, and need no change for a new one.

That function, its kernel, is called once for all submodels and all pairs of blocks. Its arguments broadcast:

- ``a`` and ``b`` are the blocks' :class:`Covariates`, with each field shaped (block, 1) and (1, block).
- ``xp`` is the array library. Use it on anything that involves a setting, so that training can differentiate it.
- Each *setting* is a hyperparameter: a positive column of the table of submodels, shaped (submodel, 1, 1). It is an
  sd as a fraction of the level or, if its name ends in ``_span``, a time scale in cycles (usually years).

A component may name a quicker :class:`KernelForm`. Its ``a`` and ``b`` are then both shaped (1, pair).
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Enum, StrEnum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data.units import MONTHS_PER_YEAR
from seasoncast.hints import ArrayLibrary, Floats, Ints, Mask
from seasoncast.models.structural.timelines import Covariates, PairClasses, every_pair, pair_classes

# A general kernel with no more sets of settings than this is evaluated once for each, and not for every submodel.
MOST_DISTINCT = 32

type Covariance = Callable[..., Floats]
# An array for each column, with a value for each submodel.
type SubmodelTable = Mapping[str, Floats]


class Part(StrEnum):
    """The column of ``Fit.components`` that a component counts towards."""

    TREND = auto()
    SEASONAL = auto()
    IRREGULAR = auto()


class KernelForm(Enum):
    """What a component's function returns. All but the first are evaluated once for each class of block pair."""

    GENERAL = auto()  # a covariance
    STATIONARY = auto()  # a covariance that is the same throughout each of ``pair_classes``
    VARIOGRAM = auto()  # Var(x(a) - x(b)), as a function of the times, for a process x that is zero now
    DIAGONAL = auto()  # the variance of independent noise; ``a`` and ``b`` are then the same block


STATIONARY = KernelForm.STATIONARY
VARIOGRAM = KernelForm.VARIOGRAM
DIAGONAL = KernelForm.DIAGONAL


class Component(NamedTuple):
    """One additive Gaussian process of the model, such as the level or the seasonal pattern."""

    covariance: Covariance
    part: Part
    settings: dict[str, float]  # each with a typical value
    form: KernelForm


COMPONENTS: list[Component] = []


def component(
    part: Part, form: KernelForm = KernelForm.GENERAL, /, **settings: float
) -> Callable[[Covariance], Covariance]:
    """Return a decorator that registers a kernel as one of the model's components.

    Each keyword names a hyperparameter and gives its typical value. Training starts from that value, and until the
    submodels are learnt again, every submodel has it.
    """

    def add(covariance: Covariance) -> Covariance:
        """Register the kernel, and return it unchanged."""
        COMPONENTS.append(Component(covariance, part, settings, form))
        return covariance

    return add


def typical_settings() -> dict[str, float]:
    """Return the typical value of every hyperparameter of the smooth submodels, by name."""
    return {name: value for each in COMPONENTS for name, value in each.settings.items() if name not in TIMING_SETTINGS}


def covariances(table: SubmodelTable, covariates: Covariates, parts: Iterable[Part] = Part) -> dict[Part, Floats]:
    """Return each part's prior covariance, the sum of its components' kernels: (submodel, block, block)."""
    by_part = {part: [each for each in COMPONENTS if each.part is part] for part in parts}
    return {part: covariance_of(terms, table, covariates) for part, terms in by_part.items()}


def covariance_of(components: list[Component], table: SubmodelTable, covariates: Covariates) -> Floats:
    """Return the sum of some components' kernels: (submodel, block, block)."""
    return _KernelSum(components, table, np).covariance(covariates, pair_classes(covariates))


def total_covariance(table: SubmodelTable, covariates: Covariates, xp: ArrayLibrary = np) -> Floats:
    """Return the prior covariance of z, the sum of all the components' kernels: (submodel, block, block)."""
    # Training compiles this before it knows where the festive weeks lie, so it cannot sort the pairs.
    classes = pair_classes(covariates) if xp is np else every_pair(covariates)
    return _KernelSum(COMPONENTS, table, xp).covariance(covariates, classes)


def noise_variance(table: SubmodelTable, covariates: Covariates) -> Floats:
    """Return the variance of each block's independent noise: (submodel, block)."""
    blocks = covariates.at(np.s_[None, :])
    return _KernelSum(COMPONENTS, table, np).total(KernelForm.DIAGONAL, blocks, blocks)


class _KernelSum(NamedTuple):
    """Some components, with the table of their hyperparameters."""

    components: list[Component]
    table: SubmodelTable
    xp: ArrayLibrary

    def terms(self, form: KernelForm, a: Covariates, b: Covariates) -> Iterator[Floats]:
        """Yield the kernel at (a, b) of each component that has this form."""
        for each in self.of_form(form):
            settings = {name: self.table[name][:, None, None] for name in each.settings}
            yield each.covariance(a, b, self.xp, **settings)

    def of_form(self, form: KernelForm) -> list[Component]:
        """Return the components that have a form. A table from before one was added goes without it."""
        return [each for each in self.components if each.form is form and each.settings.keys() <= self.table.keys()]

    def general_terms(self, a: Covariates, b: Covariates) -> Iterator[Floats]:
        """Yield arrays that add up to the general kernels. Submodels with the same settings share one evaluation."""
        if self.xp is not np:  # training cannot look at the settings
            yield from self.terms(KernelForm.GENERAL, a, b)
            return
        kernels = []
        has_kernel = []
        for each in self.of_form(KernelForm.GENERAL):
            first, is_like = _distinct_rows(tuple(self.table[name].astype(float).tobytes() for name in each.settings))
            is_shared = 0 < len(first) <= MOST_DISTINCT
            rows = first if is_shared else slice(None)
            kernel = each.covariance(a, b, np, **{name: self.table[name][rows, None, None] for name in each.settings})
            if not is_shared:
                yield kernel
            elif kernel.any():
                kernels.append(np.broadcast_to(kernel, (len(first), a.time.size, b.time.size)))
                has_kernel.append(is_like)
        if kernels:
            yield np.tensordot(np.hstack(has_kernel), np.concatenate(kernels), 1)

    def total(self, form: KernelForm, a: Covariates, b: Covariates) -> Floats:
        """Return the sum of the kernels of one form, for blocks ``a`` and ``b`` shaped (1, pair): (submodel, pair)."""
        submodel_count = len(next(iter(self.table.values())))
        return sum(self.terms(form, a, b), np.zeros((submodel_count, 1, a.time.size)))[:, 0]

    def covariance(self, covariates: Covariates, classes: PairClasses) -> Floats:
        """Return the covariance that the kernels of every form add up to: (submodel, block, block)."""
        examples = (covariates.at(classes.first[None]), covariates.at(classes.second[None]))
        rows = covariates.at(np.s_[:, None])
        columns = covariates.at(np.s_[None, :])

        by_class = self.total(KernelForm.STATIONARY, *examples)
        by_class += self.total(KernelForm.DIAGONAL, *examples) * (classes.first == classes.second)
        # For changes from now, Var(A - B) = Var(A) + Var(B) - 2 Cov(A, B), which is solved for the covariance.
        by_class -= self.total(KernelForm.VARIOGRAM, *examples) / 2
        from_now = self.total(KernelForm.VARIOGRAM, columns, columns._replace(time=0 * columns.time)) / 2

        total = self.xp.take(by_class, classes.class_of, axis=1)
        total += from_now[:, :, None]
        total += from_now[:, None, :]
        for term in self.general_terms(rows, columns):
            total += term
        return total


@lru_cache(maxsize=64)
def _distinct_rows(columns: tuple[bytes, ...]) -> tuple[Ints, Floats]:
    """Return the first submodel with each set of values in some columns, and which are like it: (submodel, set)."""
    values = np.array([np.frombuffer(column) for column in columns], ndmin=2).T
    _, first, set_of = np.unique(values, axis=0, return_index=True, return_inverse=True)
    return first, np.eye(len(first))[set_of.ravel()]


# ---- The trend ----


@component(Part.TREND, STATIONARY)
def unknown_level(a: Covariates, b: Covariates, xp: ArrayLibrary) -> Floats:
    """Return the covariance of a constant with an sd of 100%, wide enough that the data alone set the level."""
    return xp.ones(1)


@component(Part.TREND, VARIOGRAM, growth_sd=0.025)
def steady_growth(a: Covariates, b: Covariates, xp: ArrayLibrary, growth_sd: Floats) -> Floats:
    """Return the variogram of a line through now, with a Normal(0, growth_sd) slope around the mean growth."""
    return growth_sd**2 * (a.time - b.time) ** 2


@component(Part.TREND, VARIOGRAM, level=0.05, surge=0.04, surge_span=0.5)
def wandering_level(
    a: Covariates, b: Covariates, xp: ArrayLibrary, level: Floats, surge: Floats, surge_span: Floats
) -> Floats:
    """Return the variogram of a random walk plus an integrated Ornstein-Uhlenbeck (AR(1)) growth rate."""
    lag = abs(a.time - b.time)
    walk = level**2 * lag
    surges = 2 * (surge * surge_span) ** 2 * (lag / surge_span + xp.expm1(-lag / surge_span))
    return walk + surges


@component(Part.TREND, STATIONARY, cycle=0.03, cycle_span=0.25)
def swings(a: Covariates, b: Covariates, xp: ArrayLibrary, cycle: Floats, cycle_span: Floats) -> Floats:
    """Return the covariance of AR(1) departures from the level, with a decay time of ``cycle_span`` cycles."""
    return cycle**2 * xp.exp(-abs(a.time - b.time) / cycle_span)


@component(Part.TREND, STATIONARY, flutter=0.02, flutter_span=0.02)
def quick_swings(a: Covariates, b: Covariates, xp: ArrayLibrary, flutter: Floats, flutter_span: Floats) -> Floats:
    """Return the covariance of AR(1) departures that last a week or two, as the weather gives."""
    return flutter**2 * xp.exp(-abs(a.time - b.time) / flutter_span)


@component(Part.TREND, STATIONARY, season=0.005)
def good_and_bad_seasons(a: Covariates, b: Covariates, xp: ArrayLibrary, season: Floats) -> Floats:
    """Return the covariance of an independent random effect for each whole season."""
    return season**2 * (a.season == b.season)


@component(Part.TREND, launch=0.02, launch_span=0.3)
def start_of_life(a: Covariates, b: Covariates, xp: ArrayLibrary, launch: Floats, launch_span: Floats) -> Floats:
    """Return the covariance of a launch effect, which keeps early growth from being taken for seasonality.

    It decays exponentially with the series' age. That age, and the decay time ``launch_span``, are both in
    cycles (usually years).
    """
    return launch**2 * xp.exp(-a.age / launch_span) * xp.exp(-b.age / launch_span)


# ---- The seasonal pattern ----


@component(Part.SEASONAL, STATIONARY, smooth=0.08, smooth_span=1.0, rough=0.04, memory=60.0)
def pattern(
    a: Covariates, b: Covariates, xp: ArrayLibrary, smooth: Floats, smooth_span: Floats, rough: Floats, memory: Floats
) -> Floats:
    """Return the seasonal covariance: a periodic kernel plus an effect for each place, both drifting as AR(1)."""
    chord = np.sin(np.pi * (a.phase - b.phase))  # zero for blocks that are whole seasons apart
    curve = smooth**2 * xp.exp(-2 * (chord / smooth_span) ** 2)
    places = rough**2 * (a.place == b.place) * _shortness(a, b)
    return (curve + places) * xp.exp(-abs(a.time - b.time) / memory)


@component(Part.SEASONAL, STATIONARY, ripple=0.04, ripple_span=0.15, memory=60.0)
def ripples(
    a: Covariates, b: Covariates, xp: ArrayLibrary, ripple: Floats, ripple_span: Floats, memory: Floats
) -> Floats:
    """Return a periodic exponential kernel, for seasonal features of a few weeks that may begin sharply."""
    chord = abs(np.sin(np.pi * (a.phase - b.phase)))
    return ripple**2 * xp.exp(-chord / ripple_span - abs(a.time - b.time) / memory)


@component(Part.SEASONAL, STATIONARY, year_end=0.12, memory=60.0)
def festive_weeks(a: Covariates, b: Covariates, xp: ArrayLibrary, year_end: Floats, memory: Floats) -> Floats:
    """Return the covariance of an effect for each week round Christmas, plus a common one of half the variance."""
    effects = (a.place == b.place) + 1 / 2
    return year_end**2 * a.year_end * b.year_end * effects * xp.exp(-abs(a.time - b.time) / memory)


@component(Part.SEASONAL, STATIONARY, month_wave=0.01)
def waves_through_the_month(a: Covariates, b: Covariates, xp: ArrayLibrary, month_wave: Floats) -> Floats:
    """Return the covariance of a monthly sinusoid and a smaller twice-monthly one, as pay days give to weeks."""
    angle = 2 * np.pi * MONTHS_PER_YEAR * (a.phase - b.phase)
    return month_wave**2 * (np.cos(angle) + np.cos(2 * angle) / 2)


@component(Part.SEASONAL, holiday=0.02)
def holidays_in_weekly_rows(a: Covariates, b: Covariates, xp: ArrayLibrary, holiday: Floats) -> Floats:
    """Return the linear kernel of the holiday features: an independent Normal effect for each feature."""
    return holiday**2 * (a.holidays[:, 0] @ b.holidays[0].T)


@component(Part.SEASONAL, STATIONARY, weekday=0.05, weekday_shape=0.04, weekday_span=0.25)
def weekdays(
    a: Covariates, b: Covariates, xp: ArrayLibrary, weekday: Floats, weekday_shape: Floats, weekday_span: Floats
) -> Floats:
    """Return, where seasons are days, the covariance of each weekday's level and smooth time-of-day curve."""
    if a.are_weeks:
        return xp.zeros(1)
    time_of_day_apart = (a.phase - a.season) - (b.phase - b.season)
    shape = weekday_shape**2 * xp.exp(-((time_of_day_apart / weekday_span) ** 2) / 2)
    return (weekday**2 + shape) * (a.season_weekday == b.season_weekday)


# ---- What is left ----


@component(Part.IRREGULAR, DIAGONAL, noise=0.04)
def independent_noise(a: Covariates, b: Covariates, xp: ArrayLibrary, noise: Floats) -> Floats:
    """Return the variance of a block's white noise, which is larger if the block is short or only partly seen."""
    return noise**2 * _shortness(a, b) / a.filled


# ---- Timing, on the raw scale. Only the submodels of ``timing.py`` have these. ----

TIMING_SETTINGS = (
    *("amount_drift", "amount_growth_sd", "amount_pattern", "amount_noise"),
    *("timing_noise", "slip", "overdue", "peaked"),
)


@component(Part.TREND, amount_drift=0.05, amount_growth_sd=0.03, peaked=1.0)
def drift_of_amounts(
    a: Covariates, b: Covariates, xp: ArrayLibrary, amount_drift: Floats, amount_growth_sd: Floats, peaked: Floats
) -> Floats:
    """Return the covariance of a random walk and a slope from now, which move each block in proportion to its size."""
    walk = (abs(a.time) + abs(b.time) - abs(a.time - b.time)) / 2
    sizes = (1 + peaked * (a.size - 1)) * (1 + peaked * (b.size - 1))
    return sizes * (amount_drift**2 * walk + amount_growth_sd**2 * a.time * b.time)


@component(Part.SEASONAL, amount_pattern=1.0)
def pattern_of_amounts(a: Covariates, b: Covariates, xp: ArrayLibrary, amount_pattern: Floats) -> Floats:
    """Return the covariance of an effect for each place, which is wider where the line is large."""
    return amount_pattern**2 * a.spread * (a.place == b.place)


@component(Part.IRREGULAR, DIAGONAL, amount_noise=0.1, peaked=1.0)
def noise_in_amounts(a: Covariates, b: Covariates, xp: ArrayLibrary, amount_noise: Floats, peaked: Floats) -> Floats:
    """Return the variance of the noise in what is owed, which is greater where the line is large."""
    return amount_noise**2 * _spread(a, peaked) * _shortness(a, b) / a.filled


@component(Part.IRREGULAR, timing_noise=0.1, peaked=1.0)
def unstable_shares(a: Covariates, b: Covariates, xp: ArrayLibrary, timing_noise: Floats, peaked: Floats) -> Floats:
    """Return the covariance of noise that adds up to nothing over each cycle, as that of Dirichlet shares does."""
    share_of_b = _spread(b, peaked) * b.length / MONTHS_PER_YEAR
    within_a_cycle = (a.time == b.time) - share_of_b * (a.season == b.season)
    return timing_noise**2 * _spread(a, peaked) * within_a_cycle * _shortness(a, b)


@component(Part.IRREGULAR, slip=1.0)
def backlog(a: Covariates, b: Covariates, xp: ArrayLibrary, slip: Floats) -> Floats:
    """Return the covariance of backlog[t - 1] - backlog[t], where the backlogs at the edges are independent."""
    own = (a.backlog_before**2 + a.backlog_after**2) * (a.time == b.time)
    shared = a.backlog_after**2 * _is_next(b, a.time) + b.backlog_after**2 * _is_next(a, b.time)
    return slip**2 * (own - shared)


@component(Part.IRREGULAR, overdue=1.0)
def open_backlog(a: Covariates, b: Covariates, xp: ArrayLibrary, overdue: Floats) -> Floats:
    """Return the covariance of a backlog now, which the latest block lacks and the next one will have."""
    moved_a = 1.0 * _is_next(a, 0) - (a.time == 0)
    moved_b = 1.0 * _is_next(b, 0) - (b.time == 0)
    return overdue**2 * moved_a * moved_b


def _spread(block: Covariates, peaked: Floats) -> Floats:
    """Return a block's variance beside an average one's. ``peaked`` runs from 0, where all are alike, to 1."""
    return 1 + peaked * (block.spread - 1)


def _is_next(block: Covariates, time: Floats | float) -> Mask:
    """Return whether a block comes just after the one whose middle is at ``time``."""
    return np.round((block.time - time) * MONTHS_PER_YEAR / block.length) == 1


def _shortness(a: Covariates, b: Covariates) -> Floats:
    """Return 1 / √(length a × length b), which scales a variance that is stated for a twelfth of a cycle."""
    return 1 / np.sqrt(a.length * b.length)
