"""Replay past seasons as if they were still open."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.data import Related, Series
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.inference.arguments import check_method, checked_seed
from seasoncast.inference.choice import ModelSpec, as_hierarchical, choose, names_hierarchical, refuse_pymc_model
from seasoncast.inference.registry import AUTO
from seasoncast.inference.revisions import cut_points
from seasoncast.models.structural.pooling.hierarchical import Hierarchical, as_related
from seasoncast.reading.reader import read, read_panel
from seasoncast.validation import scoring
from seasoncast.validation.attempts import Cut, try_baseline, try_model
from seasoncast.validation.baselines import BASELINES
from seasoncast.validation.check import Check
from seasoncast.validation.panel_backtest import backtest_panel
from seasoncast.validation.scoring import FORECAST_COLUMNS

# Recent seasons say most about the next one, and twelve cuts reach every month of a year.
DEFAULT_SEASONS = 5
DEFAULT_CUTS = 12
# No season has more periods than this.
MAX_CUTS = 10_000

type AnyModel = ModelSpec | Hierarchical


class Record(NamedTuple):
    """One model's backtest, as the report shows it."""

    check: Check
    error_curves: pd.DataFrame  # (periods seen, model)


def backtest(
    series: object,
    models: AnyModel | Sequence[AnyModel] = "auto",
    method: str = "exact",
    *,
    seasons: int = DEFAULT_SEASONS,
    cuts: int = DEFAULT_CUTS,
    seed: int | None = None,
    **reading: object,
) -> Check:
    """Forecast each past season's total after each of its periods, from only the data known by then.

    It passes if a model's median beats both baselines. All are scored on the same forecasts: those that
    every model with any forecast could make.

    Parameters
    ----------
    series
        A :class:`Series`, or anything that :func:`read` takes. A panel is scored at each of its levels.
    models
        One or more models or names. On a panel, ``hierarchical`` fits the series together, as ``auto`` does if they
        were read ``together``. Any other fits each part and each sum by itself.
    method
        "exact" or "nuts".
    seasons
        How many of the latest finished seasons to replay. The first on record only serves as history.
    cuts
        At most this many evenly spread points in each season.
    seed
        Makes NUTS repeatable.
    **reading
        The keywords of :func:`read`, such as ``by``.

    Returns
    -------
    Check
        Its table gives, in percent of the true total, the median's mean absolute ``error`` and twice the
        mean ``pinball`` loss over the deciles, and ``cover80``, the percentage of totals inside the 80%
        range. ``details`` holds every forecast. A panel's table has these rows for each ``level``.

    Examples
    --------
    >>> import seasoncast as sc
    >>> check = sc.backtest(sc.example("bank-expenses"), "linear-bayes")
    >>> check.table.set_index("model")["error"].round(1).to_dict()
    {'linear-bayes': 1.1, 'seasonal-naive': 6.2, 'run-rate': 5.3}
    """
    check_method(method, {})
    refuse_pymc_model(series)
    seed = checked_seed(seed)
    if isinstance(series, Series):
        data = read(series, **reading)
    elif len(panel := read_panel(series, **reading)) == 1:
        data = panel.series(0)
    else:
        related = as_related(panel)
        chosen = _for_a_panel(_listed(models), related.whole, together=isinstance(panel, Related))
        return backtest_panel(related, chosen, _cuts_of(related.whole, seasons, cuts), method, seed)
    labelled = _labelled(models, data)
    forecasts = _replay(data, labelled, _cuts_of(data, seasons, cuts), method, seed)
    return scoring.judge(forecasts, data)


def record_of(model: ModelSpec, series: Series, seasons: int, cuts_a_season: int) -> Record:
    """One model's backtest, with its error curves."""
    cuts = _cuts_of(series, seasons, cuts_a_season)
    if cuts_a_season < DEFAULT_CUTS:
        # Of so few, the last would flatter the model, having only one period left. Each takes the middle of its share.
        middles = (np.arange(cuts_a_season) + 0.5) / cuts_a_season
        seasons_used = sorted({cut.season for cut in cuts})
        seen = np.unique(np.maximum(middles * series.exists[seasons_used].sum(axis=1).min(), 1).astype(int))
        cuts = [Cut(season, each) for season in seasons_used for each in seen.tolist()]
    forecasts = _replay(series, _labelled(model, series), cuts, method="exact", seed=0)  # exact quantiles use no seed
    return Record(scoring.judge(forecasts, series), scoring.error_curves(forecasts))


def _listed(models: AnyModel | Sequence[AnyModel]) -> list:
    listed = [models] if isinstance(models, str) or not isinstance(models, Sequence) else list(models)
    if not listed:
        raise InputError("A backtest needs at least one model, such as 'auto'.")
    return listed


def _labelled(models: AnyModel | Sequence[AnyModel], series: Series) -> dict[str, ModelSpec]:
    """The models for one series."""
    listed = _listed(models)
    for model in listed:
        if names_hierarchical(model):
            raise InputError("hierarchical needs several series. Name the columns that tell them apart with --by.")
        choose(model, series)  # refuses anything but a model before any work is done
    return _by_name(listed)


def _for_a_panel(listed: list, whole: Series, together: bool) -> dict[str, ModelSpec]:
    """The models for a panel."""
    chosen = [
        as_hierarchical(each) if names_hierarchical(each) or (together and each == AUTO) else each for each in listed
    ]
    for model in chosen:
        if not isinstance(model, Hierarchical):
            choose(model, whole)
    return _by_name(chosen)


def _by_name(listed: list) -> dict[str, ModelSpec]:
    """Those that share a name are told apart by their places in the list."""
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
        attempts = {label: try_model(model, known, method, seed) for label, model in models.items()}
        attempts |= {label: try_baseline(baseline, known) for label, baseline in BASELINES.items()}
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
