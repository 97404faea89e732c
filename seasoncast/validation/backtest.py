"""Replay past seasons as if they were still open."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.data import Related, Series
from seasoncast.data.cohorts import CohortLog
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.hints import Floats
from seasoncast.inference.arguments import checked_seed
from seasoncast.inference.choice import ModelSpec, names_hierarchical
from seasoncast.inference.registry import AUTO
from seasoncast.models.structural.pooling.hierarchical import Hierarchical, as_related
from seasoncast.notes import Note, NoteKind
from seasoncast.results.cohorts.draws import CohortDraws
from seasoncast.results.question import Question
from seasoncast.running.cohorts import cohort_model, draws_of, is_of_cohorts, read_cohorts
from seasoncast.running.fitting import Fitter
from seasoncast.running.reading import as_fitted, is_pooled, read_data
from seasoncast.running.spec import RunSpec
from seasoncast.validation import scoring
from seasoncast.validation.baselines import BASELINES
from seasoncast.validation.check import Check
from seasoncast.validation.cohort_replays import as_series, replayed
from seasoncast.validation.cross_validation import labels_of
from seasoncast.validation.revisions import cut_points
from seasoncast.validation.scoring import DECILE_NAMES, DECILES, FORECAST_COLUMNS

# Recent seasons say most about the next one, and twelve cuts reach every month of a year.
DEFAULT_SEASONS = 5
DEFAULT_CUTS = 12
# No season has more periods than this.
MAX_CUTS = 10_000

type AnyModel = ModelSpec | Hierarchical


class Cut(NamedTuple):
    """A point in a past season to forecast from."""

    season: int  # its number, counted from 0
    seen: int  # how many of its periods had come in


class Scored(NamedTuple):
    """A series, a part or a sum at one cut."""

    name: str
    level: str
    known: Series
    total: float  # what the season came to; NaN if any of it is unknown


# A forecast's deciles, or the reason that there is none.
type Attempt = Floats | float | Note


def backtest(
    series: object,
    models: AnyModel | Sequence[AnyModel] = "auto",
    method: str = "exact",
    *,
    seasons: int = DEFAULT_SEASONS,
    cuts: int = DEFAULT_CUTS,
    seed: int | None = None,
    **reading: Any,  # noqa: ANN401 - each has its type in RunSpec
) -> Check:
    """Forecast each past season's total after each of its periods, from only the data known by then.

    It passes if a model's median beats both baselines. All are scored on the same forecasts: those that
    every model with any forecast could make.

    Rows with a ``cohort`` are replayed from ``cuts`` dates in the later half of their record, and at most ``seasons``
    years back. Each open cohort is scored on what has come since, beside the chain ladder and the pickup rule.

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
        Other options of :class:`RunSpec`, such as ``by`` and ``priors``.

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
    return backtest_run(RunSpec(series, method=method, seed=seed, **reading), models, seasons, cuts).check


class Record(NamedTuple):
    """A backtest, with what was replayed and every forecast."""

    check: Check
    series: Series  # the one series, or a panel's template
    forecasts: pd.DataFrame


def backtest_run(
    spec: RunSpec, models: AnyModel | Sequence[AnyModel], seasons: int, cuts: int = DEFAULT_CUTS
) -> Record:
    """Return the record of some models on a run's data, each with its method, priors and options."""
    listed = [models] if isinstance(models, str) or not isinstance(models, Sequence) else list(models)
    if not listed:
        raise InputError("A backtest needs at least one model, such as 'auto'.")
    if is_of_cohorts(spec.but(model=listed[0])):
        return _of_cohorts(spec, listed, seasons, cuts)
    data = read_data(spec, whole=True)
    if not isinstance(data, Series):
        data = data.series(0) if len(data) == 1 else as_related(data)

    seed = checked_seed(spec.seed)
    fitters = []
    for model in listed:
        # Any model that is named fits each series by itself, but for hierarchical.
        own = spec.but(model=model)
        fitter = Fitter(model, spec.method, seed, spec.model_settings, spec.sampling)
        if is_pooled(own, data) and (model == AUTO or names_hierarchical(model)):
            as_fitted(own, data)  # refuses one series
            fitters.append(fitter.pooled())
        else:
            fitters.append(fitter.checked())
    labels = labels_of([getattr(fitter.model, "name", fitter.model) for fitter in fitters])

    whole = data if isinstance(data, Series) else data.whole
    forecasts = _replay(data, dict(zip(labels, fitters, strict=True)), _cuts_of(whole, seasons, cuts))
    if isinstance(data, Series):
        return Record(scoring.judge_series(forecasts, data), data, forecasts)
    return Record(scoring.judge_panel(forecasts, whole), data.template, forecasts)


def _of_cohorts(spec: RunSpec, models: Sequence[AnyModel], years: int, cuts: int) -> Record:
    """Return the record of the cohort model, beside the chain ladder's and the pickup rule's."""
    model, *others = (cohort_model(spec.but(model=each)) for each in models)
    if others:
        raise InputError("A backtest of cohorts takes one model at a time.", kind=NoteKind.CONFLICT)
    whole_number(cuts, "The number of cuts", 1, MAX_CUTS)
    whole_number(years, "The number of seasons", 1, NO_REAL_LIMIT)
    return record_of_cohorts(read_cohorts(spec), partial(draws_of, spec, model, checked_seed(spec.seed)), years, cuts)


def record_of_cohorts(log: CohortLog, fitting: Callable[[CohortLog], CohortDraws], years: int, cuts: int) -> Record:
    """Return a backtest of cohorts, from some dates in the latest years."""
    forecasts = replayed(log, fitting, years, cuts)
    series = as_series(log)
    return Record(scoring.judge_series(forecasts, series), series, forecasts)


def record_of(model: ModelSpec, series: Series, seasons: int, cuts_a_season: int) -> Record:
    """Return one model's exact backtest of one series."""
    cuts = _cuts_of(series, seasons, cuts_a_season)
    if cuts_a_season < DEFAULT_CUTS:
        # Of so few, the last would flatter the model, having only one period left. Each takes the middle of its share.
        middles = (np.arange(cuts_a_season) + 0.5) / cuts_a_season
        seasons_used = sorted({cut.season for cut in cuts})
        seen = np.unique(np.maximum(middles * series.exists[seasons_used].sum(axis=1).min(), 1).astype(int))
        cuts = [Cut(season, each) for season in seasons_used for each in seen.tolist()]
    forecasts = _replay(series, {getattr(model, "name", str(model)): Fitter(model)}, cuts)
    return Record(scoring.judge_series(forecasts, series), series, forecasts)


def _cuts_of(series: Series, seasons: int, cuts_a_season: int) -> list[Cut]:
    """Return the points to forecast from, in the latest finished seasons."""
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
        text = f"A backtest needs a finished season after the first, and the data has {series.describe()}."
        raise InputError(text, kind=NoteKind.SHORT_HISTORY)
    return cuts


def _total_of(series: Series, season: int) -> float:
    """Return what a past season came to."""
    return float(np.nansum(series.grid[season]))


def _replay(data: Series | Related, fitters: dict[str, Fitter], cuts: list[Cut]) -> pd.DataFrame:
    """Return a row for each model and each baseline, at each cut, for each series and sum."""
    rows = []
    for cut in progress.track(cuts, "Backtest", len(cuts)):
        known = data.cut(cut.seen, cut.season)
        scored = _scored_rows(data, cut)
        attempts = {label: _attempts(fitter, known, scored) for label, fitter in fitters.items()}
        attempts |= {label: [_attempt(rule, each.known) for each in scored] for label, rule in BASELINES.items()}
        for label, own in attempts.items():
            for each, attempt in zip(scored, own, strict=True):
                is_refused = isinstance(attempt, Note)
                deciles = np.full(len(DECILES), np.nan if is_refused else attempt)  # a baseline's one number is all
                point = [each.level, each.name, label, each.known.season, cut.seen]
                rows.append([*point, each.total, *deciles, (attempt,) * is_refused])
    return pd.DataFrame(rows, columns=FORECAST_COLUMNS)


def _scored_rows(panel: Series | Related, cut: Cut) -> list[Scored]:
    """Return one series, or each row of a panel, as it was known. A sum is scored on the series that had begun."""
    if isinstance(panel, Series):
        return [Scored(panel.name, "", panel.cut(cut.seen, cut.season), _total_of(panel, cut.season))]
    known = panel.cut(cut.seen, cut.season)
    opening = cut.season * panel.template.period
    season = panel.values[panel.ids.get_indexer_for(known.ids), opening : opening + panel.template.period]
    began_earlier = ~np.isnan(known.values[:, :opening]).all(axis=1)
    has_begun = np.logical_or.accumulate(~np.isnan(season), axis=1) | began_earlier[:, None]
    counts = panel.template.exists[cut.season] & (has_begun | (not panel.template.from_first_value))
    totals = np.where(counts, season, 0).sum(axis=1)

    rows = []
    for row, (name, level) in enumerate(known.hierarchy.rows.index):
        members = known.hierarchy.members(row)
        signs = known.hierarchy.weights[[row]].toarray()[0, members]
        series = known.series(members[0]) if len(members) == 1 else known.sum(members, signs, name)
        rows.append(Scored(name, level, series, float((signs * totals[members]).sum())))
    return rows


def _attempts(fitter: Fitter, known: Series | Related, scored: list[Scored]) -> list[Attempt]:
    """Return a model's forecast of each row. The hierarchical model fits them together, and any other by itself."""

    def deciles(series: Series) -> Attempt:
        fit = fitter.fit(series)  # `auto` too picks from only what was known
        return fit.failures[0] if fit.failures else fit.total().ppf(DECILES)

    if not (isinstance(fitter.model, Hierarchical) and isinstance(known, Related)):
        return [_attempt(deciles, each.known) for each in scored]
    try:
        tables = fitter.fit_together(known).tabulate(Question.of(DECILES))
    except InputError as error:
        return [error.note] * len(scored)
    return [tables.refusals[0]] * len(scored) if tables.refusals else list(tables.rows[DECILE_NAMES].to_numpy())


def _attempt(forecast: Callable[[Series], Attempt], known: Series) -> Attempt:
    """Return a forecast of one series, or its refusal."""
    try:
        return forecast(known)
    except InputError as error:
        return error.note
