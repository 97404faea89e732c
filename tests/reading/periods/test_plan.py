import pytest

from seasoncast import NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.calendars import Plan, make_plan
from seasoncast.reading.periods.slots import DAILY, HOURLY, MONTHLY, WEEKLY
from tests.refusals import refused


@pytest.mark.parametrize(
    ("own", "span_days", "options", "expected"),
    [
        (MONTHLY, 60, {}, Plan("year", MONTHLY, summed=False)),
        (DAILY, 366, {}, Plan("year", DAILY, summed=False)),
        (DAILY, 365, {}, Plan("month", DAILY, summed=False)),
        (DAILY, 31, {}, Plan("week", DAILY, summed=False)),
        (DAILY, 800, {"period": 52}, Plan("year", WEEKLY, summed=True)),
        (DAILY, 800, {"period": 10}, Plan("cycle", DAILY, summed=False)),
        (HOURLY, 800, {}, Plan("day", HOURLY, summed=False)),
        (HOURLY, 800, {"period": 168}, Plan("week", HOURLY, summed=False)),
        (HOURLY, 800, {"season": "month"}, Plan("month", DAILY, summed=True)),
        (None, 800, {}, Plan("year", MONTHLY, summed=True)),
        (None, 13, {}, Plan("day", HOURLY, summed=True)),
    ],
)
def test_the_season_and_the_period(own, span_days, options, expected):
    assert make_plan(own, span_days, ReadOptions(**options)) == expected


@pytest.mark.parametrize(("option", "value"), [("every", "day"), ("season", "month")])
def test_months_cannot_be_made_finer(option, value):
    with refused(NoteKind.CONFLICT, option):
        make_plan(MONTHLY, 800, ReadOptions(**{option: value}))
