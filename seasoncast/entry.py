"""The short ways to start a run from Python, and to get a forecast from draws or from a file."""

import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.guards import is_pymc_model
from seasoncast.hints import DaskClient, DataTree, PyMCModel
from seasoncast.inference.arguments import checked_seed
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, Quantiles
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import NoteKind, kind_of
from seasoncast.released import view_of
from seasoncast.results import loading
from seasoncast.results.forecast import Forecast
from seasoncast.results.question import Also, TargetSpec
from seasoncast.results.table import Tables
from seasoncast.running.graphs import land_graph
from seasoncast.running.run import run, warn_of
from seasoncast.running.spec import RunSpec

# A frame has no column for these, so they are given as warnings.
WARNED_OF = (NoteKind.MISSING_ASSUMED, NoteKind.TOTAL_DIFFERS, NoteKind.SUSPECT, NoteKind.BELIEF_DISAGREES)


def fit(
    model: ModelSpec | Hierarchical | PyMCModel,
    series: object = None,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **keywords: Any,  # noqa: ANN401 - each has its type in RunSpec
) -> Forecast:
    """Fit a model to a series, or to related series together.

    Parameters
    ----------
    model, method, seed, horizon
        As for :class:`RunSpec`.
    series
        A :class:`Series`, or anything that :func:`read` takes. Several series are fitted together, as with
        ``together="auto"``.
    **keywords
        Any other option of :class:`RunSpec`, such as ``by``, ``priors`` or ``draws``.

    Returns
    -------
    Forecast
        The posterior of the total, of the periods to come and of the parameters. It is a :class:`Fit` for one series,
        a :class:`PanelFit` for related ones, and a :class:`JointFit` for your own PyMC model of named series.

    Warns
    -----
    ConvergenceWarning
        If the draws are not to be trusted.

    Examples
    --------
    >>> import seasoncast as sc
    >>> fit = sc.fit("auto", sc.example("iowa", seen=6))
    >>> fit.total().round().tolist()
    [5818.0, 5966.0, 6111.0]
    """
    options: dict[str, Any] = {"together": "auto"} | keywords
    result = run(RunSpec(series, model=model, method=method, seed=seed, horizon=horizon, **options))
    return view_of(result.predictive, result.question)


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
    **reading: Any,  # noqa: ANN401 - as above
) -> pd.DataFrame:
    """Forecast the open season's total of every series in ``data``, as a table.

    Parameters
    ----------
    data
        A long frame with ``unique_id``, ``ds`` and ``y``, a Dask DataFrame, or anything that :func:`read` takes.
    model, method, quantiles, target, also, since, priors, options, seed, workers, client
        As for :class:`RunSpec`.
    **reading
        Any other of its options, such as ``period``, ``by``, ``together``, ``plan`` and ``scenarios``.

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
    question = {"quantiles": quantiles, "target": target, "also": also, "since": since}
    fitting = {"model": model, "method": method, "priors": priors, "options": options, "seed": seed}
    return _tables(data, workers=workers, client=client, **question, **fitting, **reading).totals_frame()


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
    **reading: Any,  # noqa: ANN401 - as above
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
    question = {"quantiles": quantiles, "target": target, "also": also, "horizon": horizon, "periods": True}
    fitting = {"model": model, "method": method, "priors": priors, "options": options, "seed": seed}
    tables = _tables(data, workers=workers, client=client, **question, **fitting, **reading)
    for note in tables.lacking_periods:
        warnings.warn(str(note), stacklevel=2)
    return tables.periods_frame()


def _tables(data: object, **options: Any) -> Tables:  # noqa: ANN401 - as above
    """Return a run's tables, and warn of what a frame has no column for."""
    tables = run(RunSpec(data, as_panel=True, **options)).tables.with_usable_target()
    for note in tables.notes:
        if kind_of(note) in WARNED_OF:
            warnings.warn(str(note), stacklevel=3)
    if failed := tables.unconverged:
        warnings.warn(f"NUTS did not converge for {failed} series; see their status.", ConvergenceWarning, stacklevel=3)
    return tables


def land(built: PyMCModel, idata: DataTree, series: object = None, *, seed: int | None = None) -> Forecast:
    """Turn draws from any sampler into a forecast.

    Parameters
    ----------
    built
        The ``pm.Model`` that was sampled, made with ``model.build``.
    idata
        Its draws, as ``pm.sample`` returns them.
    series
        Needed only for a PyMC model that did not come from ``model.build``.
    seed
        Makes repeatable whatever is drawn afterwards, such as how thinning's total falls among the periods.

    Returns
    -------
    Forecast
        As :func:`fit` gives for that model.

    Warns
    -----
    ConvergenceWarning
        If the draws are not to be trusted.
    """
    if not is_pymc_model(built):
        raise InputError(f"land needs the PyMC model that was sampled, not a {type(built).__name__}.")
    predictive = land_graph(built, idata, series, checked_seed(seed))
    warn_of(predictive)
    return view_of(predictive)


def load(path: str | PathLike) -> Forecast:
    """Read a forecast written by :meth:`Forecast.save`. Nothing in the file is run.

    Parameters
    ----------
    path
        The file. If it holds a model of your own, :func:`register` that first.

    Returns
    -------
    Forecast
        With the draws and the figures that it was saved with.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import seasoncast as sc
    >>> fit = sc.fit("auto", sc.example("iowa", seen=6))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "fit.nc"))
    ...     again = sc.load(pathlib.Path(folder, "fit.nc"))
    >>> again.total().equals(fit.total())
    True
    """
    return view_of(loading.load(path))
