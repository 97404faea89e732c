"""A period that is not over."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY
from tests.fits import round_trip

DAYS = pd.date_range("2022-01-01", "2024-12-31")
SALES = pd.Series(np.random.default_rng(0).poisson(50, len(DAYS)), DAYS, float)


def test_the_share_that_has_come_in_is_that_of_past_periods():
    front_loaded = pd.Series(np.where(DAYS.day == 1, 200.0, 1), DAYS)[:"2024-06-10"]
    running = sc.read(front_loaded, every="month").running
    assert running.amount == 209
    assert running.share == pytest.approx(209 / 229.4, abs=0.005)


@pytest.mark.parametrize("name", [name for name in REGISTRY if name != "scheduled"])  # these sales have no schedule
def test_every_model_counts_it(name):
    fit = sc.fit(name, sc.read(SALES[:"2024-12-20"], every="month"))
    assert fit.series.so_far == SALES["2024":"2024-12-20"].sum()
    # The running month is 20 days in. The median of power-law is far below its mean, which sets the tolerance.
    assert fit.total(0.5).item() - fit.series.so_far == pytest.approx(11 * 50, rel=0.3)
    assert fit.periods(0.5).loc["2024-12"].item() == pytest.approx(31 * 50, rel=0.1)


def test_a_strong_start_raises_the_rest_and_is_saved():
    strong = SALES[:"2024-11-24"] * np.where(DAYS[:1059] >= "2024-11", 1.3, 1)
    usual, raised = (sc.fit("auto", sc.read(each, every="month")) for each in (SALES[:"2024-11-24"], strong))
    assert raised.paths().sum(axis=1).mean() > 1.03 * usual.paths().sum(axis=1).mean()
    assert round_trip(raised).series.running == raised.series.running


@pytest.mark.parametrize("name", ["multiplicative", "additive", "structural", "holt-winters"])
def test_no_range_starts_below_what_has_come_in(name):
    falling = np.maximum(np.linspace(900, -20, 28), 5) * np.random.default_rng(0).lognormal(0, 0.05, 28)
    fit = sc.fit(name, sc.Series.of(falling, 12))
    assert fit.total(0.001).item() >= fit.series.so_far
    assert fit.chance(fit.series.so_far) == 1
    assert (fit.periods() >= 0).all(axis=None)
