"""Prophet's and LightGBM's forecasts of the rest of a month, for every series of a daily panel.

Like ``peers.py``, it runs in an environment of its own. It reads a request on standard input, and writes each
model's answer on standard output:

    {"first_day": "2014-02-01", "values": [[...], ...], "days_ahead": 20, "country": "EC"}
    {"Prophet": {"rests": [...], "cpu_seconds": 5.1}, "LightGBM": {...}}
"""

import json
import logging
import os
import sys
from typing import NamedTuple

import holidays
import lightgbm
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from prophet import Prophet

type Floats = NDArray[np.floating]

WEEK = 7
# LightGBM forecasts a day over the mean of so many days before its origin.
LEVEL_DAYS = 28
DAYS_IN_52_WEEKS = 364
TREES = 300
LEARNING_RATE = 0.05


class Panel(NamedTuple):
    """The series so far, and the calendar to the end of the month."""

    values: Floats  # (series, day)
    dates: pd.DatetimeIndex  # of those days, and then of those ahead
    country: str

    @property
    def seen(self) -> int:
        """How many days have values."""
        return self.values.shape[1]


def by_prophet(panel: Panel) -> Floats:
    """One multiplicative model for each series, with the country's holidays. It draws no intervals."""
    rests = []
    for values in panel.values:
        model = Prophet(seasonality_mode="multiplicative", yearly_seasonality=True, uncertainty_samples=0)
        model.add_country_holidays(panel.country)
        model.fit(pd.DataFrame({"ds": panel.dates[: panel.seen], "y": values}))
        rests.append(model.predict(pd.DataFrame({"ds": panel.dates[panel.seen :]}))["yhat"].clip(lower=0).sum())
    return np.array(rests)


def by_lightgbm(panel: Panel) -> Floats:
    """One model over the panel, which learns from an origin in each past week."""
    leads = np.arange(len(panel.dates) - panel.seen)
    days_off = holidays.country_holidays(panel.country, years=set(panel.dates.year))
    is_holiday = np.array([day in days_off for day in panel.dates.date])
    calendar = np.c_[
        panel.dates.day_of_week,
        panel.dates.day,
        panel.dates.day_of_year,
        is_holiday,
        np.roll(is_holiday, 1),
        np.roll(is_holiday, -1),
    ]

    origins = range(panel.seen - len(leads), LEVEL_DAYS, -WEEK)
    features = np.concatenate([_features(panel.values, calendar, origin, leads) for origin in origins])
    labels = np.concatenate([panel.values[:, origin + leads] / _level(panel.values, origin) for origin in origins])
    is_known = np.isfinite(labels.ravel())
    settings = {"objective": "l1", "learning_rate": LEARNING_RATE, "num_threads": 1, "seed": 0, "verbose": -1}
    model = lightgbm.train(settings, lightgbm.Dataset(features[is_known], labels.ravel()[is_known]), TREES)

    ratios = model.predict(_features(panel.values, calendar, panel.seen, leads)).reshape(len(panel.values), -1)
    return np.nan_to_num(np.maximum(ratios, 0) * _level(panel.values, panel.seen)).sum(axis=1)


def _level(values: Floats, origin: int) -> Floats:
    """NaN for a series that was shut: (series, 1)."""
    level = values[:, origin - LEVEL_DAYS : origin].mean(axis=1, keepdims=True)
    return np.where(level > 0, level, np.nan)


def _features(values: Floats, calendar: Floats, origin: int, leads: NDArray[np.integer]) -> Floats:
    """A row for each series and lead: the lead, the calendar, recent levels and last year."""
    level = _level(values, origin)
    recent_weeks = values[:, origin - LEVEL_DAYS : origin].reshape(len(values), -1, WEEK) / level[..., None]
    then = origin - DAYS_IN_52_WEEKS
    last_year = values[:, then + leads] / _level(values, then) if then >= LEVEL_DAYS else np.nan
    columns = np.broadcast_arrays(
        leads,
        *calendar[origin + leads].T,
        recent_weeks[:, -1].mean(axis=1, keepdims=True),
        np.median(recent_weeks, axis=1)[:, leads % WEEK],
        last_year,
    )
    return np.stack(columns, axis=-1).reshape(-1, len(columns))


def cpu_seconds() -> float:
    """With that of finished child processes, in which Prophet fits."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def main() -> None:
    """Answer the request on standard input."""
    logging.disable(logging.WARNING)
    request = json.load(sys.stdin)
    values = np.array(request["values"], float)
    dates = pd.date_range(request["first_day"], periods=values.shape[1] + request["days_ahead"])
    panel = Panel(values, dates, request["country"])

    answers = {}
    for name, forecast in {"Prophet": by_prophet, "LightGBM": by_lightgbm}.items():
        start = cpu_seconds()
        rests = forecast(panel)
        answers[name] = {"rests": rests.tolist(), "cpu_seconds": cpu_seconds() - start}
    json.dump(answers, sys.stdout)


if __name__ == "__main__":
    main()
