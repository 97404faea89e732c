"""Date periods that are named by a year and a place in it, where the year may be fiscal."""

import datetime
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.units import MONTHS_PER_YEAR, THURSDAY
from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.refusals import changed_by, use
from seasoncast.reading.spellings.labels import FISCAL_WORDS, THIRTEENTH, Fiscal, TimeLabel
from seasoncast.reading.spellings.roles import FIRST_CALENDAR_YEAR, as_part, as_year
from seasoncast.reading.spellings.words import LabelUnit, month_name
from seasoncast.reading.tables.columns import distinct_cells, filled_down, heads_ledger_periods
from seasoncast.reading.times import MONTHS_IN_UNIT, NO_TIME, WEEKS_A_YEAR, Times, midnight

DECEMBER = 12
JANUARY_TO_DECEMBER = list(range(1, DECEMBER + 1))
WEEKS_IN_LONG_YEAR = 53
# Of years, quarters and months in one column, the finest are read, unless there are so few that they may be slips.
FINEST_FIRST: tuple[LabelUnit, ...] = ("week", "month", "quarter", "half")
FEWEST_OF_A_UNIT = 3


class YearStyle(NamedTuple):
    """How a column's years lie on the calendar."""

    start_month: int | None  # as the rows show it, or else as the user gave it
    fiscal: bool  # whether the labels call the years fiscal
    shown: bool  # whether the order of the months shows where a year opens


def read_years_and_parts(years: pd.Series, parts: pd.Series, unit: LabelUnit, options: ReadOptions) -> Times:
    """Return the times of years beside months, quarters or weeks. A bare number among those is one of ``unit``."""
    year_cells, year_codes = distinct_cells(filled_down(years))
    part_cells, part_codes = distinct_cells(parts)
    of_ledger = heads_ledger_periods(str(parts.name))
    part_labels = [as_part(cell, unit, of_ledger=of_ledger) for cell in part_cells]

    # Parts of any other unit, such as quarters between months, get no time.
    chosen = unit_to_read([part for part in part_labels if part], default=unit)
    part_labels = [part if part and part.unit == chosen else None for part in part_labels]

    # All the years are fiscal if their heading says so, or if any that is in use is written like "2023/24".
    year_labels = [as_year(cell) for cell in year_cells]
    in_use = np.unique(year_codes[np.array([part is not None for part in part_labels])[part_codes]])
    spans_two = any(year.fiscal is Fiscal.STARTS for each in in_use if (year := year_labels[each]))
    fiscal = Fiscal.ENDS if spans_two or str(years.name).lower().startswith(FISCAL_WORDS) else None

    # Each pair of a year and a part gets one number, so that each pair that occurs is dated once.
    codes, pairs = pd.factorize(year_codes * len(part_cells) + part_codes)
    labels = []
    for year_code, part_code in zip(*np.divmod(pairs, len(part_cells)), strict=True):
        year = year_labels[year_code]
        part = part_labels[part_code]
        labels.append(part._replace(year=year.year, fiscal=year.fiscal or fiscal) if year and part else None)
    return date_periods(labels, chosen, options).take(codes)


def unit_to_read(labels: list[TimeLabel], default: LabelUnit) -> LabelUnit:
    """Return days if they are the commonest, and otherwise the finest unit of which there are several."""
    counts = Counter(label.unit for label in labels if label.place != THIRTEENTH or label.unit != "month")
    commonest = counts.most_common(1)[0][0] if counts else default
    if commonest in ("day", "triple"):
        return commonest
    return next((unit for unit in FINEST_FIRST if counts[unit] >= FEWEST_OF_A_UNIT), commonest)


def date_periods(labels: list[TimeLabel | None], unit: LabelUnit, options: ReadOptions) -> Times:
    """Return the times of distinct labels, in order of appearance, that each have a year and a place in it."""
    known = [label for label in labels if label]
    if all((label.year or 0) < FIRST_CALENDAR_YEAR for label in known):  # the years only count seasons
        in_a_year = MONTHS_PER_YEAR // MONTHS_IN_UNIT[unit] if unit in MONTHS_IN_UNIT else None
        return _number_periods(labels, options.period or in_a_year or max(label.place for label in known))
    # A week 53 in a year that has none shows that the numbers are not ISO's.
    in_short_year = (each.place == WEEKS_IN_LONG_YEAR and _thursday_of_week(each) == NO_TIME for each in known)
    if unit == "week" and (any(each.fiscal for each in known) or any(in_short_year)):
        return _fiscal_weeks(labels, options.period)
    may_be_thirteen = unit == "month" and any(each.of_ledger or each.place == THIRTEENTH for each in known)
    if may_be_thirteen and options.period == THIRTEENTH:
        note = Note(NoteKind.CALENDAR, "A year has 13 periods.", period=THIRTEENTH)
        return _number_periods(labels, THIRTEENTH)._replace(letter="P", notes=(note,))

    style = _year_style(known, unit, options.season_start)
    notes = []
    if style.shown and style.start_month:
        text = f"The rows show a year that opens in {month_name(style.start_month)}."
        notes.append(Note(NoteKind.CALENDAR, text, month=style.start_month))
    elif style.fiscal and style.start_month is None:
        text = "Fiscal years are dated as if they opened in January."
        notes.append(Note(NoteKind.CALENDAR, text, changed_by("season_start"), month=1))
    starts = [_thursday_of_week(label) if unit == "week" else start_of_period(label, style) for label in labels]
    return Times(np.array(starts, np.int64), unit, style.start_month, notes=tuple(notes))


def _number_periods(labels: list[TimeLabel | None], period: int) -> Times:
    """Return the periods numbered straight through, from 1 at the opening of year 1."""
    numbers = np.full(len(labels), NO_TIME)
    for index, label in enumerate(labels):
        if label and label.year is not None and 1 <= label.place <= period:
            numbers[index] = (label.year - 1) * period + label.place
    return Times(numbers, "number", period=period)


def _fiscal_weeks(labels: list[TimeLabel | None], given: int | None) -> Times:
    """Return numbered weeks, since nothing says on which day one falls. A year has 52, unless it is seen to have 53."""
    if given not in (None, WEEKS_A_YEAR, WEEKS_IN_LONG_YEAR):
        return _number_periods(labels, given or 0)
    years = {label.year for label in labels if label and label.year}
    long_years = {label.year for label in labels if label and label.year and label.place == WEEKS_IN_LONG_YEAR}
    notes: tuple[Note, ...] = ()
    if given == WEEKS_IN_LONG_YEAR:
        long_years.add(max(years))
    elif given is None and max(years) not in long_years:
        remedy = use("If it has 53, add {}.", "period", WEEKS_IN_LONG_YEAR)
        notes = (Note(NoteKind.CALENDAR, f"{max(years)} is taken to have 52 weeks.", remedy, year=max(years)),)
    times = _number_periods(labels, WEEKS_IN_LONG_YEAR if long_years else WEEKS_A_YEAR)
    return times._replace(letter="W", long_years=tuple(sorted(long_years)), notes=notes)


def _year_style(labels: list[TimeLabel], unit: LabelUnit, given_start: int | None) -> YearStyle:
    """Return how the years lie on the calendar, from the rows and from what the user says."""
    fiscal = any(label.fiscal for label in labels)
    months = [label for label in labels if label.place != THIRTEENTH]
    shown_start = _start_month_shown(months) if unit == "month" else None
    if shown_start:
        if fiscal and given_start not in (None, shown_start):
            text = f"The rows show a year that opens in month {shown_start}, not {given_start}."
            raise InputError(Note(NoteKind.CONFLICT, text, use("Leave out {}.", "season_start"), month=shown_start))
        return YearStyle(shown_start, fiscal, shown=True)

    # "Mar FY24" may be in 2023 or in 2024, unless a whole year is seen to run from January.
    from_january = [label.place for label in labels[:MONTHS_PER_YEAR]] == JANUARY_TO_DECEMBER
    if fiscal and given_start is None and any(label.named for label in labels) and not from_january:
        text = "The rows do not show which month opens these fiscal years."
        raise InputError(text, kind=NoteKind.AMBIGUOUS, remedy=use("Say so with {}.", "season_start"))
    return YearStyle(given_start, fiscal, shown=False)


def _start_month_shown(months: list[TimeLabel]) -> int | None:
    """Return the month that opens the year, if the rows run on past December within one labelled year."""
    for ordered in (months, months[::-1]):  # the newest may come first
        within_year = [(this, after) for this, after in pairwise(ordered) if this.year == after.year]
        in_turn = all(after.place == this.place % MONTHS_PER_YEAR + 1 for this, after in within_year)
        if in_turn and any(this.place == DECEMBER for this, _ in within_year):
            openings = Counter(after.place for this, after in pairwise(ordered) if this.year != after.year)
            return openings.most_common(1)[0][0] if openings else ordered[0].place
    return None


def _thursday_of_week(label: TimeLabel | None) -> int:
    """Return the time of an ISO week's Thursday, since the week belongs to the year that holds that day."""
    if label is None or label.year is None:
        return NO_TIME
    try:
        date = datetime.date.fromisocalendar(label.year, label.place, THURSDAY + 1)  # ISO counts Monday as 1
    except ValueError:
        return NO_TIME
    return midnight(date.year, date.month, date.day)


def start_of_period(label: TimeLabel | None, style: YearStyle) -> int:
    """Return the time of the first day of a month, a quarter or a half."""
    if label is None or label.year is None:
        return NO_TIME
    months_in = (label.place - 1) * MONTHS_IN_UNIT[label.unit]
    if not 0 <= months_in < MONTHS_PER_YEAR:
        return NO_TIME
    if not style.fiscal and not style.shown:
        return midnight(label.year, months_in + 1)

    opening = (style.start_month or 1) - 1  # in months after January
    if label.named or style.shown:  # the place counts from January, not from the opening
        months_in = (months_in - opening) % MONTHS_PER_YEAR
    opens_in_year_before = label.fiscal is Fiscal.ENDS and opening > 0
    opening_year = label.year - 1 if opens_in_year_before else label.year
    years_on, month = divmod(opening + months_in, MONTHS_PER_YEAR)
    return midnight(opening_year + years_on, month + 1)
