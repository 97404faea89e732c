import numpy as np
import pandas as pd

from seasoncast import NoteKind
from seasoncast.data.calendar import Calendar
from seasoncast.data.units import to_seconds
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.placement import place
from seasoncast.reading.times import Times
from tests.refusals import refused


def placed(dates, is_log=False, **options):
    at = to_seconds(pd.DatetimeIndex(dates).to_numpy())
    return place(Times(at), np.arange(1, len(at) + 1), ReadOptions(**options), is_log=is_log)


def test_weekdays_by_month():
    days = pd.bdate_range("2024-01-03", "2024-06-14")
    placement = placed(days, season="month")
    assert placement.calendar == Calendar(31, "day", season="month", origin="2024-01-01", weekdays=(0, 1, 2, 3, 4))
    assert placement.slots[:4].tolist() == [2, 3, 4, 7]
    assert placement.slots[days.get_loc("2024-02-01")] == 31


def test_a_fiscal_year_opens_before_the_first_row():
    placement = placed(["2024-02-29", "2024-03-31", "2024-04-30"], season_start=4)
    assert placement.calendar.origin == "2023-04-01"
    assert placement.slots.tolist() == [10, 11, 12]


def test_a_week_that_is_dated_a_day_early_keeps_its_slot():
    fridays = pd.date_range("2024-01-05", periods=16, freq="W-FRI")
    placement = placed(fridays.where(fridays != "2024-03-29", pd.Timestamp("2024-03-28")))
    assert placement.slots.tolist() == list(range(16))
    assert placement.calendar.by_last_day


def test_transactions_share_the_hours_that_hold_them():
    placement = placed(["2024-01-01 09:12", "2024-01-01 09:50", "2024-01-01 11:05", "2024-01-02 10:30"], is_log=True)
    assert (placement.calendar.opening, placement.calendar.per_day) == (9 * 60, 3)
    assert placement.slots.tolist() == [0, 0, 2, 4]
    assert placement.summed


def test_numbered_periods_start_in_their_own_season():
    placement = place(Times(np.array([10, 11, 13]), "number"), np.array([1, 2, 3]), ReadOptions(period=4))
    assert placement.calendar == Calendar(4, origin="3")
    assert placement.slots.tolist() == [1, 2, 4]


def test_a_stray_date_is_named():
    with refused(NoteKind.IRREGULAR_DATES, place="row 1", date="2004-01-01"):
        placed(["2004-01-01", "2024-02-01", "2024-03-01", "2024-04-01"])
