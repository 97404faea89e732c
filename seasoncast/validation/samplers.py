"""Samplers measured against the exact answer."""

import itertools
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast import progress
from seasoncast.data import Series
from seasoncast.errors import unknown
from seasoncast.inference.arguments import checked_seed, resolve
from seasoncast.inference.registry import exact_posterior
from seasoncast.inference.sampling.nuts import Settings, sampler_for
from seasoncast.models import Model

CHAINS = 2
ADVI_STEPS = 20_000


def _nutpie(model: Model, series: Series, draws: int, seed: int) -> tuple[NDArray, float]:
    sampler, data = sampler_for(model, series)
    start = time.perf_counter()
    totals = sampler.run(Settings(draws=draws // CHAINS, chains=CHAINS, cores=1), seed, data)[0]["total"]
    return totals, time.perf_counter() - start


def _pymc(step: str) -> Callable[[Model, Series, int, int], tuple[NDArray, float]]:
    def run(model: Model, series: Series, draws: int, seed: int) -> tuple[NDArray, float]:
        import pymc as pm

        with model.build(series):
            keywords = {"nuts_sampler": "pymc"} if step == "NUTS" else {"step": getattr(pm, step)()}
            marks: list[float] = []
            idata = pm.sample(
                draws // CHAINS,
                chains=CHAINS,
                cores=1,
                random_seed=seed,
                quiet=True,
                compute_convergence_checks=False,
                callback=lambda **_: marks.append(time.perf_counter()),
                **keywords,
            )
        return idata["posterior"]["total"].to_numpy(), marks[-1] - marks[0]

    return run


def _advi(model: Model, series: Series, draws: int, seed: int) -> tuple[NDArray, float]:
    import pymc as pm

    marks: list[float] = []
    with model.build(series):
        fitted = pm.fit(
            ADVI_STEPS, random_seed=seed, progressbar=False, callbacks=[lambda *_: marks.append(time.perf_counter())]
        )
        return fitted.sample(draws, random_seed=seed)["posterior"]["total"].to_numpy(), marks[-1] - marks[0]


SAMPLERS = {"nutpie": _nutpie, "pymc": _pymc("NUTS"), "metropolis": _pymc("Metropolis"), "advi": _advi}


def study(
    model: Any,
    series: Any,
    samplers: Sequence[str] = tuple(SAMPLERS),
    draws: Sequence[int] = (500, 2000, 8000),
    seasons: Sequence[int] | None = None,
    repeats: int = 1,
    seed: int | None = None,
) -> pd.DataFrame:
    """Measure each sampler's error in the total's distribution, and the time that it takes.

    Parameters
    ----------
    samplers
        Any of "nutpie", "pymc" (its own NUTS), "metropolis" and "advi". Each runs on one core.
    draws
        Numbers of draws, over all chains.
    seasons
        Numbers of past seasons to keep. By default, all.

    Returns
    -------
    pandas.DataFrame
        A row a run. ``error`` is the largest gap between the sampled and the exact CDF at 99 quantiles, and
        ``tail_error`` the gap at the 99th. ``seconds`` includes tuning but not compiling. Beside
        ``error_per_second`` is ``error_at_1s``, error × √seconds, which an unbiased sampler holds constant.
    """
    model, series, _, _ = resolve(model, series)
    for name in set(samplers) - SAMPLERS.keys():
        raise unknown("sampler", name, SAMPLERS)
    rng, rows = np.random.default_rng(checked_seed(seed)), []
    runs = list(itertools.product(seasons or [series.n_past], samplers, draws, range(repeats)))
    for past, name, size, repeat in progress.track(runs, "Study", len(runs)):
        shorter = series.recent(past)
        exact = exact_posterior(model, shorter).total()
        points = np.minimum(exact.ppf(np.arange(1, 100) / 100), np.finfo(float).max)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a sampler that does badly is a result here
            totals, seconds = SAMPLERS[name](model, shorter, size, int(rng.integers(2**31)))
        gaps = np.abs((totals.reshape(-1, 1) <= points).mean(axis=0) - exact.cdf(points))
        rows.append((model.name, name, shorter.n_past, size, repeat, gaps.max(), gaps[-1], seconds))
    table = pd.DataFrame(
        rows, columns=["model", "sampler", "seasons", "draws", "repeat", "error", "tail_error", "seconds"]
    )
    return table.assign(
        error_per_second=table["error"] / table["seconds"], error_at_1s=table["error"] * np.sqrt(table["seconds"])
    )
