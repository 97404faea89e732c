import numpy as np
import pytest
from scipy import special, stats
from statsmodels.regression.linear_model import GLS, OLS
from statsmodels.tsa.holtwinters import ExponentialSmoothing

import seasoncast as sc
from seasoncast.models.winters import winters_data


def design(n, degree=1):
    return np.c_[np.eye(12)[np.arange(n) % 12], (np.arange(n)[:, None] / 30) ** np.arange(1, degree + 1)]


@pytest.fixture
def electricity(shared):
    return sc.read(shared("data/us_residential_electricity.csv"), value="trillion_btu")


@pytest.mark.parametrize("degree", [1, 2])
def test_additive_intervals_are_those_of_least_squares_at_any_horizon(iowa, degree):
    fit, x = sc.fit(sc.Additive(degree=degree), iowa, horizon=20), design(50, degree)
    oracle = OLS(iowa.values, x[:30]).fit()
    np.testing.assert_allclose(fit.periods([0.025, 0.975]), oracle.get_prediction(x[30:]).conf_int(obs=True), rtol=1e-8)
    row = x[36:48].sum(axis=0)
    sd = np.sqrt(row @ oracle.cov_params() @ row + 12 * oracle.scale)
    np.testing.assert_allclose(
        fit.interval("1979-01", "1979-12"), stats.t.ppf([0.1, 0.5, 0.9], oracle.df_resid, row @ oracle.params, sd)
    )


def test_a_missing_period_of_the_open_season_is_predicted(iowa):
    fit = sc.fit("additive", sc.Series.of(np.where(np.arange(30) == 26, np.nan, iowa.values), 12))
    assert fit.periods().index[:2].tolist() == ["27", "31"]
    assert fit.total(0.5).iloc[0] == pytest.approx(2771 - 464 + fit.periods(0.5)["q0.5"].sum())


def test_the_handout(electricity):
    profile = sc.classical.power_profile(electricity, degree=3)
    assert profile.idxmax().tolist() == [-0.65, -0.6]
    expected = [0.06226, -0.01078, -0.02038, 0.01988, -0.00460, -0.00053, 0.00158, 0.00573, 0.00523, -0.00059]
    expected += [-0.00585, -0.00591, -0.00198, 0.00369, 0.00460]
    assert sc.classical.power_regression(electricity, -0.5, 3)[:15].tolist() == pytest.approx(expected, abs=5e-6)
    fit = sc.fit(sc.BoxCox(degree=3, power=-0.5), electricity)
    assert "lag-1 correlation of 0.45" in fit.summary().replace("\n" + " " * 11, " ")
    assert "at the power -0.65" in sc.fit(sc.BoxCox(degree=3, power="r2"), electricity).exact.how
    assert np.ptp(sc.fit(sc.BoxCox(degree=3, power=-0.5, ar=True), electricity).total()) > 1.3 * np.ptp(fit.total())


def test_box_cox_posterior_matches_generalised_least_squares(iowa):
    y, x = iowa.values / stats.gmean(iowa.values), design(30)
    powers, rhos = np.arange(-1.95, 2, 0.1), np.arange(-0.875, 0.9, 0.05)
    log_mass = np.zeros((len(powers), len(rhos)))
    for j, rho in enumerate(rhos):
        covariance = rho ** np.abs(np.subtract.outer(range(30), range(30))) / (1 - rho**2)
        volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(x.T @ np.linalg.solve(covariance, x))[1]
        for i, power in enumerate(powers):
            squares = GLS(special.boxcox(y, power), x, covariance).fit().ssr
            log_mass[i, j] = -volume / 2 - 17 / 2 * np.log(squares) - power**2 / 2 - 2 * rho**2
    mass, exact = special.softmax(log_mass), sc.fit(sc.BoxCox(ar=True), iowa).exact
    assert exact.parameter("power").mean() == pytest.approx(mass.sum(axis=1) @ powers, abs=3e-3)
    assert exact.parameter("rho").mean() == pytest.approx(mass.sum(axis=0) @ rhos, abs=3e-3)


def test_draws_beyond_the_transform_are_kept_and_reported():
    fit = sc.fit(sc.BoxCox(power=-1, degree=0), sc.Series.of([1, 9, 5, 30, 1, 4, 3], 2))
    assert "leave the transform's range" in fit.cautions[0]
    assert np.isinf(fit.total(0.99).iloc[0])


def test_holt_winters_agrees_with_statsmodels_where_gamma_is_zero(iowa):
    data, ours = winters_data(iowa), sc.classical.holt_winters(iowa, 0.4, 0.2, 0.0)
    oracle = ExponentialSmoothing(
        iowa.values[12:],
        "add",
        False,
        "mul",
        seasonal_periods=12,
        initialization_method="known",
        initial_level=data["first_level"],
        initial_trend=data["first_growth"],
        initial_seasonal=data["first_index"],
    ).fit(0.4, 0.2, 0.0, optimized=False)
    np.testing.assert_allclose(ours.table["fitted"], oracle.fittedvalues, rtol=1e-8)
    np.testing.assert_allclose(ours.forecast(15), oracle.forecast(15), rtol=1e-8)


def test_holt_winters_index_update_and_fitted_constants(iowa):
    table = sc.classical.holt_winters(iowa, 0.4, 0.2, 0.3).table
    assert table["index"].iloc[12] == pytest.approx(0.3 * 535 / table["level"].iloc[12] + 0.7 * table["index"].iloc[0])

    def misfit(*constants):
        table = sc.classical.holt_winters(iowa, *constants).table
        return ((table["y"] - table["fitted"]) ** 2).sum()

    assert misfit() <= min(misfit(*each) for each in np.random.default_rng(0).random((50, 3)))


def test_holt_winters_says_that_its_exact_method_fixes_the_states(iowa):
    assert "initial states fixed" in sc.fit("holt-winters", iowa).summary()
    with pytest.raises(sc.InputError, match="nuts"):
        sc.fit(sc.HoltWinters(initial="free"), iowa)


@pytest.mark.parametrize("model", [sc.Additive(), sc.BoxCox(ar=True), sc.HoltWinters()], ids=lambda model: model.name)
def test_nuts_matches_beyond_the_open_season(iowa, model):
    check = sc.compare(sc.fit(model, iowa, horizon=12), sc.fit(model, iowa, "nuts", seed=1, horizon=12))
    assert check.passed, check.text
    assert "future[1979-06]" in check.table["quantity"].tolist()


@pytest.mark.parametrize("name", ["additive", "box-cox", "multiplicative"])
def test_components_rebuild_the_series(iowa, name):
    parts = sc.fit(name, iowa, seed=1).components()
    fitted = parts["trend"] * parts["seasonal"] if name == "multiplicative" else parts["trend"] + parts["seasonal"]
    np.testing.assert_allclose(fitted + parts["irregular"], iowa.values)
    assert parts["irregular"].std() < 0.3 * parts["y"].std()
