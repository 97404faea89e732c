"""Recognise periods of whole weeks: 4, 4 and 5 to a quarter in any order, thirteen of 4, or four of 13.

Such a year has 52 weeks, so every five or six years one of its periods gets a 53rd.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import weekday
from seasoncast.data.units import DAYS_PER_WEEK, MONTHS_PER_QUARTER, MONTHS_PER_YEAR, SECONDS_PER_DAY, SUNDAY, to_months
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.slots import WEEK_EDGE, are_last_days, month_of, without_repeats
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import changed_by
from seasoncast.reading.times import WEEKS_A_YEAR, FiscalYears, Times

# The three orders of a quarter's periods are one cycle, begun at different places.
PATTERNS = ((4,), (4, 4, 5), (4, 5, 4), (5, 4, 4), (13,))
FEWEST_DATES = 3
MOST_DATES = 2000
# Some calendars cut their first and last periods at the New Year, so not every date need be on the one weekday.
ON_WEEKDAY = 0.75
MOST_PERIODS_MISSING = 0.2
YEARS_BETWEEN_LONG_ONES = 4
# A date that is always this near one end of its month, such as its last Friday, stands for that month.
NEAR_MONTH_END_DAYS = 10


class WeekPattern(NamedTuple):
    """A pattern of weeks, laid along some dates."""

    pattern: tuple[int, ...]
    steps: Ints  # (date,) how many periods each is after the first
    long: list[int]  # the periods that have an extra week, likewise

    @property
    def flaws(self) -> int:
        """The number of periods that had to be skipped or stretched."""
        return int(self.steps[-1]) + 1 - len(self.steps) + len(self.long)


def periods_of_whole_weeks(records: Records, options: ReadOptions) -> Records | None:
    """Recognise such a calendar. The longest series' dates are tried first, which spares a sort of all the rows."""
    times = records.times
    if not _fiscal_years(times._replace(at=without_repeats(records.longest_times)), options.season_start):
        return None
    fiscal = _fiscal_years(times._replace(at=np.unique(times.at)), options.season_start)
    # What was said of the year's opening was said of months.
    outdated = [note for note in times.notes if note.kind in (NoteKind.CALENDAR, NoteKind.SUSPECT)]
    notes = tuple(note for note in records.notes if note not in outdated)
    return replace(records, times=times._replace(fiscal=fiscal), notes=notes) if fiscal else None


def _fiscal_years(distinct: Times, season_start: int | None) -> FiscalYears | None:
    """Return the years that some sorted distinct dates mark out, if they are the first or last days of such periods."""
    days = distinct.at // SECONDS_PER_DAY
    if distinct.unit or not FEWEST_DATES <= len(days) <= MOST_DATES:
        return None
    walk = _best_walk(days)
    is_cut_short = walk is None  # the last date may only be that of the export
    walk = walk or (_best_walk(days[:-1]) if len(days) > FEWEST_DATES + 1 else None)
    if walk is None:
        return None

    per_year = WEEKS_A_YEAR * len(walk.pattern) // sum(walk.pattern)
    dates = days[: len(walk.steps)]
    marks = _marks(walk, dates, spare=2 * per_year + 2)
    first_mark = int(np.searchsorted(marks, dates[0]))
    if is_cut_short and days[-1] > marks[first_mark + walk.steps[-1] + 1]:
        return None
    are_ends = _are_ends(distinct, marks[first_mark - 1 : first_mark + 2], season_start)
    if _stand_for_months(days, distinct.heading, season_start, are_ends=are_ends):
        return None
    edges = marks + are_ends
    first_row = first_mark - are_ends

    opening = _opening(edges, per_year, first_row, [first_mark + each for each in walk.long], distinct, season_start)
    edges = edges[first_row - (first_row - opening) % per_year :]
    return FiscalYears(edges, per_year, _note(edges, per_year, are_ends=are_ends, is_given=season_start is not None))


def _stand_for_months(days: Ints, heading: str, season_start: int | None, *, are_ends: bool) -> bool:
    """Return whether each date names a month of its own. One that starts a period on 29 December does not."""
    dates = days.astype("M8[D]")
    months = to_months(dates)
    near_start = to_months((days - NEAR_MONTH_END_DAYS).astype("M8[D]")) < months
    near_end = to_months((days + NEAR_MONTH_END_DAYS).astype("M8[D]")) > months
    are_four_weeks_apart = len(days) > FEWEST_DATES and (np.diff(days) == PATTERNS[0][0] * DAYS_PER_WEEK).all()
    if are_four_weeks_apart or not (np.diff(months) > 0).all() or not (near_start.all() or near_end.all()):
        return False
    opens_the_year = months[0] % MONTHS_PER_YEAR + 1 == (season_start or 1) and not WEEK_EDGE.search(heading)
    return bool(near_end.all() == are_ends or opens_the_year)


def _best_walk(days: Ints) -> WeekPattern | None:
    """Return the pattern that fits some days with the fewest flaws, if any fits."""
    weekdays = np.bincount(weekday(days))
    if weekdays.max() < ON_WEEKDAY * len(days):
        return None
    on_weekday = days[weekday(days) == weekdays.argmax()][0]
    gaps = np.diff(np.round((days - on_weekday) / DAYS_PER_WEEK).astype(int))
    walks = [walk for pattern in PATTERNS if (walk := _walk(pattern, gaps.tolist()))]
    return min(walks, key=lambda walk: walk.flaws, default=None)


def _walk(pattern: tuple[int, ...], gaps: list[int]) -> WeekPattern | None:
    """Return a pattern laid along some gaps, in weeks, if its next periods can fill each gap."""
    if min(gaps) < min(pattern) or max(gaps) > WEEKS_A_YEAR + 1:
        return None
    steps = [0]
    long = []
    for gap in gaps:
        step = steps[-1]
        weeks = 0
        while weeks < gap - 1:
            weeks += pattern[step % len(pattern)]
            step += 1
        if weeks > gap:
            return None
        long += [step - 1] * (weeks < gap)
        steps.append(step)
    is_sparse = steps[-1] - len(gaps) > MOST_PERIODS_MISSING * steps[-1]
    has_too_many_long = len(long) > 1 + sum(gaps) // (YEARS_BETWEEN_LONG_ONES * WEEKS_A_YEAR)
    return None if is_sparse or has_too_many_long else WeekPattern(pattern, np.array(steps), long)


def _marks(walk: WeekPattern, dates: Ints, spare: int) -> Ints:
    """Return the dates, with those that are missing and with ``spare`` more on either side."""
    steps = np.arange(-spare, walk.steps[-1] + spare)
    weeks = np.array(walk.pattern)[steps % len(walk.pattern)] + np.isin(steps, walk.long)
    marks = DAYS_PER_WEEK * np.r_[0, np.cumsum(weeks)]
    marks += int(np.median(dates - marks[spare + walk.steps]))
    marks[spare + walk.steps] = dates
    return marks


def _are_ends(distinct: Times, around_first: Ints, season_start: int | None) -> bool:
    """Return whether the dates end their periods: by the heading, by the year's opening, or by their weekday."""
    as_end, as_start = month_of(around_first) % MONTHS_PER_YEAR + 1 == (season_start or 1)
    day = int(weekday(around_first[1]))
    if day == SUNDAY and as_end != as_start and not WEEK_EDGE.search(distinct.heading):  # it may be either
        return bool(as_end)
    return are_last_days(distinct.heading, day)


def _opening(
    edges: Ints, per_year: int, first_row: int, long: list[int], distinct: Times, season_start: int | None
) -> int:
    """Return a period that opens a year: by the file's numbers, the user's month, a 53rd week, or the first row."""
    if distinct.opens_at is not None:
        return int(np.searchsorted(edges, distinct.opens_at // SECONDS_PER_DAY, side="right")) - 1
    if season_start is not None:
        near = edges[first_row : first_row + per_year + 1]
        firsts = np.unique(to_months(near.astype("M8[D]"))[:, None] + np.arange(-1, 2))
        wanted = firsts[firsts % MONTHS_PER_YEAR + 1 == season_start].astype("M8[M]").astype("M8[D]").astype(int)
        return first_row + int(np.abs(near[:, None] - wanted).min(axis=1).argmin())
    # A 53rd week goes in a year's last period, or sometimes in another of its last quarter.
    contradicts_first_row = bool(long) and (first_row - long[0] - 1) % per_year >= MONTHS_PER_QUARTER
    return long[0] + 1 if contradicts_first_row else first_row


def _note(edges: Ints, per_year: int, *, are_ends: bool, is_given: bool) -> Note:
    weeks = np.round(np.diff(edges[: per_year + 1]) / DAYS_PER_WEEK).astype(int)
    shape = "-".join(map(str, weeks[:MONTHS_PER_QUARTER])) if per_year == MONTHS_PER_YEAR else str(weeks.min())
    opening = str(np.datetime64(int(edges[0]), "D"))
    text = f"The dates {'end' if are_ends else 'start'} periods of {shape} weeks, {per_year} to a year."
    remedy = None if is_given else changed_by("season_start")
    return Note(NoteKind.CALENDAR, f"{text} The first year opens on {opening}.", remedy, weeks=shape, opening=opening)
