"""The rules' days, against dates looked up by hand."""

import numpy as np
import pytest

from seasoncast.data.public_holidays import Holidays
from seasoncast.data.units import to_days
from seasoncast.models.structural.days.rules import rules_for

FIRST = np.datetime64("2021-01-01")


def dates_of(name, place=None):
    rules = rules_for(int(to_days(FIRST)), 730, place and Holidays.of(place))
    return (FIRST + np.flatnonzero(rules.days_of(rules.names.index(name)))).astype(str).tolist()


@pytest.mark.parametrize(
    ("name", "place", "dates"),
    [
        ("14 February", None, ["2021-02-14", "2022-02-14"]),
        ("the second Sunday of May", None, ["2021-05-09", "2022-05-08"]),
        ("the last Monday of May", None, ["2021-05-31", "2022-05-30"]),
        ("47 days before Easter", None, ["2021-02-16", "2022-03-01"]),
        ("3 days after Black Friday", None, ["2021-11-29", "2022-11-28"]),
        ("Independence Day", "US", ["2021-07-04", "2021-07-05", "2022-07-04"]),
        ("1 day before Thanksgiving Day", "US", ["2021-11-24", "2022-11-23"]),
        ("Corpus Christi", "DE-BY", ["2021-06-03", "2022-06-16"]),
    ],
)
def test_yearly_rules(name, place, dates):
    assert dates_of(name, place) == dates


@pytest.mark.parametrize(
    ("name", "place", "april_to_june"),
    [
        ("each month's last day", None, ["2021-04-30", "2021-05-31", "2021-06-30"]),
        ("each month's last working day", "US", ["2021-04-30", "2021-05-28", "2021-06-30"]),
        ("day 25 of each month, or the working day before", None, ["2021-04-23", "2021-05-25", "2021-06-25"]),
        ("day 15 of each month, or the working day after", None, ["2021-04-15", "2021-05-17", "2021-06-15"]),
    ],
)
def test_monthly_rules(name, place, april_to_june):
    assert dates_of(name, place)[3:6] == april_to_june
