import numpy as np
import pytest
from pymc_extras.prior import Prior
from scipy import integrate, stats

import seasoncast as sc
from seasoncast.inference.classical import geometric_mean_forecast, geometric_mean_quantile

RATE = np.log(5945 / 2724) + np.log(6023 / 2803)  # Iowa after June
TABLE_1 = [6081, 6025, 6120, 6092, 6056, 6001, 6009, 5968, 6116, 6179, 6147]
TABLE_2 = [107106, 107637, 108011, 107101, 106616, 105540, 104971, 105134, 103942, 104185]


@pytest.mark.parametrize(
    ("name", "column", "total", "mse"), [("iowa", TABLE_1, 6118, 6123), ("bank-expenses", TABLE_2, 108152, 6.4355e6)]
)
def test_the_papers_tables(name, column, total, mse):
    cuts = [sc.example(name, seen) for seen in range(1, len(column) + 1)]
    found = np.array([sc.fit(sc.PowerLaw(), cut).total(geometric_mean_quantile(2)).iloc[0] for cut in cuts])
    assert found.round().tolist() == column
    assert np.mean((found - total) ** 2) == pytest.approx(mse, rel=1e-4)
    assert found == pytest.approx([geometric_mean_forecast(cut) for cut in cuts])


def test_quantile_formula_cdf_and_density_agree(iowa):
    fit, levels = sc.fit("power-law", iowa), np.array([0.05, 0.5, 0.8])
    formula = 2771 * np.exp(RATE * ((1 - levels) ** -0.5 - 1))
    assert fit.total(levels).to_numpy() == pytest.approx(formula)
    assert fit.cdf(formula) == pytest.approx(levels)
    assert integrate.quad(fit.density, 2771, formula[1])[0] == pytest.approx(0.5)
    assert fit.density(2000) == 0
    assert fit.chance(2000) == 1


def test_the_useless_interval_is_reproduced_and_flagged():
    fit = sc.fit("power-law", sc.example("iowa", 1))
    low, high = fit.total([0.05, 0.95])
    assert (round(low), round(high, -9)) == (607, 1.1e10)
    assert "too wide" in fit.summary()
    assert "total" not in fit.idata["posterior"]


def test_a_gamma_prior_needs_no_history():
    model = sc.PowerLaw(priors={"theta": Prior("Gamma", alpha=8, beta=2)})
    median = sc.fit(model, sc.Series.of([10, 20], period=4)).total(0.5).iloc[0]
    assert median == pytest.approx(30 * np.exp(2 * (2 ** (1 / 8) - 1)))


@pytest.mark.parametrize(
    ("text", "prior"),
    [("Normal(6100, 200)", stats.norm(6100, 200)), ("Uniform(5000, 7000)", stats.uniform(5000, 2000))],
)
def test_a_prior_on_the_total_matches_direct_integration(iowa, text, prior):
    def density(x):
        return (2 + RATE + np.log(x / 2771)) ** -(8 + 2 + 1) * prior.pdf(x)

    fit = sc.fit(sc.PowerLaw(priors={"theta": "Gamma(8, 2)", "total": text}), iowa)
    low, high = prior.ppf([1e-12, 1 - 1e-12])
    for level, value in fit.total().items():
        mass = integrate.quad(density, low, value, epsabs=0)[0] / integrate.quad(density, low, high, epsabs=0)[0]
        assert mass == pytest.approx(level, abs=2e-4)
    assert fit.density(6000) == pytest.approx(density(6000) / integrate.quad(density, low, high, epsabs=0)[0], rel=2e-3)


@pytest.mark.parametrize("priors", [{}, {"theta": "Gamma(8, 2)", "total": "Normal(6100, 200)"}])
def test_nuts_matches(iowa, priors):
    model = sc.PowerLaw(priors=priors)
    check = sc.compare(sc.fit(model, iowa), sc.fit(model, iowa, "nuts", seed=1))
    assert check.passed, check.text
    assert ("mean" in check.table.query("quantity == 'total'")["statistic"].tolist()) == bool(priors)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2], "no finished season"),
        ([1, 2, 3, 0], "sum so far in 2 is zero"),
        ([0, 2, 3, 1], "partial sum was zero"),
        ([1, 0, 0, 1], "equal to the total"),
        ([1, -2, 3, 1], "no negative values, but 2 is -2"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(sc.InputError, match=message):
        sc.fit("power-law", sc.Series.of(values, period=3))


def test_the_loss_is_least_at_its_quantile(iowa):
    fit = sc.fit("power-law", iowa)
    totals, levels = fit.total(np.arange(0.0005, 1, 0.001)).to_numpy(), np.arange(5, 100, 5) / 100
    risk = [sc.classical.asymmetric_loss(totals, each, 3).mean() for each in fit.total(levels)]
    assert levels[np.argmin(risk)] == sc.classical.optimal_quantile(3)


def test_many_seasons_approach_the_limit():
    series = sc.Series.of([4, 6] * 5000 + [5], 2)
    assert sc.fit("power-law", series).total(0.8).iloc[0] == pytest.approx(
        sc.classical.limit_quantile(series, 0.8), rel=1e-3
    )


def test_share_stability():
    assert sc.classical.share_stability(sc.Series.of([1, 1, 2, 2, 1, 1], 3)) == 0.25


def test_inflation_accumulates_to_the_change_in_the_index():
    changes = sc.classical.inflation(sc.Series.of([np.nan, np.nan, 100, 102, 105, 110, 113], 3))
    assert (changes.past.sum(), changes.so_far) == pytest.approx(np.log([1.1, 113 / 110]))
