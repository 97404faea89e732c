"""The papers' own forms of input, and the models that go with them."""

import numpy as np
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.fits import assert_nuts_matches
from tests.oracles import Graph, assert_alike
from tests.refusals import refused

TIMES = np.array([0.5, 3.0, 3.75, 6.0, 10.0])
SHAPE = stats.beta(2, 3, scale=10).cdf
SHARES = np.diff(SHAPE(TIMES), prepend=0)
READINGS = {0.5: 4, 3.0: 80, 3.75: 109}
GROWING = sc.LinearBayes(shares=SHARES, times=TIMES, growth_sd=6, priors={"total": "Normal(200, 30)"})


def test_pairs_give_the_papers_table(iowa):
    pairs = [(row[:6].sum(), row.sum()) for row in iowa.past]
    bare = sc.fit("power-law", sc.Series.of_pairs(pairs, iowa.so_far))
    assert bare.total().tolist() == pytest.approx(sc.fit("power-law", iowa).total().tolist())


def test_irregular_counts_give_olivers_poisson_posterior():
    series = sc.Series.of_cumulative([READINGS], end=10, ahead=[6])
    fit = sc.fit(sc.Thinning(shares=SHARES, priors={"total": "Poisson(200)"}), series)
    assert fit.total().tolist() == (109 + stats.poisson.ppf([0.1, 0.5, 0.9], 200 * (1 - SHAPE(3.75)))).tolist()
    assert fit.periods().iloc[0].tolist() == stats.poisson.ppf([0.1, 0.5, 0.9], 200 * SHARES[3]).tolist()


def test_the_total_grows_with_the_time_between_readings():
    series = sc.Series.of_cumulative([READINGS], end=10, ahead=[6])
    mean, variance, count, share, last = 200, 900, 0, 0, 0
    for time, running in READINGS.items():  # eq. 15 and 16
        variance += 36 * (time - last)
        fraction = (SHAPE(time) - share) / (1 - share)
        noise = (mean - count) * fraction * (1 - fraction)
        gain = variance * fraction / (noise + variance * fraction**2)
        mean += gain * (running - count - (mean - count) * fraction)
        variance *= 1 - gain * fraction
        count, share, last = running, SHAPE(time), time
    fit = sc.fit(GROWING, series)
    assert fit.total().tolist() == pytest.approx(stats.norm.ppf([0.1, 0.5, 0.9], mean, np.sqrt(variance + 36 * 6.25)))

    point = {"initial_total": 200.0, "growth_noise": np.ones(5), "future_noise": np.zeros(5)}
    assert Graph(GROWING.build(series))(**point)["total"] == pytest.approx(
        200 + 6 * np.sqrt(np.diff(TIMES, prepend=0)).sum()
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: sc.Series.of_pairs([1, 2, 3], 4),
        lambda: sc.Series.of_pairs([(9, 4)], 4),
        lambda: sc.Series.of_pairs([(1, "many")], 4),
        lambda: sc.Series.of_cumulative(READINGS, end=10),
        lambda: sc.Series.of_cumulative([READINGS], end=3),
        lambda: sc.Series.of_cumulative([READINGS], end=10, ahead=[2]),
        lambda: sc.Series.of_cumulative([READINGS, READINGS], end=10),  # the past season has no total
        lambda: sc.LinearBayes(times=[2, 1]),
    ],
)
def test_faulty_sums_are_refused(call):
    with refused(NoteKind.BAD_ARGUMENT):
        call()


@pytest.mark.parametrize("seen", [1, 2, 3])
@pytest.mark.parametrize(("priors", "shape", "rate"), [({}, 0, 0), ({"theta": "Gamma(2, 1)"}, 2, 1)])
def test_ordered_thetas_are_independent_ones_that_fell_in_order(seen, priors, shape, rate):
    past = np.array([[20, 31, 15, 24], [22, 35, 17, 23]])
    series = sc.Series.of([*past.ravel(), *past[0, :seen]], period=4)
    shares = past.cumsum(axis=1)[:, :3] / past.sum(axis=1, keepdims=True)
    rng = np.random.default_rng(1)
    thetas = rng.gamma(2 + shape, 1 / (rate - np.log(shares).sum(axis=0)), (20_000, 3))
    thetas = thetas[(np.diff(thetas) > 0).all(axis=1)]

    model = sc.PowerLaw(ordered=True, priors=priors)
    drawn = sc.fit(model, series).exact.reference
    for cut in range(3):
        assert_alike(drawn["cut_theta"][:, cut], thetas[:, cut])
    assert_alike(drawn["log_ratio"], rng.exponential(1 / thetas[:, seen - 1]))

    at = np.array([0.5, 1.0, 4.0])
    expected = stats.beta.logpdf(shares, at, 1).sum() + stats.expon.logpdf(0.7, scale=1 / at[seen - 1])
    expected += stats.gamma.logpdf(at, shape).sum() if priors else -np.log(at).sum()
    assert Graph(model.build(series))(cut_theta=at, log_ratio=0.7)["logp"] == pytest.approx(expected)


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_matches(iowa):
    assert_nuts_matches(sc.PowerLaw(ordered=True), iowa)
    assert_nuts_matches(GROWING, sc.Series.of_cumulative([READINGS], end=10, ahead=[6]))


def test_tasty_cola_gives_the_textbooks_factors():
    factors = sc.classical.decompose(sc.example("tasty-cola")).factors
    printed = [0.493, 0.596, 0.595, 0.680, 0.564, 0.986, 1.467, 1.693, 1.990, 1.307, 1.029, 0.600]
    assert np.round(factors, 3).tolist() == printed
