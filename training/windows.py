"""The windows that the submodels are learnt from: some whole seasons, of which the last is to be landed.

These serve seasons of months, of quarters, of numbered periods and of one day. ``dated.py`` has days and weeks.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.calendars import CalendarClass
from training import lives, simulated, sources
from training.split import Real, in_quarters

MONTHS = 12
QUARTERS = 4
HALF_MONTHS = 24


class Task(NamedTuple):
    """A shape of window, and how often to draw it beside the others."""

    calendar: CalendarClass
    period: int
    past_seasons: int
    frequency: float
    # How many periods of the last season may be seen. Each is compiled apart, and a process has room for about 80.
    cuts: tuple[int, ...]


TASKS = (
    Task(CalendarClass.MONTHLY, MONTHS, 0, frequency=1.5, cuts=(1, 3, 5, 8, 10)),
    Task(CalendarClass.MONTHLY, MONTHS, 1, frequency=4, cuts=(0, 1, 3, 5, 8, 10)),
    Task(CalendarClass.MONTHLY, MONTHS, 2, frequency=3.5, cuts=(2, 4, 6, 9, 11)),
    Task(CalendarClass.MONTHLY, MONTHS, 3, frequency=3, cuts=(1, 4, 7, 10)),
    Task(CalendarClass.MONTHLY, MONTHS, 5, frequency=2, cuts=(2, 5, 9)),
    Task(CalendarClass.QUARTERLY, QUARTERS, 0, frequency=0.3, cuts=(1, 3)),
    Task(CalendarClass.QUARTERLY, QUARTERS, 1, frequency=3, cuts=(0, 1, 2, 3)),
    Task(CalendarClass.QUARTERLY, QUARTERS, 2, frequency=3, cuts=(1, 2, 3)),
    Task(CalendarClass.QUARTERLY, QUARTERS, 3, frequency=2.5, cuts=(1, 2, 3)),
    Task(CalendarClass.QUARTERLY, QUARTERS, 5, frequency=2.5, cuts=(1, 2, 3)),
    Task(CalendarClass.QUARTERLY, QUARTERS, 8, frequency=1, cuts=(2,)),
    Task(CalendarClass.OTHER, MONTHS, 1, frequency=1, cuts=(2, 7)),
    Task(CalendarClass.OTHER, MONTHS, 5, frequency=1, cuts=(3, 9)),
    Task(CalendarClass.OTHER, HALF_MONTHS, 3, frequency=0.7, cuts=(5, 16)),
)
DAY_TASKS = (
    Task(CalendarClass.INTRADAY, 12, 5, frequency=3, cuts=tuple(range(12))),
    Task(CalendarClass.INTRADAY, 12, 1, frequency=1, cuts=tuple(range(12))),
)

# For each class of calendar, the share of its windows from each origin.
MADE_UP = {"simulated": 0.05, "lives": 0.06}
MIXES = {
    CalendarClass.MONTHLY: {"M3": 0.43, "Tourism": 0.3, "retail_monthly": 0.11, "scripts_monthly": 0.05} | MADE_UP,
    CalendarClass.QUARTERLY: {"M3": 0.44, "Tourism": 0.34, "retail_monthly": 0.04, "trips_quarterly": 0.07} | MADE_UP,
    CalendarClass.OTHER: {"M3": 0.15, "Tourism": 0.15, "simulated": 0.62, "lives": 0.08},
    CalendarClass.INTRADAY: {"days": 0.9, "simulated": 0.1},
}
# A series with no past season is far more often a new product.
LIVES_IN_A_FIRST_SEASON = 0.4
SIMULATORS = {"simulated": simulated.seasons, "days": simulated.days, "lives": lives.life}

# The share of quarterly windows that are made by adding up months.
SUMMED_FROM_MONTHS = 0.25
# The later years of a series are the more like today's, so this share of windows end within its last few seasons.
ENDING_LATE = 0.5
LATE_SEASONS = 6
# A month is split in two by a fraction with this many times less sd than its series' yearly change, within limits.
SPLIT_STEADINESS = 4
SPLIT_LIMITS = (0.1, 0.9)


class Windows(NamedTuple):
    """A batch, all of one shape."""

    values: Floats  # (window, slot)
    origins: list[str]
    seen: int  # how many of each window's values are known


class Source:
    """Draws random windows."""

    def __init__(self, rng: np.random.Generator, panels: Path | None) -> None:
        self.rng = rng
        self.real = {} if panels is None else sources.months_and_quarters(panels)

    def batch(self, task: Task, size: int) -> Windows:
        """Return ``size`` random windows for a task, all cut at the same point of their last season."""
        seen = task.past_seasons * task.period + int(self.rng.choice(task.cuts))
        mix = {origin: share for origin, share in MIXES[task.calendar].items() if self._can_serve(origin, task)}
        if not task.past_seasons:
            mix["lives"] = LIVES_IN_A_FIRST_SEASON
        shares = np.array(list(mix.values()))
        origins = self.rng.choice(list(mix), size, p=shares / shares.sum()).tolist()
        return Windows(np.array([self._usable_window(origin, task, seen) for origin in origins]), origins, seen)

    def _can_serve(self, origin: str, task: Task) -> bool:
        """Return whether an origin is simulated, or has a real series that is long enough for the task."""
        pool = self.real.get((origin, MONTHS)) or self.real.get((origin, QUARTERS))
        return pool is None or any(len(series.values) // series.period > task.past_seasons for series in pool)

    def _usable_window(self, origin: str, task: Task, seen: int) -> Floats:
        """Return a random window that can be scored: its seen values are not all zero, and its rest is not negative."""
        seasons = task.past_seasons + 1
        while True:
            if origin in SIMULATORS:
                window = SIMULATORS[origin](self.rng, task.period, seasons)
            else:
                window = self._real_window(origin, task.period, seasons * task.period)
            if window[:seen].any() and window[seen:].sum() >= 0:
                return window

    def _real_window(self, collection: str, period: int, length: int) -> Floats:
        """Return a random stretch of ``length`` periods from a real series, often near that series' end."""
        if period == HALF_MONTHS:
            return self._halved(self._real_window(collection, MONTHS, length // 2))
        values = self._real_series(collection, period)
        while len(values) < length:
            values = self._real_series(collection, period)
        spare = len(values) - length
        if self.rng.random() >= 1 - ENDING_LATE:
            spare = min(spare, LATE_SEASONS * period)
        end = len(values) - self.rng.integers(1 + spare)
        return values[end - length : end]

    def _real_series(self, collection: str, period: int) -> Floats:
        """Return the values of a random real series; quarters are sometimes summed from a monthly one."""
        pool = self.real.get((collection, period), [])
        if not pool or self.rng.random() < SUMMED_FROM_MONTHS:
            pool = self.real.get((collection, MONTHS), pool)
        series: Real = pool[self.rng.integers(len(pool))]
        if series.period == period:
            return series.values
        ways = in_quarters(series)
        return ways[self.rng.integers(len(ways))]

    def _halved(self, months: Floats) -> Floats:
        """Return the months split at random into half-months."""
        yearly_change = np.abs(np.diff(np.log1p(months[MONTHS - 1 :: MONTHS]))).mean()
        first_half = np.clip(self.rng.normal(0.5, yearly_change / SPLIT_STEADINESS, len(months)), *SPLIT_LIMITS)
        return np.c_[months * first_half, months * (1 - first_half)].ravel()
