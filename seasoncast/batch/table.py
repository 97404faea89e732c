"""The table of forecasts: a row for each series."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from seasoncast.batch.request import Request
from seasoncast.results.fit import Fit
from seasoncast.results.status import OK, Outcome, Status

# Some of one series' fields, by name. `outcome` is among them until the table is put together.
type Row = dict[str, object]


@dataclass(frozen=True)
class Forecasts:
    """The documented frame, with what code needs to know about it."""

    frame: pd.DataFrame
    outcomes: pd.Series  # each row's Outcome
    notes: Sequence[str] = ()  # what the reader had to say about any of the series

    def count(self, outcome: Outcome) -> int:
        """How many series ended that way."""
        return int((self.outcomes == outcome).sum())


def status_fields(status: Status) -> Row:
    """A status as fields of a row."""
    return {"outcome": status.outcome, "status": status.text}


def row_of(fit: Fit, request: Request) -> Row:
    """A fit's row. One that did not converge gives no figures."""
    row: Row = {"season": fit.series.season, "observed": fit.series.so_far, "model": fit.model.name}
    if fit.diagnostics and not fit.converged:
        problems = "; ".join(fit.diagnostics.problems)
        return row | status_fields(Status(Outcome.NOT_CONVERGED, f"NUTS did not converge: {problems}"))

    figures = fit.total(request.levels).tolist()
    if request.target is not None:
        figures.append(fit.chance(request.target))
    return row | dict(zip(request.figure_names, figures, strict=True)) | status_fields(OK)


def put_together(
    parts: list[pd.DataFrame], ids: Sequence[object] | pd.Index, request: Request, notes: Sequence[str] = ()
) -> Forecasts:
    """Join frames of rows, each indexed by its series' position among ``ids``, in the order of ``ids``."""
    rows = pd.concat(parts).sort_index().reset_index(drop=True)
    rows = rows.assign(unique_id=ids, method=request.method)

    # A series with no forecast lacks some of the columns, which are then NaN.
    numbers = ["observed", *request.figure_names]
    frame = rows.reindex(columns=["unique_id", "season", *numbers, "model", "method", "status"])
    return Forecasts(frame.astype(dict.fromkeys(numbers, float)), rows["outcome"], notes)
