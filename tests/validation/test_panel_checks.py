import arviz as az
import numpy as np
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.notes import NoteKind
from seasoncast.validation.panel_blocks import PanelBlocks
from tests.companies import KEYS, monthly
from tests.fits import misfits
from tests.refusals import refused


@pytest.fixture(scope="module")
def fit():
    frame = monthly(months=18, regions=2, stores=2)
    return sc.fit("auto", frame[(frame["store"] != "S00") | (frame["ds"] >= "2023-05")], by=KEYS)


def test_the_predictive_check_sees_a_missing_key():
    frame = monthly()
    frame["y"] *= np.random.default_rng(1).lognormal(0, 0.05, (3, 1, 30)).repeat(4, axis=1).ravel()  # a region's luck
    assert sc.checks.posterior_predictive(sc.fit("auto", frame, by=KEYS), 500).passed
    without_regions = sc.checks.posterior_predictive(sc.fit("auto", frame, by="store"), 500)
    assert misfits(without_regions)["moving together"] == "high"
    assert len(without_regions.plot().axes) == 3


def test_the_terms_are_the_joint_density_and_its_ratios(fit):
    blocks = PanelBlocks.of(fit.predictive)
    covariance = blocks.root[0] @ blocks.root[0].T

    def log_density(kept):
        return stats.multivariate_normal(blocks.shared[0, 0, kept], covariance[np.ix_(kept, kept)]).logpdf(
            blocks.z[0, kept]
        )

    seen = np.arange(4, 18)  # the first store opened in May
    terms = {
        kind: sc.to_arviz(fit, kind, prior_draws=0)["log_likelihood"]["z"].to_numpy()[0, 0, : len(seen)]
        for kind in ("one-step", "leave-one-out")
    }
    assert terms["one-step"].sum() == pytest.approx(log_density(seen))
    assert terms["leave-one-out"][6] == pytest.approx(log_density(seen) - log_density(seen[seen != 10]))


def test_arviz_takes_a_panel_whose_replicates_stay_near_the_data(fit):
    idata = sc.to_arviz(fit, prior_draws=0)
    errors = idata["posterior_predictive"]["z"] - idata["observed_data"]["z"]
    assert errors.std() < idata["observed_data"]["z"].std()
    assert np.isfinite(az.loo(idata).elpd)


def test_any_samplers_draws_can_be_landed(fit):
    built = sc.Hierarchical().build(fit.panel)
    landed = sc.land(built, fit.idata)
    assert landed["R0"].total().equals(fit["R0"].total())
    assert "from your own draws" in landed.summary()


@pytest.mark.study
def test_a_panels_priors_can_be_simulated(fit):
    assert sc.checks.prior_predictive(sc.Hierarchical(), fit.panel, seed=0).passed
    assert sc.to_arviz(fit, prior_draws=50)["prior_predictive"]["z"].shape == (1, 50, 4 * 18 - 4)


def test_other_checks_say_what_to_use(fit):
    with refused(NoteKind.NOT_AVAILABLE):
        sc.checks.loo(fit)
    with pytest.raises(sc.InputError):
        sc.checks.study("auto", fit.panel)
