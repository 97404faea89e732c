"""What a cohort's size and pace are made of, and what the arrival curve is.

A component is its ``basis`` times its scale times standard Normal coefficients. Each scale is learnt, under a prior.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import weekday
from seasoncast.data.triangle import Triangle
from seasoncast.data.units import DAYS_PER_WEEK, DAYS_PER_YEAR
from seasoncast.hints import Floats, Ints
from seasoncast.models.cohorts.cells import WEEKDAYS, BinnedCells, holidays_in


class ScalePrior(NamedTuple):
    """A log-normal prior for a scale."""

    scale: float  # its median
    spread: float  # the sd of its log


FIXED = 0.0
# On the log scale. Those of a level, a slope and a drift are for a step of a year.
PRIORS = {
    "size_mean": ScalePrior(3.0, FIXED),
    "size_level": ScalePrior(0.12, 0.8),
    "size_slope": ScalePrior(0.04, 0.8),
    "size_season": ScalePrior(0.2, 0.8),
    "size_season_detail": ScalePrior(0.05, 0.8),
    "size_weekday": ScalePrior(0.2, 0.8),
    "size_holiday": ScalePrior(0.3, FIXED),
    "size_exposure": ScalePrior(0.25, FIXED),
    "size_length": ScalePrior(0.5, FIXED),
    "size_own": ScalePrior(0.15, 0.8),
    "pace_drift": ScalePrior(0.05, 0.8),
    "pace_season": ScalePrior(0.24, 0.8),
    "pace_season_detail": ScalePrior(0.06, 0.8),
    "pace_weekday": ScalePrior(0.1, 0.8),
    "pace_own": ScalePrior(0.13, 0.8),
    "pace_with_size": ScalePrior(0.06, FIXED),
    "curve_slope": ScalePrior(2.0, FIXED),
    "curve_bend": ScalePrior(0.15, 0.8),
    "curve_rough": ScalePrior(0.1, 0.8),
    "curve_ends": ScalePrior(1.0, FIXED),
    "arrival_weekday": ScalePrior(0.3, 0.8),
    "arrival_special": ScalePrior(1.0, FIXED),
    "arrival_season": ScalePrior(0.04, 1.0),
    "arrival_shock": ScalePrior(0.04, 0.3),
    "plan_bias": ScalePrior(0.1, FIXED),
    "plan_error": ScalePrior(0.12, 0.8),
}
# A shorter step has a smaller scale, by this power of its length. It is far below a half, since short cohorts are
# kept for things that move quickly.
STEP_POWER = 0.15
# The part of a slope that is left after a step. It lasts for longer where the steps are days.
SLOPE_KEPT = 0.8
SLOPE_KEPT_DAILY = 0.93
DAILY_SLOPE = 1 / 3  # of the size, since it lasts three times as long
# A pace that has drifted is mostly back after this many steps.
DRIFT_MEMORY = 12
# Named cohorts differ from each other by far more than one month does from the next.
NAMED_OWN_SIZE = ScalePrior(0.45, 0.8)
# Where all is booked ahead, capacity and prices hold the totals steady, and a busy date is one that fills early.
WHEN_BOOKED = {"size_level": 0.06, "size_slope": 0.015, "pace_drift": 0.1, "pace_with_size": 0.5}
BUSY_FILLS_EARLY = 1.2
# These take the place of a curve's own scales where it is centred on that of other series.
WHEN_SHARED = {"curve_slope": 0.15, "curve_bend": 0.08, "curve_rough": 0.07, "curve_ends": 0.3}

# What wanders is linear between knots. They lie twice as far apart this many steps from today as they do at today.
LEVEL_KNOTS = 60
DRIFT_KNOTS = 30
SHOCK_KNOTS = 40
KNOTS_WIDEN_OVER = 15
# Waves in a year: those of the broad season, and the most of any size or any pace.
BROAD_WAVES = 3
SIZE_WAVES = 26
PACE_WAVES = 12
ARRIVAL_WAVES = 4
# A season is told from a trend only if the cohorts span this many years.
YEARS_FOR_A_SEASON = 1.05


class CohortComponent(NamedTuple):
    """Coefficients that share a scale."""

    name: str
    basis: Floats  # (cohort, coefficient) or, for the arrivals, (feature, coefficient)
    prior: ScalePrior

    @property
    def size(self) -> int:
        """The number of its coefficients."""
        return self.basis.shape[1]


def interpolation(at: Floats, knots: Floats | Ints) -> Floats:
    """Return the weights, (..., knot), that interpolate linearly between some knots."""
    place = np.interp(at, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(place[..., None] - np.arange(len(knots))), 0)


def knots_among(given: Floats | Ints, today: float, most: int) -> Floats:
    """Return some of the times, which lie closest together around today."""
    times = np.unique(given).astype(float)
    if len(times) <= most:
        return times
    count = np.cumsum(1 / (np.abs(times - today) + KNOTS_WIDEN_OVER))
    return times[np.unique(np.searchsorted(count, np.linspace(count[0], count[-1], most)))]


class CohortClock(NamedTuple):
    """When the cohorts are, in steps of their usual distance apart."""

    times: Floats  # (cohort,) from today
    step: float  # in years
    years: Floats  # (cohort,) the middle of each, from 1970

    @classmethod
    def of(cls, triangle: Triangle) -> "CohortClock":
        """Return a triangle's clock."""
        years = (triangle.first_days + triangle.arrival.first_days(triangle.ends)) / 2 / DAYS_PER_YEAR
        today = float(triangle.arrival.first_days(triangle.now)) / DAYS_PER_YEAR
        if triangle.grain is None:
            step = max(np.ptp(years) / len(years), 1 / DAYS_PER_YEAR)
            return cls((years - today) / step, step, years)
        step = triangle.grain.days / DAYS_PER_YEAR
        return cls(np.arange(len(years)) - round((today - years[0]) / step), step, years)

    def wandering(self, most_knots: int, slope_kept: float | None = None) -> Floats:
        """Return the basis of a random walk or, with ``slope_kept``, of the sum of a slope that dies away."""
        knots = knots_among(self.times, 0, most_knots)
        gaps = np.diff(knots)
        rises = np.diag(np.sqrt(gaps))
        if slope_kept and len(gaps):
            middles = knots[1:] - gaps / 2
            slopes = np.linalg.cholesky(slope_kept ** np.abs(middles[:, None] - middles))
            # Over a long gap a slope comes and goes, and so adds up to less.
            memory = -2 / np.log(slope_kept)
            rises = (gaps / np.sqrt(1 + gaps / memory))[:, None] * slopes
        basis = interpolation(self.times, knots)[:, 1:] @ np.cumsum(rises, axis=0)
        return (basis - basis.mean(axis=0)) * self.step**STEP_POWER

    def reverting(self, most_knots: int) -> Floats:
        """Return the basis of a walk with steps of that size, which returns to its mean (Ornstein and Uhlenbeck)."""
        knots = knots_among(self.times, 0, most_knots)
        covariance = DRIFT_MEMORY / 2 * np.exp(-np.abs(knots[:, None] - knots) / DRIFT_MEMORY)
        return interpolation(self.times, knots) @ np.linalg.cholesky(covariance) * self.step**STEP_POWER

    def seasons(self, name: str, most_waves: int) -> list[CohortComponent]:
        """Return the components that repeat each year: the broad season, and its detail."""
        if self.step > 1 / 2 or np.ptp(self.years) < YEARS_FOR_A_SEASON:
            return []
        waves = np.arange(1, min(most_waves, max(round(1 / self.step) // 2, BROAD_WAVES)) + 1)
        found = []
        for suffix, own in (("season", waves[:BROAD_WAVES]), ("season_detail", waves[BROAD_WAVES:])):
            angles = 2 * np.pi * self.years[:, None] * own
            sizes = 1 / own / np.linalg.norm(1 / own)
            found.append(_component(f"{name}_{suffix}", np.c_[sizes * np.cos(angles), sizes * np.sin(angles)]))
        return found


def _component(name: str, basis: Floats) -> CohortComponent:
    return CohortComponent(name, basis, PRIORS[name])


def _by_weekday(name: str, triangle: Triangle) -> list[CohortComponent]:
    is_daily = triangle.grain is not None and triangle.grain.name == "day"
    return [_component(name, np.eye(DAYS_PER_WEEK)[weekday(triangle.first_days)] - 1 / DAYS_PER_WEEK)] * is_daily


def _centred_log(values: Floats | Ints) -> Floats:
    return (np.log(values) - np.log(values).mean())[:, None]


def of_size(triangle: Triangle, exposure: Floats | None) -> list[CohortComponent]:
    """Return the components of each cohort's log size, beyond its exposure."""
    clock = CohortClock.of(triangle)
    is_daily = clock.step * DAYS_PER_YEAR < DAYS_PER_WEEK
    slope = clock.wandering(LEVEL_KNOTS, SLOPE_KEPT_DAILY if is_daily else SLOPE_KEPT)
    found = [
        _component("size_mean", np.ones((len(triangle), 1))),
        _component("size_level", clock.wandering(LEVEL_KNOTS)),
        _component("size_slope", slope * (DAILY_SLOPE if is_daily else 1)),
        *clock.seasons("size", SIZE_WAVES),
        *_by_weekday("size_weekday", triangle),
    ]
    if exposure is not None:
        found.append(_component("size_exposure", _centred_log(exposure)))
    if triangle.grain is None:
        found.append(_component("size_length", _centred_log(triangle.ends - triangle.starts)))
    if triangle.holidays:
        days_after = triangle.arrival.first_days(triangle.ends)
        before = [np.searchsorted(holidays_in(triangle), days) for days in (triangle.first_days, days_after)]
        found.append(
            _component("size_holiday", ((before[1] - before[0]) / (days_after - triangle.first_days))[:, None])
        )
    return found


def of_pace(triangle: Triangle) -> list[CohortComponent]:
    """Return the components of a cohort's pace in one part of its run."""
    clock = CohortClock.of(triangle)
    drift = _component("pace_drift", clock.reverting(DRIFT_KNOTS))
    return [drift, *clock.seasons("pace", PACE_WAVES), *_by_weekday("pace_weekday", triangle)]


def of_curve(cells: BinnedCells, peak: int) -> list[CohortComponent]:
    """Return the components of the log rate of arrival in each bin: a slope on each side of its peak, and more."""
    count = len(cells.bin_ages)
    from_peak = np.arange(count) - peak
    sides = np.c_[np.minimum(from_peak, 0), np.maximum(from_peak, 0)]
    # The slope changes at each bin, going outwards.
    outwards = np.where(from_peak < 0, -1, 1)
    bends = np.maximum((from_peak[:, None] - from_peak) * outwards, 0)[:, 1:-1]
    # The first bin and the peak are unlike their neighbours, as is the last where a deadline falls in it.
    ends = np.eye(count)[:, sorted({0, peak, *[count - 1] * bool(cells.bin_ages[0] < 0)})]
    return [
        _component("curve_slope", sides.astype(float)),
        _component("curve_bend", bends.astype(float)),
        _component("curve_rough", np.eye(count)),
        _component("curve_ends", ends),
    ]


def of_days(cells: BinnedCells) -> list[CohortComponent]:
    """Return the components of the effects of the day of arrival."""
    is_weekday = np.isin(cells.days.names, WEEKDAYS)
    effects = np.eye(len(is_weekday))
    return [
        _component("arrival_weekday", effects[:, is_weekday]),
        _component("arrival_special", effects[:, ~is_weekday]),
    ]


def date_loadings(triangle: Triangle, cells: BinnedCells) -> dict[str, Floats]:
    """Return what each cell has of all that bears on every cohort at one date: each (cohort, cell, coefficient)."""
    middles = (cells.edges[:, :-1] + cells.edges[:, 1:] - 1) / 2
    periods = np.arange(triangle.opens.min(), triangle.closes.max())
    knots = knots_among(periods, triangle.now, SHOCK_KNOTS)
    # A cell that spans several knots has the mean of their shocks.
    spacing = np.interp(middles, knots, np.gradient(knots)) if len(knots) > 1 else 1
    shocks = interpolation(middles, knots) / np.sqrt(np.maximum(cells.widths / spacing, 1))[..., None]

    years = triangle.arrival.days / DAYS_PER_YEAR
    has_season = years < 1 / 2 and (triangle.now - triangle.starts[0]) * years >= YEARS_FOR_A_SEASON
    waves = np.arange(1, ARRIVAL_WAVES * has_season + 1)
    angles = 2 * np.pi * years * middles[..., None] * waves
    means = np.sinc(years * cells.widths[..., None] * waves) / np.sqrt(ARRIVAL_WAVES)  # of a wave over a cell
    return {"arrival_shock": shocks, "arrival_season": np.dstack([means * np.cos(angles), means * np.sin(angles)])}


def of_dates(loadings: dict[str, Floats]) -> list[CohortComponent]:
    """Return a component for each of :func:`date_loadings`."""
    names = np.repeat(list(loadings), [each.shape[-1] for each in loadings.values()])
    return [_component(name, np.eye(len(names))[:, names == name]) for name in loadings]
