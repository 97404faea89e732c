"""The stretches of a calendar that can be totalled: the open season, its month or quarter, next year."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import MONTHS_IN_SEASON, Calendar, weekday
from seasoncast.data.series import MAX_HORIZON, MIN_PERIOD, Series
from seasoncast.data.units import DAY, DAYS_PER_WEEK, MONTH, to_months
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Dates, Ints
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy

SEASON = "season"
# How many of each make a year. A year earlier, a week or a day falls on the same weekday.
IN_A_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 52, "day": 364}
SPAN_TEXT = re.compile(rf"(?:(?P<next>next)|this)?[\s_-]*(?P<unit>{SEASON}|{'|'.join(IN_A_YEAR)})?")
SPAN_CHOICES = ("next", *IN_A_YEAR, *(f"next {unit}" for unit in IN_A_YEAR))


class SpanName(NamedTuple):
    """A span, counted from the first of its kind that is not over."""

    unit: str = SEASON
    ahead: int = 0


OPEN_SEASON = SpanName()


class Span(NamedTuple):
    """A span on one calendar. It runs from the slot ``first`` to before the slot ``after``."""

    name: SpanName
    noun: str  # "quarter"
    label: str  # "2026-Q3"
    first: int
    after: int
    is_on_record: bool  # False if it opens before the calendar does

    @property
    def text(self) -> str:
        """The span's name as the field ``span`` has it: "quarter", "next year"."""
        return f"next {self.noun}" if self.name.ahead else self.noun

    def holds(self, slots: Ints | int) -> np.ndarray:
        """Return which of some slots lie in the span."""
        return np.logical_and(self.first <= slots, slots < self.after)


def span_names(also: str | Iterable[str] | None) -> tuple[SpanName, ...]:
    """Return the spans that text such as "month, quarter, next year" names, or a list of such texts."""
    texts = list(also) if isinstance(also, Iterable) and not isinstance(also, str) else [also]
    words = [word.strip() for text in texts if text is not None for word in str(text).split(",")]
    names = []
    for word in words:
        found = SPAN_TEXT.fullmatch(word.lower())
        if not found or not (found["next"] or found["unit"]):
            raise unknown("total to give as well", word, SPAN_CHOICES, Remedy("Correct {}.", Option("also")))
        names.append(SpanName(found["unit"] or SEASON, ahead=int(bool(found["next"]))))
    return tuple(names)


def spans_of(series: Series, also: Iterable[SpanName]) -> list[Span]:
    """Return the open season, and then each of the other spans once, in the order in which they end."""
    spans = [span_of(series, name) for name in (OPEN_SEASON, *also)]
    season, *others = {span.name: span for span in spans}.values()
    return [season, *sorted(others, key=lambda span: (span.after, -span.first))]


def span_of(series: Series, name: SpanName) -> Span:
    """Return a span's slots. A period belongs to the span that holds its date, as it does to a season."""
    calendar = series.calendar
    if name.unit in (SEASON, calendar.season):
        index = series.n_past + name.ahead
        label = calendar.season_label(index) if index >= 0 else ""
        first, after = (max(season, 0) * series.period for season in (index, index + 1))
        return Span(SpanName(SEASON, name.ahead), calendar.season_noun, label, first, after, index >= 0)

    _refuse_coarse_periods(calendar, name.unit)
    stamps = calendar.stamps(series.n_past + 1).ravel()[len(series.values) :]
    today = stamps[~np.isnat(stamps)][0].astype("M8[D]")
    start, end = (_opening(calendar, name.unit, today, ahead) for ahead in (name.ahead, name.ahead + 1))
    slots, dates = _slots_until(series, end)
    first, after = slots[np.searchsorted(dates, [start, end])].tolist()
    its_own = Calendar(MIN_PERIOD, "day", season=name.unit, origin=str(start), start_month=calendar.start_month)  # type: ignore[arg-type]
    return Span(name, name.unit, its_own.season_label(0), first, after, bool(start >= calendar.starts(1)[0]))


def earlier(series: Series, span: Span, noun: str = SEASON) -> Span | None:
    """Return any span of the same kind a ``noun`` before: a month's "year" is that month last year."""
    if noun in (SEASON, span.noun):
        back = 1
    elif noun == "year" and span.noun in IN_A_YEAR:
        back = IN_A_YEAR[span.noun]
    elif noun == "year" and not series.calendar.dated:  # numbered periods do not say what their season is
        back = 1
    else:
        return None
    if span.noun == "day" and back > 1:  # closed days have no season, so a year of them cannot be counted back
        return None
    return span_of(series, span.name._replace(ahead=span.name.ahead - back))


def periods_until(series: Series, after: int) -> int:
    """Return how many periods lie between the data's end and a slot."""
    exists = series.calendar.exists(after // series.period + 1).ravel()
    return int(exists[len(series.values) : after].sum())


def _refuse_coarse_periods(calendar: Calendar, unit: str) -> None:
    if not calendar.dated:
        remedy = Remedy("The only other total is {}.", Option("also", "next"))
        text = f"The periods are numbered, so they have no {unit}."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=remedy, unit=unit)
    fits = {
        "month": unit in MONTHS_IN_SEASON and MONTHS_IN_SEASON[unit] % calendar.step == 0,
        "period": False,
        "week": unit in MONTHS_IN_SEASON or (unit == "week" and calendar.step == 1),
    }
    if not fits.get(calendar.unit, True):
        text = f"A {unit} is not made of whole {calendar.period_noun}s. Ask for a longer total, or give finer rows."
        raise InputError(text, kind=NoteKind.CONFLICT, unit=unit)


def _opening(calendar: Calendar, unit: str, today: np.datetime64, ahead: int) -> np.datetime64:
    """Return the first day of the ``unit`` that holds today, or of one some way ``ahead`` of that."""
    if unit == "day":
        return today + ahead * DAY
    if unit == "week":
        return today + (DAYS_PER_WEEK * ahead - int(weekday(today))) * DAY
    months = MONTHS_IN_SEASON[unit]
    months_in = (int(to_months(today)) - (calendar.start_month - 1)) % months
    return (today.astype("M8[M]") + (months * ahead - months_in) * MONTH).astype("M8[D]")


def _slots_until(series: Series, end: np.datetime64) -> tuple[Ints, Dates]:
    """Return the slots that are not absent, and their dates, as far as one on or after a day."""
    seasons_ahead = 1
    while True:
        stamps = series.calendar.stamps(series.n_past + 1 + seasons_ahead).ravel()
        slots = np.flatnonzero(~np.isnat(stamps))
        if np.count_nonzero((slots >= len(series.values)) & (stamps[slots] < end)) > MAX_HORIZON:
            text = f"That total is over {MAX_HORIZON:,} periods away."
            raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=Remedy("Sum the rows with {}.", Option("every")))
        if stamps[slots[-1]] >= end:
            return slots, stamps[slots]
        seasons_ahead *= 2
