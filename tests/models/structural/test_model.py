"""The default model, with its learnt regimes, as a user meets it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seasoncast as sc
from tests.fits import round_trip
from tests.refusals import noted, refused

LEVELS = [0.01, 0.1, 0.5, 0.9, 0.99]


def seasonal(n, period, seed=0, noise=0.03):
    return 100 * np.exp(
        0.3 * np.sin(2 * np.pi * np.arange(n) / period) + np.random.default_rng(seed).normal(0, noise, n)
    )


def total(values, period=12, model="auto"):
    return sc.fit(model, sc.Series.of(values, period)).total().to_numpy()


@pytest.mark.nuts
def test_nuts_matches_and_scores_each_value(iowa):
    nuts = round_trip(sc.fit("auto", iowa, "nuts", seed=1))
    check = sc.compare(sc.fit("auto", iowa), nuts)
    assert check.passed, check.text
    assert noted(nuts.notes, sc.NoteKind.MODEL_CHOSEN)
    few = replace(nuts, draws=nuts.idata.isel(draw=slice(2)))
    built = nuts.model.build(iowa)
    sigma = few.idata["posterior"]["sigma"][0, 0].item()
    joint = built.compile_logp([built["y"]], mode="FAST_COMPILE")(
        built.initial_point() | {"variance_log__": np.log(sigma**2)}
    )
    terms = sc.checks.log_likelihood(few, terms="one-step")["log_likelihood"]["y"]
    assert terms[0, 0].sum().item() == pytest.approx(float(joint))


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("priors", [{"total": "6100 to 6400"}, {"sigma": "0.02 to 0.08"}])
def test_nuts_matches_under_other_priors(iowa, priors):
    model = sc.Structural(priors=priors)
    assert sc.compare(sc.fit(model, iowa), sc.fit(model, iowa, "nuts", seed=1)).passed


def test_priors_move_the_exact_forecast(iowa):
    short = iowa.cut(0).recent(1)
    plain = sc.fit("auto", iowa).total()
    growing, shrinking = (
        sc.fit(sc.Structural(priors={"growth": each}), short).total(0.5).iloc[0]
        for each in ("0.1 to 0.2", "-0.2 to -0.1")
    )
    assert shrinking < 6023 < growing
    assert np.ptp(sc.fit(sc.Structural(priors={"sigma": "0.2 to 0.22"}), iowa).total()) > np.ptp(plain)
    assert sc.fit(sc.Structural(priors={"total": "6100 to 6400"}), iowa).total(0.5).iloc[0] > plain[0.5] + 100


@st.composite
def awkward(draw):
    period = draw(st.sampled_from([2, 4, 7, 12, 52]))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    n = draw(st.integers(1, 4 * period))
    kinds = {
        "smooth": seasonal(n, period),
        "counts": rng.poisson(draw(st.sampled_from([0.05, 1, 8])), n).astype(float),
        "constant": np.full(n, draw(st.sampled_from([0.0, 3.0, -2.5]))),
        "signed": rng.normal(1, 3, n),
        "intermittent": rng.exponential(9, n) * (rng.random(n) < 0.3),
    }
    values = kinds[draw(st.sampled_from(list(kinds)))]
    at = draw(st.integers(0, n - 1))
    values[at : draw(st.sampled_from([at + 1, n]))] *= draw(st.sampled_from([1, 0, 0.1, 10, 1e4, -1]))
    values[: n // period * period][rng.random(n // period * period) < draw(st.sampled_from([0, 0.2]))] = np.nan
    return sc.Series.of(values * draw(st.sampled_from([1, 1, 1e-9, 1e12])), period)


@given(awkward())
def test_awkward_series_give_ordered_finite_quantiles(series):
    if not len(series.observed):
        with refused(sc.NoteKind.NO_DATA, "model"):
            sc.fit("auto", series)
        return
    fit = sc.fit("auto", series)
    found = fit.total(LEVELS).to_numpy()
    assert np.isfinite(found).all()
    assert (np.diff(found) >= 0).all()
    assert fit.summary()
    if np.nanmin(series.values) >= 0:
        assert found[0] >= series.so_far


@given(st.floats(1e-6, 1e6), st.integers(1, 40))
def test_units_rescale_the_forecast(unit, n):
    np.testing.assert_allclose(total(unit * seasonal(n, 12)), unit * total(seasonal(n, 12)), rtol=1e-6)


@pytest.mark.parametrize("factor", [0, 30, 1e4, -5])
def test_one_wild_value_is_discounted(factor):
    clean = seasonal(42, 12)
    wild = sc.fit("auto", sc.Series.of(np.where(np.arange(42) == 20, factor * clean, clean), 12))
    low, _, high = total(clean)
    assert low < wild.total(0.5).iloc[0] < high
    assert np.ptp(wild.total()) < 2 * (high - low)
    assert noted(wild.cautions, sc.NoteKind.ONE_OFF, period="21")


def test_a_level_shift_is_followed():
    values = seasonal(48, 12) * np.where(np.arange(48) >= 39, 2, 1)
    fit = sc.fit("auto", sc.Series.of(values[:43], 12))
    assert fit.total(0.1).iloc[0] < values[36:].sum() < fit.total(0.9).iloc[0] < 1.15 * values[36:].sum()
    assert noted(fit.cautions, sc.NoteKind.LEVEL_SHIFT, period="40")


def test_counts_give_whole_numbers_and_rare_events_go_to_lumpy():
    rng = np.random.default_rng(0)
    small, rare = (sc.fit("auto", sc.Series.of(rng.poisson(rate, 30), 12)) for rate in (4, 0.2))
    assert (small.model.name, rare.model.name) == ("structural", "lumpy")
    for fit in (small, rare):
        assert not (fit.periods() % 1).to_numpy().any()
        assert not (fit.total() % 1).any()


@pytest.mark.parametrize("period", [4, 52, 169, 365])
def test_any_period_length_and_decades_of_history(period):
    values = seasonal(31 * period, period, noise=0.1)
    seen = period // 2
    low, middle, high = total(values[: 30 * period + seen], period)
    assert abs(middle - values[-period:].sum()) < high - low < 0.3 * middle


def test_daily_data_gets_its_weekdays():
    days = pd.date_range("2024-01-01", "2024-06-14")
    values = np.where(days.day_of_week < 5, 100, 10) * np.random.default_rng(0).lognormal(0, 0.05, len(days))
    ahead = sc.fit("auto", sc.read(pd.Series(values, days), season="month")).periods(0.5)["q0.5"]
    np.testing.assert_allclose(ahead, np.where(pd.to_datetime(ahead.index).day_of_week < 5, 100, 10), rtol=0.15)


def test_components_add_up(iowa):
    parts = sc.fit("auto", iowa, seed=1).components()
    np.testing.assert_allclose(parts[["trend", "seasonal", "irregular"]].sum(axis=1), iowa.values)
    assert parts["seasonal"].idxmax().endswith(("07", "08"))
    assert parts["trend"].between(450, 550).all()


def test_components_are_drawn_at_the_commonest_pair_of_regime_and_anomaly():
    draws = {"regime": np.array([0, 0, 0, 2, 2]), "anomaly": np.array([1, 3, 4, 7, 7]), "sigma": np.arange(5)}
    assert sc.Structural().central(draws) == {"regime": 2, "anomaly": 7, "sigma": 2}


@pytest.mark.parametrize(
    ("values", "kinds"),
    [
        (seasonal(30, 12), []),
        (seasonal(11, 12), []),
        (seasonal(10, 12), [sc.NoteKind.SHORT_HISTORY]),
        (np.zeros(30), [sc.NoteKind.NOTHING_EXPECTED]),
        (np.r_[seasonal(29, 12), 20], [sc.NoteKind.ODD_LATEST_VALUE]),
    ],
)
def test_cautions(values, kinds):
    assert [caution.kind for caution in sc.fit("structural", sc.Series.of(values, 12)).cautions] == kinds


def test_residuals_are_changes_with_the_level_and_the_pattern_taken_out():
    y = np.array([[10, 30, 12, 33, 9, 36, 14, 28.0]])
    changes = np.diff(np.arcsinh(10 * y / y.mean()))
    assert sc.Structural().residuals(sc.Series.of(y[0], 2), y) == pytest.approx(changes[:, 2:] - changes[:, :-2])
    assert sc.Structural().residuals(sc.Series.of(y[0], 4), y) == pytest.approx(changes)  # too few to do both
