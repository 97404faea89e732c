"""``seasoncast.forecast``: one series or many, from any source, as a frame."""

import warnings
from collections.abc import Mapping

import pandas as pd

from seasoncast.batch.partitions import forecast_partitions, gathered
from seasoncast.batch.request import Request
from seasoncast.batch.subject import Reading, Subject, forecast_any, with_target
from seasoncast.data import Related
from seasoncast.errors import ConvergenceWarning
from seasoncast.guards import whole_number
from seasoncast.hints import DaskClient
from seasoncast.inference.choice import ModelSpec, names_hierarchical, refuse_pymc_model
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import NoteKind, kind_of
from seasoncast.results.quantiles import DEFAULT_QUANTILES, Quantiles
from seasoncast.results.question import Also, Question, TargetSpec
from seasoncast.results.status import Outcome
from seasoncast.results.table import Forecasts

MAX_WORKERS = 10_000
WARNED_OF = (NoteKind.MISSING_ASSUMED, NoteKind.TOTAL_DIFFERS, NoteKind.SUSPECT, NoteKind.BELIEF_DISAGREES)


def forecast(
    data: object,
    model: ModelSpec | Hierarchical = "auto",
    method: str = "exact",
    *,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    target: TargetSpec = None,
    also: Also = None,
    since: object = None,
    priors: Mapping[str, object] | None = None,
    options: Mapping[str, object] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: DaskClient | None = None,
    **reading: object,
) -> pd.DataFrame:
    """Forecast the open season's total of every series in ``data``.

    A series gets the same figures alone as in a panel, in any order and on any number of workers. With
    ``together=True`` the series learn from each other, and their sums get rows too.

    Parameters
    ----------
    data
        A long frame with ``unique_id``, ``ds`` and ``y``, a Dask DataFrame, or anything that :func:`read` takes.
    model
        A model, or its name.
    method
        "exact" or "nuts".
    quantiles
        The levels to give, strictly between 0 and 1.
    target
        A column such as a budget, which is summed over the season; "last year"; or a number, such as "7.4m". It adds
        the ``chance`` of reaching it, the ``gap`` to it, and the average that is ``needed``.
    also
        Other totals to give rows for, such as ``["month", "quarter", "next year"]``.
    since
        An earlier date. It adds each forecast as it was ``then``, and how far it has ``moved``.
    priors, options
        For a model that is given by name.
    seed
        Makes NUTS repeatable.
    workers
        How many cores to use; by default, all.
    client
        A ``dask.distributed.Client`` to run on.
    **reading
        The keywords of :func:`read`, such as ``period``, ``by`` and ``together``.

    Returns
    -------
    pandas.DataFrame
        A row for each series: ``unique_id``, ``season``, ``observed``, a column for each quantile,
        ``model``, ``method``, ``status``, which is "ok" or the reason that there is no forecast, ``last_season``,
        and ``cautions``. The manual lists every field.

    Examples
    --------
    >>> import pandas as pd
    >>> import seasoncast as sc
    >>> north = pd.DataFrame({"unique_id": "North", "ds": range(1, 7), "y": [100, 140, 120, 160, 105, 150]})
    >>> south = north.assign(unique_id="South", y=2 * north["y"])
    >>> landing = sc.forecast(pd.concat([north, south]), period=4)
    >>> landing[["unique_id", "observed", "status"]].to_numpy().tolist()
    [['North', 255.0, 'ok'], ['South', 510.0, 'ok']]
    """
    question = Question.of(quantiles, target, also)
    settings = {"priors": priors or {}, **(options or {})}
    request = Request.of(model, method, question, settings, seed=seed, together=_are_together(data, model, reading))
    return _answer(data, request, reading, since, workers, client).frame


def forecast_periods(
    data: object,
    model: ModelSpec | Hierarchical = "auto",
    method: str = "exact",
    *,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    target: TargetSpec = None,
    also: Also = None,
    horizon: int | None = None,
    priors: Mapping[str, object] | None = None,
    options: Mapping[str, object] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: DaskClient | None = None,
    **reading: object,
) -> pd.DataFrame:
    """Forecast each period to come of every series in ``data``, as one long table.

    Parameters
    ----------
    data, model, method, quantiles, priors, options, seed, workers, client, **reading
        As for :func:`forecast`.
    target
        A column, such as a budget, to give beside each period's forecast.
    also
        Such as "next year": the periods run on to its end.
    horizon
        How many periods to give, if more than the rest of the open season.

    Returns
    -------
    pandas.DataFrame
        ``unique_id``, ``season``, ``period``, its ``start`` and ``end`` if it has dates, what has been ``observed``
        of it, and a column for each quantile. A series that has no forecast has no rows, and a warning says why.

    Examples
    --------
    >>> import seasoncast as sc
    >>> periods = sc.forecast_periods(sc.example("iowa", seen=10), horizon=3)
    >>> periods[["season", "period"]].to_numpy().tolist()
    [['1978', '1978-11'], ['1978', '1978-12'], ['1979', '1979-01']]
    """
    question = Question.of(quantiles, target, also, periods=True, horizon=horizon)
    settings = {"priors": priors or {}, **(options or {})}
    request = Request.of(model, method, question, settings, seed=seed, together=_are_together(data, model, reading))
    forecasts = _answer(data, request, reading, None, workers, client)
    for note in forecasts.lacking_periods:
        warnings.warn(note, stacklevel=2)
    return forecasts.period_frame


def _are_together(data: object, model: object, reading: Reading) -> bool:
    return bool(reading.get("together")) or isinstance(data, Related) or names_hierarchical(model)


def _answer(
    source: object, request: Request, reading: Reading, since: object, workers: int | None, client: DaskClient | None
) -> Forecasts:
    """Read and forecast, and warn of what a frame has no column for."""
    refuse_pymc_model(source)
    if workers is not None:
        whole_number(workers, "workers", 1, MAX_WORKERS)
    is_dask = hasattr(source, "map_partitions")  # tells a Dask frame without importing Dask
    if is_dask and not request.is_together:
        forecasts = forecast_partitions(source, request, with_target(reading, request), client, since)
    else:
        subject = Subject.read(gathered(source, client) if is_dask else source, reading, request, since)
        forecasts = subject.with_since(forecast_any(subject.now, request, workers, client), request, workers, client)

    for note in forecasts.notes:
        if kind_of(note) in WARNED_OF:
            warnings.warn(str(note), stacklevel=3)
    if failed := forecasts.count(Outcome.NOT_CONVERGED):
        warnings.warn(f"NUTS did not converge for {failed} series; see their status.", ConvergenceWarning, stacklevel=3)
    return forecasts.with_usable_target()
