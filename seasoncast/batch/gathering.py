"""Put the rows of series that were forecast apart into one table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.batch.request import Request
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.reading.periods.ragged import LATE_DAYS
from seasoncast.results.quantiles import quantile_names
from seasoncast.results.status import Status
from seasoncast.results.table import PERIOD_FIELDS_BEFORE, Forecasts

# A series that has no forecast lacks these, and so may a whole table.
NUMBERS = ("observed", "chance", "target", "gap", "needed", "average", "last_season", "change")
TEXTS = ("season", "model", "as_of", "span", "target_name")


class Piece(NamedTuple):
    """Some series' rows. The column ``position`` says where each series stands in its panel."""

    rows: pd.DataFrame
    periods: pd.DataFrame | None = None

    @classmethod
    def without_forecast(cls, position: int, status: Status, **fields: object) -> "Piece":
        """One series' row, with the reason."""
        about = {"status": status.text, "outcome": status.outcome, "is_open_season": True, "cautions": [()]}
        return cls(pd.DataFrame({"position": position, **about, **fields}))

    @classmethod
    def joined(cls, pieces: Sequence["Piece"]) -> "Piece":
        """Several as one."""
        periods = [piece.periods for piece in pieces if piece.periods is not None]
        rows = pd.concat([piece.rows for piece in pieces], ignore_index=True)
        return cls(rows, pd.concat(periods, ignore_index=True) if periods else None)

    @property
    def series_count(self) -> int:
        """How many series it is about."""
        return int(self.rows["is_open_season"].sum())


def put_together(pieces: Sequence[Piece], ids: pd.Index, request: Request) -> Forecasts:
    """Order the rows by their span, and then as ``ids`` are."""
    rows, periods = Piece.joined(pieces)
    quantiles = quantile_names(request.question.worked_levels)
    lacking = [name for name in (*NUMBERS, *quantiles, *TEXTS, "last_day") if name not in rows]
    rows = rows.reindex(columns=[*rows.columns, *lacking]).astype({"last_day": "M8[s]"})
    rows = rows.iloc[np.lexsort((rows["position"], rows.groupby("position").cumcount()))].reset_index(drop=True)
    rows = rows.assign(unique_id=ids[rows["position"]], method=request.method)

    if periods is None and request.question.periods:
        periods = pd.DataFrame(columns=[*PERIOD_FIELDS_BEFORE, *quantiles]).assign(position=np.zeros(0, int))
    if periods is not None:
        periods = periods.sort_values("position", kind="stable", ignore_index=True)
        periods = periods.assign(unique_id=ids[periods["position"]])
    return with_early_stops(Forecasts(request.question, rows, periods))


def with_early_stops(forecasts: Forecasts) -> Forecasts:
    """Caution each series whose rows stop well before the latest. Its row would look like any other."""
    rows = forecasts.rows
    is_early = rows["last_day"].max() - rows["last_day"] > pd.Timedelta(days=LATE_DAYS)
    if not is_early.any():
        return forecasts
    latest = rows["as_of"][rows["last_day"].idxmax()]
    cautions = rows["cautions"].tolist()
    for row in np.flatnonzero(is_early):
        text = (
            f"Its rows stop at {rows['as_of'].iloc[row]}, while others run to {latest}. It is forecast from there, for "
            f"{rows['season'].iloc[row]}. With --together, all are brought to one date."
        )
        others = [note for note in cautions[row] if kind_of(note) is not NoteKind.STOPS_EARLY]
        cautions[row] = (Note(NoteKind.STOPS_EARLY, text), *others)
    return replace(forecasts, rows=rows.assign(cautions=cautions))
