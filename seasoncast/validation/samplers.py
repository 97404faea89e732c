"""Samplers measured against the exact answer."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.errors import InputError, unknown
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.hints import PyMCModel
from seasoncast.inference.arguments import Problem, checked_seed, resolve
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.origins import is_unchanged
from seasoncast.inference.registry import exact_posterior
from seasoncast.inference.sampling.nuts import MOST_DRAWS
from seasoncast.models.exact.marginals import Marginal
from seasoncast.notes import NoteKind
from seasoncast.results.forecast import Forecast
from seasoncast.validation.generators import need_fit

if TYPE_CHECKING:
    from seasoncast.validation.timed_runs import Subject

# `timed_runs.py` runs each of them.
SAMPLERS = ("nutpie", "pymc", "metropolis", "advi")
# Each run has a seed of its own, below this so that every sampler takes it.
RUN_SEEDS = 2**31
# Two chains, each long enough to split in two.
LEAST_DRAWS = 8
# The levels at which the sampled and the exact CDF are compared.
PERCENTILES = np.arange(1, 100) / 100

TABLE_COLUMNS = ["model", "sampler", "seasons", "draws", "repeat", "error", "tail_error", "seconds"]


def study(
    model: ModelSpec | PyMCModel,
    series: object = None,
    samplers: Sequence[str] = SAMPLERS,
    draws: Sequence[int] = (500, 2000, 8000),
    seasons: Sequence[int] | None = None,
    repeats: int = 1,
    seed: int | None = None,
    *,
    exact: Forecast | None = None,
) -> pd.DataFrame:
    """Measure each sampler's error in the total's distribution, and the time that it takes.

    Parameters
    ----------
    model
        A model that has an exact posterior, or its name; or a ``pm.Model``, with ``exact``.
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
    exact
        For a PyMC model of your own: an exact fit that you know to have the same total.

    Returns
    -------
    pandas.DataFrame
        A row a run. ``error`` is the largest gap between the sampled and the exact CDF at 99 quantiles, and
        ``tail_error`` the gap at the 99th. ``seconds`` includes tuning but not compiling. Beside
        ``error_per_second`` is ``error_at_1s``, error × √seconds, which an unbiased sampler holds constant.
    """
    problem = resolve(model, series)
    if isinstance(samplers, str) or not all(isinstance(each, Iterable) for each in (samplers, draws, seasons or ())):
        raise InputError("samplers, draws and seasons are lists, as in samplers=['nutpie'], draws=[2000].")
    for size in draws:
        whole_number(size, "Each number of draws", LEAST_DRAWS, MOST_DRAWS)
    for sampler in samplers:
        if sampler not in SAMPLERS:
            raise unknown("sampler", sampler, SAMPLERS)
    rng = np.random.default_rng(checked_seed(seed))
    whole_number(repeats, "repeats", 1, NO_REAL_LIMIT)
    runs = list(itertools.product(_cases(problem, seasons, exact), samplers, draws, range(repeats)))

    from seasoncast.validation.timed_runs import timed_run

    rows = []
    for (subject, total), sampler, size, repeat in progress.track(runs, "Study", len(runs)):
        totals, seconds = timed_run(sampler, subject, size, seed=int(rng.integers(RUN_SEEDS)))
        points = np.minimum(total.ppf(PERCENTILES), np.finfo(float).max)  # a heavy tail's quantiles can overflow
        gaps = np.abs((totals.reshape(-1, 1) <= points).mean(axis=0) - total.cdf(points))
        rows.append([problem.model.name, sampler, subject.series.n_past, size, repeat, gaps.max(), gaps[-1], seconds])

    table = pd.DataFrame(rows, columns=TABLE_COLUMNS)
    return table.assign(
        error_per_second=table["error"] / table["seconds"],
        error_at_1s=table["error"] * np.sqrt(table["seconds"]),  # Monte Carlo error falls as 1 / √time
    )


def _cases(problem: Problem, seasons: Sequence[int] | None, exact: Forecast | None) -> list[tuple["Subject", Marginal]]:
    """Return what to sample, with its exact total: for each length of history, or for a user's PyMC model."""
    from seasoncast.validation.timed_runs import Subject

    model, series, built, _ = problem
    if exact is None:
        if built is not None and not is_unchanged(built):
            raise InputError(
                "study measures samplers against an exact posterior, and a PyMC model of your own has none. "
                "If an exact fit has the same total, pass it as exact=. Otherwise use seasoncast.checks.calibrate.",
                kind=NoteKind.NOT_AVAILABLE,
                argument="exact",
            )
        histories = [series.recent(count) for count in seasons or [series.n_past]]
        return [(Subject(model, shorter), exact_posterior(model, shorter).total()) for shorter in histories]

    posterior = need_fit(exact, "study").exact
    if posterior is None:
        raise InputError("exact must be a fit by the exact method.")
    if seasons or not np.array_equal(exact.series.grid, series.grid, equal_nan=True):
        text = "The exact fit must be of the very series that is sampled. Fit it to that, with no `seasons`."
        raise InputError(text, kind=NoteKind.CONFLICT)
    return [(Subject(model, series, built), posterior.total())]
