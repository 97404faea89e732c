import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.oracles import STANDARD_ERRORS, with_gaps
from tests.refusals import refused


def test_terms_match_least_squares_on_the_earlier_values(iowa):
    values = with_gaps(iowa.values, 27)
    design = np.c_[np.arange(30), np.eye(12)[np.arange(30) % 12]]
    expected = []
    for slot in (25, 26, 28, 29):
        refit = sm.OLS(values[:slot], design[:slot], missing="drop").fit()
        prediction = refit.get_prediction(design[[slot]])
        expected.append(stats.t.logpdf(values[slot], refit.df_resid, prediction.predicted_mean, prediction.se_obs)[0])

    with_belief = sc.Additive(priors={"total": "5900 to 6100"})  # which is about one season, and is left out
    check = sc.checks.lfo(sc.fit(with_belief, sc.Series.of(values, 12)), periods=4)
    np.testing.assert_allclose(check.details["elpd"], expected, rtol=1e-8)
    assert check.table["elpd"].item() == pytest.approx(sum(expected))


@pytest.mark.parametrize("step", [0, 2])
@pytest.mark.parametrize(
    "model", ["structural", "box-cox", sc.BoxCox(ar=True, power=0.5), "holt-winters", "multiplicative", "rolling"]
)
def test_a_density_ahead_is_that_of_the_paths(model, step, iowa):
    fit = sc.fit(model, iowa)
    draws = fit.paths()[:, step]
    middle = np.quantile(draws, 0.8)
    half_width = (middle - np.median(draws)) / 8  # narrow enough for the density to be straight across it
    inside = (np.abs(draws - middle) < half_width).sum()
    expected = len(draws) * 2 * half_width * np.exp(fit.exact.log_density_ahead(step, middle))
    assert abs(inside - expected) < STANDARD_ERRORS * np.sqrt(expected)


def test_models_with_different_likelihoods_are_scored_on_the_values_that_all_forecast(iowa):
    check = sc.checks.lfo(*(sc.fit(name, iowa) for name in ("power-law", "holt-winters", "thinning")), periods=6)
    assert check.table["points"].tolist() == [5, 5, 5]  # power-law cannot forecast January
    assert check.table["elpd"].idxmin() == 0
    assert check.details["elpd"].isna().sum() == 1
    assert check.plot().axes


def test_a_density_from_draws_is_close_in_the_middle_and_unreliable_in_a_tail():
    """Counts have no closed form under structural. Adding a trace to one value gives the same model with one."""
    counts = np.tile([30.0, 42, 36, 25], 4) + np.random.default_rng(0).integers(-4, 5, 16)
    amounts = counts + np.r_[1e-6, np.zeros(15)]
    from_draws, exact = (sc.checks.lfo(sc.fit("structural", sc.Series.of(each, 4))) for each in (counts, amounts))
    np.testing.assert_allclose(from_draws.details["elpd"], exact.details["elpd"], atol=0.1)

    counts[-1] = 400
    wild = sc.checks.lfo(sc.fit("structural", sc.Series.of(counts, 4)))
    assert not wild.passed
    assert wild.details["reliable"].tolist() == [True, True, True, False]


def test_refusals(iowa):
    fit = sc.fit("additive", iowa)
    with refused(NoteKind.CONFLICT):
        sc.checks.lfo(fit, sc.fit("additive", iowa.cut(3)))
    with refused(NoteKind.BAD_ARGUMENT):
        sc.checks.lfo([fit, fit])
    with refused(NoteKind.UNSUITED_DATA, model="power-law"):
        sc.checks.lfo(sc.fit("power-law", iowa.cut(1)), periods=1)
