"""Which days are taken to be shut."""

import numpy as np
import pandas as pd
import pytest

from seasoncast.data.units import to_days
from seasoncast.models.structural.days.rules import rules_for
from seasoncast.models.structural.days.screening import find_shut

DAYS = pd.date_range("2022-01-01", "2024-12-31")
SEEN = np.arange(730)


def shut_in_2024(is_zero):
    rules = rules_for(int(to_days(DAYS.to_numpy()[0])), len(DAYS), None)
    found = find_shut(rules, SEEN, np.asarray(is_zero)[SEEN], SEEN // 7)
    return DAYS[730:][found.days[730:]]


@pytest.mark.parametrize(
    "is_zero",
    [DAYS.day_of_week == 6, DAYS.strftime("%m-%d") == "08-15", DAYS.day != 28, (DAYS.day != 1) & ~DAYS.is_month_end],
    ids=["Sundays", "a date", "all but one day a month", "all but two"],
)
def test_days_that_were_always_zero_go_on_so(is_zero):
    assert shut_in_2024(is_zero).equals(DAYS[730:][is_zero[730:]])


def test_a_weekday_is_judged_by_the_latest_weeks():
    assert shut_in_2024((DAYS.day_of_week == 0) & (DAYS < "2023-11-01")).empty
    assert set(shut_in_2024((DAYS.day_of_week == 0) & (DAYS > "2023-11-01")).day_of_week) == {0}


@pytest.mark.parametrize("zeros", [0.5, 0.9, 0.99])
def test_a_slow_sellers_empty_days_seldom_shut_anything(zeros):
    rng = np.random.default_rng(0)
    shut = [len(shut_in_2024(rng.random(len(DAYS)) < zeros)) / 366 for _ in range(40)]
    assert np.mean(shut) < 0.02
