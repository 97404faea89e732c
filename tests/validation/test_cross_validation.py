import arviz as az
import numpy as np
import pytest
from scipy import stats

import seasoncast as sc


@pytest.fixture
def lognormal_fit(iowa):
    return sc.fit(sc.BoxCox(power=0, degree=0), iowa, seed=1)


def test_log_likelihood_is_the_density_of_each_value(lognormal_fit, iowa):
    idata = sc.checks.log_likelihood(lognormal_fit)
    draw = lognormal_fit.idata["posterior"].isel(chain=0, draw=0)
    seasonal = draw["seasonal"].to_numpy()[np.arange(30) % 12]
    median = stats.gmean(iowa.values) * np.exp(draw["trend"].item() + seasonal)
    expected = stats.lognorm.logpdf(iowa.values, draw["sigma"], scale=median)
    np.testing.assert_allclose(idata["log_likelihood"]["y"][0, 0], expected, rtol=1e-5)
    assert np.isfinite(az.loo(idata).elpd)


def test_loo_ranks_likelihoods_of_the_same_data(lognormal_fit, iowa):
    check = sc.checks.loo(lognormal_fit, sc.fit("additive", iowa, seed=1))
    assert "gap" in check.table


def test_loo_fails_likelihoods_of_different_data(lognormal_fit, iowa):
    with pytest.warns(UserWarning, match="different data"):
        check = sc.checks.loo(lognormal_fit, sc.fit("power-law", iowa, seed=1))
    assert not check.passed
