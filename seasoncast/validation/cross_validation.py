"""Pointwise log-likelihoods, and models ranked by leave-one-out cross-validation."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from seasoncast.errors import InputError
from seasoncast.inference.fitting import complete_draws
from seasoncast.inference.sampling import forward
from seasoncast.results import tree
from seasoncast.results.fit import Fit
from seasoncast.validation.check import Check, picture


def log_likelihood(fit: Fit) -> Any:
    """The fit's DataTree with a ``log_likelihood`` group, ready for ``arviz.loo``."""
    import xarray as xr

    built, draws = complete_draws(fit, refit=False)
    chains, length = fit.idata["predictions"]["total"].shape
    scores = forward.function(built, list(draws), forward.log_densities(built) | fit.model.pointwise(built))(
        draws, chains * length
    )
    scores = {name: values.reshape(chains, length, values[0].size) for name, values in scores.items()}
    idata = fit.idata.copy()
    idata["log_likelihood"] = xr.DataTree(tree.dataset(scores, built.named_vars_to_dims, built.coords))
    return idata


def loo(*fits: Fit) -> Check:
    """Estimate each fit's expected log predictive density by PSIS-LOO.

    It passes if the estimates are reliable and comparable. Models whose likelihoods are of different
    data, such as power-law's shares and additive's periods, cannot be ranked: that warns, and fails.
    """
    import arviz as az
    import xarray as xr

    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("Give loo one or more fits, as separate arguments.")
    rows, data, points = [], [], []
    for fit in fits:
        idata = log_likelihood(fit)
        names = list(idata["log_likelihood"].data_vars)
        joined = np.concatenate([idata["log_likelihood"][name].to_numpy() for name in names], axis=-1)
        if not np.ptp(joined, axis=(0, 1)).all():
            raise InputError(
                f"Some of {fit.model.name}'s data depend on no parameter, so LOO does not apply. Leave it out."
            )
        idata["log_likelihood"] = xr.DataTree(tree.dataset({"all": joined}, {}, {}))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the table reports large Pareto k
            result = az.loo(idata, pointwise=True, reff=1.0 if fit.exact else None)
        data.append([(name, idata["observed_data"][name].to_numpy().tolist()) for name in names])
        points.append(result.elpd_i.to_numpy())
        unreliable = int((result.pareto_k > result.good_k).sum())
        rows.append((fit.model.name, result.elpd, result.se, joined.shape[-1], ", ".join(names), unreliable))
    table = pd.DataFrame(rows, columns=["model", "elpd", "se", "points", "of", "unreliable"])
    comparable, best = all(each == data[0] for each in data), int(table["elpd"].idxmax())
    if comparable:
        gaps = np.array(points) - points[best]
        table = table.assign(gap=gaps.sum(axis=1), gap_se=gaps.std(axis=1) * np.sqrt(gaps.shape[1]))
        text = f"PASSED: {table['model'][best]} predicts a left-out value best."
        if table["unreliable"].any():
            points_off = table["unreliable"].sum()
            text = f"FAILED: {table['model'][best]} ranks first, but Pareto k is too high at {points_off} points."
    else:
        scopes = "; ".join(f"{row.model}: {row.points} of {row.of}" for row in table.itertuples())
        text = f"FAILED: the likelihoods are of different data ({scopes}), so they cannot be ranked. Use a backtest."
        warnings.warn(text, stacklevel=2)
    bars = pd.DataFrame(
        {"low": table["elpd"] - table["se"], "middle": table["elpd"], "high": table["elpd"] + table["se"]}
    )
    draw = picture("ranges", bars.set_axis(table["model"]), "Expected log predictive density, ± one standard error")
    return Check(comparable and not table["unreliable"].any(), table, text, draw)
