import numpy as np
import pytest
from scipy import stats

import seasoncast as sc

PRIORS = {
    "Poisson(1000000)": stats.poisson(1e6),
    "NegativeBinomial(n=50, p=0.00005)": stats.nbinom(50, 5e-5),
    "Binomial(2000000, 0.5)": stats.binom(2e6, 0.5),
    "flat": None,
    "DiscreteUniform(900000, 1000500)": stats.randint(900_000, 1_000_501),
}


def case(prior, remaining):
    """A season of a million events, of which about ``remaining`` are to come."""
    left = remaining / 1e6
    model = sc.Thinning(shares=[1 - left, 0.3 * left, 0.7 * left], priors={"total": prior})
    return model, sc.Series.of([round(1e6 - remaining)], period=3)


@pytest.mark.parametrize("remaining", [0.1, 40, 550_000])
@pytest.mark.parametrize("prior", PRIORS)
def test_nuts_matches_the_exact_posterior_which_matches_brute_force(prior, remaining):
    model, series = case(prior, remaining)
    exact, totals = sc.fit(model, series), np.arange(series.so_far, 1_020_000)
    mass = stats.binom.pmf(series.so_far, totals, model.shares[0]) * (PRIORS[prior].pmf(totals) if PRIORS[prior] else 1)
    points = exact.total([0.02, 0.5, 0.98]).to_numpy()
    assert exact.cdf(points) == pytest.approx(np.interp(points, totals, np.cumsum(mass) / mass.sum()), abs=1e-6)

    nuts = sc.fit(model, series, "nuts", seed=1)
    check = sc.compare(exact, nuts)
    assert check.passed, check.text
    draws = nuts.idata["predictions"]
    assert (draws["total"] == series.so_far + draws["future"].sum("step")).all()


def test_compare_fails_on_a_wrong_model():
    model, series = case("flat", 40)
    wrong = sc.fit(case("flat", 43)[0], series, "nuts", seed=1)
    assert wrong.converged
    assert not sc.compare(sc.fit(model, series), wrong).passed


def test_an_interval_inside_the_season_matches_brute_force():
    model = sc.Thinning(shares=[0.4, 0.1, 0.2, 0.3], priors={"total": "NegativeBinomial(n=5, p=0.1)"})
    totals = np.arange(20, 600)
    mass = stats.nbinom.pmf(totals, 5, 0.1) * stats.binom.pmf(20, totals, 0.4)
    cdf = stats.binom.cdf(np.arange(100)[:, None], totals - 20, 0.3 / 0.6) @ mass / mass.sum()
    found = sc.fit(model, sc.Series.of([20], period=4)).interval(2, 3, [0.05, 0.5, 0.95])
    assert found.tolist() == np.searchsorted(cdf, [0.05, 0.5, 0.95]).tolist()


@pytest.mark.parametrize("values", [[30, 30, 40, 31], [30, 30, 40, 30, 30, 40, 31]])
def test_the_default_prior_has_spread_with_one_season_or_equal_totals(values):
    low, middle, high = sc.fit("thinning", sc.Series.of(values, period=3)).total()
    assert 85 < low < middle < high < 120


def test_no_data_at_all_gives_the_prior():
    fit = sc.fit(sc.Thinning(shares=[0.5, 0.5], priors={"total": "Poisson(30)"}), sc.Series.of([], period=2))
    assert fit.total().tolist() == stats.poisson(30).ppf([0.1, 0.5, 0.9]).tolist()
    assert fit.chance(30) == pytest.approx(stats.poisson(30).sf(29))


def test_overdispersed_history_is_flagged():
    assert "too narrow" in sc.fit("thinning", sc.Series.of([400, 600, 600, 400, 500], period=2)).summary()


def test_storms_to_august_2024(shared, run):
    path = shared("data/atlantic_storms_monthly.csv")
    status, out, _ = run(
        "forecast", path, "--value", "storms", "--as-of", "2024-08-31", "--model", "thinning", "--check"
    )
    assert (status, "8 of 12 months into 2024" in out) == (0, True)


@pytest.mark.parametrize(
    ("settings", "values", "message"),
    [
        ({}, [1, 2.5, 3], "needs counts"),
        ({}, [0, 2, 3], "share is zero"),
        ({"shares": [0.5, 0.9]}, [1], "adding up to 1"),
        ({"shares": [0.5, 0.3, 0.2]}, [1], "3 shares but 2 periods"),
        ({"shares": [0.5, 0.5]}, [1], "no finished season"),
        ({"priors": {"total": "Binomial(5, 0.5)"}}, [1, 2, 9], "rules out"),
        ({"priors": {"total": "flat"}}, [1, 2], "flat prior gives no forecast"),
    ],
)
def test_refusals(settings, values, message):
    with pytest.raises(sc.InputError, match=message):
        sc.fit(sc.Thinning(**settings), sc.Series.of(values, period=2))
