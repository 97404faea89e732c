"""ArviZ's and PyMC's own functions work on a fit. ``assert_nuts_matches`` can put a sampled fit to them too."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY
from tests.fits import assert_works_with_arviz, assert_works_with_pymc, mostly_studies, shortened, warned
from tests.ledgers import suited_to
from tests.oracles import assert_follows

PRIORS = {
    "level": "Normal(500, 80)",
    "slope": "Normal(0, 3)",
    "seasonal": "Normal(0, 80)",
    "sigma": "LogNormal(3, 0.4)",
}
GROUPS = {"prior", "prior_predictive", "posterior_predictive", "log_likelihood", "log_prior"}


@pytest.mark.parametrize("method", ["exact", pytest.param("nuts", marks=[pytest.mark.nuts, pytest.mark.study])])
@pytest.mark.parametrize("name", mostly_studies(REGISTRY, "structural", "power-law", "additive"))
def test_arviz_and_pymc_take_a_fit_of_every_model(name, method, iowa):
    fit = sc.fit(name, suited_to(name, iowa), method, seed=1)
    assert_works_with_arviz(fit)
    assert_works_with_pymc(fit)


def test_each_group_holds_what_its_name_says(iowa):
    fit = shortened(sc.fit(sc.Additive(priors=PRIORS | {"total": "Normal(6000, 200)"}), iowa, seed=1), draws=250)
    idata = sc.to_arviz(fit, prior_draws=10)
    assert set(idata.children) - set(fit.idata.children) == GROUPS

    drawn = idata["posterior"].to_dataset()
    log_prior = idata["log_prior"]
    assert set(log_prior.data_vars) == {"level", "slope", "seasonal_contrast", "sigma", "belief_total"}
    assert np.allclose(log_prior["sigma"], stats.lognorm.logpdf(drawn["sigma"], 0.4, scale=np.exp(3)))
    assert np.allclose(log_prior["seasonal_contrast"], stats.norm.logpdf(drawn["seasonal_contrast"], 0, 80))
    assert np.allclose(log_prior["belief_total"], stats.norm.logpdf(idata["predictions"]["total"], 6000, 200))

    first_mean = drawn["level"] - 14.5 * drawn["slope"] + drawn["seasonal"].sel(position=1)
    first = {"time": "1976-01"}
    terms = idata["log_likelihood"]["y"].sel(first)
    assert np.allclose(terms, stats.norm.logpdf(iowa.values[0], first_mean, drawn["sigma"]))
    noise = (idata["posterior_predictive"]["y"].sel(first) - first_mean) / drawn["sigma"]
    assert_follows(noise.to_numpy().ravel(), stats.norm.cdf)


def test_the_prior_groups_have_not_seen_the_data(iowa):
    idata = sc.to_arviz(shortened(sc.fit(sc.Additive(priors=PRIORS), iowa, seed=1)))
    prior = idata["prior"].to_dataset().squeeze("chain")
    assert_follows(prior["level"].to_numpy(), stats.norm(500, 80).cdf)
    first_mean = prior["level"] - 14.5 * prior["slope"] + prior["seasonal"].sel(position=1)
    noise = (idata["prior_predictive"]["y"].isel(chain=0, time=0) - first_mean) / prior["sigma"]
    assert_follows(noise.to_numpy(), stats.norm.cdf)

    structural = sc.to_arviz(shortened(sc.fit("structural", iowa, seed=1)), prior_draws=5)
    assert {"sigma", "regime", "level", "total", "pick"} <= set(structural["prior"].data_vars)
    assert "trend" not in structural["prior"]  # the fit has it only for the blocks to come


def test_an_improper_prior_leaves_two_groups_out_and_says_so(iowa):
    fit = shortened(sc.fit("additive", iowa, seed=1))
    with pytest.warns(UserWarning) as record:
        idata = sc.to_arviz(fit)
    assert GROUPS - set(idata.children) == {"prior", "prior_predictive"}
    assert warned(record, improper=["level", "slope", "seasonal", "sigma"])


def test_a_fit_that_has_observed_nothing_gets_no_likelihood():
    with pytest.warns(UserWarning) as record:
        idata = sc.to_arviz(shortened(sc.fit("linear-bayes", sc.example("iowa"), seed=1)), prior_draws=5)
    assert GROUPS - set(idata.children) == {"log_likelihood", "posterior_predictive"}
    assert warned(record, group="log_likelihood")


@pytest.mark.study
def test_power_scaling_finds_a_prior_that_fights_the_data(iowa):
    def diagnosis(slope):
        fit = sc.fit(sc.Additive(priors={"slope": slope}), iowa, seed=1)
        return az.psense_summary(sc.to_arviz(fit, prior_draws=0), var_names=["slope"], prior_var_names=["slope"])

    assert "conflict" in diagnosis("Normal(4, 0.7)")["diagnosis"].item()
    assert diagnosis("Normal(0, 50)")["prior"].item() < 0.01
