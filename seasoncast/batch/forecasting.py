"""Forecast one series or many, as a frame."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast import parallel, progress, wording
from seasoncast.data import Series, read, read_panel
from seasoncast.data.reading.assembly import MISSING_NOTE
from seasoncast.data.reading.batches import Batch, batches
from seasoncast.data.reading.panel import Panel
from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.guards import whole_number
from seasoncast.inference import registry
from seasoncast.inference.fitting import check_method, checked_seed, fit_model
from seasoncast.results.fit import Fit, just_under
from seasoncast.results.quantiles import DEFAULT_QUANTILES, Quantiles, checked_quantiles, quantile_names

NOT_CONVERGED = "NUTS did not converge"
VECTORISED_JOB, LOOPED_JOB = 1024, 16
CHUNK_VALUES = 600  # series × values in one pass: small enough that the working arrays stay in the cache


@dataclass(frozen=True)
class Request:
    """What is asked of every series."""

    model: Any
    method: str
    levels: NDArray
    target: float | None
    seed: int
    settings: dict[str, Any] = field(default_factory=dict)
    sampling: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        model: Any,
        method: str,
        quantiles: Quantiles,
        target: float | None,
        priors: Any,
        options: Any,
        seed: int | None,
    ) -> "Request":
        """Check all that can be checked before any series is read."""
        check_method(method, {})
        settings = {"priors": priors or {}, **(options or {})}
        chosen, _ = registry.choose(model, Series.of([1.5], 2), **settings)
        if target is not None:
            just_under(target, 0)
        auto = isinstance(model, str) and model == "auto"
        return cls(
            model if auto else chosen,
            method,
            checked_quantiles(quantiles),
            target,
            checked_seed(seed),
            settings if auto else {},
        )

    @property
    def figures(self) -> list[str]:
        """The names of the columns that hold a forecast."""
        return [*quantile_names(self.levels), *(["chance"] if self.target is not None else [])]

    def row(self, fit: Fit) -> dict[str, Any]:
        """A fit's part of a row. One that did not converge gives no figures."""
        row = {"season": fit.series.season, "observed": fit.series.so_far, "model": fit.model.name}
        if fit.diagnostics and fit.diagnostics.problems:
            return row | {"status": f"{NOT_CONVERGED}: {'; '.join(fit.diagnostics.problems)}"}
        figures = [*fit.total(self.levels), *([fit.chance(self.target)] if self.target is not None else [])]
        return row | dict(zip(self.figures, figures, strict=True)) | {"status": "ok"}

    def frame(self, parts: list[pd.DataFrame], ids: Any) -> pd.DataFrame:
        """Rows indexed by position, as the documented frame."""
        columns = ["unique_id", "season", "observed", *self.figures, "model", "method", "status"]
        frame = pd.concat(parts).sort_index().assign(unique_id=ids, method=self.method).reindex(columns=columns)
        return frame.astype(dict.fromkeys(["observed", *self.figures], float)).reset_index(drop=True)

    def __call__(self, batch: Batch) -> pd.DataFrame:
        """Forecast a batch: at once if the model can, and otherwise one by one."""
        model = registry.choose(self.model, batch.series(0), **self.settings)[0]
        try:
            solve = registry.vectorised(model, batch.template) if self.method == "exact" else None
        except InputError:
            solve = None
        if solve is None:
            return pd.DataFrame([self._one(batch.series(row)) for row in range(len(batch.values))], batch.positions)
        template, rows = batch.template, []
        open_season = np.zeros((len(batch.values), template.period))
        open_season[:, : len(template.values) % template.period] = np.nan_to_num(
            batch.values[:, template.n_past * template.period :]
        )
        so_far, size = open_season.sum(axis=1), max(CHUNK_VALUES // min(len(template.values), 150), 1)
        for start in range(0, len(so_far), size):
            seen = so_far[start : start + size, None]
            totals = seen + solve(batch.values[start : start + size])
            chosen = totals[:, np.ceil((self.levels - 1e-12) * totals.shape[1]).astype(int).clip(1) - 1]
            rows.append(
                chosen if self.target is None else np.c_[chosen, (totals > just_under(self.target, seen)).mean(axis=1)]
            )
        frame = pd.DataFrame(np.concatenate(rows), batch.positions, self.figures)
        finite = np.isfinite(frame).all(axis=1)
        status = np.where(finite, "ok", "The values are too large to compute with. Rescale them.")
        return frame.where(finite, axis=0).assign(
            season=template.season, observed=so_far, model=model.name, status=status
        )

    def _one(self, series: Series) -> dict[str, Any]:
        row = {"season": series.season, "observed": series.so_far}
        try:
            model = registry.choose(self.model, series, **self.settings)[0]
            row["model"] = model.name
            return self.row(fit_model(model, series, self.method, self.seed, self.sampling))
        except InputError as error:
            return row | {"status": str(error)}
        except (ArithmeticError, ValueError, IndexError) as error:  # one odd series must not stop the rest
            return row | {"status": f"The computation failed ({type(error).__name__}: {error}). Try another model."}

    def jobs(self, batch: Batch) -> Iterator[Batch]:
        """Split a batch into jobs of a few seconds, in each of which ``auto`` picks one kind of model."""
        by_rule = isinstance(self.model, str)
        rare = registry.are_rare_events(batch.template, batch.values) if by_rule else np.zeros(len(batch.values), bool)
        for part in (batch.take(rare), batch.take(~rare)):
            if len(part.values):
                quick = registry.is_vectorised(
                    registry.choose(self.model, part.series(0), **self.settings)[0], part.template
                )
                size = 1 if self.method != "exact" else VECTORISED_JOB if quick else LOOPED_JOB
                yield from (part.take(slice(start, start + size)) for start in range(0, len(part.values), size))


def forecast(
    data: Any,
    model: Any = "auto",
    method: str = "exact",
    *,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    target: float | None = None,
    priors: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
    **reading: Any,
) -> pd.DataFrame:
    """Forecast the open season's total of every series in ``data``.

    A series gets the same figures alone as in a panel, in any order and on any number of workers.

    Parameters
    ----------
    data
        A long frame with ``unique_id``, ``ds`` and ``y``, a Dask DataFrame, or anything that :func:`read` takes.
    model
        A model, or its name.
    method
        "exact" or "nuts".
    target
        Adds the column ``chance``: the probability of reaching it.
    priors, options
        For a model that is given by name.
    workers
        How many cores to use; by default, all.
    client
        A ``dask.distributed.Client`` to run on.
    **reading
        The keywords of :func:`read`, such as ``period``.

    Returns
    -------
    pandas.DataFrame
        A row for each series: ``unique_id``, ``season``, ``observed``, a column for each quantile,
        ``model``, ``method``, and ``status``, which is "ok" or the reason that there is no forecast.
    """
    request = Request.of(model, method, quantiles, target, priors, options, seed)
    if workers is not None:
        whole_number(workers, "workers", 1, 10**4)
    if hasattr(data, "map_partitions"):
        from seasoncast.batch.partitions import forecast_partitions

        frame, notes = forecast_partitions(data, request, reading, client)
    elif isinstance(data, Series):
        series = read(data, **reading)
        frame, notes = request.frame([request(Batch(np.zeros(1, int), series, series.values[None]))], [series.name]), []
    else:
        frame, notes = forecast_panel(read_panel(data, **reading), request, workers, client)
    for note in [note for note in notes if MISSING_NOTE in note][:1]:
        warnings.warn(note, stacklevel=2)
    if failed := frame["status"].str.startswith(NOT_CONVERGED).sum():
        warnings.warn(f"{NOT_CONVERGED} for {failed} series; see their status.", ConvergenceWarning, stacklevel=2)
    return frame


def forecast_panel(
    panel: Panel, request: Request, workers: int | None = None, client: Any = None
) -> tuple[pd.DataFrame, list[str]]:
    """The frame of forecasts, and what the reader had to say about any of the series."""
    if not panel.named:
        panel.series(0)  # with one series, an error in reading it is the answer
    faults: dict[int, str] = {}
    notes: dict[str, str] = {}
    workers = workers or parallel.cores()
    if request.method == "nuts":  # here the chains share the cores; on a cluster the series do
        request, workers = replace(request, sampling={"cores": 1 if client else workers}), 1

    def jobs() -> Iterator[Batch]:
        for batch in batches(panel, faults):
            for note in batch.template.notes:
                about = f"In {batch.template.name!r}: " if MISSING_NOTE in note and panel.named else ""
                notes.setdefault(MISSING_NOTE if about else note, about + note)
            yield from request.jobs(batch)

    with _one_blas_thread() if len(panel) > LOOPED_JOB else nullcontext():
        results = parallel.run(request, jobs(), workers if len(panel) > 1 else 1, client)
        parts = list(progress.track(results, "Forecasting", len(panel), size=len))
    name = getattr(request.model, "name", request.model)
    parts += [pd.DataFrame({"status": faults, "model": name})] if faults else []
    shown = list(notes.values())
    return request.frame(parts, panel.ids), shown[:12] + [f"And {wording.count(len(shown) - 12, 'more note')}."] * (
        len(shown) > 12
    )


def _one_blas_thread() -> Any:
    """The matrices are small, so BLAS's own threads would only compete with ours."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")
