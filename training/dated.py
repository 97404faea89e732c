"""The windows for days and weeks: some weeks of history, and the sum of the days that follow.

Each goes through the package's own layout, so the submodels are learnt on weeks as the model will see them: with
weekdays, holidays and odd days taken out if the rows are days, and as they stand if the rows are weeks.
"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.calendar import Calendar
from seasoncast.data.public_holidays import Holidays
from seasoncast.data.units import DAYS_PER_WEEK, DAYS_PER_YEAR, MONTHS_PER_YEAR, to_days
from seasoncast.hints import Floats
from seasoncast.models.structural.calendars import CalendarClass
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.scale import scale_of
from seasoncast.models.structural.timelines import RECENT_WEEKS, Covariates, share_of_year_end
from training import lives, simulated, sources
from training.scores import Sample
from training.sources import RealDays


class Task(NamedTuple):
    """A length of history, and how often to draw it beside the others."""

    calendar: CalendarClass
    weeks: int
    frequency: float


TASKS = (
    Task(CalendarClass.DAILY, 2, frequency=0.5),
    Task(CalendarClass.DAILY, 6, frequency=1),
    Task(CalendarClass.DAILY, 15, frequency=2),
    Task(CalendarClass.DAILY, 34, frequency=1),
    Task(CalendarClass.DAILY, 57, frequency=2.5),
    Task(CalendarClass.DAILY, 78, frequency=2.5),
    Task(CalendarClass.DAILY, 108, frequency=2),
    Task(CalendarClass.WEEKLY, 6, frequency=0.5),
    Task(CalendarClass.WEEKLY, 22, frequency=0.7),
    Task(CalendarClass.WEEKLY, 57, frequency=2),
    Task(CalendarClass.WEEKLY, 78, frequency=2),
    Task(CalendarClass.WEEKLY, 108, frequency=1),
)
# The days that may be left of a month, of a quarter and of a year.
HORIZONS = ((4, 26), (18, 75), (70, 294))
WEEKS_AHEAD = 42
# With less history than this, nobody expects much of the year's total, and it is not scored.
LEAST_WEEKS_FOR_A_YEAR = 20

# The share of windows from each origin. The stores move together, so their number overstates what they tell.
MIX = {
    "grocery_daily": 0.3,
    "pharmacy_daily": 0.12,
    "learning_daily": 0.3,
    "months": 0.17,
    "simulated": 0.06,
    "lives": 0.05,
}
# A batch's windows share their matrices, and so the time of year. Each is cut within a few days of one of these.
CUTS = range(10, 365, 28)
CUT_SLACK = 3
WINDOWS_A_POOL = 36
# The series of months.
MONTHLY_ORIGINS = ("M3", "Tourism", "retail_monthly")
MONTHS_USED = 96
MONTHS_DAY_NOISE = (0.03, 0.2)
WEEK_STEADINESS = 4  # a week's own noise is this many times less than a day's
# The simulated series.
SIMULATED_SERIES = 150
SIMULATED_YEARS = 3
WEEKS_A_YEAR = 52
WEEKDAY_SD = (0.03, 0.4)
DAY_NOISE = (0.03, 0.5)
FIRST_SIMULATED_DAY = np.datetime64("2001-01-01")
# A window's CRPS is divided by what carrying on this many of the latest weeks usually gets wrong, in its series.
NAIVE_WEEKS = 4
NAIVE_TO_TYPICAL = 0.5


class Window(NamedTuple):
    """One window, with one horizon."""

    sample: Sample  # without the axis of windows
    series: tuple[str, int]  # its origin and its number there
    horizon: int  # its place in HORIZONS
    naive_error: float


class Windows(NamedTuple):
    """A batch, all of one shape."""

    sample: Sample
    origins: list[str]
    typical_crps: Floats
    year_end: Floats  # (block,) as in Points


def covariates_of(weeks: int) -> Covariates:
    """Return the covariates of a window's ``weeks`` of history and of the weeks that follow."""
    covariates = lay_out(Series(np.ones(weeks), _calendar(CalendarClass.WEEKLY, FIRST_SIMULATED_DAY))).covariates
    return covariates.at(slice(weeks + WEEKS_AHEAD))


def _calendar(kind: CalendarClass, first_day: np.datetime64) -> Calendar:
    """Return a calendar of days or weeks with one long season from the first day, so that no slot is absent."""
    if kind is CalendarClass.DAILY:
        return Calendar(WEEKS_A_YEAR * DAYS_PER_WEEK, "day", origin=str(first_day))
    return Calendar(WEEKS_A_YEAR, "week", origin=str(first_day), weekdays=(first_day.item().weekday(),))


def _simulated(rng: np.random.Generator, origin: str) -> RealDays:
    """Return a simulated daily series: simulated weeks, shared among their days with weekday effects and noise."""
    weeks = (lives.life if origin == "lives" else simulated.seasons)(rng, WEEKS_A_YEAR, SIMULATED_YEARS)
    weekdays = rng.normal(0, simulated.draw_size(rng, WEEKDAY_SD), DAYS_PER_WEEK)
    noise = rng.normal(0, simulated.draw_size(rng, DAY_NOISE), (len(weeks), DAYS_PER_WEEK))
    values = (np.abs(weeks)[:, None] * np.exp(weekdays + noise)).ravel()
    return RealDays(origin, "", FIRST_SIMULATED_DAY + np.arange(len(values)), values)


def _from_months(rng: np.random.Generator, months: Floats) -> RealDays:
    """Return real months interpolated to days, with simulated noise. Only months show years of real trends."""
    days = np.arange(int(len(months) * DAYS_PER_YEAR / MONTHS_PER_YEAR))
    rates = np.interp(days, (np.arange(len(months)) + 0.5) * DAYS_PER_YEAR / MONTHS_PER_YEAR, months)
    noise = simulated.draw_size(rng, MONTHS_DAY_NOISE)
    by_week = rng.normal(0, noise / WEEK_STEADINESS, len(days) // DAYS_PER_WEEK + 1)[days // DAYS_PER_WEEK]
    values = rates * np.exp(by_week + rng.normal(0, noise, len(days)))
    return RealDays("months", "", FIRST_SIMULATED_DAY + days, values)


class Source:
    """Draws random windows, from pools that are made once."""

    def __init__(self, rng: np.random.Generator, panels: Path) -> None:
        self.rng = rng
        self.series: dict[str, list[RealDays]] = defaultdict(list)
        for each in sources.days(panels):
            self.series[each.origin].append(each)
        for origin in ("simulated", "lives"):
            self.series[origin] = [_simulated(rng, origin) for _ in range(SIMULATED_SERIES)]
        real = sources.months_and_quarters(panels)
        months = [each.values for origin in MONTHLY_ORIGINS for each in real[origin, MONTHS_PER_YEAR]]
        self.series["months"] = [_from_months(rng, each[-MONTHS_USED:]) for each in months]
        self.pools = {
            (task, origin, cut): self._pool(task, origin, cut) for task in TASKS for origin in MIX for cut in CUTS
        }

        errors = defaultdict(list)
        for (_, origin, _), pool in self.pools.items():
            for window in pool:
                errors[self._group(origin, window)].append(window.naive_error)
        self.typical_crps = {group: NAIVE_TO_TYPICAL * np.mean(values) for group, values in errors.items()}

    @staticmethod
    def _group(origin: str, window: Window) -> tuple[object, int]:
        """Return the key under which a window's naive error is averaged: its real series or origin, and its horizon."""
        return (window.series if origin in sources.DAILY_PANELS else origin, window.horizon)

    def batch(self, task: Task, size: int) -> Windows:
        """Return ``size`` random windows for a task, all cut at about the same time of year."""
        cut = CUTS[self.rng.integers(len(CUTS))]
        pools = {origin: self.pools[task, origin, cut] for origin in MIX if self.pools[task, origin, cut]}
        shares = np.array([MIX[origin] for origin in pools])
        origins = self.rng.choice(list(pools), size, p=shares / shares.sum()).tolist()
        windows = [pools[origin][self.rng.integers(len(pools[origin]))] for origin in origins]
        first_day = int(to_days(FIRST_SIMULATED_DAY)) + cut - DAYS_PER_WEEK * task.weeks
        return Windows(
            sample=Sample._make(map(np.array, zip(*(window.sample for window in windows), strict=True))),
            origins=origins,
            typical_crps=np.array(
                [self.typical_crps[self._group(*pair)] for pair in zip(origins, windows, strict=True)]
            ),
            year_end=share_of_year_end(first_day, DAYS_PER_WEEK, task.weeks + WEEKS_AHEAD),
        )

    def _pool(self, task: Task, origin: str, cut: int) -> list[Window]:
        """Return random windows from one origin whose history ends near the day of the year ``cut``."""
        length = task.weeks * DAYS_PER_WEEK
        found = []
        for _ in range(WINDOWS_A_POOL):
            number = int(self.rng.integers(len(self.series[origin])))
            series = self.series[origin][number]
            if origin == "lives":  # a life is seen from its launch, so its dates are moved to suit
                series = series._replace(days=series.days + (cut - length))
            first_unseen = series.days[length:-DAYS_PER_WEEK]
            into_year = (first_unseen - first_unseen.astype("M8[Y]")).astype(int)
            starts = np.flatnonzero(np.abs(into_year - cut) <= CUT_SLACK)
            if len(starts):
                start = 0 if origin == "lives" else int(self.rng.choice(starts))
                found += self._windows(task, series, start, (origin, number))
        return found

    def _windows(self, task: Task, real: RealDays, start: int, name: tuple[str, int]) -> list[Window]:
        """Return a window for each horizon that the series reaches from ``start``; none if its history has a gap."""
        days_a_period = DAYS_PER_WEEK if task.calendar is CalendarClass.WEEKLY else 1
        later = real.values[start:]
        values = later[: len(later) // days_a_period * days_a_period].reshape(-1, days_a_period).sum(axis=1)
        past, future = np.split(values, [task.weeks * DAYS_PER_WEEK // days_a_period])
        if np.isnan(past).any() or not past.any():
            return []
        holidays = Holidays.of(real.country) if real.country and days_a_period == 1 else None
        layout = lay_out(series := Series(past, _calendar(task.calendar, real.days[start]), holidays=holidays))
        if layout.past_count != task.weeks or layout.covariates.filled[task.weeks - 1] < 1:
            return []

        per_period = layout.sums(series.amounts) / layout.exposure[: task.weeks]
        scale = scale_of(per_period[None], RECENT_WEEKS, past[None]).at(0)
        rates = per_period / scale.unit
        shape = layout.daily.shape if layout.daily else None
        surprises = shape.surprises if shape else np.ones(1)
        noise = shape.regression.noise if shape else 0.0

        windows = []
        for horizon, (least, most) in enumerate(HORIZONS):
            periods = max(round(self.rng.integers(least, most + 1) / days_a_period), 1)
            is_too_far = most > DAYS_PER_YEAR / 2 and task.weeks < LEAST_WEEKS_FOR_A_YEAR
            exposure = np.bincount(layout.ahead.block_of[:periods], layout.step_factor[:periods], WEEKS_AHEAD)
            if is_too_far or periods > len(future) or not future[:periods].sum() > 0 or not exposure.any():
                continue
            shares = exposure / exposure.sum()
            truth = future[:periods].sum() / (scale.unit * exposure.sum() * surprises.mean())
            # What the package adds to the submodels' variance: surprises, and the days of a week that is cut short.
            odd_days = periods % DAYS_PER_WEEK
            extra = (
                surprises.var() * shares @ shares + noise**2 * odd_days * (1 - odd_days / DAYS_PER_WEEK) / periods**2
            )
            sample = Sample(rates, scale.offset, shares, truth, extra, np.array(noise))
            windows.append(Window(sample, name, horizon, float(abs(truth - rates[-NAIVE_WEEKS:].mean()))))
        return windows
