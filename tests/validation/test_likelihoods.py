import numpy as np
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.models.holt_winters import left_out
from tests.fits import shortened, warned


def test_log_likelihood_is_the_density_of_each_value(iowa):
    fit = shortened(sc.fit(sc.BoxCox(power=0), iowa, seed=1), draws=2)
    idata = sc.checks.log_likelihood(fit).isel(chain=0, draw=0)
    drawn = idata["posterior"]
    level, slope = drawn["trend"].to_numpy()
    log_median = level + slope * (np.arange(30) - 14.5) / 15 + drawn["seasonal"].to_numpy()[np.arange(30) % 12]
    median = stats.gmean(iowa.values) * np.exp(log_median)
    expected = stats.lognorm.logpdf(iowa.values, drawn["sigma"].item(), scale=median)
    assert idata["log_likelihood"]["y"].to_numpy() == pytest.approx(expected, abs=1e-4)


def test_holt_winters_terms_are_those_of_its_graph(iowa, monkeypatch):
    class FromTheGraph(sc.HoltWinters):
        def given_earlier(self, series, draws):
            return None

    fit = shortened(sc.fit("holt-winters", iowa, seed=1), draws=2)
    slow = sc.Fit(FromTheGraph(), iowa, "nuts", 1, draws=fit.idata)
    terms = [sc.checks.log_likelihood(each, "one-step")["log_likelihood"]["y"] for each in (fit, slow)]
    np.testing.assert_allclose(*terms)
    monkeypatch.setattr(left_out, "MOST_VALUES", 10)
    with pytest.warns(UserWarning) as record:
        sc.checks.log_likelihood(fit)
    assert warned(record, terms="one-step")
