import pytest

from seasoncast import NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.calendars import CalendarChoice, make_plan
from seasoncast.reading.periods.slots import DAILY, HOURLY, MONTHLY, WEEKLY
from tests.refusals import refused


@pytest.mark.parametrize(
    ("own", "span_days", "options", "expected"),
    [
        (MONTHLY, 60, {}, CalendarChoice("year", MONTHLY, summed=False)),
        (DAILY, 366, {}, CalendarChoice("year", DAILY, summed=False)),
        (DAILY, 365, {}, CalendarChoice("month", DAILY, summed=False)),
        (DAILY, 31, {}, CalendarChoice("week", DAILY, summed=False)),
        (DAILY, 800, {"period": 52}, CalendarChoice("year", WEEKLY, summed=True)),
        (DAILY, 800, {"period": 10}, CalendarChoice("cycle", DAILY, summed=False)),
        (HOURLY, 800, {}, CalendarChoice("day", HOURLY, summed=False)),
        (HOURLY, 800, {"period": 168}, CalendarChoice("week", HOURLY, summed=False)),
        (HOURLY, 800, {"season": "month"}, CalendarChoice("month", DAILY, summed=True)),
        (None, 800, {}, CalendarChoice("year", MONTHLY, summed=True)),
        (None, 13, {}, CalendarChoice("day", HOURLY, summed=True)),
    ],
)
def test_the_season_and_the_period(own, span_days, options, expected):
    assert make_plan(own, span_days, ReadOptions(**options)) == expected


@pytest.mark.parametrize(("option", "value"), [("every", "day"), ("season", "month")])
def test_months_cannot_be_made_finer(option, value):
    with refused(NoteKind.CONFLICT, option):
        make_plan(MONTHLY, 800, ReadOptions(**{option: value}))
