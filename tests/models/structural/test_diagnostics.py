"""Leave-one-out densities, innovations and replicates, against the dense oracle."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import seasoncast as sc
from tests.models.structural.dense import REGIMES, SIGNED, Dense, to_z
from tests.oracles import assert_normal, conditioned

MODEL = sc.Structural(regimes=REGIMES)
SIGMA = 0.4
DRAWS = 20_000


@pytest.fixture(scope="module")
def dense():
    return Dense(SIGNED)


def test_each_block_is_scored_given_all_the_others_and_sigma(dense):
    def log_density(kept):
        by_pair = [
            stats.multivariate_normal.logpdf(
                (pair.z - pair.growth * dense.time[:9])[kept], cov=SIGMA**2 * pair.covariance[np.ix_(kept, kept)]
            )
            + pair.log_jacobian[kept].sum()
            for pair in dense.pairs
        ]
        return special.logsumexp(dense.log_prior(SIGMA) + by_pair)

    expected = [log_density(np.arange(9)) - log_density(np.delete(np.arange(9), block)) for block in (0, 3, 8)]
    found = MODEL.given_others(SIGNED.series, {"sigma": np.array([0.3, SIGMA, 0.6])})
    assert found[1, [0, 3, 8]] == pytest.approx(expected, abs=0.003)


def test_a_replicate_keeps_the_signal_and_draws_the_noise_anew(dense):
    pair = dense.pairs[37 + 23]  # a level shift, in the second submodel
    draws = {name: np.full(DRAWS, value) for name, value in {"sigma": SIGMA, "regime": 1, "anomaly": 23}.items()}
    noise = SIGMA**2 * pair.parts["irregular"][:9, :9]
    signal = SIGMA**2 * pair.covariance[:9, :9] - noise
    joint = np.block([[signal + noise, signal], [signal, signal + noise]])
    mean, covariance = conditioned(np.tile(pair.growth * dense.time[:9], 2), joint, np.arange(9), pair.z)

    replicates = MODEL.replicate(SIGNED.series, draws, np.random.default_rng(0))
    assert_normal(to_z(replicates / SIGNED.unit, pair.shift), mean[9:], covariance[9:, 9:])


def test_left_out_terms_with_an_event_match_a_refit(iowa):
    """Without March, only the other two months of the event say what it adds."""
    events = pd.DataFrame({"name": "fair", "start": pd.to_datetime(["1976-09-01", "1977-04-01", "1978-03-01"])})
    events["end"] = events["start"] + pd.offsets.MonthEnd()
    values = iowa.to_pandas().set_axis(pd.date_range("1976-01", periods=30, freq="MS"))
    values[events["start"]] *= [1.2, 1.25, 1.32]
    idata = sc.to_arviz(sc.fit("structural", sc.read(values, events=events), seed=1), prior_draws=0)

    without = sc.read(values.mask(values.index == "1978-03-01"), events=events, missing="unknown")
    draws = sc.fit("structural", without).paths()[:, 0]
    assert az.loo_pit(idata)["y"][26] == pytest.approx(np.mean(draws <= values.iloc[26]), abs=0.04)
    log_density = stats.gaussian_kde(draws[np.abs(draws - np.median(draws)) < 300]).logpdf(values.iloc[26]).item()
    assert az.loo(idata, pointwise=True).elpd_i[26] == pytest.approx(log_density, abs=0.1)
