"""What --as-of names, on a given calendar."""

import datetime
import re

import numpy as np
import pandas as pd

from seasoncast.data.calendar import Calendar
from seasoncast.data.units import DAYS_PER_WEEK, MONTH, SECONDS_PER_DAY, THURSDAY
from seasoncast.errors import InputError
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.time_columns import read_times
from seasoncast.reading.records.times import MONTHS_IN_UNIT, NO_TIME
from seasoncast.reading.spellings.labels import parse_label

# A period's name is looked for among those of this many seasons, from the first.
SEASONS_SEARCHED = 60
MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")


def number_of(calendar: Calendar, as_of: object) -> int:
    """The number of the last period that counts, where periods have no dates."""
    label = parse_label(str(as_of)) if calendar.letter and not str(as_of).isdecimal() else None
    if label and label.year and label.unit == ("week" if calendar.period_noun == "week" else "month"):
        return (label.year - 1) * calendar.period + min(label.place, calendar.period)
    if str(as_of).isdecimal():
        return int(str(as_of))
    form = f"name, such as {calendar.labels([0])[0]}" if calendar.letter else "number"
    raise InputError(f"The periods are numbered, so --as-of takes the last one's {form}, not {as_of!r}.")


def cut_off_of(calendar: Calendar, options: ReadOptions) -> int:
    """The second at which the moment, day, week, month or quarter that --as-of names is over."""
    as_of = options.as_of
    text = str(as_of.replace(tzinfo=None) if isinstance(as_of, datetime.datetime) else as_of)
    if calendar.edges and text in (names := calendar.labels(np.arange(SEASONS_SEARCHED * calendar.period))):
        return int(calendar.edge_days(np.array(names.index(text) + 1))) * SECONDS_PER_DAY

    # The year of a fiscal label, such as "2025/26-Q1", opens as the calendar's do.
    times = read_times(
        pd.Series([text], name="--as-of"), ReadOptions(dates=options.dates, season_start=calendar.start_month)
    )
    start = int(times.at[0])
    if start == NO_TIME or times.unit == "number":
        raise InputError(
            f"Cannot read --as-of {text!r} as a date. Write it like 2024-06-30, 2024-06 or '2024-06-30 12:00'."
        )
    if times.unit is not None and times.unit in MONTHS_IN_UNIT:
        first_month = np.datetime64(start, "s").astype("M8[M]")
        return int((first_month + MONTHS_IN_UNIT[times.unit] * MONTH).astype("M8[s]").astype(int))
    if times.unit == "week":  # it is dated by its Thursday
        return start + (DAYS_PER_WEEK - THURSDAY) * SECONDS_PER_DAY
    # A date in Python is at midnight too, so only text can mean that moment, and only where periods are that fine.
    is_a_moment = isinstance(as_of, str) and calendar.unit == "minute" and MIDNIGHT.search(text)
    return start + SECONDS_PER_DAY if start % SECONDS_PER_DAY == 0 and not is_a_moment else start
