import numpy as np
import pytest
from scipy import stats

import seasoncast as sc


def test_growth_on_tasty_cola(cola):
    growth = sc.fit("multiplicative", cola).exact.parameter("growth")
    assert (growth.mean(), growth.std()) == pytest.approx((0.6215, 0.0081), abs=1e-4)


def test_total_matches_a_brute_force_mixture_of_regressions(iowa):
    y, time, months = iowa.values, (np.arange(1, 37) - 15.5) / 30, np.eye(12)[np.arange(36) % 12]
    mass, cdf = [], []
    for growth in np.linspace(-0.3, 0.3, 601):
        design = months * (1 + growth * time)[:, None]
        past, ahead = design[:30], design[30:].sum(axis=0)
        coefficients, (squares,), *_ = np.linalg.lstsq(past, y)
        scale = np.sqrt(squares / 18 * (6 + ahead @ np.linalg.solve(past.T @ past, ahead)))
        mass.append(stats.norm.pdf(growth) * np.linalg.det(past.T @ past) ** -0.5 * squares**-9)
        cdf.append(stats.t.cdf(6150, 18, 2771 + ahead @ coefficients, scale))
    assert sc.fit("multiplicative", iowa).cdf(6150) == pytest.approx(np.average(cdf, weights=mass), abs=1e-6)


def test_nuts_matches_on_tasty_cola(shared, run):
    assert run("forecast", shared("data/tasty_cola.csv"), "--model", "multiplicative", "--check")[0] == 0


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_only_rescale_both_methods(iowa, unit):
    scaled = sc.Series.of(iowa.values * unit, period=12)
    exact = sc.fit("multiplicative", scaled)
    assert exact.total().to_numpy() == pytest.approx(unit * sc.fit("multiplicative", iowa).total().to_numpy())
    assert sc.compare(exact, sc.fit("multiplicative", scaled, "nuts", seed=1)).passed


def test_the_classical_estimate_stands_beside_it(iowa):
    assert sc.fit("multiplicative", iowa).classical == {
        "moving-average decomposition": sc.classical.decompose(iowa).total()
    }


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2], "no finished season"),
        ([1, 2, 3, 4], "at least 6 values"),
        ([5] * 9, "perfectly"),
        ([-1] * 9, "negative"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(sc.InputError, match=message):
        sc.fit("multiplicative", sc.Series.of(values, period=3))
