"""Patterns of days that a clerk would see, against the simulated shop's expected sales."""

import holidays
import numpy as np
import pandas as pd
import pytest

from tests.models.structural import shop
from tests.models.structural.shop import DAYS, fit_to, kinds

FLAT = pd.Series(300.0, DAYS)
IS_WEEKDAY = DAYS.day_of_week < 5
CHINA = holidays.China(years=range(2021, 2026))
WORKED_IN_CHINA = np.array([CHINA.is_working_day(day) for day in DAYS])
LUNAR_NEW_YEARS = pd.to_datetime(["2021-02-12", "2022-02-01", "2023-01-22", "2024-02-10", "2025-01-29"])

# The expected sales, the last day that is known, and the options.
CASES = {
    "fortnightly pay": (FLAT + 3000 * (np.arange(len(DAYS)) % 14 == 7), "2024-06-05", {}),
    "the quarter's last working day": (
        FLAT * IS_WEEKDAY * np.where(DAYS.isin(pd.date_range("2021", "2026", freq="BQE")), 8, 1),
        "2024-06-10",
        {},
    ),
    "the same two weeks shut each year": (FLAT * ~DAYS.isocalendar()["week"].isin([31, 32]), "2024-07-15", {}),
    "a peak of one size on any weekday": (shop.plain().mask(DAYS.strftime("%m-%d") == "02-11", 2000), "2025-02-05", {}),
    "a long lunar closure": (FLAT * ~shop.around(LUNAR_NEW_YEARS, range(-5, 10)), "2025-01-12", {"holidays": "CN"}),
    "weekend days worked by decree": (FLAT * WORKED_IN_CHINA, "2024-09-05", {"holidays": "CN"}),
}


@pytest.mark.parametrize(("expected", "last_day", "options"), CASES.values(), ids=CASES)
def test_each_day_to_come_follows_the_pattern(expected, last_day, options):
    expected = expected.astype(float)
    ahead = fit_to(shop.sales(expected), last_day, **options).periods(0.5)["q0.5"]
    assert ahead.to_numpy() == pytest.approx(expected[ahead.index].to_numpy(), rel=0.2, abs=30)


def test_one_open_sunday_does_not_open_them_all():
    expected = FLAT * ((DAYS.day_of_week != 6) | (DAYS == "2024-05-19"))
    ahead = fit_to(shop.sales(expected), "2024-06-05").periods(0.9)["q0.9"]
    assert ((ahead == 0) == (pd.to_datetime(ahead.index).day_of_week == 6)).all()


def test_chance_seldom_makes_a_special_day():
    fits = [fit_to(shop.sales(shop.plain(), seed)["2022":], "2024-06-15") for seed in range(30)]
    assert sum(bool(kinds(fit)) for fit in fits) <= 1
