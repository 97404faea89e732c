import re
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY
from seasoncast.inference.sampling import nuts
from seasoncast.models.structural.kernel import untransform
from seasoncast.models.winters import Smoother

SHAPE = np.array([0.7, 0.9, 1.2, 1.4, 1.0, 0.8])
TIME, SEEN = np.arange(36), 33


def simulate(name, rng):
    """A model, and values from it, written here without its graph."""
    shape, noise, shares = np.tile(SHAPE, 6), rng.standard_normal(36), (SHAPE / 6).tolist()
    if name == "power-law":
        early = rng.beta(1.5, 1, (6, 1))
        return sc.PowerLaw(), 100 * np.repeat(np.c_[early, 1 - early], 3)
    if name in ("thinning", "linear-bayes"):
        return REGISTRY[name].model(shares=shares), rng.multinomial(rng.poisson(3000, 6), shares).ravel()
    if name == "rolling":
        total = 3000 + np.cumsum(rng.normal(0, 40, 36))
        return sc.Rolling(shares=shares, growth_sd=40), total * shape / 6 + np.sqrt(
            total * shape / 6 * (1 - shape / 6)
        ) * noise
    if name == "holt-winters":
        later = Smoother(100, 0, SHAPE, 0.3, 0.1, 0.2).simulate(3 * noise[6:], TIME[6:] % 6, np.ones(30))
        return name, np.r_[100 * SHAPE, later]
    if name == "structural":
        data = sc.Structural().data(sc.Series.of(100 * shape, 6))
        k, sigma = (
            rng.choice(48, p=data["regime_weight"]),
            np.sqrt(data["sigma_shape"] / rng.gamma(data["sigma_shape"])),
        )
        z = sigma * data["typical_sigma"][k] * np.linalg.cholesky(data["covariance"][k, :36, :36]) @ noise
        return name, 100 * untransform(z - z.mean(), data["regime_shift"][k])
    formulas = {
        "multiplicative": (100 + 3 * TIME) * shape + 4 * noise,
        "additive": 100 + 3 * TIME + 60 * shape + 4 * noise,
    }
    return name, formulas.get(name, (10 + 0.1 * TIME + 3 * shape + 0.2 * noise) ** 2)


@pytest.mark.parametrize("name", REGISTRY)
def test_predictive_checks_pass_on_a_models_own_data(name):
    rng, passed = np.random.default_rng(0), []
    for seed in range(6):
        model, values = simulate(name, rng)
        passed.append(
            sc.checks.posterior_predictive(sc.fit(model, sc.Series.of(values[:SEEN], 6), seed=seed), 400).passed
        )
    assert sum(passed) >= 4  # at a false-alarm rate of 5%, fewer has the chance 0.002


def test_predictive_checks_flag_the_known_misfits():
    growing = sc.Series.of(simulate("multiplicative", np.random.default_rng(0))[1], 6)
    additive = sc.checks.posterior_predictive(sc.fit("additive", growing, seed=1))
    assert "swing grows with the level" in additive.text
    assert len(additive.plot().axes) == 4
    assert "steadier" in sc.checks.posterior_predictive(sc.fit("power-law", sc.example("iowa", 6), seed=1)).text


def test_predictive_checks_flag_known_shares_on_bank_calls(shared):
    calls = sc.Series.of(pd.read_csv(shared("data/bank_calls_5min.csv"))["calls"][: 5 * 169 + 72], 169)
    assert "vary more" in sc.checks.posterior_predictive(sc.fit("thinning", calls, seed=1)).text
    assert sc.checks.posterior_predictive(sc.fit(sc.Thinning(uncertain_shares=True), calls, seed=1)).passed


def test_log_likelihood_and_loo(iowa):
    fit = sc.fit(sc.BoxCox(power=0, degree=0), iowa, seed=1)
    idata, draw = sc.checks.log_likelihood(fit), fit.idata["posterior"].isel(chain=0, draw=0)
    median = stats.gmean(iowa.values) * np.exp(draw["trend"].item() + draw["seasonal"].to_numpy()[np.arange(30) % 12])
    np.testing.assert_allclose(
        idata["log_likelihood"]["y"][0, 0], stats.lognorm.logpdf(iowa.values, draw["sigma"], scale=median), rtol=1e-5
    )
    assert np.isfinite(az.loo(idata).elpd)
    assert "gap" in sc.checks.loo(fit, sc.fit("additive", iowa, seed=1)).table
    with pytest.warns(UserWarning, match="different data"):
        assert not sc.checks.loo(fit, sc.fit("power-law", iowa, seed=1)).passed


def test_calibration_passes_fails_a_wrong_model_and_compiles_once(iowa, monkeypatch):
    nuts.sampler_for(sc.LinearBayes(), iowa)
    monkeypatch.setattr(nuts.Sampler, "__init__", None)
    right = sc.checks.calibrate(sc.LinearBayes(), iowa, 60, seed=1)
    wrong = sc.checks.calibrate(sc.LinearBayes(dispersion=9), iowa, 60, fitted=sc.LinearBayes(), seed=1)
    assert (right.passed, wrong.passed, len(wrong.plot().axes)) == (True, False, 6)


def test_compare_takes_any_samplers_tree_and_catches_faults(iowa):
    exact = sc.fit("linear-bayes", iowa)
    total = exact.exact.total()

    def check(shift, factor, name="total"):
        draws = np.random.default_rng(0).normal(total.mean() + shift * total.std(), factor * total.std(), (4, 1000))
        return sc.compare(exact, xr.DataTree.from_dict({"posterior": xr.Dataset({name: (("chain", "draw"), draws)})}))

    assert [check(0, 1).passed, check(0.3, 1).passed, check(0, 0.8).passed] == [True, False, False]
    with pytest.raises(sc.InputError, match="none of the model's variables"):
        check(0, 1, "other")


def test_backtest_cannot_look_ahead():
    values, models = sc.example("iowa").values, ["auto", "thinning", "rolling", "power-law"]
    changed = np.where(np.arange(36) >= 29, 3 * values, values)
    before, after = (
        sc.backtest(sc.Series.of(each, 12), models).details.drop(columns="total") for each in (values, changed)
    )
    known = (before["season"] == "2") | (before["seen"] <= 5)
    pd.testing.assert_frame_equal(before[known], after[known])
    assert (before["q0.5"] != after["q0.5"])[~known].all()


def test_backtest_scores_by_hand():
    check = sc.backtest(sc.Series.of([10, 30, 20, 30], 2), "thinning")
    assert check.table.set_index("model")["error"][["seasonal-naive", "run-rate"]].tolist() == [0, 20]
    deciles, levels = (
        sc.fit("thinning", sc.Series.of([10, 30, 20], 2)).total(np.arange(1, 10) / 10),
        np.arange(1, 10) / 10,
    )
    assert check.table["pinball"][0] == pytest.approx(4 * np.mean((levels - (deciles > 50)) * (50 - deciles)))
    assert check.plot().axes[0].has_data()


def test_backtest_command(run, iowa_csv):
    status, out, _ = run("backtest", "--model", "additive", "thinning", iowa_csv)
    assert status == 0
    assert all(name in out for name in ("additive", "thinning", "seasonal-naive", "run-rate"))


def test_study_error_falls_with_draws(iowa):
    table = sc.checks.study("linear-bayes", iowa, ["nutpie"], draws=[100, 40_000], seasons=[1, 2], seed=1)
    assert table[["seasons", "draws"]].to_numpy().tolist() == [[1, 100], [1, 40_000], [2, 100], [2, 40_000]]
    assert table["error"][1::2].max() < 0.015 < table["error"][::2].min()


def test_the_examples_in_the_docs(monkeypatch):
    monkeypatch.setitem(REGISTRY, "steady-rate", None)
    extend, add = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/extending.md").read_text(), re.S
    )
    assert len(add.splitlines()) < 60
    exec(add, names := {"__name__": "__main__"})
    assert (names["agreement"].passed, names["realism"].passed) == (True, False)
    exec(extend, names)
    assert names["fit"].total(0.5).iloc[0] > sc.fit("linear-bayes", names["series"]).total(0.5).iloc[0] + 50
    assert "dispersion of budget" in names["realism"].table["statistic"].tolist()
