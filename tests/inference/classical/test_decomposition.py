import numpy as np
import pytest
from scipy import special
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.seasonal import seasonal_decompose

import seasoncast as sc


def test_tasty_cola(cola):
    parts = sc.classical.decompose(cola)
    factors = [0.493, 0.596, 0.595, 0.680, 0.564, 0.986, 1.467, 1.693, 1.990, 1.307, 1.029, 0.600]
    assert parts.factors.round(3).tolist() == factors
    assert parts.coefficients == pytest.approx([380.121, 9.4905], abs=5e-4)
    row = parts.forecast().loc["44"]
    assert row["forecast"] == pytest.approx(1350.41, abs=5e-3)
    assert row["upper"] - row["forecast"] == pytest.approx(27.68, abs=5e-3)


@pytest.mark.parametrize(("name", "expected"), [("thirds", [12.346, 24.159, 17.797]), ("ice-cream", [12.9848, 4.5793])])
def test_the_course_note(name, expected):
    found = sc.classical.decompose(sc.example(name), trend_on="raw").forecast()["forecast"]
    assert found.tolist() == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("form", ["multiplicative", "additive"])
@pytest.mark.parametrize(("period", "degree"), [(12, 1), (5, 2)])
def test_agrees_with_statsmodels(form, period, degree):
    y = sc.example("iowa").values
    parts = sc.classical.decompose(sc.Series.of(y, period), form, degree)
    oracle = seasonal_decompose(y, form, period=period)
    np.testing.assert_allclose(parts.table["moving_average"], oracle.trend, rtol=1e-8)
    np.testing.assert_allclose(parts.table["factor"], oracle.seasonal, rtol=1e-8)

    design = np.vander(np.arange(1, 61), degree + 1, increasing=True)
    line = OLS(parts.table["deseasonalised"].to_numpy(), design[:36]).fit()
    bounds = line.get_prediction(design[36:]).conf_int(obs=True)
    ahead = parts.forecast(24)
    np.testing.assert_allclose(parts.coefficients, line.params, rtol=1e-8)
    np.testing.assert_allclose(ahead["upper"] - ahead["lower"], bounds[:, 1] - bounds[:, 0], rtol=1e-8)

    table = parts.table.dropna()
    join = np.multiply if form == "multiplicative" else np.add
    rejoined = join.reduce(table[["trend", "factor", "cyclical", "irregular"]].to_numpy(), axis=1)
    np.testing.assert_allclose(rejoined, table["y"])


def test_table_7_4_holds_the_fourth_year(cola):
    printed = [360.52, 441.48, 446.40, 516.62, 433.85, 767.82, 1156.30, 1350.50, 1606.30, 1067.40, 850.12, 501.39]
    bounds = [26.80, 26.92, 27.04, 27.17, 27.30, 27.44, 27.59, 27.74, 27.89, 28.05, 28.22, 28.39]
    ahead = sc.classical.decompose(cola).forecast()
    assert (np.abs(ahead["forecast"] - printed) < 0.0005 * ahead["trend"] + 0.1).all()  # the book rounds its factors
    assert (ahead["upper"] - ahead["forecast"]).tolist() == pytest.approx(bounds, abs=0.07)


def test_the_profile_likelihood_of_a_power_is_that_of_least_squares_with_its_jacobian(iowa):
    powers = [-0.5, 0, 0.7]
    time = np.arange(len(iowa.values))
    design = np.c_[time, np.eye(12)[time % 12]]
    log_jacobians = (np.array(powers) - 1) * np.log(iowa.values).sum()
    expected = [OLS(special.boxcox(iowa.values, power), design).fit().llf for power in powers] + log_jacobians
    found = sc.classical.power_profile(iowa, powers=powers)["log_likelihood"]
    assert np.diff(found) == pytest.approx(np.diff(expected))
