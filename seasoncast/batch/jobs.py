"""A job: some series with the same dates and gaps, forecast by one worker.

Where the model allows it, a job's series are solved together, as arrays. Otherwise each gets a Fit of its own.
Either way a series gets the same figures, to the bit.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from seasoncast.batch.request import Request
from seasoncast.batch.table import Row, row_of, status_fields
from seasoncast.data import Series
from seasoncast.data.panel import Batch
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.inference import registry
from seasoncast.inference.choice import are_rare_events
from seasoncast.inference.fitting import fit_model
from seasoncast.results.marginals import quantile_index
from seasoncast.results.posterior import ManySolver
from seasoncast.results.quantiles import just_under
from seasoncast.results.status import OK, Outcome, Status

# Series in a job. Each job should take a few seconds at most, so that workers stay even and Ctrl-C is quick.
VECTORISED_JOB_SIZE = 1024
LOOPED_JOB_SIZE = 16
SAMPLED_JOB_SIZE = 1

# A vectorised job is solved a chunk at a time: 20 series of 30 values, say. The solver makes about 200 numbers of
# each value, one for each regime and kind of anomaly, so this many keep its arrays in the processor's cache.
CHUNK_VALUES = 600
# The solver looks at recent blocks only, so a longer history than this does not make its arrays larger.
MOST_VALUES_USED = 150

TOO_LARGE = Status(Outcome.FAILED, "The values are too large to compute with. Rescale them.")


def split_into_jobs(request: Request, batch: Batch) -> Iterator[Batch]:
    """Cut a batch into jobs, in each of which every series gets the same kind of model."""
    for group in _by_kind_of_model(request, batch):
        size = _job_size(request, group)
        for start in range(0, len(group.values), size):
            yield group.take(slice(start, start + size))


def _by_kind_of_model(request: Request, batch: Batch) -> list[Batch]:
    """Set rare events apart, since ``auto`` gives them another model."""
    if request.model != registry.AUTO:
        return [batch]
    rare = are_rare_events(batch.template, batch.values)
    return [batch.take(rows) for rows in (rare, ~rare) if rows.any()]


def _job_size(request: Request, group: Batch) -> int:
    if request.method != "exact":
        return SAMPLED_JOB_SIZE
    model = request.choice_for(group.series(0)).model
    return VECTORISED_JOB_SIZE if registry.is_vectorised(model, group.template) else LOOPED_JOB_SIZE


def run_job(request: Request, job: Batch) -> pd.DataFrame:
    """Forecast a job's series. The rows are indexed by their positions in the panel."""
    # `auto` goes by the values, and the template's may be those of another job.
    model = request.choice_for(job.series(0)).model
    try:
        solve = registry.vectorised(model, job.template) if request.method == "exact" else None
    except InputError:  # fitted one by one, each series gets this refusal as its status
        solve = None

    if solve is None:
        rows = [_forecast_alone(request, job.series(row)) for row in range(len(job.values))]
        return pd.DataFrame(rows, job.positions)
    return _forecast_together(request, job, solve).assign(model=model.name)


def _forecast_alone(request: Request, series: Series) -> Row:
    """One series' row. Whatever goes wrong becomes its status, so that one odd series does not stop the rest."""
    row: Row = {"season": series.season, "observed": series.so_far}
    try:
        model = request.choice_for(series).model
        row["model"] = model.name
        fit = fit_model(model, series, request.method, request.seed, sampling=request.sampling)
        return row_of(fit, request)
    except InputError as error:
        status = Status(Outcome.REFUSED, str(error))
    except (ArithmeticError, ValueError, IndexError) as error:
        status = Status(Outcome.FAILED, f"The computation failed ({type(error).__name__}: {error}). Try another model.")
    return row | status_fields(status)


def _forecast_together(request: Request, job: Batch, solve: ManySolver) -> pd.DataFrame:
    """Every series' row, from a solver that takes many at once."""
    running = _running_amounts(job)
    so_far = _sums_so_far(job) + running
    values = np.c_[job.values, running] if job.template.running else job.values
    values_used = min(len(job.template.values), MOST_VALUES_USED)
    chunk_size = max(CHUNK_VALUES // values_used, 1)

    figures = []
    for start in range(0, len(so_far), chunk_size):
        chunk = slice(start, start + chunk_size)
        remainders = solve(values[chunk])  # (series, point) sorted
        totals = so_far[chunk, None] + remainders
        figures.append(_figures(request, totals, so_far[chunk]))
    rows = pd.DataFrame(np.concatenate(figures), job.positions, request.figure_names)

    finite = np.isfinite(rows).all(axis=1)
    statuses = [OK if each else TOO_LARGE for each in finite]
    return rows.where(finite, axis=0).assign(
        season=job.template.season,
        observed=so_far,
        outcome=[status.outcome for status in statuses],
        status=[status.text for status in statuses],
    )


def _running_amounts(job: Batch) -> Floats:
    """What each row has of a running period, or zero."""
    if job.running is not None:
        return job.running
    return np.full(len(job.values), job.template.running.amount if job.template.running else 0.0)


def _sums_so_far(job: Batch) -> Floats:
    """``Series.so_far`` for every row, without any running period."""
    template = job.template
    seen = job.values[:, template.n_past * template.period :]
    # The order of NumPy's additions depends on a row's length. Padding to a whole season, as a Series does,
    # gives the same last bit.
    open_season = np.zeros((len(seen), template.period))
    open_season[:, : seen.shape[1]] = np.nan_to_num(seen)
    return open_season.sum(axis=1)


def _figures(request: Request, totals: Floats, so_far: Floats) -> Floats:
    """The quantiles, and the chance of any target, from sorted and equally likely totals: (series, point)."""
    points = totals.shape[1]
    quantiles = totals[:, quantile_index(np.full(points, 1 / points), request.levels)]
    if request.target is None:
        return quantiles
    reached = totals > just_under(request.target, so_far[:, None])  # the margin for rounding grows with the sum
    return np.column_stack([quantiles, reached.mean(axis=1)])
