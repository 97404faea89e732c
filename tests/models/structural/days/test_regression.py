"""The regression on shares, against statsmodels and against differences."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import seasoncast as sc
from seasoncast.models.structural.days import regression
from seasoncast.models.structural.days.regression import DayDesign, DayShares, regress
from seasoncast.models.structural.days.rules import rules_for

WEEKS = 40
WEEK = np.repeat(np.arange(WEEKS), 7)
RNG = np.random.default_rng(0)
DESIGN = np.c_[np.tile(np.eye(7)[:, 1:], (WEEKS, 1)), RNG.random(7 * WEEKS) < 0.1]
MEANS = np.exp(DESIGN @ [0.1, 0.2, 0, 0.5, 0.8, -1, 1.5] + RNG.normal(4, 1, WEEKS)[WEEK])
VALUES = MEANS * RNG.lognormal(0, 0.1, len(WEEK))
SHARES = VALUES / np.bincount(WEEK, VALUES)[WEEK]


@pytest.fixture
def found():
    none = np.zeros(len(WEEK), bool)
    days = DayShares(SHARES, WEEK, week_weight=np.ones(len(WEEK)), is_special=none, has_event=none)
    flat = DayDesign(DESIGN, offset=np.zeros(len(WEEK)), mean=np.zeros(7), sd=np.full(7, 1e3), group=np.full(7, -1))
    return regress(days, flat)


def test_it_is_a_poisson_regression_with_an_effect_for_each_week(found):
    peer = sm.GLM(7 * SHARES, np.c_[DESIGN, np.eye(WEEKS)[WEEK]], sm.families.Poisson()).fit(scale="X2")
    assert found.around == pytest.approx(peer.params[:7], abs=1e-4)
    assert found.noise**2 == pytest.approx(peer.scale, rel=0.02)  # which is drawn a little towards a typical value
    scaled = found.slopes / (found.noise * found.relative_sd[:, None])
    assert np.sqrt(np.linalg.inv(scaled.T @ scaled).diagonal()) == pytest.approx(peer.bse[:7], rel=0.01)


def test_the_slopes_are_those_of_the_shares(found):
    def shares(weights):
        factor = np.exp(DESIGN @ weights)
        return factor / np.bincount(WEEK, factor)[WEEK]

    differences = [(shares(found.around + step) - shares(found.around - step)) / 2e-6 for step in 1e-6 * np.eye(7)]
    assert found.expected == pytest.approx(shares(found.around))
    assert found.slopes == pytest.approx(np.transpose(differences), abs=1e-8)


def test_a_groups_prior_sd_is_the_mode_of_its_marginal_likelihood_times_its_hyperprior():
    none = np.zeros(len(WEEK), bool)
    days = DayShares(SHARES, WEEK, week_weight=np.ones(len(WEEK)), is_special=none, has_event=none)
    typical = 0.2
    found = regress(days, DayDesign(DESIGN, np.zeros(len(WEEK)), np.zeros(7), np.full(7, typical), np.zeros(7, int)))
    design = found.slopes / found.error_sd[:, None]
    response = (SHARES - found.expected) / found.error_sd + design @ found.around

    def loss(log_sd):
        covariance = np.exp(2 * log_sd) * design @ design.T + np.eye(len(WEEK))
        two_typical_weights = 2 * stats.norm.logpdf(typical, scale=np.exp(log_sd))
        return -stats.multivariate_normal.logpdf(response, cov=covariance) - two_typical_weights

    assert found.sd == pytest.approx(np.exp(optimize.minimize_scalar(loss, bounds=(-3, 1)).x), rel=0.01)


def test_holidays_are_centred_on_their_shrunk_median_and_one_that_is_far_from_it_gets_a_wider_prior():
    days = pd.date_range("2023-01-03", "2023-07-31")
    series = sc.read(pd.Series(100.0, days), holidays="US")
    rules = rules_for((days[0] - pd.Timestamp(0)).days, len(days), series.holidays)
    named = np.unique(rules.holiday_of)[1:]
    residuals = [-0.6, -0.5, -0.4, -0.3, 0.9]  # all five of these holidays fall on working days
    mean_residual = np.zeros(len(rules.names))
    mean_residual[named] = residuals

    group = regression._holidays(rules, np.arange(len(days)), np.ones(len(days), bool), mean_residual)
    usual = np.median(residuals) * 5 / 5.5
    assert group.centre[:5] == pytest.approx([usual] * 5)
    assert 0.15 * group.basis.diagonal()[:5] == pytest.approx(np.sqrt(0.15**2 + (np.array(residuals) - usual) ** 2))
