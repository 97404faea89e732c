"""Samplers measured against the exact answer."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.hints import PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.arguments import checked_seed, resolve
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.diagnostics import effective_sizes
from seasoncast.inference.origins import is_unchanged
from seasoncast.inference.sampling.nuts import MOST_DRAWS
from seasoncast.notes import NoteKind
from seasoncast.results.forecast import Forecast
from seasoncast.results.one_series import OneSeries
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.results.row import OK
from seasoncast.validation.agreement import POINT_ROUNDING
from seasoncast.validation.catalogue import Target
from seasoncast.validation.compare import Quantity, shared_quantities
from seasoncast.validation.generators import need_fit
from seasoncast.validation.methods import Method, name_of

if TYPE_CHECKING:
    from seasoncast.validation.timed_runs import Subject, Timed

SAMPLERS = ("nutpie", "pymc", "metropolis", "advi")
# Each run has a seed of its own, below this so that every sampler takes it.
RUN_SEEDS = 2**31
# Two chains, each long enough to split in two.
LEAST_DRAWS = 8
# The levels at which the sampled and the exact CDF are compared.
PERCENTILES = np.arange(1, 100) / 100

TABLE_COLUMNS = [
    *("model", "sampler", "seasons", "draws", "repeat", "error", "tail_error", "seconds"),
    *("error_per_second", "error_at_1s", "target", "quantity", "worst_error", "worst_quantity"),
    *("ess_bulk", "ess_tail", "gradients", "divergences", "status"),
]


class Case(NamedTuple):
    """What to sample, and its exact fit."""

    subject: "Subject"
    exact: OnOneCalendar
    target: str = ""
    has_same_parameters: bool = True


def study(
    model: ModelSpec | PyMCModel | Target | Iterable[Target] | Mapping[str, Target],
    series: object = None,
    samplers: Sequence[Method] = SAMPLERS,
    draws: Sequence[int] = (500, 2000, 8000),
    seasons: Sequence[int] | None = None,
    repeats: int = 1,
    seed: int | None = None,
    *,
    exact: Forecast | None = None,
    each_quantity: bool = False,
) -> pd.DataFrame:
    """Measure each sampler's error in the total and in every parameter, and what its draws cost.

    Parameters
    ----------
    model
        A model that has an exact posterior, or its name; a ``pm.Model``, with ``exact``; or any of :func:`targets`.
    series
        A :class:`Series`, or anything that :func:`read` takes. A target has its own.
    samplers
        Names from :func:`installed_samplers`, or functions. Each function takes a ``pm.Model``, a number of draws and a
        seed, and returns a DataTree, whose ``attrs["gradients"]`` may give its cost.
    draws
        Numbers of draws, over all chains.
    seasons
        Numbers of past seasons to keep. By default, all.
    repeats
        How many runs to make of each combination.
    seed
        Makes the errors repeatable.
    exact
        For a PyMC model of your own: an exact fit that you know to have the same total, which alone is then scored.
    each_quantity
        Whether to give a row for every scalar of each run, and not just for its total.

    Returns
    -------
    pandas.DataFrame
        A row a run. ``error`` is the largest gap between the sampled and the exact CDF of the ``quantity`` at 99
        quantiles, and ``tail_error`` the gap at the 99th. ``worst_error`` is the largest over all the quantities.
        ``ess_bulk`` and ``ess_tail`` are the least over them, or the row's own. ``gradients`` and ``seconds`` include
        tuning. ``error_at_1s`` is error × √seconds, which an unbiased sampler holds constant. A run that broke down has
        the reason as its ``status``.
    """
    if isinstance(samplers, str) or not all(isinstance(each, Iterable) for each in (samplers, draws, seasons or ())):
        raise InputError("samplers, draws and seasons are lists, as in samplers=['nutpie'], draws=[2000].")
    for size in draws:
        whole_number(size, "Each number of draws", LEAST_DRAWS, MOST_DRAWS)
    named = [(name_of(sampler), sampler) for sampler in samplers]
    rng = np.random.default_rng(checked_seed(seed))
    whole_number(repeats, "repeats", 1, NO_REAL_LIMIT)
    runs = list(itertools.product(_cases(model, series, seasons, exact), named, draws, range(repeats)))

    from seasoncast.validation.timed_runs import timed_run

    rows = []
    for case, (name, sampler), size, repeat in progress.track(runs, "Study", len(runs)):
        subject = case.subject
        about = {"model": subject.model.name, "sampler": name, "seasons": subject.series.n_past, "target": case.target}
        about |= {"draws": size, "repeat": repeat}
        try:
            timed = timed_run(sampler, subject, size, seed=int(rng.integers(RUN_SEEDS)))
        except Exception as error:  # on a hard target that is a result, but a fault in a user's function is theirs
            if callable(sampler):
                raise
            rows.append(about | {"status": f"{type(error).__name__}: {error}".splitlines()[0]})
        else:
            rows += [about | row for row in _scores(case, timed, each_quantity)]

    table = pd.DataFrame(rows, columns=TABLE_COLUMNS)
    return table.assign(
        error_per_second=table["error"] / table["seconds"],
        error_at_1s=table["error"] * np.sqrt(table["seconds"]),  # Monte Carlo error falls as 1 / √time
    )


def _scores(case: Case, timed: "Timed", each_quantity: bool) -> list[dict[str, object]]:
    """Return one run's rows."""
    import xarray as xr

    draws = timed.run.draws
    kept = draws.keys() - {"future"} if case.has_same_parameters else {"total"}
    dims = {name: case.subject.model.dims_of(name) for name in kept}
    posterior = tree.dataset(
        {name: values for name, values in draws.items() if name in kept},
        dims,
        case.subject.model.coords(case.subject.series),
    )
    quantities = shared_quantities(case.exact.model, case.exact, xr.DataTree.from_dict({"posterior": posterior}))
    scores = pd.DataFrame(map(_score, quantities))

    worst = scores.loc[scores["error"].idxmax()]
    diverging = timed.run.stats.get("diverging")
    of_run = {"worst_error": worst["error"], "worst_quantity": worst["quantity"], "status": OK}
    of_run |= {"gradients": timed.gradients, "seconds": timed.seconds}
    of_run |= {"divergences": np.nan if diverging is None else diverging.sum()}
    if not each_quantity:
        scores = scores[:1].assign(**scores[["ess_bulk", "ess_tail"]].min())
    return [row | of_run for row in scores.to_dict("records")]


def _score(quantity: Quantity) -> dict[str, object]:
    """Return one scalar's errors and effective sample sizes."""
    points = np.minimum(quantity.exact.ppf(PERCENTILES), np.finfo(float).max / 2)  # a heavy tail's can overflow
    points += POINT_ROUNDING * np.abs(points)
    gaps = np.abs((quantity.draws.reshape(-1, 1) <= points).mean(axis=0) - quantity.exact.cdf(points))
    bulk, tail = effective_sizes(quantity.draws[None]) if np.ptp(np.nan_to_num(quantity.draws)) else (np.nan, np.nan)
    return {"quantity": quantity.name, "error": gaps.max(), "tail_error": gaps[-1], "ess_bulk": bulk, "ess_tail": tail}


def _cases(given: object, series: object, seasons: Sequence[int] | None, exact: Forecast | None) -> list[Case]:
    """Return what to sample: each target, each length of history, or a user's PyMC model."""
    from seasoncast.validation.timed_runs import Subject

    if targets := _targets_in(given):
        if series is not None or seasons or exact is not None:
            raise InputError("A target has its own data and exact answer. Leave those out.", kind=NoteKind.CONFLICT)
        return [Case(Subject(each.model, each.series), need_fit(each.fit(), "study"), each.name) for each in targets]

    model, data, built, _ = resolve(given, series)
    if exact is None:
        if built is not None and not is_unchanged(built):
            raise InputError(
                "study measures samplers against an exact posterior, and a PyMC model of your own has none. "
                "If an exact fit has the same total, pass it as exact=. Otherwise use seasoncast.checks.calibrate.",
                kind=NoteKind.NOT_AVAILABLE,
                argument="exact",
            )
        histories = [data.recent(count) for count in seasons or [data.n_past]]
        return [Case(Subject(model, shorter), OneSeries.solved(model, shorter)) for shorter in histories]

    fit = need_fit(exact, "study")
    if fit.exact is None:
        raise InputError("exact must be a fit by the exact method.")
    if seasons or not np.array_equal(exact.series.grid, data.grid, equal_nan=True):
        text = "The exact fit must be of the very series that is sampled. Fit it to that, with no `seasons`."
        raise InputError(text, kind=NoteKind.CONFLICT)
    return [Case(Subject(model, data, built), fit, has_same_parameters=built is None and model == fit.model)]


def _targets_in(given: object) -> list[Target]:
    """Return the targets that were given, if that is what they are."""
    if isinstance(given, Mapping):
        given = list(given.values())
    listed = list(given) if isinstance(given, list | tuple) else [given]
    found = [each for each in listed if isinstance(each, Target)]
    return found if len(found) == len(listed) else []
