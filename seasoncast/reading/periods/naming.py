"""Periods that a user names in words, from where the data stands: "October", "Q4", "last month"."""

import re

import numpy as np
import pandas as pd

from seasoncast.data.calendar import MONTHS_IN_SEASON
from seasoncast.data.series import Series
from seasoncast.data.units import (
    DAY,
    DAYS_PER_WEEK,
    MONTH,
    MONTHS_PER_QUARTER,
    MONTHS_PER_YEAR,
    SECONDS_PER_DAY,
    to_days,
)
from seasoncast.errors import InputError
from seasoncast.notes import NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.time_columns import read_times
from seasoncast.reading.spellings.words import month_number
from seasoncast.remedies import Option, Remedy

PART_OF_YEAR = re.compile(r"q[1-4]|h[12]", re.IGNORECASE)
MONTHS_IN_PART = {"q": MONTHS_PER_QUARTER, "h": MONTHS_PER_YEAR // 2}
LAST = re.compile(r"(?:last|previous|prior)[\s_-]*(period|week|month|quarter|year)|yesterday", re.IGNORECASE)


def days_named(text: str, series: Series) -> tuple[int, int] | None:
    """Return the first day that some text names and the day after its last, as ``Calendar.spans`` counts them.

    A month or a quarter with no year is the open season's, or else the next. None if the text names no period.
    """
    calendar = series.calendar
    labels = series.labels(series.steps)
    if text in labels and calendar.unit != "minute":
        (first,), (after,) = calendar.spans(series.steps[[labels.index(text)]])
        return int(first), int(after)
    for ahead, word in enumerate(("this", "next")) if calendar.has_names else ():
        season = series.n_past + ahead
        if text.lower() in (calendar.season_label(season).lower(), f"{word} {calendar.season_noun}", f"{word} season"):
            first_days, days_after = calendar.spans(
                season * series.period + np.flatnonzero(calendar.exists(season + 1)[-1])
            )
            return int(first_days[0]), int(days_after[-1])
    if not calendar.dated:
        return (int(text), int(text) + 1) if text.isdecimal() else None

    if months := _months_named(text, calendar.start_month):
        opening, length = months
        # It is counted from the opening of the open season, so one that is just over is not taken for next year's.
        now = calendar.starts(series.n_past + 1)[-1].astype("M8[M]")
        months_to_last = (opening - 1 + length - 1 - int(now.astype(int))) % MONTHS_PER_YEAR
        after_month = now + (months_to_last + 1) * MONTH
        return int(to_days(after_month - length * MONTH)), int(to_days(after_month))
    if text.isdecimal() and len(text) == len("YYYY"):
        return int(to_days(np.datetime64(text))), int(to_days(np.datetime64(text) + MONTHS_PER_YEAR * MONTH))
    try:
        times = read_times(pd.Series([text], name="date"), ReadOptions(season_start=calendar.start_month))
    except InputError:
        return None
    if not times.readable[0] or times.unit == "number":
        return None
    after = int(times.ends[0]) // SECONDS_PER_DAY
    return (after - DAYS_PER_WEEK if times.unit == "week" else int(times.at[0]) // SECONDS_PER_DAY), after


def _months_named(text: str, start_month: int) -> tuple[int, int] | None:
    """Return the first month and the length of a month, a quarter or a half that is named without its year."""
    if PART_OF_YEAR.fullmatch(text):
        length = MONTHS_IN_PART[text[0].lower()]
        return start_month + length * (int(text[1]) - 1), length
    month = month_number(text.lower())
    return None if month is None else (month, 1)


def is_relative(since: object) -> bool:
    """Return whether a date is given as "last month" or the like."""
    return isinstance(since, str) and LAST.fullmatch(since.strip()) is not None


def end_of_last(since: str, series: Series) -> str:
    """Return the last day, or numbered period, of the month or the like before that in which a series' data ends."""
    found = LAST.fullmatch(since.strip())
    assert found is not None
    unit = (found[1] or "day").lower()
    calendar = series.calendar
    latest = np.array([series.latest_slot or 0])
    (first,), (after,) = calendar.spans(latest)
    if unit == "period" or unit == calendar.period_noun:
        earlier = series.observed[series.observed < latest]
        if len(earlier) and (not calendar.dated or calendar.unit == "minute"):
            return series.labels(earlier[-1:])[0]
        if calendar.dated:
            return str(np.datetime64(int(first) - 1, "D"))
    if not calendar.dated:
        remedy = Remedy("Use {}, or give a period's number.", Option("since", "last period"))
        raise InputError(
            f"The periods are numbered, so they have no last {unit}.", kind=NoteKind.CONFLICT, remedy=remedy
        )

    last_day = np.datetime64(int(first if series.running else after - 1), "D")
    if unit in MONTHS_IN_SEASON:
        month = last_day.astype("M8[M]")
        months_in = (int(month.astype(int)) - (calendar.start_month - 1)) % MONTHS_IN_SEASON[unit]
        return str((month - months_in * MONTH).astype("M8[D]") - DAY)
    return str(last_day - (DAYS_PER_WEEK if unit == "week" else 1) * DAY)
