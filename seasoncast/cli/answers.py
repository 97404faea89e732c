"""A run's answer as text for a person."""

from dataclasses import replace

import pandas as pd

from seasoncast import wording
from seasoncast.cli import printing
from seasoncast.cli.runs import Run
from seasoncast.data import Related
from seasoncast.models.structural.pooling.cautions import CAUTION_KINDS
from seasoncast.notes import kind_of
from seasoncast.results import sentences, summary
from seasoncast.results.fit import Fit
from seasoncast.results.position import positions_of
from seasoncast.results.rounding import NEGLIGIBLE
from seasoncast.results.status import Outcome
from seasoncast.results.summary import Line
from seasoncast.results.table import MEDIAN, Forecasts
from seasoncast.together.results.table import MEDIANS_DO_NOT_ADD

# Any more would bury the forecasts. The field `cautions` has them all.
MOST_CAUTIONS = 20
WRITERS = {"chance": wording.chance, "then_chance": wording.chance, "change": wording.change}


def words_of(run: Run) -> list[str]:
    """The paragraphs that come before any table."""
    forecasts = run.forecasts
    if isinstance(run.fit, Fit):
        answer = run.fit.answer(forecasts.question.levels, forecasts.question.target)
        return [wording.labelled(summary.lines(replace(answer, positions=positions_of(forecasts.rows))))]
    lines = _about_whole(run.panel, forecasts) if run.panel else []
    lines += _cautions(forecasts)
    return [wording.labelled(lines)] if lines else []


def _about_whole(panel: Related, forecasts: Forecasts) -> list[Line]:
    """The whole's answer, and all that is the same in every row."""
    rows = forecasts.rows
    whole, *others = positions_of(rows[rows["position"] == 0])
    lines = [Line("Data", panel.describe()), Line("As of", panel.as_of)]
    if whole.has_forecast:
        lines += [
            *summary.headline(panel.whole, whole.median),
            summary.range_line(whole.low, whole.high),
            *summary.position_lines([whole, *others]),
        ]
    if "moved" in rows and (movers := sentences.movers(positions_of(_largest_moves(forecasts, len(panel))))):
        lines.append(Line("Moved by", movers))
    notes = [note for note in forecasts.notes if note not in panel.notes and kind_of(note) not in CAUTION_KINDS]
    return [
        *lines,
        Line("Model", f"{rows['model'].iloc[0]}, {rows['method'].iloc[0]}"),
        *(Line("Note", note) for note in (MEDIANS_DO_NOT_ADD, *notes)),
        *([Line("Caution", whole.status)] if forecasts.count(Outcome.NOT_CONVERGED) else []),
    ]


def _largest_moves(forecasts: Forecasts, part_count: int) -> pd.DataFrame:
    parts = forecasts.open_season.tail(part_count)
    return parts.loc[parts["moved"].abs().nlargest(sentences.MOST_MOVERS).index]


def _cautions(forecasts: Forecasts) -> list[Line]:
    """Each once, with the series that have it unless all do."""
    rows = forecasts.open_season
    names: dict[str, list[str]] = {}
    for name, cautions in zip(rows["unique_id"], rows["cautions"], strict=True):
        for caution in cautions:
            names.setdefault(caution, []).append(str(name))
    lines = [
        Line("Caution", caution if len(own) == len(rows) else f"{wording.some_of(own)}: {caution}")
        for caution, own in list(names.items())[:MOST_CAUTIONS]
    ]
    if len(names) > MOST_CAUTIONS:
        lines.append(Line("Caution", f"And {len(names) - MOST_CAUTIONS:,} more, which --format csv lists."))
    return lines


def tables_of(run: Run) -> list[str]:
    """The totals of many series, as several tables that are each narrow enough to read."""
    if isinstance(run.fit, Fit):
        return []
    forecasts = run.forecasts
    rows = forecasts.rows
    who = ["unique_id", "season"]
    closing = ["expected"] if run.panel else ["model", "method", "status"]
    tables = [_table(rows[[*who, "observed", *forecasts.question.names, "last_season", "change", *closing]])]
    if forecasts.has_target:
        with_target = rows.dropna(subset=["target"])[[*who, "target", "chance", "gap", "needed", "average"]]
        heading = "Against the target. needed is what each period left must average, and average is that so far"
        tables.append(f"{heading}\n{_table(with_target)}")
    if "moved" in rows:
        moves = rows.dropna(subset=["moved"]).rename(columns={MEDIAN: "now"})[[*who, "since", "then", "now", "moved"]]
        tables.append(f"How each forecast has moved\n{_table(moves)}")
    return tables


def periods_of(run: Run) -> str:
    """The periods to come."""
    forecasts = run.forecasts
    names = forecasts.question.names
    periods = forecasts.period_frame
    # A period in which nothing is expected may have a trace left over from the arithmetic.
    sizes = periods[names].abs().max(axis=1).groupby(periods["unique_id"].astype(str)).transform("median")
    periods[names] = periods[names].mask(periods[names].abs().lt(NEGLIGIBLE * sizes, axis=0), 0)
    who = [] if isinstance(run.fit, Fit) else ["unique_id"]
    return _table(periods.filter([*who, "period", *names, "target"]))


def _table(frame: pd.DataFrame) -> str:
    return printing.table(frame, writers=WRITERS)
