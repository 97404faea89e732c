"""Prior and posterior predictive checks."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.inference.arguments import checked_seed, resolve
from seasoncast.inference.fitting import complete_draws
from seasoncast.inference.sampling import forward
from seasoncast.results.fit import Fit
from seasoncast.validation.check import Check, picture
from seasoncast.validation.statistics import MEANINGS, statistics


def posterior_predictive(fit: Fit, replicates: int = 2000, seed: int | None = None, false_alarm: float = 0.05) -> Check:
    """Ask whether data simulated from the fitted model look like the real data.

    The statistics are the spread of cumulative shares between seasons, the size and the lag-1
    autocorrelation of the residuals, and the seasonal swing against the level, as far as the model and
    the data allow. One fails if its two-sided p-value is below ``false_alarm`` over their number.
    """
    seed = checked_seed(fit.seed if seed is None else seed)
    built, draws = complete_draws(fit)
    rows = np.random.default_rng(seed).integers(len(draws["total"]), size=replicates)
    simulate = forward.function(built, list(draws), {rv.name: rv for rv in built.observed_RVs}, seed)
    replicated = simulate({name: values[rows] for name, values in draws.items()}, replicates)
    found = statistics(fit.model, fit.series, forward.observations(built), replicated)
    if not found:
        raise InputError(f"There is too little data to check {fit.model.name} against. It takes two finished seasons.")
    table = _table(found, false_alarm)
    faults = []
    for row in table[~table["passed"]].itertuples():
        low, high = MEANINGS.get(row.statistic, (f"{row.statistic} is low", f"{row.statistic} is high"))
        faults.append(f"{high if row.observed > row.median else low} (p = {row.p:.2g})")
    faults += [] if fit.converged else ["the sampler did not converge"]
    text = f"PASSED: the data look like {fit.model.name}'s own in {', '.join(found)}."
    text = f"FAILED for {fit.model.name}: {'; '.join(faults)}." if faults else text
    return Check(not faults, table, text, picture("predictive", found, table))


def prior_predictive(model: Any, series: Any = None, draws: int = 2000, seed: int | None = None) -> Check:
    """Ask what the priors expect before they see the data, and whether the data are among it.

    The table gives the total's prior range, and the mean and spread of each observed variable. It fails
    if one of those has a two-sided p-value below 0.01 over their number. Priors must be proper.
    """
    model, series, built, _ = resolve(model, series)
    built, seed = model.generative(series) if built is None else built, checked_seed(seed)
    forward.need_proper(built, "A prior predictive check")
    outputs = {each.name: each for each in (*built.observed_RVs, *built.potentials, built["total"])}
    drawn = forward.function(built, [], outputs, seed)({}, draws)
    if built.potentials:  # a belief cannot be drawn from, so draws are kept in proportion to it
        log_weight = np.nan_to_num(
            sum(drawn[each.name].reshape(draws, -1).sum(axis=1) for each in built.potentials), nan=-np.inf
        )
        rows = np.random.default_rng(seed).choice(draws, draws, p=special.softmax(log_weight))
        drawn = {name: values[rows] for name, values in drawn.items()}
    found: dict[str, NDArray] = {}
    with np.errstate(all="ignore"):
        for name, values in forward.observations(built).items():
            both = np.concatenate([values[None], drawn[name]]).reshape(draws + 1, -1).astype(float)
            if values.size:
                found |= (
                    {f"mean of {name}": both.mean(axis=1), f"sd of {name}": both.std(axis=1)}
                    if values.size > 1
                    else {name: both[:, 0]}
                )
    found["total"] = np.r_[np.nan, drawn["total"]]
    table = _table(found, 0.01)
    low, high = (wording.number(each) for each in table[["low", "high"]].iloc[-1])
    faults = table["statistic"][~table["passed"]]
    verdict = (
        f"FAILED: the priors hardly allow the observed {', '.join(faults)}."
        if len(faults)
        else "PASSED: the priors allow the data."
    )
    return Check(
        faults.empty,
        table,
        f"{verdict} They put the total at {low} to {high}, 90% likely.",
        picture("predictive", found, table),
    )


def _table(found: dict[str, NDArray], false_alarm: float) -> pd.DataFrame:
    """For arrays that hold the observed value and then the simulated ones."""
    rows = []
    for name, values in found.items():
        observed, simulated = values[0], values[1:][~np.isnan(values[1:])]
        tail = (1 + min((simulated <= observed).sum(), (simulated >= observed).sum())) / (1 + len(simulated))
        spread = np.quantile(simulated, [0.05, 0.5, 0.95], method="inverted_cdf")
        rows.append((name, observed, *spread, np.nan if np.isnan(observed) else min(2 * tail, 1.0)))
    table = pd.DataFrame(rows, columns=["statistic", "observed", "low", "median", "high", "p"])
    return table.assign(passed=~(table["p"] < false_alarm / max(table["p"].count(), 1)))
