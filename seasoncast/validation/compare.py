"""Sampled draws against the exact posterior."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.results.diagnostics import diagnose
from seasoncast.results.fit import Fit
from seasoncast.results.marginals import Marginal
from seasoncast.results.posterior import Posterior
from seasoncast.validation.agreement import kurtosis_of, rows_for
from seasoncast.validation.check import Check, picture

FALSE_ALARM = 0.002


def compare(exact: Fit, sampled: Any, false_alarm: float = FALSE_ALARM) -> Check:
    """Test whether draws come from the exact posterior.

    Every parameter, the total and each period to come is tested at five quantiles, six more points of
    its CDF, and its mean and sd where they exist. Each difference is divided by its Monte Carlo
    standard error, and one Bonferroni limit applies to them all. Draws that did not converge fail.

    Parameters
    ----------
    exact
        A fit by ``method="exact"``.
    sampled
        A fit by ``method="nuts"``, or a DataTree from any sampler. Variables are matched by name, in its
        ``posterior`` and ``predictions`` groups.
    false_alarm
        The nominal chance that a correct sampler fails.

    Returns
    -------
    Check
        Its table has ``quantity``, ``statistic``, ``exact``, ``sampled``, ``mcse``, ``z`` and ``passed``.
    """
    if isinstance(sampled, Fit) and sampled.exact and not getattr(exact, "exact", None):
        exact, sampled = sampled, exact
    is_tree = "posterior" in getattr(sampled, "children", ())
    if (
        not isinstance(exact, Fit)
        or exact.exact is None
        or not (is_tree or (isinstance(sampled, Fit) and not sampled.exact))
    ):
        raise InputError("compare needs one exact fit, and one sampled fit or a DataTree with a posterior group.")
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm must lie between 0 and 1, not {false_alarm}.")
    if not is_tree and not np.array_equal(exact.series.grid, sampled.series.grid, equal_nan=True):
        raise InputError("The two fits are of different data. Fit both to the same series.")
    found = list(quantities(exact.exact, sampled if is_tree else sampled.idata))
    if not found:
        raise InputError(
            f"The draws hold none of the model's variables. Name them: {', '.join(exact.exact.reference)}."
        )
    table = pd.DataFrame(
        {"quantity": name} | row
        for name, draws, marginal, kurtosis in found
        for row in rows_for(draws, marginal, kurtosis)
    )
    limit = float(-special.ndtri(false_alarm / (2 * len(table))))
    table["passed"] = table["z"].abs() <= limit
    problems = (diagnose(sampled) if is_tree else sampled.diagnostics).problems
    passed = bool(table["passed"].all()) and not problems
    return Check(passed, table, _verdict(table, limit, problems), picture("agreement", table, limit, _curves(found)))


def quantities(exact: Posterior, idata: Any) -> Iterator[tuple[str, NDArray, Marginal, float]]:
    """Each scalar that both sides have: its name, its draws by chain, its exact distribution and kurtosis."""
    groups = [group for group in ("posterior", "predictions") if group in idata.children]
    variables = {name: values for group in groups for name, values in idata[group].data_vars.items()}
    steps = np.arange(len(exact.series.steps))
    for name in sorted(
        variables.keys() & exact.reference.keys(),
        key=lambda name: (name != "total", name == "future", list(variables).index(name)),
    ):
        values = variables[name].transpose("chain", "draw", ...)
        columns, reference = values.to_numpy().reshape(*values.shape[:2], -1), exact.reference[name]
        reference = reference.reshape(len(reference), -1)
        if name != "future" and columns.shape[-1] != reference.shape[-1]:
            raise InputError(
                f"The draws of {name} have {columns.shape[-1]} elements, not {reference.shape[-1]}. Use the same model."
            )
        labels = values[values.dims[2]].to_numpy() if values.ndim == 3 else range(columns.shape[-1])
        for index, label in enumerate(labels[: exact.series.n_ahead] if name == "future" else labels):
            if name == "future":
                marginal = exact.sum_of((steps == index).astype(float))
            else:
                marginal = exact.total() if name == "total" else exact.parameter(name, index)
            kurtosis = np.nan if name in exact.without_moments else kurtosis_of(reference[:, index])
            yield name if values.ndim == 2 else f"{name}[{label}]", columns[..., index], marginal, kurtosis


def _verdict(table: pd.DataFrame, limit: float, problems: list[str]) -> str:
    worst = table.loc[table["z"].abs().fillna(np.inf).idxmax()]
    scope = f"{len(table)} tests of {table['quantity'].nunique()} quantities"
    gap = f"the largest gap is {abs(worst['z']):.1f} standard errors, in {worst['quantity']}; the limit is {limit:.1f}"
    if problems:
        return f"FAILED: the sampler did not converge ({'; '.join(problems)}). In {scope}, {gap}."
    if table["passed"].all():
        return f"PASSED: the draws agree with the exact posterior. In {scope}, {gap}."
    failed = wording.count(int((~table["passed"]).sum()), "test")
    return f"FAILED: the draws differ from the exact posterior in {failed}. In {scope}, {gap}."


def _curves(found: list[tuple[str, NDArray, Marginal, float]]) -> pd.DataFrame:
    levels, frames = np.linspace(0.02, 0.98, 49), []
    for name, draws, marginal, _ in found[:2]:
        sampled = np.quantile(draws, levels, method="inverted_cdf")
        frames.append(
            pd.DataFrame({"quantity": name, "level": levels, "exact": marginal.ppf(levels), "sampled": sampled})
        )
    return pd.concat(frames)
