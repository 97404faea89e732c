import pytest

import seasoncast as sc
from tests.companies import KEYS, daily, monthly

pytestmark = pytest.mark.nuts


@pytest.fixture(scope="module")
def panel():
    return sc.read(monthly(), by=KEYS, together=True)


@pytest.mark.study  # results/test_forecast.py samples four such series
def test_nuts_agrees_on_twelve_monthly_series(panel):
    assert sc.compare(sc.fit("auto", panel), sc.fit("auto", panel, "nuts", seed=0)).passed


@pytest.mark.study
def test_nuts_agrees_on_five_daily_series():
    panel = sc.read(daily(), by="store", together=True, holidays="US", season="month")
    assert sc.compare(sc.fit("auto", panel), sc.fit("auto", panel, "nuts", seed=0)).passed


@pytest.mark.study
def test_nuts_agrees_under_a_belief(panel):
    low, high = sc.fit("auto", panel)["R0"].total([0.5, 0.99])
    model = sc.Hierarchical(priors={"total:R0": sc.Belief(low, high)})
    assert sc.compare(sc.fit(model, panel), sc.fit(model, panel, "nuts", seed=0)).passed


@pytest.mark.study
def test_calibration_passes_on_a_small_panel():
    panel = sc.read(monthly(months=18, regions=2, stores=2), by=KEYS, together=True)
    assert sc.checks.calibrate("auto", panel, seed=0).passed


@pytest.mark.study
def test_the_full_form_with_a_sampled_size_can_be_extended():
    import pymc as pm

    panel = sc.read(monthly(regions=1, stores=5), by="store", together=True)
    built = sc.Hierarchical(linearise=False, priors={"pattern_sd": "0.05 to 0.4"}).build(panel)
    with built:
        pm.Deterministic("first_share", built["total"][0] / built["sum_total"][0])
    fit = sc.fit(built, method="nuts", seed=0)
    assert fit.converged
    low, high = sc.fit("auto", panel)["All"].total([0.25, 0.75])
    assert low < fit["All"].total(0.5).item() < high
    assert 0 < fit.idata["posterior"]["first_share"].mean() < 1
