"""Rows that have two dates: the cohort that each belongs to, and the day on which it became known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.caption import NO_CAPTION, Caption
from seasoncast.data.counting import DAYS, Length, TimeUnit, date_of, spacing_of
from seasoncast.data.panel import Batch, Panel
from seasoncast.data.public_holidays import Holidays
from seasoncast.data.series import Series
from seasoncast.data.targets import Target
from seasoncast.data.triangle import Triangle
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy

# With fewer finished cohorts than this, shorter ones are fitted and then added up, if the dates allow.
ENOUGH_FINISHED = 8
SHORTER = {"year": "month", "quarter": "month", "month": "day", "week": "day"}
# The usual lead is that within which this share of the amounts were booked.
USUAL_LEAD_SHARE = 0.9
# Two years of days, and the weeks by which a pattern is lined up. Older cohorts are not fitted.
MOST_FINISHED = 760
MOST_OPEN = 1500
# Cohorts times ages. Each array of this size takes 80 MB.
MOST_CELLS = 10_000_000
# The first cohort is only partly on record if its first date is further into it than this.
LATE_START_SHARE = 0.15
# Figures by date are added up only for a cohort that has them for this share of the usual number of dates.
COVERED_SHARE = 0.8


class Runs(NamedTuple):
    """Named cohorts, in order of opening. Each array is (cohort,), in days from 1970."""

    names: list[str]
    first_days: Ints
    days_after: Ints


class Stretches(NamedTuple):
    """The cohorts that are fitted, in days from 1970. Each array is (cohort,)."""

    labels: list[str]
    first_days: Ints
    days_after: Ints
    final_from: Ints  # the first day on which nothing more can come


@dataclass(frozen=True, eq=False, kw_only=True)
class CohortLog(Panel):
    """Series whose rows each belong to a cohort. Make one with :func:`seasoncast.read` and ``cohort``.

    Parameters
    ----------
    ids, named, events, keys, shows_keys, caption
        As for any panel.
    rows
        The columns ``series``, a position; ``cohort``, a day or a position among ``runs``; ``known``, a day; and
        ``amount``. Days count from 1970. A row with no amount only announces its cohort. There may be the columns
        ``exposure``, ``plan`` and ``target`` too.
    as_of
        The last day that counts. No amount is later.
    season
        A dated cohort's length; None if the cohorts are named.
    runs
        The names and the days of named cohorts.
    final_after
        How long after its own stretch a cohort is complete. By default, the longest delay in the rows.
    are_snapshots
        Whether the amounts are the changes between readings, so that the first holds all that came before it.
    holidays, target, notes
        As for a :class:`Series`.
    together
        Whether the series are parts of a whole.
    """

    ids: pd.Index
    rows: pd.DataFrame
    as_of: int
    season: TimeUnit | None
    runs: Runs | None = None
    final_after: Length | None = None
    are_snapshots: bool = False
    named: bool = False
    events: bool = True
    keys: pd.DataFrame | None = None
    shows_keys: bool = False
    caption: Caption = NO_CAPTION
    holidays: Holidays | None = None
    target: Target | None = None
    notes: tuple[Note, ...] = ()
    together: bool = False

    def series(self, index: int) -> Series:
        """Refuse: a series has one date a row."""
        text = "These rows have two dates, and this takes rows that have one."
        raise InputError(text, kind=NoteKind.NOT_AVAILABLE, remedy=Remedy("Leave out {}.", Option("cohort")))

    def batches(self, unreadable: dict[int, str]) -> Iterator[Batch]:
        """Refuse, as :meth:`series` does."""
        return iter([Batch.of(self.series(0))])

    def until(self, day: int) -> Self:
        """Return the log as it stood at the end of an earlier day. All that is inferred is inferred again."""
        is_known = self.rows["known"] <= day
        if not (is_known & self.rows["amount"].notna()).any():
            raise InputError(f"No amount was known by {date_of(day)}. Give a later date.", kind=NoteKind.NO_DATA)
        return replace(self, rows=self.rows[is_known | self.rows["amount"].isna()], as_of=day)

    # ---- What the dates show ----

    @cached_property
    def entries(self) -> pd.DataFrame:
        """The rows that have an amount."""
        has_amount = self.rows["amount"].notna()
        return self.rows if has_amount.all() else self.rows[has_amount]

    @cached_property
    def _cohort_dates(self) -> Ints:
        return np.sort(self.rows["cohort"].unique())

    @cached_property
    def _known_dates(self) -> Ints:
        return np.sort(self.entries["known"].unique())

    @cached_property
    def _last_known(self) -> pd.Series:
        """The last day on which anything became known, for each of the cohorts' dates."""
        # Readings of the books go on after a cohort's date, and say nothing of a delay unless they change.
        entries = self.entries[self.entries["amount"] != 0] if self.usual_lead else self.entries
        return entries.groupby("cohort")["known"].max()

    @cached_property
    def grain(self) -> TimeUnit | None:
        """The length of the cohorts that are fitted. A year of invoices is fitted as its months."""
        if self.season is None or self.season.name == "day" or {"exposure", "plan"} & set(self.rows):
            return self.season
        shorter = self.season._replace(name=SHORTER[self.season.name])  # type: ignore[arg-type]
        finished = (self.as_of - self._cohort_dates[0]) / self.season.days
        is_dated_finely = spacing_of(self._cohort_dates, shorter.start_month).days <= shorter.days
        has_shorter = len(np.unique(shorter.holding(self._cohort_dates))) > len(
            np.unique(self.season.holding(self._cohort_dates))
        )
        return shorter if finished < ENOUGH_FINISHED and is_dated_finely and has_shorter else self.season

    @cached_property
    def arrival(self) -> TimeUnit:
        """The periods in which amounts become known: days, unless they are all reported at regular dates."""
        if self.grain is None:
            return DAYS
        spacing = spacing_of(self._known_dates, self.grain.start_month)
        # Books that are read partway through a cohort's last period would make it seem final.
        is_partway = self.usual_lead and spacing.holding(self._known_dates[-1] + 1) == spacing.holding(
            self._known_dates[-1]
        )
        return spacing if self.grain.is_made_of(spacing) and not is_partway else DAYS

    @cached_property
    def now(self) -> int:
        """The first period of arrival that has not come in."""
        return int(max(self.arrival.holding(self._known_dates[-1]) + 1, self.arrival.holding(self.as_of + 1)))

    @cached_property
    def longest_delay(self) -> Length:
        """The longest that anything has come after its cohort's own stretch."""
        cohorts = self._last_known.index.to_numpy()
        ends = self.runs.days_after[cohorts] if self.runs else _day_after(self.grain, cohorts)
        periods = self.arrival.holding(self._last_known.to_numpy()) + 1 - self.arrival.holding(ends)
        return Length(max(int(periods.max()), 0), self.arrival.name)

    @cached_property
    def usual_lead(self) -> int:
        """The days before their cohorts' dates within which most amounts are known; zero for late rows."""
        if self.runs:
            return 0
        leads = np.maximum(self.entries["cohort"] - self.entries["known"], 0)
        booked = np.cumsum(np.bincount(leads, self.entries["amount"].abs()))
        return int(np.searchsorted(booked, USUAL_LEAD_SHARE * booked[-1]))

    def _final_from(self, days_after: Ints) -> Ints:
        """Return the first day on which nothing more can come for the cohorts whose stretches end before some days."""
        if self.final_after is None or self.season is None:
            return (self.final_after or self.longest_delay).after(days_after)
        stated = self.final_after.after(_day_after(self.season, days_after - 1))
        # A month of a year has no more time than its year, and needs no more than any month has taken.
        return np.minimum(stated, np.maximum(self.final_after.after(days_after), self.longest_delay.after(days_after)))

    def are_open(self, final_from: Ints) -> Mask:
        """Return which cohorts have more to come, given the first day on which each has not."""
        return self.arrival.holding(final_from - 1) >= self.now

    @cached_property
    def _has_ended(self) -> bool:
        """Whether years or quarters have stopped beginning while the old ones go on paying, as in a book in run-off."""
        spacing = spacing_of(self._cohort_dates)
        first_known = self.entries.groupby("cohort")["known"].min()
        longest_wait = np.diff(self._cohort_dates).max(initial=0) + max((first_known - first_known.index).max(), 0)
        return spacing.name in ("year", "quarter") and self._known_dates[-1] - self._cohort_dates[-1] >= longest_wait

    # ---- The cohorts ----

    def stretches(self, until: int = 0) -> Stretches:
        """Return every cohort, from the first to the furthest that is open. Dated ones reach the day ``until`` too."""
        if self.runs is not None:
            return Stretches(*self.runs, self._final_from(self.runs.days_after))
        assert self.grain is not None and self.season is not None
        furthest = max(self._cohort_dates[-1], 0 if self._has_ended else self.as_of + self.usual_lead, until)
        if not self.are_open(self._final_from(_day_after(self.season, furthest))):  # so that one is
            furthest = int(self.arrival.first_days(self.now))
        first, after = self.grain.holding(np.array([self._cohort_dates[0], _day_after(self.season, furthest)]))
        periods = np.arange(first, after)
        first_days, days_after = (self.grain.first_days(periods + step) for step in (0, 1))
        if np.count_nonzero(is_open := self.are_open(self._final_from(days_after))) > MOST_OPEN:
            text = f"{is_open.sum():,} cohorts would be open, to {date_of(furthest)}, and the limit is {MOST_OPEN:,}."
            remedy = Remedy("Check the dates, or make the cohorts longer with {}.", Option("season"))
            raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=remedy, most=MOST_OPEN)
        labels = np.datetime_as_string(first_days.astype("M8[D]")).tolist()
        return Stretches(labels, first_days, days_after, self._final_from(days_after))

    @cached_property
    def _by_series(self) -> dict[int, Ints]:
        return self.rows.groupby("series").indices if len(self) > 1 else {}

    def rows_of(self, index: int) -> pd.DataFrame:
        """Return one series' rows."""
        return self.rows if len(self) == 1 else self.rows.iloc[self._by_series.get(index, [])]

    def triangle(self, index: int = 0, until: int = 0) -> Triangle:
        """Return one series by cohort and age, from its own first cohort, as far ahead as :meth:`stretches` goes."""
        name = str(self.ids[index])
        rows = self.rows_of(index)
        amounts = rows["amount"].to_numpy()
        if np.isnan(amounts).all():
            raise InputError(f"{name!r} has no amount by {date_of(self.as_of)}.", kind=NoteKind.NO_DATA)
        stretches = self.stretches(until)
        places = self.places(rows["cohort"].to_numpy(), stretches)
        kept = self._fitted(places, stretches)
        first_days, days_after, final_from = (days[kept] for days in stretches[1:])
        starts = self.arrival.holding(first_days)
        closes = self.arrival.holding(final_from - 1) + 1

        counts = (np.nan_to_num(amounts) != 0) & np.isin(places, kept)
        cohorts = np.searchsorted(kept, places[counts])
        ages = self.arrival.holding(rows["known"].to_numpy()[counts]) - starts[cohorts]
        first_age = int(ages.min(initial=0))
        shape = (len(kept), int((closes - starts).max()) - first_age)
        _need_room(shape, self.arrival)

        def by_age(values: Floats) -> Floats:
            return np.bincount(cohorts * shape[1] + ages - first_age, values, shape[0] * shape[1]).reshape(shape)

        first_known = self.arrival.holding(self._known_dates[0])
        figures = {role: self.figures(role, index, stretches)[kept] for role in ("exposure", "plan") if role in rows}
        return Triangle(
            name=name,
            arrival=self.arrival,
            grain=self.grain,
            labels=[stretches.labels[place] for place in kept],
            starts=starts,
            ends=self.arrival.holding(days_after),
            closes=closes,
            first_age=first_age,
            amounts=by_age(amounts[counts]),
            refunds=by_age(np.maximum(-amounts[counts], 0)),
            now=self.now,
            on_record_from=np.where(starts + first_age < first_known, first_known + self.are_snapshots, first_known),
            is_whole=self._are_whole(first_days, days_after),
            holidays=self.holidays,
            **figures,
        )

    def _are_whole(self, first_days: Ints, days_after: Ints) -> Mask:
        """Return which cohorts are on record from their first day. The log may begin partway through one."""
        if self.grain is None or spacing_of(self._cohort_dates).days >= self.grain.days:
            return np.ones(len(first_days), bool)
        return self._cohort_dates[0] - first_days <= LATE_START_SHARE * (days_after - first_days)

    def are_complete(self, stretches: Stretches) -> Mask:
        """Return which cohorts have all their amounts on record. Some may have been booking before the log began."""
        is_whole = self._are_whole(stretches.first_days, stretches.days_after)
        if self.are_snapshots or not self.usual_lead:
            return is_whole
        return is_whole & (stretches.first_days - self.usual_lead >= self._known_dates[0])

    def places(self, cohorts: Ints, stretches: Stretches) -> Ints:
        """Return each row's place among some stretches."""
        return cohorts if self.runs else np.searchsorted(stretches.first_days, cohorts, side="right") - 1

    def _fitted(self, places: Ints, stretches: Stretches) -> Ints:
        """Return the places of the cohorts that are fitted for a series, given those of its rows."""
        if self.runs:  # it took part in those that it has rows for, and may in any that is open
            return np.union1d(places, np.flatnonzero(self.are_open(stretches.final_from)))
        first_open = int(np.argmax(self.are_open(stretches.final_from)))
        todays = int(np.searchsorted(stretches.first_days, self.as_of, side="right")) - 1
        first = min(int(places.min()), max(todays, first_open))
        return np.arange(max(first, first_open - MOST_FINISHED), len(stretches.labels))

    def figures(self, role: str, index: int, stretches: Stretches) -> Floats:
        """Return a series' exposure, plan or target for each of some stretches, with NaN for none.

        Each of the cohorts' dates has the figure that was known last. If those differ within any stretch, they are
        added up, and a stretch in which many dates lack one has none. If not, each is its stretch's own, repeated.
        """
        rows = self.rows_of(index).dropna(subset=role).sort_values("known", kind="stable")
        by_date = rows.groupby("cohort")[role].last()
        by_place = by_date.groupby(self.places(by_date.index.to_numpy(), stretches))
        figures = by_place.first()
        if (by_place.nunique() > 1).any():
            density = by_place.size() / (stretches.days_after - stretches.first_days)[figures.index]
            figures = by_place.sum().where(density >= COVERED_SHARE * density.median())
        return figures.reindex(range(len(stretches.labels))).to_numpy(float)

    def seasons(self, stretches: Stretches) -> tuple[Stretches, Ints]:
        """Return the seasons that some stretches make up, and the place of each stretch among those."""
        if self.season is None:
            return stretches, np.arange(len(stretches.labels))
        periods, places = np.unique(self.season.holding(stretches.first_days), return_inverse=True)
        first_days, days_after = (self.season.first_days(periods + step) for step in (0, 1))
        labels = [self.season.label(period) for period in periods.tolist()]
        return Stretches(labels, first_days, days_after, self._final_from(days_after)), places

    def describe(self) -> str:
        """Return a sentence on what the log holds."""
        seasons, _ = self.seasons(self.stretches())
        open_count = int(self.are_open(seasons.final_from).sum())
        finished = wording.count(
            len(seasons.labels) - open_count, f"finished {self.season.name if self.season else 'cohort'}"
        )
        series = f"{len(self):,} series with " * (len(self) > 1)
        return f"{series}{finished} and {open_count:,} open, as known on {date_of(self.as_of)}"

    def __repr__(self) -> str:
        return f"CohortLog({self.describe()})"


def _day_after(unit: TimeUnit | None, days: Ints | int) -> Ints:
    """Return the day after the period that holds each day."""
    assert unit is not None
    return unit.first_days(unit.holding(days) + 1)


def _need_room(shape: tuple[int, int], arrival: TimeUnit) -> None:
    if shape[0] * shape[1] > MOST_CELLS:
        text = f"{shape[0]:,} cohorts that each run for {wording.count(shape[1], arrival.name)} are too many to fit."
        remedy = Remedy("Check the dates, or use {} or {}.", Option("season"), Option("final_after"))
        raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=remedy, most=MOST_CELLS)
