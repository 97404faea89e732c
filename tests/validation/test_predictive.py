import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seasoncast as sc
from benchmarks.simulated import SIMULATORS, drawn_from
from seasoncast.notes import NoteKind
from seasoncast.validation import predictive
from seasoncast.validation.replicates import Statistic
from tests.fits import misfits, mostly_studies
from tests.refusals import refused

DATA_SETS = 6


@pytest.mark.parametrize("name", mostly_studies(SIMULATORS, "additive", "thinning"))
def test_predictive_checks_pass_on_a_models_own_data(name):
    rng = np.random.default_rng(0)
    fits = [sc.fit(name, drawn_from(name, 12, rng), seed=seed) for seed in range(DATA_SETS)]
    passed = [sc.checks.posterior_predictive(fit, 400).passed for fit in fits]
    assert sum(passed) >= 4  # at a false-alarm rate of 5%, fewer has the chance 0.002


@pytest.mark.parametrize(("observed", "p"), [(2.5, 2 * 4 / 100), (95.5, 2 * 4 / 100), (-1, 2 / 100), (49, 1)])
def test_a_p_value_is_two_sided_and_counts_the_data_as_one_more_replicate(observed, p):
    statistics = [Statistic(name, observed, np.arange(99.0)) for name in ("one", "other")]
    table = predictive._table(statistics, false_alarm=0.1)
    assert table["p"].tolist() == pytest.approx([p, p])
    assert table["passed"].tolist() == [p > 0.1 / 2] * 2


def weekly(sigma, rng):
    """130 weekly values from additive. Its 53 coefficients take two fifths of the noise from the fitted residuals."""
    time = np.arange(130)
    return sc.Series.of(500 + time + 80 * np.sin(2 * np.pi * time / 52) + rng.normal(0, sigma, 130), 52)


@pytest.mark.study
def test_many_coefficients_do_not_make_the_data_look_quiet():
    rng = np.random.default_rng(0)
    checks = [
        sc.checks.posterior_predictive(sc.fit("additive", weekly(10, rng), seed=1), 400) for _ in range(DATA_SETS)
    ]
    assert sum(check.passed for check in checks) >= 4
    for check in checks:
        assert check.table.set_index("statistic").loc["dispersion", "observed"] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("sigma", "finding"), [(4, "low"), (25, "high")])
def test_dispersion_follows_the_noise(sigma, finding):
    sure_of_ten = sc.Additive(priors={"sigma": "LogNormal(2.3, 0.01)"})
    fit = sc.fit(sure_of_ten, weekly(sigma, np.random.default_rng(0)), seed=1)
    assert misfits(sc.checks.posterior_predictive(fit, 400))["dispersion"] == finding


def test_predictive_checks_flag_an_outlier():
    values = np.array(drawn_from("additive", 12, np.random.default_rng(0)).values)
    values[15] += 400
    fit = sc.fit("additive", sc.Series.of(values, 12), seed=1)
    assert misfits(sc.checks.posterior_predictive(fit))["largest residual"] == "high"


def test_predictive_checks_flag_a_swing_that_grows():
    time = np.arange(36)
    shape = np.tile([0.7, 0.9, 1.2, 1.4, 1.0, 0.8], 6)
    values = np.random.default_rng(0).normal((100 + 3 * time) * shape, 4)
    check = sc.checks.posterior_predictive(sc.fit("additive", sc.Series.of(values, 6), seed=1))
    assert misfits(check)["swing against level"] == "high"

    *histograms, overlay = check.plot().axes
    assert [ax.get_title("left") for ax in histograms] == check.table["statistic"].tolist()
    assert overlay.lines[-1].get_ydata() == pytest.approx(values)


def test_the_picture_of_replicates_has_the_data_over_the_models_own_band(iowa):
    fit = sc.fit("additive", iowa, seed=1)
    (ax,) = sc.figures.replicates(fit).axes
    *replicates, data = ax.lines
    assert len(replicates) == 20
    assert data.get_ydata() == pytest.approx(iowa.values)

    # A replicate of the first value is Student-t, about its least-squares fit.
    design = np.c_[np.arange(30), np.eye(12)[np.arange(30) % 12]]
    hat = design @ np.linalg.pinv(design)
    freedom = 30 - 13
    sd = np.sqrt(((iowa.values - hat @ iowa.values) ** 2).sum() / freedom * (1 + hat[0, 0]))
    band = ax.collections[0].get_paths()[0].vertices
    at_first = band[band[:, 0] == 0, 1]
    levels = stats.t.cdf([at_first.min(), at_first.max()], freedom, hat[0] @ iowa.values, sd)
    assert levels == pytest.approx([0.05, 0.95], abs=4.5 * np.sqrt(0.05 * 0.95 / 1000))


def test_a_tree_is_refused_with_the_way_to_a_fit(iowa):
    with refused(NoteKind.BAD_ARGUMENT, given="DataTree"):
        sc.checks.posterior_predictive(sc.fit("additive", iowa).idata)


def test_predictive_checks_flag_shares_that_are_too_steady(iowa):
    check = sc.checks.posterior_predictive(sc.fit("power-law", iowa, seed=1))
    assert misfits(check)["share spread"] == "low"


def test_predictive_checks_flag_known_shares_on_bank_calls(shared):
    counts = pd.read_csv(shared("data/bank_calls_5min.csv"))["calls"]
    calls = sc.Series.of(counts[: 5 * 169 + 72], 169)
    known = sc.fit("thinning", calls, seed=1)
    uncertain = sc.fit(sc.Thinning(uncertain_shares=True), calls, seed=1)
    assert misfits(sc.checks.posterior_predictive(known))["share spread"] == "high"
    assert sc.checks.posterior_predictive(uncertain).passed
