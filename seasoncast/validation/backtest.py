"""Replay past seasons as if they were still open."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.data import Series, read
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.inference.arguments import check_method, checked_seed
from seasoncast.inference.choice import ModelSpec, choose, refuse_pymc_model
from seasoncast.inference.fitting import fit_model
from seasoncast.inference.revisions import cut_points
from seasoncast.results.fit import not_converged
from seasoncast.results.status import OK, Outcome, Status
from seasoncast.validation import scoring
from seasoncast.validation.baselines import BASELINES, Baseline
from seasoncast.validation.check import Check
from seasoncast.validation.scoring import DECILE_NAMES, DECILES, FORECAST_COLUMNS

# Recent seasons say most about the next one, and twelve cuts reach every month of a year.
DEFAULT_SEASONS = 5
DEFAULT_CUTS = 12
# No season has more periods than this.
MAX_CUTS = 10_000


class Cut(NamedTuple):
    """A point in a past season to forecast from."""

    season: int  # its number, counted from 0
    seen: int  # how many of its periods had come in


class Attempt(NamedTuple):
    """How one forecast ended, and its deciles by name if it has any."""

    status: Status
    deciles: dict[str, float]


class Record(NamedTuple):
    """One model's backtest, as the report shows it."""

    check: Check
    error_curves: pd.DataFrame  # (periods seen, model)


def backtest(
    series: object,
    models: ModelSpec | Sequence[ModelSpec] = "auto",
    method: str = "exact",
    *,
    seasons: int = DEFAULT_SEASONS,
    cuts: int = DEFAULT_CUTS,
    seed: int | None = None,
) -> Check:
    """Forecast each past season's total after each of its periods, from only the data known by then.

    It passes if a model's median beats both baselines. All are scored on the same forecasts: those that
    every model with any forecast could make.

    Parameters
    ----------
    series
        A :class:`Series`, or anything that :func:`read` takes.
    models
        One or more models or names.
    method
        "exact" or "nuts".
    seasons
        How many of the latest finished seasons to replay. The first on record only serves as history.
    cuts
        At most this many evenly spread points in each season.
    seed
        Makes NUTS repeatable.

    Returns
    -------
    Check
        Its table gives, in percent of the true total, the median's mean absolute ``error`` and twice the
        mean ``pinball`` loss over the deciles, and ``cover80``, the percentage of totals inside the 80%
        range. ``details`` holds every forecast.

    Examples
    --------
    >>> import seasoncast as sc
    >>> check = sc.backtest(sc.example("bank-expenses"), "linear-bayes")
    >>> check.table.set_index("model")["error"].round(1).to_dict()
    {'linear-bayes': 1.1, 'seasonal-naive': 6.2, 'run-rate': 5.3}
    """
    check_method(method, {})
    refuse_pymc_model(series)
    data = read(series)
    seed = checked_seed(seed)
    labelled = _labelled(models, data)
    forecasts = _replay(data, labelled, _cuts_of(data, seasons, cuts), method, seed)
    return scoring.judge(forecasts, data)


def record_of(model: ModelSpec, series: Series) -> Record:
    """The default backtest of one model, with its error curves."""
    cuts = _cuts_of(series, DEFAULT_SEASONS, DEFAULT_CUTS)
    forecasts = _replay(series, _labelled(model, series), cuts, method="exact", seed=0)  # exact quantiles use no seed
    return Record(scoring.judge(forecasts, series), scoring.error_curves(forecasts))


def _labelled(models: ModelSpec | Sequence[ModelSpec], series: Series) -> dict[str, ModelSpec]:
    """Each model by its name. Those that share a name are told apart by their places in the list."""
    listed = [models] if isinstance(models, str) or not isinstance(models, Sequence) else list(models)
    if not listed:
        raise InputError("A backtest needs at least one model, such as 'auto'.")
    for model in listed:
        choose(model, series)  # refuses anything but a model before any work is done
    names = [model if isinstance(model, str) else model.name for model in listed]
    labelled = {}
    for place, (name, model) in enumerate(zip(names, listed, strict=True), start=1):
        label = name if names.count(name) == 1 else f"{name} {place}"
        labelled[label] = model
    return labelled


def _cuts_of(series: Series, seasons: int, cuts_a_season: int) -> list[Cut]:
    """The points to forecast from, in the latest finished seasons."""
    whole_number(cuts_a_season, "The number of cuts", 1, MAX_CUTS)
    seasons = whole_number(seasons, "The number of seasons", 1, NO_REAL_LIMIT)
    # The first season has no history, and an error cannot be a percentage of a total of zero.
    usable = [int(season) for season in series.finished if season > 0 and _total_of(series, season) != 0]

    cuts = []
    for season in usable[-seasons:]:
        length = int(series.exists[season].sum())
        # From one period seen, which the run rate needs, to all but one.
        cuts += [Cut(season, seen=1 + more) for more in cut_points(length - 2, cuts_a_season)]
    if not cuts:
        raise InputError(f"A backtest needs a finished season after the first, and the data has {series.describe()}.")
    return cuts


def _total_of(series: Series, season: int) -> float:
    """What a past season came to."""
    return float(np.nansum(series.grid[season]))


def _replay(series: Series, models: dict[str, ModelSpec], cuts: list[Cut], method: str, seed: int) -> pd.DataFrame:
    """A row for each model and each baseline at each cut."""
    rows = []
    for cut in progress.track(cuts, "Backtest", len(cuts)):
        known = series.cut(cut.seen, cut.season)
        attempts = {label: _try_model(model, known, method, seed) for label, model in models.items()}
        attempts |= {label: _try_baseline(baseline, known) for label, baseline in BASELINES.items()}
        for label, attempt in attempts.items():
            row = {
                "model": label,
                "season": known.season,
                "seen": cut.seen,
                "total": _total_of(series, cut.season),
                **attempt.deciles,
                "status": attempt.status.text,
                "outcome": attempt.status.outcome,
            }
            rows.append(row)
    return pd.DataFrame(rows, columns=FORECAST_COLUMNS)


def _try_model(model: ModelSpec, known: Series, method: str, seed: int) -> Attempt:
    """A model's forecast from what was known."""
    try:
        chosen = choose(model, known).model  # `auto` too must pick from only what was known
        fit = fit_model(chosen, known, method, seed)
    except InputError as error:
        return Attempt(Status(Outcome.REFUSED, str(error)), deciles={})
    if fit.diagnostics and not fit.converged:
        return Attempt(Status(Outcome.NOT_CONVERGED, not_converged(fit.diagnostics)), deciles={})
    return Attempt(OK, dict(zip(DECILE_NAMES, fit.total(DECILES), strict=True)))


def _try_baseline(baseline: Baseline, known: Series) -> Attempt:
    """A baseline's forecast from what was known. It is one number, which stands for every decile."""
    try:
        return Attempt(OK, dict.fromkeys(DECILE_NAMES, baseline(known)))
    except InputError as error:
        return Attempt(Status(Outcome.REFUSED, str(error)), deciles={})
