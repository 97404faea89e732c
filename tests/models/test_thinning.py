"""Oliver's count model with known shares, against sums over every total."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.fits import round_trip
from tests.oracles import STANDARD_ERRORS, Graph, assert_draws_match_closed_forms, assert_follows
from tests.refusals import refused

LARGE_PRIORS = {
    "Poisson(1000000)": stats.poisson(1e6),
    "NegativeBinomial(n=50, p=0.00005)": stats.nbinom(50, 5e-5),
    "Binomial(2000000, 0.5)": stats.binom(2e6, 0.5),
    "flat": None,
    "DiscreteUniform(900000, 1000500)": stats.randint(900_000, 1_000_501),
}
PROPER_PRIORS = [text for text, prior in LARGE_PRIORS.items() if prior]  # each is compiled apart
SMALL_PRIORS = {
    "Poisson(45)": stats.poisson(45),
    "NegativeBinomial(n=5, p=0.1)": stats.nbinom(5, 0.1),
    "Binomial(90, 0.5)": stats.binom(90, 0.5),
    "flat": None,
    "DiscreteUniform(40, 55)": stats.randint(40, 56),
}
SHARES = [0.4, 0.1, 0.2, 0.3]

# Past totals of 100 and 120 give the default prior a mean of 110 and a variance of 323.25, as worked in
# test_shares.py. The first period's pooled share is 90 / 220.
HISTORY = sc.Series.of([40, 60, 50, 70, 52], 2)
DEFAULT_PRIOR = stats.nbinom(110**2 / (323.25 - 110), 110 / 323.25)


def posterior_mass(prior, count, share, totals):
    mass = stats.binom.pmf(count, totals, share) * (prior.pmf(totals) if prior else 1)
    return mass / mass.sum()


def large_case(prior, remaining):
    """A season of a million events, of which about ``remaining`` are to come."""
    left = remaining / 1e6
    model = sc.Thinning(shares=[1 - left, 0.3 * left, 0.7 * left], priors={"total": prior})
    return model, sc.Series.of([round(1e6 - remaining)], period=3)


@pytest.mark.parametrize("remaining", [0.1, 40, 550_000])
@pytest.mark.parametrize("prior", LARGE_PRIORS)
def test_the_exact_posterior_matches_brute_force(prior, remaining):
    model, series = large_case(prior, remaining)
    exact = sc.fit(model, series)
    totals = np.arange(series.so_far, 1_020_000)
    mass = posterior_mass(LARGE_PRIORS[prior], series.so_far, model.shares[0], totals)
    points = exact.total([0.02, 0.5, 0.98]).to_numpy()
    assert exact.cdf(points) == pytest.approx(np.interp(points, totals, np.cumsum(mass)), abs=1e-6)


@pytest.mark.parametrize("prior", SMALL_PRIORS)
def test_an_interval_inside_the_season_matches_brute_force(prior):
    fit = sc.fit(sc.Thinning(shares=SHARES, priors={"total": prior}), sc.Series.of([20], period=4))
    totals = np.arange(20, 600)
    mass = posterior_mass(SMALL_PRIORS[prior], 20, 0.4, totals)

    def cdf(count):
        return stats.binom.cdf(count, totals - 20, 0.3 / 0.6) @ mass

    assert_follows(fit.paths()[:, :2].sum(axis=1), cdf)
    if closed := fit.exact.closed_sum(np.array([1.0, 1, 0, 0])):
        assert closed.cdf([10, 15]) == pytest.approx([cdf(10), cdf(15)])
    assert fit.exact.total().mean() == pytest.approx(mass @ totals)
    assert_draws_match_closed_forms(fit.exact)


def test_the_default_prior_and_pooled_shares_match_brute_force():
    totals = np.arange(52, 400)
    mass = posterior_mass(DEFAULT_PRIOR, 52, 90 / 220, totals)
    assert sc.fit("thinning", HISTORY).cdf(totals) == pytest.approx(np.cumsum(mass))


def test_a_sum_that_starts_in_the_wrong_place_widens_until_it_holds_the_mass():
    fit = sc.fit(sc.Thinning(shares=[0.01, 0.99], priors={"total": "StudentT(30, 100, 3)"}), sc.Series.of([60], 2))
    totals = np.arange(60, 40_000)
    mass = special.softmax(stats.t.logpdf(totals, 30, 100, 3) + stats.binom.logpmf(60, totals, 0.01))
    assert fit.exact.total().mean() == pytest.approx(mass @ totals)


def test_the_generative_graph():
    found = Graph(sc.Thinning().generative(HISTORY))(total=118, count_pick=np.full(HISTORY.period, 0.5))
    counts = stats.binom.logpmf([40, 50, 52], [100, 120, 118], 90 / 220).sum()
    assert found["logp"] == pytest.approx(DEFAULT_PRIOR.logpmf(118) + counts)


@pytest.mark.parametrize(
    ("model", "series", "prior", "share", "smoothed"),
    [
        (sc.Thinning(), HISTORY, DEFAULT_PRIOR, 90 / 220, 117.3),
        (sc.Thinning(), HISTORY, DEFAULT_PRIOR, 90 / 220, 50.6),  # below the count so far
        (sc.Thinning(), HISTORY.cut(0), DEFAULT_PRIOR, 0, 117.3),  # before the season opens
        (sc.Thinning(priors={"total": "DiscreteUniform(60, 110)"}), HISTORY, stats.randint(60, 111), 90 / 220, 110.8),
    ],
)
def test_the_graph_for_nuts_sums_the_total_out(model, series, prior, share, smoothed):
    totals = np.arange(400)
    log_joint = prior.logpmf(totals) + stats.binom.logpmf(series.so_far, totals, share)
    log_joint += stats.norm.logpdf(smoothed, totals, 0.9)
    graph = Graph(model.build(series))
    for rounding in (0.02, 0.5, 0.97):
        found = graph(smoothed_total=smoothed, rounding=rounding)
        assert found["logp"] == pytest.approx(special.logsumexp(log_joint))
        assert found["total"] == np.searchsorted(np.cumsum(special.softmax(log_joint)), rounding)


def test_the_sampler_starts_near_the_posterior_whatever_count_is_simulated():
    model = sc.Thinning()
    for count in (52, 30):
        inputs = model.with_observed(HISTORY, model.inputs(HISTORY) | {"count_so_far_data": count})
        total = sc.fit(model, sc.Series.of([40, 60, 50, 70, count], 2)).exact.total()
        assert inputs["total_range"].tolist() == [count, np.inf]
        assert inputs["start"] == pytest.approx([total.mean(), total.std() + 1], rel=0.15)


def test_adjacent_intervals_covary_but_one_step_errors_do_not():
    size = 200_000
    remaining = 90
    model = sc.Thinning(shares=[0.1, 0.25, 0.0, 0.3, 0.2, 0.15], priors={"total": "Poisson(100)"})
    counts = model.predict(sc.Series.of([10], 6), {"total": np.full(size, 100)}, np.random.default_rng(0))
    assert (counts.sum(axis=1) == remaining).all()

    first = counts[:, 0] - remaining * 0.25 / 0.9
    second = counts[:, 2] - remaining * 0.3 / 0.9
    error = counts[:, 2] - (remaining - counts[:, 0]) * 0.3 / 0.65
    covariance = sc.classical.interval_covariance(remaining, 0.1, 0.35, 0.65)
    for product, expected in [(first * second, covariance), (first * error, 0)]:
        assert abs(product.mean() - expected) < STANDARD_ERRORS * product.std() / np.sqrt(size)


def test_projection_and_maximum_likelihood():
    shares = [0.1, 0.25, 0.0, 0.3, 0.2, 0.15]
    series = sc.Series.of([12, 24], 6)
    assert sc.classical.projection(series, 166, shares).tolist() == pytest.approx([36, 96, 136, 166])
    assert sc.classical.maximum_likelihood_total(series, shares) == np.argmax(stats.binom.pmf(36, np.arange(500), 0.35))


@pytest.mark.parametrize("values", [[30, 30, 40, 31], [30, 30, 40, 30, 30, 40, 31]])
def test_the_default_prior_has_spread_with_one_season_or_equal_totals(values):
    low, middle, high = sc.fit("thinning", sc.Series.of(values, period=3)).total()
    assert 85 < low < middle < high < 120


def test_no_data_at_all_gives_the_prior():
    fit = sc.fit(sc.Thinning(shares=[0.5, 0.5], priors={"total": "Poisson(30)"}), sc.Series.of([], period=2))
    assert fit.total().tolist() == stats.poisson(30).ppf([0.1, 0.5, 0.9]).tolist()
    assert fit.chance(30) == pytest.approx(stats.poisson(30).sf(29))


def test_no_share_left_means_nothing_more():
    fit = sc.fit("thinning", sc.Series.of([4, 0, 5], 2))
    assert fit.total().tolist() == [5, 5, 5]
    assert [caution.kind for caution in fit.cautions] == [sc.NoteKind.NOTHING_EXPECTED]


@pytest.mark.parametrize(("shares", "ratio"), [(None, 80**0.5), ([0.5, 0.5], 40**0.5)])
def test_overdispersed_history_is_flagged(shares, ratio):
    # Each count misses 500 by 100, with a variance of 250: a chi-squared of 80, on 1 or 2 degrees of freedom.
    (caution,) = sc.fit(sc.Thinning(shares=shares), sc.Series.of([400, 600, 600, 400, 500], period=2)).cautions
    assert caution.kind == sc.NoteKind.RANGE_TOO_NARROW
    assert caution.facts["ratio"] == pytest.approx(ratio)
    assert sc.fit(sc.Thinning(shares=shares), sc.Series.of([490, 510, 510, 490, 500], period=2)).cautions == []


@pytest.mark.parametrize(
    ("settings", "values", "kind", "facts"),
    [
        ({}, [1, 2.5, 3], NoteKind.UNSUITED_DATA, {"value": 2.5}),
        ({}, [0, 2, 3], NoteKind.UNSUITED_DATA, {"share": 0}),
        ({"shares": [0.5, 0.9]}, [1], NoteKind.BAD_ARGUMENT, {}),
        ({"shares": [0.5, 0.3, 0.2]}, [1], NoteKind.CONFLICT, {"shares": 3}),
        ({"shares": [0.5, 0.5]}, [1], NoteKind.SHORT_HISTORY, {"finished": 0}),
        ({"priors": {"total": "Binomial(5, 0.5)"}}, [1, 2, 9], NoteKind.CONFLICT, {"count": 9}),
        ({"priors": {"total": "flat"}}, [1, 2], NoteKind.CONFLICT, {"improper": True}),
    ],
)
def test_refusals(settings, values, kind, facts):
    with refused(kind, **facts):
        sc.fit(sc.Thinning(**settings), sc.Series.of(values, period=2))


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("remaining", [0.1, 40, 550_000])
@pytest.mark.parametrize("prior", ["flat", *PROPER_PRIORS])
def test_nuts_matches(prior, remaining):
    model, series = large_case(prior, remaining)
    nuts = round_trip(sc.fit(model, series, "nuts", seed=1))
    check = sc.compare(sc.fit(model, series), nuts)
    assert check.passed, check.text
    draws = nuts.idata["predictions"]
    assert (draws["total"] == series.so_far + draws["future"].sum("step")).all()


@pytest.mark.study
@pytest.mark.nuts
def test_compare_fails_on_a_wrong_model():
    model, series = large_case("flat", 40)
    wrong_model, _ = large_case("flat", 43)
    wrong = sc.fit(wrong_model, series, "nuts", seed=1)
    assert wrong.converged
    assert not sc.compare(sc.fit(model, series), wrong).passed


@pytest.mark.study
@pytest.mark.nuts
def test_storms_to_august_2024(shared, run):
    path = shared("data/atlantic_storms_monthly.csv")
    status, out, _ = run(
        "forecast", path, "--value", "storms", "--as-of", "2024-08-31", "--model", "thinning", "--check"
    )
    assert status == 0
    assert "8 of 12 months into 2024" in out


@pytest.mark.parametrize(("amount", "model"), [(3, "thinning"), (3.3, "linear-bayes")])
def test_with_no_whole_period_the_default_models_advice_leads_to_a_forecast(amount, model):
    days = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=4), "y": amount})
    series = sc.read(days, every="month")
    with refused(NoteKind.NO_DATA) as raised:
        sc.fit("auto", series)
    advice = dict(raised.value.note.remedy.options)
    assert advice.keys() == {"model", "options", "priors"}
    assert advice["model"] == model
    fit = sc.fit(model, series, priors=advice["priors"], options={"shares": [1 / 12] * 12})
    assert 800 < fit.total(0.5).item() < 1100


@pytest.mark.parametrize(
    ("values", "given", "asked"),
    [
        ([], {}, ["options", "priors"]),
        ([], {"priors": {"total": "Poisson(200)"}}, ["options"]),
        ([], {"shares": [0.25] * 4}, ["priors"]),
        ([26], {}, ["options", "priors", "model"]),
    ],
)
def test_with_no_finished_season_it_asks_only_for_what_would_work(values, given, asked):
    with refused(NoteKind.SHORT_HISTORY) as raised:
        sc.fit(sc.Thinning(**given), sc.Series.of(values, period=4))
    assert [option.name for option in raised.value.note.remedy.options] == asked
