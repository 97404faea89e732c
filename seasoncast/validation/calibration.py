"""Simulation-based calibration (Talts and others, 2018)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from seasoncast import parallel, progress
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import whole_number
from seasoncast.hints import Data as Arrays
from seasoncast.inference.arguments import checked_seed, resolve
from seasoncast.inference.sampling import forward
from seasoncast.inference.sampling.nuts import Sampler, Settings, sampler_for
from seasoncast.models.base import Model
from seasoncast.results import tree
from seasoncast.validation.check import Check, picture

SETTINGS = Settings(draws=400, tune=500, chains=2, target_accept=0.95, cores=1)
KEPT = 50  # draws ranked against, far enough apart to be nearly independent
BATCH = 10
MOMENTS = 4
MAX_DIVERGENT = 0.1


def calibrate(
    model: Any,
    series: Any = None,
    simulations: int = 200,
    *,
    fitted: Model | None = None,
    seed: int | None = None,
    false_alarm: float = 0.01,
    client: Any = None,
) -> Check:
    """Draw parameters and data from the model, fit by NUTS, and test that each truth's rank is uniform.

    The series gives only the shape of the data, and anything that the model holds fixed. The model is
    compiled once. Every parameter, the total and the log-likelihood are ranked, and each set of ranks
    gets Neyman's smooth test, with one Bonferroni limit. It also fails if over a tenth of the fits diverge.

    Parameters
    ----------
    fitted
        Fit this model in place of the one that made the data, to see what a wrong one looks like.
    client
        A ``dask.distributed.Client`` to spread the fits over. The result is the same.
    """
    model, series, built, _ = resolve(model, series)
    whole_number(simulations, "The number of simulations", 20, 10**6)
    seeds = np.random.default_rng(checked_seed(seed)).integers(2**32, size=simulations).tolist()
    _simulator(model, series, built)  # refuse a model that cannot be simulated before anything is compiled
    if built is not None and client is not None:
        raise InputError("A PyMC model of your own is calibrated in this process. Leave out the client.")
    batches = [seeds[start : start + BATCH] for start in range(0, simulations, BATCH)]
    work = partial(_rank_batch, model, fitted or model, series, built and (built, Sampler(built)))
    ranks = pd.DataFrame(
        row
        for rows in progress.track(parallel.run(work, batches, client=client), "Calibrating", len(batches))
        for row in rows
    )
    divergent = float(ranks.pop("diverged").mean())
    scores = np.polynomial.legendre.legvander(2 * ranks.to_numpy() - 1, MOMENTS)[..., 1:].mean(axis=0)
    statistic = simulations * (scores**2 * (2 * np.arange(1, MOMENTS + 1) + 1)).sum(axis=1)
    table = pd.DataFrame(
        {"quantity": ranks.columns, "mean_rank": ranks.mean().to_numpy(), "p": special.chdtrc(MOMENTS, statistic)}
    )
    table["passed"] = table["p"] >= false_alarm / len(table)
    passed, worst = bool(table["passed"].all() and divergent <= MAX_DIVERGENT), table.loc[table["p"].idxmin()]
    text = (
        f"{'PASSED' if passed else 'FAILED'}: over {simulations} simulations, {table['passed'].sum()} of {len(table)} "
        f"quantities have uniform ranks. The least p is {worst['p']:.2g}, for {worst['quantity']}; the limit is "
        f"{false_alarm / len(table):.2g}. {divergent:.0%} of fits had a divergence."
    )
    return Check(passed, table, text, picture("ranks", ranks[table.nsmallest(6, "p")["quantity"]]), ranks)


def _simulator(model: Model, series: Series, built: Any) -> tuple[Any, dict[str, Any]]:
    """The model to simulate from, and the data container behind each observed variable."""
    from pytensor.graph.traversal import ancestors

    source = model.generative(series) if built is None else built
    forward.need_proper(source, "Calibration")
    if source.potentials:
        raise InputError(f"Calibration cannot simulate the potential {source.potentials[0].name!r}. Leave it out.")
    holders = {}
    for rv in source.observed_RVs:
        found = [each for each in ancestors([source.rvs_to_values[rv]]) if hasattr(each, "set_value")]
        if len(found) != 1:
            raise InputError(f"Calibration must swap the values of {rv.name!r}. Put them in a pm.Data.")
        holders[rv.name] = found[0]
    return source, holders


def _rank_batch(model: Model, fitted: Model, series: Series, own: Any, seeds: list[int]) -> list[dict[str, float]]:
    source, holders = _simulator(model, series, own and own[0])
    sampler, template = (own[1], {}) if own else sampler_for(fitted, series)
    free, originals = [rv.name for rv in source.free_RVs], {holder: holder.get_value() for holder in holders.values()}
    simulate = forward.function(source, [], {rv.name: rv for rv in source.basic_RVs}, seeds[0])
    derive = forward.function(source, free, {each.name: each for each in source.deterministics})
    score = forward.function(
        source, free, {"log_likelihood": sum(each.sum() for each in forward.log_densities(source).values())}
    )

    def possible_truth() -> Arrays:
        for _ in range(100):  # discarding data that the model refuses leaves the ranks uniform
            truth = simulate({}, 1)
            for name, holder in holders.items():
                holder.set_value(truth[name][0].astype(holder.dtype))
            if np.isfinite((likelihood := score(truth, 1))["log_likelihood"]).all():
                return truth | derive(truth, 1) | likelihood
        raise InputError("The priors keep giving data that the model cannot take. Tighten them.")

    rows = []
    try:
        for seed in seeds:
            truth = possible_truth()
            data = fitted.with_observed(
                series, (template or {}) | {each.name: each.get_value() for each in holders.values()}
            )
            draws, stats = sampler.run(SETTINGS, seed, None if own else data)
            kept = {name: values[:: len(values) // KEPT][:KEPT] for name, values in tree.flatten(draws).items()}
            kept |= score(kept, KEPT) if kept.keys() >= set(free) else {}
            rows.append(_ranks(truth, kept, np.random.default_rng(seed)) | {"diverged": stats["diverging"].any()})
    finally:
        for holder, value in originals.items():
            holder.set_value(value)
    return rows


def _ranks(truth: Arrays, draws: Arrays, rng: np.random.Generator) -> dict[str, float]:
    """Ranks scaled to (0, 1), with ties broken at random. A long vector gives its two ends and its middle."""
    found = {}
    for name in [name for name in draws if name in truth]:
        values: NDArray = draws[name].reshape(KEPT, -1)
        for index in sorted({0, values.shape[1] // 2, values.shape[1] - 1}):
            true = truth[name].ravel()[index]
            tied = np.isclose(values[:, index], true, rtol=1e-12, atol=0)
            rank = ((values[:, index] < true) & ~tied).sum() + rng.random() * (tied.sum() + 1)
            found[name if draws[name].ndim == 1 else f"{name}[{index}]"] = rank / (KEPT + 1)
    return found
