"""Sampled draws against the exact posterior."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.inference.exact.marginals import Marginal
from seasoncast.inference.result import Fit
from seasoncast.validation.agreement import kurtosis_of, rows_for
from seasoncast.validation.check import Check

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
        A fit by ``method="nuts"``.
    false_alarm
        The nominal chance that a correct sampler fails.

    Returns
    -------
    Check
        Its table has ``quantity``, ``statistic``, ``exact``, ``sampled``, ``mcse``, ``z`` and ``passed``.
    """
    if isinstance(sampled, Fit) and sampled.exact and not getattr(exact, "exact", None):
        exact, sampled = sampled, exact
    if not isinstance(exact, Fit) or exact.exact is None or not isinstance(sampled, Fit) or sampled.exact:
        raise InputError("compare needs one exact fit and one sampled fit: use method='exact' and method='nuts'.")
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm must lie between 0 and 1, not {false_alarm}.")
    if not np.array_equal(exact.series.grid, sampled.series.grid, equal_nan=True):
        raise InputError("The two fits are of different data. Fit both to the same series.")
    found = list(quantities(exact, sampled))
    table = pd.DataFrame(
        {"quantity": name} | row
        for name, draws, marginal, kurtosis in found
        for row in rows_for(draws, marginal, kurtosis)
    )
    limit = float(-special.ndtri(false_alarm / (2 * len(table))))
    table["passed"] = table["z"].abs() <= limit
    problems = sampled.diagnostics.problems if sampled.diagnostics else []
    passed = bool(table["passed"].all()) and not problems

    def draw() -> Any:
        from seasoncast.plots.checks import agreement

        return agreement(table, limit, _curves(found))

    return Check(passed, table, _verdict(table, limit, problems), draw)


def quantities(exact: Fit, sampled: Fit) -> Iterator[tuple[str, NDArray, Marginal, float]]:
    """Each scalar that both fits have: its name, its draws by chain, its exact distribution and kurtosis."""
    posterior, idata = exact.exact, sampled.idata
    assert posterior is not None
    reference = posterior.reference

    def kurtosis(name: str, index: int) -> float:
        sample = reference[name].reshape(len(reference[name]), -1)[:, index]
        return np.nan if name in posterior.without_moments else kurtosis_of(sample)

    yield "total", idata["predictions"]["total"].to_numpy(), posterior.total(), kurtosis("total", 0)
    for name, values in idata["posterior"].data_vars.items():
        if name in reference and name != "total" and values.shape[2:] == reference[name].shape[1:]:
            columns = values.to_numpy().reshape(*values.shape[:2], -1)
            labels = values[values.dims[2]].to_numpy() if values.ndim == 3 else range(columns.shape[-1])
            for index, label in enumerate(labels):
                title = name if values.ndim == 2 else f"{name}[{label}]"
                yield title, columns[..., index], posterior.parameter(name, index), kurtosis(name, index)
    future, steps = idata["predictions"]["future"], np.arange(len(exact.series.steps))
    for index, label in enumerate(future["step"].to_numpy()[: exact.series.n_ahead]):
        marginal = posterior.sum_of((steps == index).astype(float))
        yield f"future[{label}]", future.to_numpy()[..., index], marginal, kurtosis("future", index)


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
