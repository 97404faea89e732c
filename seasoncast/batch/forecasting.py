"""``seasoncast.forecast``: one series or many, from any source, as a frame."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from seasoncast.batch.jobs import run_job
from seasoncast.batch.panel import forecast_panel
from seasoncast.batch.partitions import forecast_partitions, gathered
from seasoncast.batch.related import RelatedRequest, forecast_related
from seasoncast.batch.request import Request
from seasoncast.batch.table import Forecasts, put_together
from seasoncast.data import Related, Series, read, read_panel
from seasoncast.data.panel import Batch
from seasoncast.errors import ConvergenceWarning
from seasoncast.guards import whole_number
from seasoncast.hints import DaskClient
from seasoncast.inference.choice import ModelSpec, refuse_pymc_model
from seasoncast.notes import NoteKind, kind_of
from seasoncast.results.quantiles import DEFAULT_QUANTILES, Quantiles
from seasoncast.results.status import Outcome
from seasoncast.together.hierarchical import Hierarchical, as_related, names_hierarchical

MAX_WORKERS = 10_000
WARNED_OF = (NoteKind.MISSING_ASSUMED, NoteKind.TOTAL_DIFFERS, NoteKind.BELIEF_DISAGREES)


def forecast(
    data: object,
    model: ModelSpec | Hierarchical = "auto",
    method: str = "exact",
    *,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    target: float | None = None,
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
        Adds the column ``chance``: the probability of reaching it.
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
        ``model``, ``method``, and ``status``, which is "ok" or the reason that there is no forecast.
        A list of keys adds a column for each. ``together`` adds those, and ``expected``, ``as_of`` and ``level``.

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
    refuse_pymc_model(data)
    asked: dict[str, Any] = {
        "quantiles": quantiles,
        "target": target,
        "priors": priors,
        "options": options,
        "seed": seed,
    }
    if workers is not None:
        whole_number(workers, "workers", 1, MAX_WORKERS)

    is_dask = hasattr(data, "map_partitions")  # tells a Dask frame without importing Dask
    if reading.get("together") or isinstance(data, Related) or names_hierarchical(model):
        related = RelatedRequest.of(model, method, **asked)
        panel = as_related(gathered(data, client) if is_dask else data, **reading)
        forecasts = forecast_related(panel, related, workers, client)
    else:
        request = Request.of(model, method, **asked)  # type: ignore[arg-type]
        if is_dask:
            forecasts = forecast_partitions(data, request, reading, client)
        elif isinstance(data, Series):
            forecasts = _forecast_series(read(data, **reading), request)
        else:
            forecasts = forecast_panel(read_panel(data, **reading), request, workers, client)

    # A frame has no column for notes, so those that could mislead are warnings.
    for note in forecasts.notes:
        if kind_of(note) in WARNED_OF:
            warnings.warn(str(note), stacklevel=2)
    if failed := forecasts.count(Outcome.NOT_CONVERGED):
        warnings.warn(f"NUTS did not converge for {failed} series; see their status.", ConvergenceWarning, stacklevel=2)
    return forecasts.frame


def _forecast_series(series: Series, request: Request) -> Forecasts:
    job = Batch(positions=np.zeros(1, int), template=series, values=series.values[None])
    return put_together([run_job(request, job)], [series.name], request)
