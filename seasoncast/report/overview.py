"""The table that leads a page about many series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from seasoncast import wording
from seasoncast.results.fit import Fit, not_converged
from seasoncast.results.quantiles import DEFAULT_QUANTILES, quantile_names
from seasoncast.results.status import OK

# A browser is slow to lay out a longer table.
MOST_ROWS = 5000

# By field of `seasoncast.forecast`. Any other quantile goes by its field's name.
HEADINGS = {
    "observed": "So far",
    "q0.1": "Low (10%)",
    "q0.5": "Forecast",
    "q0.9": "High (90%)",
    "chance": "Chance of target",
}


@dataclass(frozen=True)
class Row:
    """One series."""

    name: str
    season: str
    figures: list[str]
    fault: str  # why it has no forecast, shown in place of the figures; or empty


@dataclass(frozen=True)
class Overview:
    """The table, as text."""

    headings: list[str]  # of the figures
    rows: list[Row]
    count: int  # of all the series, listed or not


def overview_of_frame(frame: pd.DataFrame) -> Overview:
    """The table for a frame from :func:`seasoncast.forecast`."""
    fields = [name for name in frame if name in HEADINGS or name.startswith("q0")]
    rows = [
        Row(
            name=wording.plain(record["unique_id"]),
            season="" if pd.isna(record["season"]) else record["season"],
            figures=_written(record, fields),
            # The frame may be a user's, so its documented `status` is all that there is to go by.
            fault="" if record["status"] == OK.text else record["status"],
        )
        for record in frame.head(MOST_ROWS).to_dict("records")
    ]
    return Overview(_headings(fields), rows, count=len(frame))


def overview_of_fits(fits: Sequence[Fit], target: float | None) -> Overview:
    """The table for several fits."""
    fields = ["observed", *quantile_names(DEFAULT_QUANTILES)]
    if target is not None:
        fields.append("chance")
    rows = [_row_of_fit(fit, target, fields) for fit in fits[:MOST_ROWS]]
    return Overview(_headings(fields), rows, count=len(fits))


def _row_of_fit(fit: Fit, target: float | None, fields: list[str]) -> Row:
    """One fit's row."""
    values = [fit.series.so_far, *fit.total(DEFAULT_QUANTILES)]
    if target is not None:
        values.append(fit.chance(target))
    return Row(
        name=wording.plain(fit.series.name),
        season=fit.series.season,
        figures=_written(dict(zip(fields, values, strict=True)), fields),
        fault=not_converged(fit.diagnostics) if fit.diagnostics and not fit.converged else "",
    )


def _headings(fields: list[str]) -> list[str]:
    """The fields' names for a reader."""
    return [HEADINGS.get(field, field) for field in fields]


def _written(values: Mapping[str, float], fields: list[str]) -> list[str]:
    """One series' figures as text."""
    return [wording.chance(values[field]) if field == "chance" else wording.number(values[field]) for field in fields]
