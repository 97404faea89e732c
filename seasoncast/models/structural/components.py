"""The structural model as a sum of components. To add one, write one more function like those below.

The components are independent and Normal with a mean of zero, so each is described by its covariance between two
blocks, ``a`` and ``b``. The exact posterior, the PyMC graph, ``Fit.components`` and the training script all work
from their sum, and need no change for a new one.

A component's function is called once, for all regimes and all pairs of blocks, and its arguments broadcast:

- ``a`` and ``b`` are the blocks' :class:`Points`, with each field shaped (block, 1) and (1, block).
- ``xp`` is the array library. Use it on anything that involves a setting, so that training can differentiate it.
- Each *setting* is a column of the table of regimes, shaped (regime, 1, 1). It must be positive. A size is an sd
  as a fraction of the level, and a span is in seasons.

A component may name a quicker :class:`Form`. Its ``a`` and ``b`` are then both shaped (1, pair).
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Enum, StrEnum, auto
from typing import NamedTuple

import numpy as np

from seasoncast.data.units import MONTHS_PER_YEAR
from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.structural.timelines import Kinds, Points, every_pair, kinds_of_pair

type Covariance = Callable[..., Floats]
# An array for each column, with a value for each regime.
type RegimeTable = Mapping[str, Floats]


class Part(StrEnum):
    """The column of ``Fit.components`` that a component counts towards."""

    TREND = auto()
    SEASONAL = auto()
    IRREGULAR = auto()


class Form(Enum):
    """What a component's function gives. The last three are far quicker, as they need only one pair of each kind."""

    GENERAL = auto()  # a covariance
    ANYWHERE = auto()  # one that is the same for all pairs of a kind, as ``kinds_of_pair`` has them
    CHANGE = auto()  # for a process that is zero now: the variance of its change from ``a`` to ``b``, by their times
    OWN = auto()  # the variance of an effect that is each block's own; ``a`` and ``b`` are then the same block


ANYWHERE = Form.ANYWHERE
CHANGE = Form.CHANGE
OWN = Form.OWN


class Component(NamedTuple):
    """One term of the sum."""

    covariance: Covariance
    part: Part
    settings: dict[str, float]  # each with a typical value
    form: Form


COMPONENTS: list[Component] = []


def component(part: Part, form: Form = Form.GENERAL, /, **settings: float) -> Callable[[Covariance], Covariance]:
    """Make a covariance function one of the model's components.

    Each keyword names a setting and gives its typical value. Training starts from that, and until the regimes
    are learnt again, every regime has it.
    """

    def add(covariance: Covariance) -> Covariance:
        COMPONENTS.append(Component(covariance, part, settings, form))
        return covariance

    return add


def covariances(table: RegimeTable, points: Points, parts: Iterable[Part] = Part) -> dict[Part, Floats]:
    """Add up the components of each part: (regime, block, block)."""
    kinds = kinds_of_pair(points)
    by_part = {part: [each for each in COMPONENTS if each.part is part] for part in parts}
    return {part: _Terms(own, table, np).covariance(points, kinds) for part, own in by_part.items()}


def total_covariance(table: RegimeTable, points: Points, xp: ArrayLibrary = np) -> Floats:
    """Add up all the components: (regime, block, block)."""
    # Training compiles this before it knows where the festive weeks lie, so it cannot sort the pairs.
    kinds = kinds_of_pair(points) if xp is np else every_pair(points)
    return _Terms(COMPONENTS, table, xp).covariance(points, kinds)


def own_variance(table: RegimeTable, points: Points) -> Floats:
    """Add up the components that are each block's own: (regime, block)."""
    blocks = points.at(np.s_[None, :])
    return _Terms(COMPONENTS, table, np).in_a_row(Form.OWN, blocks, blocks)


class _Terms(NamedTuple):
    """Some components, with their settings."""

    components: list[Component]
    table: RegimeTable
    xp: ArrayLibrary

    def each(self, form: Form, a: Points, b: Points) -> Iterator[Floats]:
        """What those of one form give."""
        for own in self.components:
            # A table from before a component was added, such as that of a saved fit, goes without it.
            if own.form is form and own.settings.keys() <= self.table.keys():
                yield own.covariance(a, b, self.xp, **{name: self.table[name][:, None, None] for name in own.settings})

    def in_a_row(self, form: Form, a: Points, b: Points) -> Floats:
        """Their sum, for pairs that are shaped (1, pair): (regime, pair)."""
        regime_count = len(next(iter(self.table.values())))
        return sum(self.each(form, a, b), np.zeros((regime_count, 1, a.time.size)))[:, 0]

    def covariance(self, points: Points, kinds: Kinds) -> Floats:
        """The sum of them all: (regime, block, block)."""
        one_of_each_kind = (points.at(kinds.first[None]), points.at(kinds.second[None]))
        rows = points.at(np.s_[:, None])
        columns = points.at(np.s_[None, :])

        by_kind = self.in_a_row(Form.ANYWHERE, *one_of_each_kind)
        by_kind += self.in_a_row(Form.OWN, *one_of_each_kind) * (kinds.first == kinds.second)
        # For changes from now, Var(A - B) = Var(A) + Var(B) - 2 Cov(A, B), which is solved for the covariance.
        by_kind -= self.in_a_row(Form.CHANGE, *one_of_each_kind) / 2
        from_now = self.in_a_row(Form.CHANGE, columns, columns._replace(time=0 * columns.time)) / 2

        total = self.xp.take(by_kind, kinds.kind_of, axis=1)
        total += from_now[:, :, None]
        total += from_now[:, None, :]
        for term in self.each(Form.GENERAL, rows, columns):
            total += term
        return total


# ---- The trend ----


@component(Part.TREND, ANYWHERE)
def unknown_level(a: Points, b: Points, xp: ArrayLibrary) -> Floats:
    """A constant with an sd of 100%, wide enough that the data alone set the level."""
    return xp.ones(1)


@component(Part.TREND, CHANGE, growth_sd=0.025)
def steady_growth(a: Points, b: Points, xp: ArrayLibrary, growth_sd: Floats) -> Floats:
    """A straight line through now, whose slope is the series' own departure from its regime's mean growth."""
    return growth_sd**2 * (a.time - b.time) ** 2


@component(Part.TREND, CHANGE, level=0.05, surge=0.04, surge_span=0.5)
def wandering_level(a: Points, b: Points, xp: ArrayLibrary, level: Floats, surge: Floats, surge_span: Floats) -> Floats:
    """The level's change from now: a random walk, plus the sum of a growth rate that is AR(1), and so persists."""
    lag = abs(a.time - b.time)
    walk = level**2 * lag
    surges = 2 * (surge * surge_span) ** 2 * (lag / surge_span + xp.expm1(-lag / surge_span))
    return walk + surges


@component(Part.TREND, ANYWHERE, cycle=0.03, cycle_span=0.25)
def swings(a: Points, b: Points, xp: ArrayLibrary, cycle: Floats, cycle_span: Floats) -> Floats:
    """Departures from the level that die away: AR(1)."""
    return cycle**2 * xp.exp(-abs(a.time - b.time) / cycle_span)


@component(Part.TREND, ANYWHERE, flutter=0.02, flutter_span=0.02)
def quick_swings(a: Points, b: Points, xp: ArrayLibrary, flutter: Floats, flutter_span: Floats) -> Floats:
    """The same over a week or two, as the weather gives."""
    return flutter**2 * xp.exp(-abs(a.time - b.time) / flutter_span)


@component(Part.TREND, ANYWHERE, season=0.005)
def good_and_bad_seasons(a: Points, b: Points, xp: ArrayLibrary, season: Floats) -> Floats:
    """One effect for each whole season."""
    return season**2 * (a.season == b.season)


@component(Part.TREND, launch=0.02, launch_span=0.3)
def start_of_life(a: Points, b: Points, xp: ArrayLibrary, launch: Floats, launch_span: Floats) -> Floats:
    """The first value's distance from the level, which dies away. Without it a launch would be taken for a season."""
    return launch**2 * xp.exp(-a.age / launch_span) * xp.exp(-b.age / launch_span)


# ---- The seasonal pattern ----


@component(Part.SEASONAL, ANYWHERE, smooth=0.08, smooth_span=1.0, rough=0.04, memory=60.0)
def pattern(
    a: Points, b: Points, xp: ArrayLibrary, smooth: Floats, smooth_span: Floats, rough: Floats, memory: Floats
) -> Floats:
    """A smooth curve round the season, and an effect for each place in it. Both change slowly, over ``memory``."""
    chord = np.sin(np.pi * (a.phase - b.phase))  # zero for blocks that are whole seasons apart
    curve = smooth**2 * xp.exp(-2 * (chord / smooth_span) ** 2)
    places = rough**2 * (a.place == b.place) * _shortness(a, b)
    return (curve + places) * xp.exp(-abs(a.time - b.time) / memory)


@component(Part.SEASONAL, ANYWHERE, ripple=0.04, ripple_span=0.15, memory=60.0)
def ripples(a: Points, b: Points, xp: ArrayLibrary, ripple: Floats, ripple_span: Floats, memory: Floats) -> Floats:
    """Parts of the pattern that last a few weeks and may begin sharply, such as the run-up to Christmas."""
    chord = abs(np.sin(np.pi * (a.phase - b.phase)))
    return ripple**2 * xp.exp(-chord / ripple_span - abs(a.time - b.time) / memory)


@component(Part.SEASONAL, ANYWHERE, year_end=0.12, memory=60.0)
def festive_weeks(a: Points, b: Points, xp: ArrayLibrary, year_end: Floats, memory: Floats) -> Floats:
    """An effect for each week round Christmas, and half as much variance for them all. Their peaks are no one-offs."""
    effects = (a.place == b.place) + 1 / 2
    return year_end**2 * a.year_end * b.year_end * effects * xp.exp(-abs(a.time - b.time) / memory)


@component(Part.SEASONAL, ANYWHERE, month_wave=0.01)
def waves_through_the_month(a: Points, b: Points, xp: ArrayLibrary, month_wave: Floats) -> Floats:
    """Where blocks are weeks: one wave a month, and a smaller one twice a month, as pay days give."""
    angle = 2 * np.pi * MONTHS_PER_YEAR * (a.phase - b.phase)
    return month_wave**2 * (np.cos(angle) + np.cos(2 * angle) / 2)


@component(Part.SEASONAL, holiday=0.02)
def holidays_in_weekly_rows(a: Points, b: Points, xp: ArrayLibrary, holiday: Floats) -> Floats:
    """An effect for each feature in ``weekly_holidays.py``."""
    return holiday**2 * (a.holidays[:, 0] @ b.holidays[0].T)


@component(Part.SEASONAL, ANYWHERE, weekday=0.05, weekday_shape=0.04, weekday_span=0.25)
def weekdays(
    a: Points, b: Points, xp: ArrayLibrary, weekday: Floats, weekday_shape: Floats, weekday_span: Floats
) -> Floats:
    """Where seasons are days: a level for each weekday, and a smooth shape through its day."""
    if a.are_weeks:
        return xp.zeros(1)
    time_of_day_apart = (a.phase - a.season) - (b.phase - b.season)
    shape = weekday_shape**2 * xp.exp(-((time_of_day_apart / weekday_span) ** 2) / 2)
    return (weekday**2 + shape) * (a.season_weekday == b.season_weekday)


# ---- What is left ----


@component(Part.IRREGULAR, OWN, noise=0.04)
def independent_noise(a: Points, b: Points, xp: ArrayLibrary, noise: Floats) -> Floats:
    """A separate error in each block, which is larger if only part of it is summed."""
    return noise**2 * _shortness(a, b) / a.filled


def _shortness(a: Points, b: Points) -> Floats:
    """Effects that are each period's own average out in a longer block. Their sds are for a twelfth of a season."""
    return 1 / np.sqrt(a.length * b.length)
