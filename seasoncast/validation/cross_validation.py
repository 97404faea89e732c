"""Pointwise log-likelihoods, and models ranked by leave-one-out cross-validation."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.errors import InputError
from seasoncast.hints import Figure, Floats
from seasoncast.results import tree
from seasoncast.results.fit import Fit
from seasoncast.validation.check import Check, conclude
from seasoncast.validation.likelihoods import log_likelihood


class Estimate(NamedTuple):
    """One fit's expected log predictive density (elpd)."""

    model: str
    elpd: float
    se: float
    pointwise: Floats  # each observation's part of `elpd`
    unreliable: int  # observations whose Pareto k is too high
    observed: list[tuple[str, object]]  # the name and the values of each variable that the likelihood is of


def loo(*fits: Fit) -> Check:
    """Estimate each fit's expected log predictive density by PSIS-LOO.

    It passes if the estimates are reliable and comparable. Models whose likelihoods are of different
    data, such as power-law's shares and additive's periods, cannot be ranked: that warns, and fails.

    Parameters
    ----------
    *fits
        One or more fits of the same series.

    Returns
    -------
    Check
        Its table has ``model``, ``elpd``, ``se``, the number of ``points``, the variables that they are ``of``,
        and how many are ``unreliable``. Comparable fits also get their ``gap`` to the best, and ``gap_se``.
    """
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("Give loo one or more fits, as separate arguments.")
    estimates = [_estimate(fit) for fit in fits]
    table = pd.DataFrame(_row(estimate) for estimate in estimates)
    if all(estimate.observed == estimates[0].observed for estimate in estimates):
        return _rank(table, estimates)

    scopes = "; ".join(f"{row.model}: {row.points} of {row.of}" for row in table.itertuples())
    findings = f"the likelihoods are of different data ({scopes}), so they cannot be ranked. Use a backtest."
    check = conclude(False, findings, table=table, draw=lambda: _draw(table))
    warnings.warn(check.text, stacklevel=2)
    return check


def _estimate(fit: Fit) -> Estimate:
    """Run PSIS-LOO over all of a fit's observed variables together."""
    import arviz as az
    import xarray as xr

    idata = log_likelihood(fit)
    by_variable = idata["log_likelihood"].data_vars
    names = list(by_variable)
    scores = np.concatenate([by_variable[name].to_numpy() for name in names], axis=-1)  # (chain, draw, observation)
    varies = np.ptp(scores, axis=(0, 1)) != 0
    if not varies.all():
        raise InputError(
            f"Some of {fit.model.name}'s data depend on no parameter, so LOO does not apply. Leave it out."
        )

    idata["log_likelihood"] = xr.DataTree(tree.dataset({"all": scores}, {}, {}))  # ArviZ takes one variable
    efficiency = 1.0 if fit.exact else None  # exact draws are independent; ArviZ estimates it for the others
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the table reports large Pareto k
        result = az.loo(idata, pointwise=True, reff=efficiency)
    return Estimate(
        model=fit.model.name,
        elpd=result.elpd,
        se=result.se,
        pointwise=result.elpd_i.to_numpy(),
        unreliable=int((result.pareto_k > result.good_k).sum()),
        observed=[(name, idata["observed_data"][name].to_numpy().tolist()) for name in names],
    )


def _row(estimate: Estimate) -> dict[str, object]:
    """One fit's row of the table."""
    return {
        "model": estimate.model,
        "elpd": estimate.elpd,
        "se": estimate.se,
        "points": len(estimate.pointwise),
        "of": ", ".join(name for name, _ in estimate.observed),
        "unreliable": estimate.unreliable,
    }


def _rank(table: pd.DataFrame, estimates: list[Estimate]) -> Check:
    """Measure each fit against the best, where all are of the same data."""
    best = estimates[int(table["elpd"].idxmax())]
    gaps = np.array([estimate.pointwise - best.pointwise for estimate in estimates])  # (fit, observation)
    # The differences are paired, so their sum has the standard error sd × √n.
    ranked = table.assign(gap=gaps.sum(axis=1), gap_se=gaps.std(axis=1) * np.sqrt(gaps.shape[1]))

    unreliable = sum(estimate.unreliable for estimate in estimates)
    if unreliable:
        findings = f"{best.model} ranks first, but Pareto k is too high at {unreliable} points."
    else:
        findings = f"{best.model} predicts a left-out value best."
    return conclude(unreliable == 0, findings, table=ranked, draw=lambda: _draw(ranked))


def _draw(table: pd.DataFrame) -> Figure:
    """Each estimate with its standard error."""
    from seasoncast.plots.checks import ranges

    elpd = table["elpd"]
    bars = pd.DataFrame({"low": elpd - table["se"], "middle": elpd, "high": elpd + table["se"]})
    return ranges(bars.set_axis(table["model"]), "Expected log predictive density, ± one standard error")
