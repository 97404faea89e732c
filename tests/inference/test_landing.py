"""Each series of a joint model, landed from its draws."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.fits import misfits, round_trip, warned
from tests.refusals import refused

ALPHA = 2.0
BETA = 1.0
SEEN = 6
SERIES = {
    "iowa": sc.example("iowa", seen=SEEN),
    "bank": sc.example("bank-expenses", seen=SEEN),
    "new": sc.Series.of([30, 35, 40, 42, 50, 55], 12),  # it has no past season of its own
}


def pooled():
    with pm.Model() as joint:
        theta = pm.Gamma("theta", ALPHA, BETA)
        for name, series in SERIES.items():
            sc.PowerLaw(priors={"theta": theta}).build(series, name=name)
    return joint


def exact_for(name):
    """The prior is conjugate, so to one series the others are just a sharper Gamma prior."""
    past = np.concatenate([series.past for other, series in SERIES.items() if other != name])
    shares = past[:, :SEEN].sum(axis=1) / past.sum(axis=1)
    prior = f"Gamma({ALPHA + len(shares)}, {BETA - np.log(shares).sum()})"
    return sc.fit(sc.PowerLaw(priors={"theta": prior}), SERIES[name], seed=1)


@pytest.mark.study
@pytest.mark.nuts
def test_pooling_theta_gives_each_series_its_exact_posterior():
    joint = pooled()
    fits = sc.fit(joint, method="nuts", seed=1)
    assert fits.converged
    assert list(fits) == fits.totals().index.tolist() == list(SERIES)
    for name, fit in fits.items():
        check = sc.compare(exact_for(name), round_trip(fit))
        assert check.passed, check.text
        assert fit.idata["posterior"]["theta"].equals(fits.idata["posterior"]["theta"])
        assert fit.idata["predictions"]["total"].equals(fits.idata["predictions"][f"{name}::total"])

    assert sc.land(joint, fits.idata).totals().equals(fits.totals())
    assert misfits(sc.checks.posterior_predictive(round_trip(fits["iowa"]), 4000, false_alarm=0.2)) == {
        "share spread": "low"
    }
    with pytest.warns(UserWarning) as record:
        assert "log_prior" not in sc.to_arviz(fits["iowa"]).children
    assert warned(record, group="log_prior")
    with refused(NoteKind.NOT_AVAILABLE):
        sc.checks.lfo(fits["iowa"])
    with refused(NoteKind.NOT_AVAILABLE):
        sc.checks.posterior_predictive(fits)
    with refused(NoteKind.UNKNOWN_NAME, nearest="iowa"):
        fits["Iowa"]
    assert "Iowa" not in fits


def as_if_from_pymc(fit, prefix=""):
    """An exact fit's draws, laid out as ``pm.sample`` would have them."""
    variables = {**fit.idata["predictions"].data_vars, **fit.idata["posterior"].data_vars}
    if fit.model.name == "thinning":  # its graph has no such variable
        del variables["future"]
    unlabelled = {
        prefix + name: (["chain", "draw", *(f"{prefix}{name}_axis" for _ in values.dims[2:])], values.to_numpy())
        for name, values in variables.items()
    }
    return xr.Dataset(unlabelled)


@pytest.mark.parametrize("name", ["additive", "thinning"])
def test_any_samplers_draws_become_a_fit(name, iowa):
    exact = sc.fit(name, iowa, seed=1)
    idata = xr.DataTree.from_dict({"posterior": as_if_from_pymc(exact)})
    fit = sc.land(exact.model.build(iowa), idata, seed=1)
    totals = exact.idata["predictions"]["total"].to_numpy().ravel()
    assert iowa.so_far + fit.paths().sum(axis=1) == pytest.approx(totals)
    assert fit.total(0.5).item() == pytest.approx(np.median(totals), abs=0.5)
    assert fit.periods().index.tolist() == exact.periods().index.tolist()
    assert "from your own draws" in fit.summary()


def test_a_parameter_that_do_has_fixed_is_used_by_the_parts_and_the_checks(iowa):
    exact = sc.fit("additive", iowa, seed=1)
    idata = xr.DataTree.from_dict({"posterior": as_if_from_pymc(exact).drop_vars("slope")})
    fit = sc.land(pm.do(sc.Additive().build(iowa), {"slope": 9.0}), idata)
    assert np.diff(fit.components()["trend"]) == pytest.approx(9)
    assert misfits(sc.checks.posterior_predictive(fit, 400))["dispersion"] == "high"


def test_a_report_does_not_give_a_joint_model_the_record_of_its_parts(iowa, tmp_path):
    joint = sc.LinearBayes().build(iowa, name="north")
    posterior = as_if_from_pymc(sc.fit("linear-bayes", iowa, seed=1), "north::")
    sc.write_report(sc.land(joint, xr.DataTree.from_dict({"posterior": posterior})), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<title>north" in page
    assert "cannot be refitted" in page


def test_a_series_is_not_trusted_if_another_has_not_converged(iowa):
    with pm.Model() as joint:
        sc.LinearBayes().build(iowa, name="good")
        sc.LinearBayes().build(iowa, name="stuck")
    exact = sc.fit("linear-bayes", iowa, seed=1)
    posterior = as_if_from_pymc(exact, "good::").merge(as_if_from_pymc(exact, "stuck::").copy(deep=True))
    posterior["stuck::initial_total"][0] += 500

    with pytest.warns(sc.ConvergenceWarning):
        fits = sc.land(joint, xr.DataTree.from_dict({"posterior": posterior}))
    good = round_trip(fits["good"])
    assert good.diagnostics.converged
    assert not good.converged
    assert good.cautions[0].kind == sc.NoteKind.NOT_CONVERGED
    assert good.summary().count("did not converge") == 1


def test_draws_of_another_model_or_of_other_data_are_refused(iowa):
    idata = sc.fit("additive", iowa).idata
    with refused(NoteKind.BAD_ARGUMENT, variable="iowa::total"):
        sc.land(pooled(), idata)
    with refused(NoteKind.CONFLICT, variable="y"):
        sc.land(sc.Additive().build(sc.example("iowa", seen=7)), idata)
    with refused(NoteKind.BAD_ARGUMENT):
        sc.land(sc.Additive(), idata)


def test_a_joint_model_takes_no_series_and_has_no_exact_posterior(iowa):
    with refused(NoteKind.CONFLICT):
        sc.fit(pooled(), iowa, "nuts")
    with refused(NoteKind.NEEDS_NUTS, "method"):
        sc.fit(pooled())


def test_the_priors_of_a_joint_model_can_be_checked():
    table = sc.checks.prior_predictive(pooled(), draws=200, seed=1).table
    assert table["statistic"].tolist()[-3:] == [f"{name}::total" for name in SERIES]
