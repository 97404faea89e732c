"""The one validated type that every model reads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from seasoncast import wording
from seasoncast.data import partial_sums
from seasoncast.data.calendar import Calendar
from seasoncast.data.caption import NO_CAPTION, Caption
from seasoncast.data.extras import Driver, Event, Running
from seasoncast.data.plans import Known, Plan
from seasoncast.data.public_holidays import Holidays
from seasoncast.data.sums import net_sum
from seasoncast.data.targets import Target
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind

# A season of one period has no part that is seen while another is still to come.
MIN_PERIOD = 2
# Models allocate arrays by the length of a season and of a forecast, so a mistyped length is refused.
MAX_PERIOD = 10_000
MAX_HORIZON = 10_000
# What a series works out from its dates and gaps alone, and then keeps.
FROM_DATES_AND_GAPS = ("exists", "observed", "n_left", "steps")


@dataclass(frozen=True, eq=False)
class Series:
    """Amounts by period, laid out in seasons. Make one with :func:`seasoncast.read` or :meth:`of`.

    The *open* season is the first that is not over. Where the data ends with a season, the open one
    is the next, with nothing seen yet.

    Parameters
    ----------
    values
        One value a slot, from the opening of the first season. NaN is a value that is not known.
    calendar
        The date of each slot.
    name
        The series' id in a panel, or its column.
    notes
        How it was read. The reader's notes are each a :class:`seasoncast.Note`; plain text will do too.
    horizon
        How many periods to forecast; by default, the rest of the open season.
    holidays, events, drivers
        What the options of :func:`seasoncast.read` with those names gave.
    running
        What has come in of the period after the last value, if that is under way. It counts in :attr:`so_far`.
    from_first_value
        Whether the total counts from the first value, so that earlier periods are not forecast and added in.
    target
        What the option of :func:`seasoncast.read` with that name gave. A fit is set against it by default.
    budget
        If the target is a column, its value in each slot, with NaN for none. It may run on past ``values``.
    caption
        The title and the unit that the file gives.
    plan, known
        What the options of :func:`seasoncast.read` with those names gave. They inform any model's forecast.

    Examples
    --------
    >>> import seasoncast as sc
    >>> series = sc.example("iowa", seen=6)
    >>> series.season, series.so_far, series.n_left
    ('1978', 2771.0, 6)
    """

    values: Floats
    calendar: Calendar
    name: str = "y"
    notes: tuple[str, ...] = ()
    horizon: int | None = None
    holidays: Holidays | None = None
    events: tuple[Event, ...] = ()
    drivers: tuple[Driver, ...] = ()
    running: Running | None = None
    from_first_value: bool = False
    target: Target | None = None
    budget: Floats | None = None
    caption: Caption = NO_CAPTION
    plan: Plan | None = None
    known: tuple[Known, ...] = ()

    def __post_init__(self) -> None:
        values = np.array(self.values, float)
        if values.ndim != 1 or np.isinf(values).any():
            raise InputError("The values must be one row of finite numbers, with NaN for any that is not known.")
        period = whole_number(self.calendar.period, "The number of periods in a season", MIN_PERIOD, MAX_PERIOD)
        if self.horizon is not None:
            whole_number(self.horizon, "The horizon", 1, MAX_HORIZON)
        rest_of_season = self.calendar.exists(len(values) // period + 1).ravel()[len(values) :]
        if not rest_of_season.any():  # only absent slots are left, so the season is over
            values = np.r_[values, np.full(len(rest_of_season), np.nan)]
        values.flags.writeable = False
        object.__setattr__(self, "values", values)

    @classmethod
    def of(cls, values: ArrayLike, period: int, name: str = "y") -> "Series":
        """Return a series of plain values.

        Parameters
        ----------
        values
            One for each period. The first opens a season.
        period
            The number of periods in a season.
        name
            What to call it.

        Returns
        -------
        Series
            With periods that are numbered from 1.

        Examples
        --------
        >>> import seasoncast as sc
        >>> sc.Series.of([4, 6, 5, 7, 5, 8], period=4).so_far
        13.0
        """
        try:
            numbers = np.asarray(values, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The values must be numbers: {error}.") from None
        return cls(numbers, Calendar(period), name)

    @classmethod
    def of_pairs(cls, pairs: ArrayLike, so_far: float, name: str = "y") -> "Series":
        """Return a series of which only sums are known, as de Alba and Mendoza (2001) have it.

        Parameters
        ----------
        pairs
            For each past season, its sum at this point and its total.
        so_far
            The open season's sum at this point.
        name
            What to call it.

        Returns
        -------
        Series
            With two periods a season: up to this point, and after it.

        Examples
        --------
        >>> import seasoncast as sc
        >>> june = sc.Series.of_pairs([(2724, 5945), (2803, 6023)], so_far=2771)
        >>> round(sc.fit("power-law", june).total(5 / 9).item())
        6001
        """
        return cls.of(partial_sums.values_of_pairs(pairs, so_far), period=2, name=name)

    @classmethod
    def of_cumulative(
        cls, seasons: Sequence[partial_sums.Readings], end: float, ahead: Sequence[float] = (), name: str = "y"
    ) -> "Series":
        """Return a series of running totals that were read at any times, as Oliver (1987) has it.

        Parameters
        ----------
        seasons
            For each season, a dict from the time since it opened to its running total. The last is the open season,
            and each before it has its total at ``end``.
        end
            The time at which a season ends.
        ahead
            Any later times at which to cut the rest of the season.
        name
            What to call it.

        Returns
        -------
        Series
            Its periods end at the open season's times, those ahead, and the end. A past season that was not read at
            one of them is interpolated in a straight line, with a note.

        Examples
        --------
        >>> import seasoncast as sc
        >>> sc.Series.of_cumulative([{2: 30, 8: 90}, {1: 12, 3.5: 50}], end=8).values.tolist()
        [15.0, 30.0, 45.0, 12.0, 38.0]
        """
        values, times, interpolated = partial_sums.intervals_of(seasons, end, ahead)
        text = f"The periods end at the times {', '.join(f'{time:g}' for time in times)}."
        if interpolated:
            text += f" Past seasons were interpolated at {wording.count(interpolated, 'point')}."
        note = Note(NoteKind.RUNNING_TOTALS, text, times=times.tolist(), interpolated=interpolated)
        return replace(cls.of(values, len(times), name), notes=(note,))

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
    def grid(self) -> Floats:
        """The values as seasons by positions. The last row is the open season."""
        padding = (self.n_past + 1) * self.period - len(self.values)
        return np.append(self.values, np.full(padding, np.nan)).reshape(-1, self.period)

    @cached_property
    def exists(self) -> Mask:
        """Which cells of :attr:`grid` the calendar has."""
        return self.calendar.exists(self.n_past + 1)

    @cached_property
    def finished(self) -> Ints:
        """The numbers of the past seasons in which every value is known."""
        is_unknown = np.isnan(self.grid) & self.exists  # (season, position)
        return np.flatnonzero(~is_unknown[:-1].any(axis=1))

    @property
    def finished_names(self) -> list[str]:
        """The names of the :attr:`finished` seasons."""
        return [self.calendar.season_label(index) for index in self.finished]

    @property
    def past(self) -> Floats:
        """The finished seasons by positions, with 0 in absent slots."""
        return np.nan_to_num(self.grid[self.finished])

    @property
    def seen(self) -> Mask:
        """Which positions of the open season have a value."""
        return ~np.isnan(self.grid[-1])

    @cached_property
    def so_far(self) -> float:
        """The open season's sum so far."""
        amounts = np.append(self.grid[-1], self.running.amount if self.running else 0.0)
        return float(net_sum(np.where(np.isnan(amounts), 0.0, amounts)))

    @property
    def latest_slot(self) -> int | None:
        """The latest slot of which anything has come in."""
        if self.running:
            return len(self.values)
        return int(self.observed[-1]) if len(self.observed) else None

    @property
    def as_of(self) -> str:
        """The name of the :attr:`latest_slot`."""
        return "" if self.latest_slot is None else self.labels([self.latest_slot])[0]

    @property
    def is_never_negative(self) -> bool:
        """Whether no value is below zero."""
        return not (self.values < 0).any() and not (self.running and self.running.amount < 0)

    @property
    def cannot_fall(self) -> bool:
        """Whether the total cannot end below :attr:`so_far`: nothing negative has come, is planned or is known."""
        is_planned = self.plan is not None and (self.plan.values[len(self.values) :] < 0).any()
        return self.is_never_negative and not is_planned and all(each.low >= 0 for each in self.known)

    @cached_property
    def observed(self) -> Ints:
        """The slots that have a value."""
        return np.flatnonzero(~np.isnan(self.values))

    @cached_property
    def n_left(self) -> int:
        """Periods of the open season that count, and have no value yet."""
        is_left = self.exists[-1] & ~self.seen
        return int(is_left[self._first_counted - self.n_past * self.period :].sum())

    @property
    def _first_counted(self) -> int:
        """The slot from which the open season's total counts."""
        opening = self.n_past * self.period
        if self.from_first_value and len(self.observed):
            return max(opening, int(self.observed[0]))
        return opening

    @property
    def n_ahead(self) -> int:
        """Periods that a fit reports: the rest of the open season, or the horizon if that is longer."""
        return max(self.n_left, self.horizon or 0)

    @cached_property
    def steps(self) -> Ints:
        """The slots that a model predicts, from the open season's first unknown one.

        There are always at least a season's worth, so that one compiled model serves every point of
        the season.
        """
        size = max(self.period, self.n_ahead)
        seasons = self.n_past + 2
        # Absent slots do not count, so how many seasons that takes is found by trying.
        while True:
            wanted = self.calendar.exists(seasons).flatten()
            wanted[self.observed] = False
            wanted[: self._first_counted] = False
            if wanted.sum() >= size:
                return np.flatnonzero(wanted)[:size]
            seasons += 1 + size // self.period

    @property
    def in_season(self) -> Floats:
        """1 for each of :attr:`steps` that counts towards the open season's total, otherwise 0."""
        return (self.steps // self.period == self.n_past).astype(float)

    @property
    def still_to_come(self) -> Floats:
        """The share of each of :attr:`steps` that has yet to come in: 1, except in a period that is running."""
        shares = np.ones(len(self.steps))
        if self.running:
            shares[np.searchsorted(self.steps, len(self.values))] -= self.running.share
        return shares

    @property
    def amounts(self) -> Floats:
        """The values, followed by what has come in of the running period, or by NaN if none is."""
        return np.append(self.values, self.running.amount if self.running else np.nan)

    def _with_amounts(self, amounts: Floats) -> "Series":
        """Return a copy with other values in the same slots, and then any running amount. Its dates are not redone."""
        running = self.running and self.running._replace(amount=float(amounts[-1]))
        other = replace(self, values=amounts[: len(self.values)], running=running)
        vars(other).update({name: getattr(self, name) for name in FROM_DATES_AND_GAPS})
        return other

    def known_in(self, slots: Ints) -> list[Known]:
        """Pick out the known amounts that are still to come in some periods.

        Parameters
        ----------
        slots
            Counted from 0 at the opening of the first season.

        Returns
        -------
        list
            In the order of a model's dimension ``known``.
        """
        to_come = set(np.intersect1d(slots, self.steps).tolist()) if self.known else ()
        return [each for each in self.known if each.slot in to_come]

    def clock(self, slots: Ints) -> Floats:
        """Return the time at each slot.

        Parameters
        ----------
        slots
            Counted from 0 at the opening of the first season.

        Returns
        -------
        numpy.ndarray
            Time in periods: 1 at the first value, and not counting absent slots.
        """
        first = self.observed[0] if len(self.observed) else 0
        last = int(max(np.max(slots, initial=0), first))
        elapsed = np.cumsum(self.calendar.exists(last // self.period + 1))  # (slot,)
        return (elapsed[slots] - elapsed[first] + 1).astype(float)

    def labels(self, slots: ArrayLike) -> list[str]:
        """Return the name of each slot.

        Parameters
        ----------
        slots
            Counted from 0 at the opening of the first season.

        Returns
        -------
        list of str
            Each one's date or number.
        """
        return self.calendar.labels(slots)

    def cut(self, seen: int, season: int | None = None) -> "Series":
        """Return the series as it was when only ``seen`` periods of a season had come in.

        Parameters
        ----------
        seen
            Periods to keep of that season.
        season
            Its number, counted from 0, or from the end if negative. By default, the last with data.

        Returns
        -------
        Series
            A copy that ends there, without any amounts that are known today.

        Examples
        --------
        >>> import seasoncast as sc
        >>> earlier = sc.example("iowa").cut(2, season=1)
        >>> earlier.season, earlier.so_far
        ('1977', 1037.0)
        """
        with_data = math.ceil(len(self.values) / self.period)
        chosen = -1 if season is None else season
        index = whole_number(chosen, "The season", -with_data, with_data - 1) % with_data
        opening = index * self.period
        slots = opening + np.flatnonzero(self.exists[index][: len(self.values) - opening])
        kept = whole_number(seen, "The number of periods seen", 0, len(slots))
        end = slots[kept - 1] + 1 if kept else opening
        return replace(self, values=self.values[:end], running=None, known=())

    def extended(self, value: float) -> "Series":
        """Return the series with the next period's value added.

        Parameters
        ----------
        value
            The amount, or NaN if it is not known.

        Returns
        -------
        Series
            A copy that is one period longer.
        """
        absent_before_it = int(np.argmax(self.exists.ravel()[len(self.values) :]))
        checked = Series.of([value], MIN_PERIOD).values  # refuses what is not a number
        return replace(self, values=np.r_[self.values, np.full(absent_before_it, np.nan), checked], running=None)

    def recent(self, seasons: int) -> "Series":
        """Return the series without its oldest seasons.

        Parameters
        ----------
        seasons
            How many to keep before the open one.

        Returns
        -------
        Series
            A copy whose calendar opens with the first season that is kept.
        """
        kept = whole_number(seasons, "The number of past seasons", 0, NO_REAL_LIMIT)
        dropped = max(self.n_past - kept, 0)
        if self.calendar.dated:
            origin = str(self.calendar.starts(dropped + 1)[dropped])
        else:
            origin = str(int(self.calendar.origin) + dropped)
        later = slice(dropped * self.period, None)
        calendar = replace(
            self.calendar, origin=origin, days=self.calendar.days[dropped:], edges=self.calendar.edges[later]
        )
        drivers = tuple(replace(driver, values=driver.values[later]) for driver in self.drivers)
        budget = None if self.budget is None else self.budget[later]
        plan = self.plan and Plan(self.plan.name, self.plan.values[later], self.plan.prior)
        known = tuple(each._replace(slot=each.slot - later.start) for each in self.known)
        beside = {"drivers": drivers, "budget": budget, "plan": plan, "known": known}
        return replace(self, values=self.values[later], calendar=calendar, **beside)  # type: ignore[arg-type]

    def to_pandas(self) -> pd.Series:
        """Return the values as a pandas series.

        Returns
        -------
        pandas.Series
            The known values, indexed by the names of their periods.
        """
        return pd.Series(self.values[self.observed], index=self.labels(self.observed), name=self.name)

    def describe(self) -> str:
        """Return a sentence on what the series holds.

        Returns
        -------
        str
            A sentence on its span, its finished seasons and how far the open one has come.
        """
        noun = self.calendar.period_noun
        periods = wording.count(len(self.observed), noun)
        span = " to ".join(self.labels(self.observed[[0, -1]])) if len(self.observed) else "no data"
        finished = wording.count(len(self.finished), f"finished {self.calendar.season_noun}")
        seen = int(self.seen.sum())
        length = wording.count(seen + self.n_left, noun)
        season = self.season if self.calendar.has_names else f"season {self.season}"
        return f"{periods}, {span}: {finished}, and {seen} of {length} into {season}"

    def __repr__(self) -> str:
        return f"Series({self.name!r}: {self.describe()})"
