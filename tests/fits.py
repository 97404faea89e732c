"""What every fit must do. Compiling takes most of the suite's time, so a sampled fit is put to all of it at once."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import seasoncast as sc
from seasoncast.inference import tree
from tests.oracles import assert_follows

# Each function below is called at a few hundred draws, which takes less time than compiling it would.
INTERPRETED = {"mode": "FAST_COMPILE"}
DRAWS_A_CHAIN = 50


def mostly_studies(names, *always):
    """Parameters for each of ``names``. All but those given ``always`` are left to the long run."""
    return [pytest.param(name, marks=[] if name in always else [pytest.mark.study]) for name in names]


def round_trip(fit):
    """Save a fit and load it, with nothing lost."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.nc")
        fit.save(path)
        again = sc.load(path)
        assert az.from_netcdf(path)["posterior"].equals(fit.idata["posterior"])
    assert again.model == fit.model
    assert again.summary() == fit.summary()
    assert again.idata.equals(fit.idata)
    pd.testing.assert_frame_equal(again.periods(), fit.periods())
    return again


def shortened(fit, draws=DRAWS_A_CHAIN):
    """The fit with only the start of each chain."""
    return replace(fit, draws=fit.idata.isel(draw=slice(draws)))


def misfits(check):
    """The statistics that fail a predictive check, each with the side of the replicates that the data lie on."""
    failed = check.table[~check.table["passed"]]
    return {row.statistic: "high" if row.observed > row.median else "low" for row in failed.itertuples()}


def warned(record, **facts):
    """Whether any of the warnings that pytest recorded is a note with these facts."""
    return any(facts.items() <= getattr(each.message.args[0], "facts", {}).items() for each in record)


def assert_works_with_arviz(fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of improper priors, and of Pareto k at so few draws
        idata = sc.to_arviz(shortened(fit), prior_draws=20)
        for name in idata["log_likelihood"].data_vars:
            elpd = az.loo(idata, var_name=name).elpd
            assert np.isfinite(elpd)
            assert az.compare({"one": idata, "other": idata}, var_name=name, round_to="none")["elpd"].tolist() == [
                elpd,
                elpd,
            ]
        assert len(az.psense_summary(idata)) >= len(idata["posterior"].data_vars)
        plotted = az.plot_ppc_dist(idata, kind="ecdf", num_samples=2, backend="matplotlib")
    assert set(plotted.viz["plot"].data_vars) == set(idata["posterior_predictive"].data_vars)
    plt.close("all")


def assert_works_with_pymc(fit):
    built = fit.model.build(fit.series)
    idata = shortened(fit, draws=5).idata
    log_prior = pm.stats.compute_log_prior(
        idata, model=built, extend_inferencedata=False, progressbar=False, compile_kwargs=INTERPRETED
    )
    assert set(log_prior.data_vars) == {variable.name for variable in built.free_RVs}
    assert all(np.isfinite(values).all() for values in log_prior.values())

    # If PyMC drew any free variable afresh, the total would not come out as it did.
    observed = [variable.name for variable in built.observed_RVs]
    again = pm.sample_posterior_predictive(
        idata, built, var_names=["total", *observed], random_seed=1, progressbar=False, compile_kwargs=INTERPRETED
    )["posterior_predictive"]
    np.testing.assert_allclose(again["total"], idata["predictions"]["total"], rtol=0.01)  # a grid's cells have width
    assert all(again[name].shape[2:] == idata["observed_data"][name].shape for name in observed)


def assert_same_free_variables(exact, sampled):
    """Those that ``compare`` passes over, such as ``future_noise``, are alike too, by their last elements."""
    effective_size = min(sampled.diagnostics.ess_bulk, sampled.diagnostics.ess_tail)
    for name in set(sampled.idata["posterior"].data_vars) - set(exact.exact.reference):
        ours, theirs = (tree.posterior_draws(fit.idata)[name] for fit in (exact, sampled))
        ours, theirs = (each.reshape(len(each), -1)[:, -1] for each in (ours, theirs))
        assert_follows(ours, lambda x, theirs=theirs: np.clip(np.mean(theirs <= x), 0.01, 0.99), effective_size)


def assert_nuts_matches(model, series, horizon=None, with_tools=True):
    """NUTS agrees with the exact posterior, once both have been saved and loaded.

    ``with_tools``, its fit is also put to ArviZ and PyMC, as test_groups.py puts every model's exact one.
    """
    exact = sc.fit(model, series, seed=1, horizon=horizon)
    sampled = sc.fit(model, series, "nuts", seed=1, horizon=horizon)
    check = sc.compare(round_trip(exact), round_trip(sampled))
    assert check.passed, check.text
    assert_same_free_variables(exact, sampled)
    if with_tools:
        if any(values.size for values in sampled.idata["observed_data"].values()):
            assert_works_with_arviz(sampled)
        assert_works_with_pymc(sampled)
    return check
