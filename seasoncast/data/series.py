"""The one validated type that every model reads."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from seasoncast import wording
from seasoncast.data.calendar import Calendar
from seasoncast.errors import InputError
from seasoncast.guards import whole_number

MAX_PERIOD = 10_000
MAX_HORIZON = 10_000


@dataclass(frozen=True, eq=False)
class Series:
    """Amounts by period, laid out in seasons. Make one with :func:`seasoncast.read` or :meth:`of`.

    The *open* season is the first that is not over. Where the data ends with a season, the open one
    is the next, with nothing seen yet.

    Attributes
    ----------
    values
        One value a slot, from the opening of the first season. NaN is a value that is not known.
    calendar
        The date of each slot.
    name
        The series' id in a panel, or its column.
    notes
        How it was read.
    horizon
        How many periods to forecast; by default, the rest of the open season.
    """

    values: NDArray
    calendar: Calendar
    name: str = "y"
    notes: tuple[str, ...] = ()
    horizon: int | None = None

    def __post_init__(self) -> None:
        values = np.array(self.values, float)
        if values.ndim != 1 or np.isinf(values).any():
            raise InputError("The values must be one row of finite numbers, with NaN for any that is not known.")
        period = whole_number(self.calendar.period, "The number of periods in a season", 2, MAX_PERIOD)
        if self.horizon is not None:
            whole_number(self.horizon, "The horizon", 1, MAX_HORIZON)
        rest = self.calendar.exists(len(values) // period + 1).ravel()[len(values) :]
        if not rest.any():  # only absent slots are left, so the season is over
            values = np.r_[values, np.full(len(rest), np.nan)]
        values.flags.writeable = False
        object.__setattr__(self, "values", values)

    @classmethod
    def of(cls, values: ArrayLike, period: int, name: str = "y") -> "Series":
        """Make a series from plain values, of which the first opens a season."""
        try:
            numbers = np.asarray(values, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The values must be numbers: {error}.") from None
        return cls(numbers, Calendar(period), name)

    @property
    def period(self) -> int:
        """Slots in a season."""
        return self.calendar.period

    @property
    def n_past(self) -> int:
        """Seasons before the open one, whether or not all their values are known."""
        return len(self.values) // self.period

    @property
    def season(self) -> str:
        """The open season's name."""
        return self.calendar.season_label(self.n_past)

    @cached_property
    def grid(self) -> NDArray:
        """The values as seasons by positions. The last row is the open season."""
        padding = (self.n_past + 1) * self.period - len(self.values)
        return np.r_[self.values, np.full(padding, np.nan)].reshape(-1, self.period)

    @cached_property
    def exists(self) -> NDArray:
        """Which cells of :attr:`grid` the calendar has."""
        return self.calendar.exists(self.n_past + 1)

    @cached_property
    def finished(self) -> NDArray:
        """The numbers of the past seasons in which every value is known."""
        return np.flatnonzero((~np.isnan(self.grid) | ~self.exists).all(axis=1)[:-1])

    @property
    def finished_names(self) -> list[str]:
        """The names of the :attr:`finished` seasons."""
        return [self.calendar.season_label(index) for index in self.finished]

    @property
    def past(self) -> NDArray:
        """The finished seasons by positions, with 0 in absent slots."""
        return np.nan_to_num(self.grid[self.finished])

    @property
    def seen(self) -> NDArray:
        """Which positions of the open season have a value."""
        return ~np.isnan(self.grid[-1])

    @property
    def so_far(self) -> float:
        """The open season's sum so far."""
        return float(np.nansum(self.grid[-1]))

    @cached_property
    def observed(self) -> NDArray:
        """The slots that have a value."""
        return np.flatnonzero(~np.isnan(self.values))

    @property
    def n_left(self) -> int:
        """Periods of the open season that have no value yet."""
        return int((self.exists[-1] & ~self.seen).sum())

    @property
    def n_ahead(self) -> int:
        """Periods that a fit reports: the rest of the open season, or the horizon if that is longer."""
        return max(self.n_left, self.horizon or 0)

    @cached_property
    def steps(self) -> NDArray:
        """The slots that a model predicts, from the open season's first unknown one.

        There are always at least a season's worth, so that one compiled model serves every point of
        the season.
        """
        size = max(self.period, self.n_ahead)
        seasons = self.n_past + 2
        while True:
            wanted = self.calendar.exists(seasons).ravel().copy()
            wanted[self.observed] = False
            wanted[: self.n_past * self.period] = False
            if wanted.sum() >= size:
                return np.flatnonzero(wanted)[:size]
            seasons += 1 + size // self.period

    @property
    def in_season(self) -> NDArray:
        """1 for each of :attr:`steps` that counts towards the open season's total, otherwise 0."""
        return (self.steps // self.period == self.n_past).astype(float)

    def clock(self, slots: NDArray) -> NDArray:
        """Time at each slot, in periods: 1 at the first value, and not counting absent slots."""
        first = self.observed[0] if len(self.observed) else 0
        elapsed = np.cumsum(self.calendar.exists(int(max(np.max(slots, initial=0), first)) // self.period + 1))
        return (elapsed[slots] - elapsed[first] + 1).astype(float)

    def labels(self, slots: ArrayLike) -> list[str]:
        """Name each slot by its date or number."""
        return self.calendar.labels(slots)

    def cut(self, seen: int, season: int | None = None) -> "Series":
        """Go back to when only ``seen`` periods of a season had come in.

        Parameters
        ----------
        seen
            Periods to keep of that season.
        season
            Its number, counted from 0, or from the end if negative. By default, the last with data.
        """
        with_data = -(-len(self.values) // self.period)
        index = whole_number(-1 if season is None else season, "The season", -with_data, with_data - 1) % with_data
        first = index * self.period
        slots = first + np.flatnonzero(self.exists[index][: len(self.values) - first])
        seen = whole_number(seen, "The number of periods seen", 0, len(slots))
        return replace(self, values=self.values[: slots[seen - 1] + 1 if seen else first])

    def extended(self, value: float) -> "Series":
        """The series with the next period's value."""
        skipped = int(np.argmax(self.exists.ravel()[len(self.values) :]))
        return replace(self, values=np.r_[self.values, np.full(skipped, np.nan), Series.of([value], 2).values])

    def recent(self, seasons: int) -> "Series":
        """Keep only the open season and this many before it."""
        drop = max(self.n_past - whole_number(seasons, "The number of past seasons", 0, 10**6), 0)
        calendar = self.calendar
        origin = str(calendar.starts(drop + 1)[drop]) if calendar.dated else str(int(calendar.origin) + drop)
        later = replace(calendar, origin=origin, days=calendar.days[drop:])
        return replace(self, values=self.values[drop * self.period :], calendar=later)

    def to_pandas(self) -> pd.Series:
        """The known values, indexed by the names of their periods."""
        return pd.Series(self.values[self.observed], index=self.labels(self.observed), name=self.name)

    def describe(self) -> str:
        """Say in a sentence what the series holds."""
        calendar, seen = self.calendar, int(self.seen.sum())
        span = " to ".join(self.labels(self.observed[[0, -1]])) if len(self.observed) else "no data"
        length = wording.count(seen + self.n_left, calendar.period_noun)
        return (
            f"{wording.count(len(self.observed), calendar.period_noun)}, {span}: "
            f"{wording.count(len(self.finished), 'finished ' + calendar.season_noun)}, "
            f"and {seen} of {length} into {'' if calendar.dated else 'season '}{self.season}"
        )

    def __repr__(self) -> str:
        return f"Series({self.name!r}: {self.describe()})"
