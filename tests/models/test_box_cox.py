"""The Box-Cox model, against generalised least squares and the AR(1) covariance written out in full."""

import numpy as np
import pytest
from scipy import special, stats
from statsmodels.regression.linear_model import GLS, OLS

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.fits import assert_nuts_matches
from tests.oracles import (
    Graph,
    assert_follows,
    assert_normal,
    conditioned,
    linear_moments,
    standard_normal,
    with_gaps,
)
from tests.refusals import noted

IOWA = sc.example("iowa", 6).values
DESIGN = np.c_[np.eye(12)[np.arange(42) % 12], np.arange(42) / 30]

# A short series with a gap, and another at its very end, so that the first step to come is two periods on.
VALUES = with_gaps([52, 75, 61, 58, 80, 70, 66, 95, 72, 71, 104, 90], 4, 11)
SEEN = np.flatnonzero(~np.isnan(VALUES))
AHEAD = np.arange(12, 15)
UNIT = stats.gmean(VALUES[SEEN])
SERIES = sc.Series.of(VALUES, 3)


def ar_covariance(rho, size):
    return rho ** np.abs(np.subtract.outer(range(size), range(size))) / (1 - rho**2)


@pytest.fixture
def electricity(shared):
    return sc.read(shared("data/us_residential_electricity.csv"), value="trillion_btu")


@pytest.mark.parametrize(("power", "rho"), [(0.6, 0.5), (-0.7, -0.4)])
def test_the_graph(power, rho):
    graph = Graph(sc.BoxCox(degree=2, ar=True).build(SERIES))
    values = {"power": power, "rho": rho, "trend": [0.02, 0.2, -0.03], "seasonal_contrast": [0.1, -0.2], "sigma": 0.05}
    found = graph(**values, future_noise=np.zeros(3))

    x = 2 * (np.arange(1, 16) - 6) / 11  # the 11 periods of history span -1 to 1
    smooth = 0.02 + 0.2 * x - 0.03 * (3 * x**2 - 1) / 2 + found["seasonal"][np.arange(15) % 3]
    covariance = 0.05**2 * ar_covariance(rho, 15)
    z = special.boxcox(VALUES[SEEN] / UNIT, power)
    expected = (
        stats.truncnorm.logpdf(power, -2, 2)
        + stats.truncnorm.logpdf(rho, -1.8, 1.8, scale=0.5)
        - np.log(0.05)
        + standard_normal(np.zeros(3))
        + stats.multivariate_normal.logpdf(z, smooth[SEEN], covariance[np.ix_(SEEN, SEEN)])
        + np.log(VALUES[SEEN] ** (power - 1) / UNIT**power).sum()
    )
    assert found["logp"] == pytest.approx(expected)

    mean_ahead, covariance_ahead = linear_moments(
        lambda noise: special.boxcox(graph(**values, future_noise=noise)["future"] / UNIT, power), 3
    )
    given_mean, given_covariance = conditioned(smooth, covariance, SEEN, z)
    assert mean_ahead == pytest.approx(given_mean[AHEAD])
    assert covariance_ahead == pytest.approx(given_covariance[np.ix_(AHEAD, AHEAD)])

    simulated = special.boxcox(graph.simulate("y", 1500, **values) / UNIT, power)
    assert_normal(simulated, smooth[SEEN], covariance[np.ix_(SEEN, SEEN)])


def test_the_graph_at_a_power_of_zero_is_lognormal():
    noise = np.array([0.3, -1.0, 2.0])
    graph = Graph(sc.BoxCox(degree=0, power=0).build(SERIES))
    found = graph(trend=[0.1], seasonal_contrast=[0.1, -0.2], sigma=0.2, future_noise=noise)
    median = UNIT * np.exp(0.1 + found["seasonal"][np.arange(15) % 3])
    likelihood = stats.lognorm.logpdf(VALUES[SEEN], 0.2, scale=median[SEEN]).sum()
    assert found["logp"] == pytest.approx(likelihood - np.log(0.2) + standard_normal(noise))
    assert found["future"] == pytest.approx(median[AHEAD] * np.exp(0.2 * noise))


def test_the_posterior_of_power_and_rho_matches_generalised_least_squares(iowa):
    scaled = IOWA / stats.gmean(IOWA)
    x = DESIGN[:30]
    powers = np.arange(-1.95, 2, 0.1)
    rhos = np.arange(-0.875, 0.9, 0.05)
    log_mass = np.zeros((len(powers), len(rhos)))
    for j, rho in enumerate(rhos):
        covariance = ar_covariance(rho, 30)
        volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(x.T @ np.linalg.solve(covariance, x))[1]
        for i, power in enumerate(powers):
            squares = GLS(special.boxcox(scaled, power), x, covariance).fit().ssr
            log_mass[i, j] = -volume / 2 - 17 / 2 * np.log(squares) - power**2 / 2 - 2 * rho**2
    mass = special.softmax(log_mass)
    exact = sc.fit(sc.BoxCox(ar=True), iowa).exact
    assert exact.parameter("power").mean() == pytest.approx(mass.sum(axis=1) @ powers, abs=3e-3)
    assert exact.parameter("rho").mean() == pytest.approx(mass.sum(axis=0) @ rhos, abs=3e-3)


def test_periods_to_come_carry_the_rough_part_on_across_gaps():
    # With rho all but known, each transformed period is Student-t, by universal kriging.
    fit = sc.fit(sc.BoxCox(power=0.5, ar=True, priors={"rho": "Uniform(0.699, 0.701)"}), SERIES)
    x = np.c_[np.eye(3)[np.arange(15) % 3], np.arange(15)]
    covariance = ar_covariance(0.7, 15)
    z = np.sqrt(VALUES[SEEN])
    oracle = GLS(z, x[SEEN], covariance[np.ix_(SEEN, SEEN)]).fit()

    gain = np.linalg.solve(covariance[np.ix_(SEEN, SEEN)], covariance[np.ix_(SEEN, AHEAD)]).T
    mean = x[AHEAD] @ oracle.params + gain @ (z - x[SEEN] @ oracle.params)
    unexplained = x[AHEAD] - gain @ x[SEEN]
    spread = oracle.scale * (covariance[np.ix_(AHEAD, AHEAD)] - gain @ covariance[np.ix_(SEEN, AHEAD)])
    spread += unexplained @ oracle.cov_params() @ unexplained.T
    for weights in (*np.eye(3), np.ones(3)):
        expected = stats.t(oracle.df_resid, weights @ mean, np.sqrt(weights @ spread @ weights))
        assert_follows(np.sqrt(fit.paths()) @ weights, expected.cdf)


def test_a_power_of_zero_is_least_squares_on_logs(iowa):
    fit = sc.fit(sc.BoxCox(power=0), iowa)
    oracle = OLS(np.log(IOWA), DESIGN[:30]).fit()
    ahead = oracle.get_prediction(DESIGN[30:36])
    for step in (0, 5):
        expected = stats.t(oracle.df_resid, ahead.predicted_mean[step], ahead.se_obs[step])
        assert_follows(np.log(fit.paths()[:, step]), expected.cdf)
    assert fit.exact.parameter("trend", 1).mean() == pytest.approx(oracle.params[-1] / 2)  # its time runs -1 to 1


@pytest.mark.parametrize(("power", "has_mean"), [(None, False), (0, False), (-0.5, False), (0.5, True)])
def test_the_total_has_a_mean_only_for_a_positive_power(iowa, power, has_mean):
    assert ("total" not in sc.fit(sc.BoxCox(power=power), iowa).exact.without_moments) == has_mean


def test_r2_picks_the_power_with_the_best_least_squares_fit():
    x = np.c_[np.eye(3)[SEEN % 3], SEEN]
    powers = np.linspace(-1, 1, 41)
    r_squared = [OLS(special.boxcox(VALUES[SEEN], power), x).fit().rsquared for power in powers]
    assert sc.classical.power_profile(SERIES)["r_squared"].tolist() == pytest.approx(r_squared)
    assert sc.fit(sc.BoxCox(power="r2"), SERIES).exact.how.endswith(f"power {powers[np.argmax(r_squared)]:.3g}")


def test_components_on_both_scales():
    effects = np.array([-0.1, 0.15, -0.05])
    parts = sc.BoxCox(power=0.5).components(SERIES, {"trend": np.array([0.02, 0.2]), "seasonal": effects})
    trend = 0.02 + 0.2 * 2 * (SEEN + 1 - 6) / 11
    fitted = trend + effects[SEEN % 3]
    assert parts["transformed_irregular"] == pytest.approx(special.boxcox(VALUES[SEEN] / UNIT, 0.5) - fitted)
    assert parts["trend"] == pytest.approx(UNIT * special.inv_boxcox(trend, 0.5))
    assert parts["trend"] + parts["seasonal"] == pytest.approx(UNIT * special.inv_boxcox(fitted, 0.5))
    assert parts["trend"] + parts["seasonal"] + parts["irregular"] == pytest.approx(VALUES[SEEN])


def test_correlated_residuals_are_flagged_unless_they_are_modelled():
    series = sc.Series.of(100 + 10 * np.sin(np.arange(40) / 3), 2)
    residuals = OLS(series.values, np.c_[np.eye(2)[np.arange(40) % 2], np.arange(40)]).fit().resid
    (caution,) = sc.BoxCox(power=1).cautions(series)
    assert caution.facts["correlation"] == pytest.approx(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
    assert sc.BoxCox(power=1, ar=True).cautions(series) == []
    assert sc.BoxCox(power=1).cautions(sc.example("iowa", 6)) == []


def test_the_handout(electricity):
    profile = sc.classical.power_profile(electricity, degree=3)
    assert profile.idxmax().tolist() == [-0.65, -0.6]
    expected = [0.06226, -0.01078, -0.02038, 0.01988, -0.00460, -0.00053, 0.00158, 0.00573, 0.00523, -0.00059]
    expected += [-0.00585, -0.00591, -0.00198, 0.00369, 0.00460]
    assert sc.classical.power_regression(electricity, -0.5, 3)[:15].tolist() == pytest.approx(expected, abs=5e-6)
    fit = sc.fit(sc.BoxCox(degree=3, power=-0.5), electricity)
    assert round(fit.cautions[0].facts["correlation"], 2) == 0.45
    assert "at the power -0.65" in sc.fit(sc.BoxCox(degree=3, power="r2"), electricity).exact.how
    assert np.ptp(sc.fit(sc.BoxCox(degree=3, power=-0.5, ar=True), electricity).total()) > 1.3 * np.ptp(fit.total())


def test_draws_beyond_the_transform_are_kept_and_reported():
    fit = sc.fit(sc.BoxCox(power=-1, degree=0), sc.Series.of([1, 9, 5, 30, 1, 4, 3], 2))
    assert noted(fit.cautions, NoteKind.OUTSIDE_TRANSFORM, share=np.isinf(fit.paths()).any(axis=1).mean())
    assert np.isinf(fit.total(0.99).item())
    assert sc.fit(sc.BoxCox(power=1, degree=0), fit.series).total(0.01).item() == 3


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_matches_beyond_the_open_season(iowa):
    model = sc.BoxCox(ar=True)
    check = assert_nuts_matches(model, iowa, horizon=12, with_tools=False)
    assert "future[1979-06]" in check.table["quantity"].tolist()
