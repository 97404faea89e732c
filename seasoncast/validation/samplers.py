"""Samplers measured against the exact answer."""

import itertools
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.data import Series
from seasoncast.errors import unknown
from seasoncast.inference.arguments import checked_seed, resolve
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.registry import exact_posterior
from seasoncast.models import Model

# Each has a function in `timed_runs.RUNNERS`.
SAMPLERS = ("nutpie", "pymc", "metropolis", "advi")
# Each run has a seed of its own, below this so that every sampler takes it.
RUN_SEEDS = 2**31
# The levels at which the sampled and the exact CDF are compared.
PERCENTILES = np.arange(1, 100) / 100

TABLE_COLUMNS = ["model", "sampler", "seasons", "draws", "repeat", "error", "tail_error", "seconds"]


class Measurement(NamedTuple):
    """How one run did."""

    error: float  # the largest gap between the sampled and the exact CDF
    tail_error: float  # the gap at the last percentile
    seconds: float


def study(
    model: ModelSpec,
    series: object,
    samplers: Sequence[str] = SAMPLERS,
    draws: Sequence[int] = (500, 2000, 8000),
    seasons: Sequence[int] | None = None,
    repeats: int = 1,
    seed: int | None = None,
) -> pd.DataFrame:
    """Measure each sampler's error in the total's distribution, and the time that it takes.

    Parameters
    ----------
    model
        A model that has an exact posterior, or its name.
    series
        A :class:`Series`, or anything that :func:`read` takes.
    samplers
        Any of "nutpie", "pymc" (its own NUTS), "metropolis" and "advi". Each runs on one core.
    draws
        Numbers of draws, over all chains.
    seasons
        Numbers of past seasons to keep. By default, all.
    repeats
        How many runs to make of each combination.
    seed
        Makes the errors repeatable.

    Returns
    -------
    pandas.DataFrame
        A row a run. ``error`` is the largest gap between the sampled and the exact CDF at 99 quantiles, and
        ``tail_error`` the gap at the 99th. ``seconds`` includes tuning but not compiling. Beside
        ``error_per_second`` is ``error_at_1s``, error × √seconds, which an unbiased sampler holds constant.
    """
    problem = resolve(model, series)
    for sampler in samplers:
        if sampler not in SAMPLERS:
            raise unknown("sampler", sampler, SAMPLERS)
    rng = np.random.default_rng(checked_seed(seed))
    histories = seasons or [problem.series.n_past]
    runs = list(itertools.product(histories, samplers, draws, range(repeats)))

    rows = []
    for past_seasons, sampler, size, repeat in progress.track(runs, "Study", len(runs)):
        shorter = problem.series.recent(past_seasons)
        measured = _measure(sampler, problem.model, shorter, draws=size, seed=int(rng.integers(RUN_SEEDS)))
        row = {
            "model": problem.model.name,
            "sampler": sampler,
            "seasons": shorter.n_past,
            "draws": size,
            "repeat": repeat,
            **measured._asdict(),
        }
        rows.append(row)

    table = pd.DataFrame(rows, columns=TABLE_COLUMNS)
    return table.assign(
        error_per_second=table["error"] / table["seconds"],
        error_at_1s=table["error"] * np.sqrt(table["seconds"]),  # Monte Carlo error falls as 1 / √time
    )


def _measure(sampler: str, model: Model, series: Series, *, draws: int, seed: int) -> Measurement:
    """Run one sampler, and hold its totals against the exact distribution."""
    exact = exact_posterior(model, series).total()
    points = np.minimum(exact.ppf(PERCENTILES), np.finfo(float).max)  # a heavy tail's quantiles can overflow
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a sampler that does badly is a result here
        from seasoncast.validation.timed_runs import RUNNERS

        run = RUNNERS[sampler](model, series, draws, seed)

    sampled_cdf = (run.totals.reshape(-1, 1) <= points).mean(axis=0)  # (point,)
    gaps = np.abs(sampled_cdf - exact.cdf(points))
    return Measurement(error=gaps.max(), tail_error=gaps[-1], seconds=run.seconds)
