"""The structural model's exact posterior, against the dense oracle."""

import numpy as np
import pytest
from scipy import special, stats

import seasoncast as sc
from seasoncast.models.structural.exact.totals import EFFECTIVE_DRAWS
from tests.models.structural.dense import COUNTS, IN_BLOCKS, PLAIN, REGIMES, SIGNED, WITH_ZEROS, Case, Dense, to_rate
from tests.oracles import assert_alike, assert_follows

DRAWS = 40_000
ODD_LATEST = Case([80.5, 120, 105, 90, 88, 125, 118, 97, 190], 4, unit=(125 + 118 + 97 + 190) / 4)
CASES = {"plain": PLAIN, "signed": SIGNED, "zeros": WITH_ZEROS, "odd latest": ODD_LATEST, "blocks": IN_BLOCKS}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def exact_for(case, **priors):
    return sc.fit(sc.Structural(regimes=REGIMES, priors=priors), case.series).exact


def assert_same_posterior(exact, dense, expected):
    found = exact.joint(DRAWS, np.random.default_rng(1))
    for name in found.keys() - {"future", "trend", "seasonal", *exact.auxiliary}:
        assert_alike(found[name], expected[name])
    for block in (0, 1, -1):
        for name in ("trend", "seasonal"):
            assert_alike(found[name][:, block], expected[name][:, block])
        steps = np.array(dense.ahead[block]) - dense.ahead[0][0]
        assert_alike(found["future"][:, steps].sum(axis=1), expected["future"][:, block])
    # Larger errors go with a larger sigma in the same draw.
    assert_alike(found["total"] / found["sigma"], expected["total"] / expected["sigma"])


@each_case
def test_the_weights_are_those_of_multivariate_t_densities(case):
    expected = special.softmax(Dense(case).log_evidence())
    assert exact_for(case).pair_weights.ravel() == pytest.approx(expected, rel=0.005, abs=1e-9)


@each_case
def test_the_total_and_the_draws(case):
    dense = Dense(case)
    expected = dense.draws(DRAWS)
    exact = exact_for(case)
    assert_follows(expected["total"], exact.total().cdf, EFFECTIVE_DRAWS)
    assert_same_posterior(exact, dense, expected)


@pytest.mark.parametrize("names", [["sigma"], ["growth"], ["sigma", "growth"]], ids="+".join)
def test_a_users_priors(names):
    texts = {"sigma": "LogNormal(-1.6, 0.4)", "growth": "Normal(0.3, 0.1)"}
    oracles = {"sigma": stats.lognorm(0.4, scale=np.exp(-1.6)), "growth": stats.norm(0.3, 0.1)}
    dense = Dense(PLAIN, REGIMES.assign(growth_sd=0) if "growth" in names else REGIMES)
    expected = dense.draws(DRAWS, **{f"{name}_prior": oracles[name] for name in names})

    exact = exact_for(PLAIN, **{name: texts[name] for name in names})
    assert_same_posterior(exact, dense, expected)
    for name in {"sigma", *names}:
        assert_follows(expected[name], exact.parameter(name).cdf)
    assert_follows(expected["total"], exact.total().cdf, exact.total().draws)


def test_counts_are_rounded_as_a_running_sum():
    expected = Dense(COUNTS).draws(DRAWS)
    exact = exact_for(COUNTS)
    assert_follows(np.round(expected["total"]), exact.total().cdf, EFFECTIVE_DRAWS)

    counts = exact.joint(100, np.random.default_rng(0))["future"]
    not_whole = COUNTS._replace(values=1.5 * np.array(COUNTS.values))
    amounts = exact_for(not_whole).joint(100, np.random.default_rng(0))["future"] / 1.5
    assert np.cumsum(counts, axis=1).tolist() == np.round(np.cumsum(amounts, axis=1)).tolist()


def test_a_block_is_shared_among_its_steps_with_noise():
    exact = exact_for(IN_BLOCKS)
    future = exact.joint(DRAWS, np.random.default_rng(0))["future"]
    first, second = exact.data["step_share"][:2]
    expected = stats.norm(np.log(first / second), np.sqrt(2) * exact.data["split_sd"][0])
    assert_follows(np.log(future[:, 0] / future[:, 1]), expected.cdf)


def test_many_series_at_once_get_what_each_gets_alone():
    model = sc.Structural(regimes=REGIMES)
    cases = [SIGNED, WITH_ZEROS, COUNTS, ODD_LATEST, COUNTS._replace(values=np.zeros(9))]
    alone = [sc.fit(model, case.series).exact for case in cases]
    together = alone[0].many(model, SIGNED.series)(np.array([case.values for case in cases], float)).rests
    for case, exact, rest in zip(cases, alone, together, strict=True):
        assert case.series.so_far + rest[[0, -1]] == pytest.approx(exact.total().ppf(np.array([1e-9, 1 - 1e-9])))
    assert not together[-1].any()


def test_the_rule_is_worth_the_draws_that_compare_credits_it_with():
    levels = np.array([0.025, 0.1, 0.5, 0.9, 0.975])
    scores = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        values = 100 * np.exp(0.3 * np.sin(2 * np.pi * np.arange(25 + seed) / 12) + rng.normal(0, 0.03, 25 + seed))
        exact = sc.fit("structural", sc.Series.of(values, 12)).exact
        draws = exact.joint(100_000, np.random.default_rng(seed))["total"]
        found = (draws[:, None] <= exact.total().ppf(levels)).mean(axis=0)
        scores.append((found - levels) / np.sqrt(levels * (1 - levels) / EFFECTIVE_DRAWS))
    assert np.mean(np.square(scores)) < 1


# No anomaly; a one-off; the last kind of one-off at the last block; the first level shift; a wild one.
@pytest.mark.parametrize("anomaly", [0, 4, 18, 19, 33])
@pytest.mark.parametrize(("case", "growth"), [(PLAIN, None), (SIGNED, 0.2)])
def test_components_are_each_parts_conditional_mean(case, growth, anomaly):
    dense = Dense(case, REGIMES if growth is None else REGIMES.assign(growth_sd=0))
    pair = dense.pairs[37 + anomaly]
    drift = (growth or pair.growth) * dense.time[:9]
    weighted = np.linalg.solve(pair.covariance[:9, :9], pair.z - drift)
    trend = drift + pair.parts["trend"][:9, :9] @ weighted
    seasonal = pair.parts["seasonal"][:9, :9] @ weighted
    level = case.unit * to_rate(trend + seasonal.mean(), pair.shift)
    fitted = case.unit * to_rate(trend + seasonal, pair.shift)

    model = sc.Structural(regimes=REGIMES, priors={} if growth is None else {"growth": "Normal(0, 1)"})
    found = model.components(case.series, {"regime": 1, "anomaly": anomaly, "growth": growth})
    assert found["trend"] == pytest.approx(level, abs=0.01)
    assert found["seasonal"] == pytest.approx(fitted - level, abs=0.01)
    assert found["irregular"] == pytest.approx(dense.y - fitted, abs=0.01)
