"""The PyMC model, without a sampler, against the dense oracle."""

from functools import partial

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import seasoncast as sc
from tests.models.structural.dense import (
    CLOSE,
    COUNTS,
    IN_BLOCKS,
    PLAIN,
    REGIMES,
    SIGNED,
    WITH_ZEROS,
    Dense,
    to_rate,
    to_z,
)
from tests.oracles import Graph, assert_alike, linear_moments, standard_normal

SIGMA = 0.11
NOISE = {"anomaly_noise": 0.7, "future_noise": np.array([0.5, -1.2, 0.3, 0.9])}
LOG_CLOSE = 0.003  # what the oracle's small steps come to in a log density


_GRAPHS = {}


def graph_of(case, **priors):
    """Each graph is compiled once. The variables that most tests leave alone have defaults."""
    key = (np.array(case.values, float).tobytes(), *priors.items())
    if key not in _GRAPHS:
        _GRAPHS[key] = Graph(sc.Structural(regimes=REGIMES, priors=priors).build(case.series))
    return partial(_GRAPHS[key], held_pick=0.5, part_noise=np.zeros(2 * len(case.ahead or range(case.period))))


def pick_for(dense, index, growth=None):
    """The level at which the pairs' CDF, given sigma, is in the middle of one of them."""
    weights = special.softmax(dense.log_joint(SIGMA, growth))
    return weights[:index].sum() + weights[index] / 2


@pytest.mark.parametrize("case", [PLAIN, SIGNED], ids=["plain", "signed"])
def test_the_density(case):
    dense = Dense(case)
    found = graph_of(case)(variance=SIGMA**2, pick=0.3, **NOISE)
    expected = special.logsumexp(dense.log_prior(SIGMA)) + special.logsumexp(dense.log_joint(SIGMA))
    assert found["logp"] == pytest.approx(expected + standard_normal(*NOISE.values(), np.zeros(8)), abs=LOG_CLOSE)
    assert found["sigma"] == pytest.approx(SIGMA)


def test_a_users_priors_replace_those_on_sigma_and_growth():
    dense = Dense(PLAIN, REGIMES.assign(growth_sd=0))
    graph = graph_of(PLAIN, sigma="HalfNormal(0.2)", growth="Normal(0.1, 0.3)")
    found = graph(sigma=SIGMA, growth=0.25, pick=pick_for(dense, 0, 0.25), anomaly_noise=0, future_noise=np.zeros(4))
    priors = stats.halfnorm.logpdf(SIGMA, scale=0.2) + stats.norm.logpdf(0.25, 0.1, 0.3) + standard_normal(np.zeros(13))
    assert found["logp"] == pytest.approx(priors + special.logsumexp(dense.log_joint(SIGMA, 0.25)), abs=LOG_CLOSE)
    mean, _ = dense.z_ahead(dense.pairs[0], 0.25)
    assert found["future"] == pytest.approx(PLAIN.unit * to_rate(mean, 0.1), rel=CLOSE)


# No anomaly, a one-off at the last block, and a level shift at the last but one in the other regime.
@pytest.mark.parametrize(("case", "index"), [(PLAIN, 0), (PLAIN, 9), (PLAIN, 37 + 26), (SIGNED, 2)])
def test_the_periods_to_come_are_the_conditional_normal_of_the_pair_that_is_picked(case, index):
    dense = Dense(case)
    pair = dense.pairs[index]
    graph = graph_of(case)

    def run(noise):
        return graph(variance=SIGMA**2, pick=pick_for(dense, index), anomaly_noise=noise[0], future_noise=noise[1:])

    found = run(np.ones(5))
    assert (found["regime"], found["anomaly"]) == (pair.regime, pair.anomaly)
    assert found["total"] == pytest.approx(dense.so_far + found["future"] @ dense.in_season)

    mean, covariance = linear_moments(lambda noise: to_z(run(noise)["future"] / case.unit, pair.shift), 5)
    expected_mean, expected_covariance = dense.z_ahead(pair)
    assert mean == pytest.approx(expected_mean, abs=CLOSE)
    assert covariance / SIGMA**2 == pytest.approx(expected_covariance, abs=10 * CLOSE)


@pytest.mark.parametrize("index", [0, 9, 37 + 26])
def test_the_trend_and_the_pattern_are_conditional_normals_too(index):
    dense = Dense(PLAIN)
    graph = partial(graph_of(PLAIN), variance=SIGMA**2, pick=pick_for(dense, index))

    def parts(noise):
        found = graph(anomaly_noise=noise[0], future_noise=noise[1:5], part_noise=noise[5:])
        return np.r_[found["trend"], found["seasonal"]]

    mean, covariance = linear_moments(parts, 13)
    expected_mean, expected_covariance = dense.parts_ahead(dense.pairs[index])
    assert mean == pytest.approx(expected_mean, abs=CLOSE)
    assert covariance / SIGMA**2 == pytest.approx(expected_covariance, abs=10 * CLOSE)


@pytest.mark.parametrize(("case", "floor"), [(WITH_ZEROS, True), (SIGNED, False)])
def test_a_period_goes_below_zero_only_if_one_has(case, floor):
    future = graph_of(case)(variance=1, pick=0.1, anomaly_noise=0, future_noise=np.full(4, -5))["future"]
    assert (future == 0).all() if floor else (future < 0).all()


def test_a_series_of_zeros_stays_at_zero():
    graph = graph_of(PLAIN._replace(values=np.zeros(6)))
    assert graph(variance=1, pick=0.1, anomaly_noise=0, future_noise=np.full(4, 5))["future"].tolist() == [0] * 4


def test_counts_are_rounded_as_a_running_sum():
    at = {"variance": SIGMA**2, "pick": 0.2, **NOISE}
    counts = graph_of(COUNTS)(**at)["future"]
    amounts = graph_of(COUNTS._replace(values=1.5 * np.array(COUNTS.values)))(**at)["future"] / 1.5
    assert np.cumsum(counts).tolist() == np.round(np.cumsum(amounts)).tolist()


def test_a_block_is_shared_among_its_steps_with_noise():
    dense = Dense(IN_BLOCKS)
    data = sc.Structural(regimes=REGIMES).data(IN_BLOCKS.series)
    noise = np.random.default_rng(0).normal(size=40)
    at = {"variance": SIGMA**2, "pick": pick_for(dense, 0), "anomaly_noise": 0, "future_noise": np.zeros(21)}
    found = graph_of(IN_BLOCKS)(**at, split_noise=noise)

    expected = special.logsumexp(dense.log_prior(SIGMA)) + special.logsumexp(dense.log_joint(SIGMA))
    assert found["logp"] == pytest.approx(expected + standard_normal(noise, np.zeros(64)), abs=LOG_CLOSE)
    sums = dense.size[dense.n :] * to_rate(dense.z_ahead(dense.pairs[0])[0], 0.1)
    for block, block_sum in zip(dense.ahead, sums, strict=True):
        steps = np.array(block) - 47
        shares = special.softmax(np.log(data["step_share"][steps]) + data["split_sd"][steps] * noise[steps])
        assert found["future"][steps] == pytest.approx(block_sum * shares, rel=CLOSE)


def test_a_belief_is_averaged_over_evenly_spaced_picks():
    plain = graph_of(PLAIN)
    runs = [plain(variance=SIGMA**2, pick=(0.4 + each) / 32, **NOISE) for each in range(32)]
    totals = np.array([run["total"] for run in runs])
    belief = stats.norm.pdf(totals, 500, 15)

    believing = graph_of(PLAIN, total="Normal(500, 15)")
    for second_pick in (0.05, 0.5, 0.95):
        found = believing(variance=SIGMA**2, pick=0.4, second_pick=second_pick, **NOISE)
        assert found["logp"] == pytest.approx(runs[0]["logp"] + np.log(belief.sum()))
        chosen = runs[np.searchsorted(np.cumsum(belief) / belief.sum(), second_pick)]
        for name in ("total", "regime", "anomaly"):
            assert found[name] == pytest.approx(chosen[name])


def test_each_block_is_scored_given_those_before_it():
    model = sc.Structural(regimes=REGIMES)
    built = model.build(SIGNED.series)
    one_by_one = pm.pytensorf.compile([built["variance"]], model.pointwise(built)["y"], mode="FAST_COMPILE")
    dense = Dense(SIGNED)
    up_to_each = [special.logsumexp(dense.log_joint(SIGMA, first=count)) for count in range(1, 10)]
    assert np.cumsum(one_by_one(SIGMA**2)) == pytest.approx(up_to_each, abs=LOG_CLOSE)


def test_simulated_blocks_follow_the_model():
    dense = Dense(PLAIN)
    rng = np.random.default_rng(0)
    counts = rng.multinomial(20_000, special.softmax(dense.log_prior(SIGMA)))
    expected = []
    for pair, count in zip(dense.pairs, counts, strict=True):
        z = rng.multivariate_normal(pair.growth * dense.time, SIGMA**2 * pair.covariance, count)
        expected.append(PLAIN.unit * to_rate(z[:, :9], pair.shift))
    expected = np.vstack(expected)

    found = graph_of(PLAIN).func.simulate("y", 3000, variance=SIGMA**2)
    assert_alike(found[:, 0], expected[:, 0])
    # The unknown level swamps all else, so look at changes too.
    for earlier in (0, 4, 7):
        changes = [np.diff(to_z(each[:, [earlier, 8]] / PLAIN.unit, 1.5))[:, 0] for each in (found, expected)]
        assert_alike(*changes)
