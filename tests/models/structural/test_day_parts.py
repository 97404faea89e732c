import numpy as np
import pandas as pd
import pytest

import seasoncast as sc

WEEKDAYS = np.array([1.2, 1.1, 1.0, 1.0, 0.9, 0.8, 0.0])


@pytest.fixture(scope="module")
def fit():
    """A shop that grows, has a summer, is shut on Sundays and at Christmas, and holds a sale each November."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2023-01-01", "2025-10-15")
    trend = 200 * 1.1 ** (np.arange(len(days)) / 365)
    year = 1 + 0.2 * np.cos(2 * np.pi * (days.day_of_year - 200) / 365)
    sale = np.where((days.month == 11) & (days.day <= 10), 1.5, 1)
    holidays = days.strftime("%m-%d").map({"12-25": 0, "07-04": 0.5}).fillna(1)
    y = trend * year * WEEKDAYS[days.day_of_week] * sale * holidays * np.exp(rng.normal(0, 0.04, len(days)))
    events = pd.DataFrame(
        {"event": "sale", "start": f"{each}-11-01", "end": f"{each}-11-10"} for each in (2023, 2024, 2025)
    )
    return sc.fit("auto", pd.DataFrame({"ds": days, "y": y}), holidays="US", events=events)


def test_the_parts_are_those_that_were_planted(fit):
    parts = fit.day_components()
    assert parts["weekday"]["2025-10-20":"2025-10-26"].tolist() == pytest.approx(WEEKDAYS, abs=0.03)
    assert parts["time_of_year"][["2025-01-18", "2025-07-19"]].tolist() == pytest.approx([0.8, 1.2], abs=0.04)
    assert parts["trend"][["2023-07-01", "2025-07-01"]].tolist() == pytest.approx([210, 254], rel=0.04)
    assert parts["holidays"][["2025-07-04", "2025-12-25", "2025-12-10"]].tolist() == pytest.approx(
        [0.5, 0, 1], abs=0.07
    )
    assert parts["events"][["2025-11-05", "2025-11-12"]].tolist() == pytest.approx([1.5, 1], abs=0.05)


def test_their_product_is_the_forecast(fit):
    ahead = fit.day_components().drop(columns="y").prod(axis=1)["2025-10-16":]
    assert ahead.tolist() == pytest.approx(fit.periods(0.5)["q0.5"].tolist(), rel=0.04)


def test_the_picture_names_the_event_and_the_closed_day(fit):
    figure = sc.figures.day_components(fit)
    assert {ax.get_title("left") for ax in figure.axes[:3]} == {"Trend: an ordinary day", "Weekday", "Time of year"}
    assert {"sale", "Christmas Day"} <= {label.get_text() for label in figure.axes[3].get_yticklabels()}


def test_months_have_none(iowa):
    with pytest.raises(sc.InputError):
        sc.fit("auto", iowa).day_components()
