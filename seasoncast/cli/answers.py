"""A forecast as text for a person."""

import pandas as pd

from seasoncast import wording
from seasoncast.cli import printing
from seasoncast.cli.delivery import Delivery
from seasoncast.models.forms import TAKEN_AS, Form
from seasoncast.notes import spelt
from seasoncast.remedies import Spelling
from seasoncast.results import summary
from seasoncast.results.bridge import bridge_of
from seasoncast.results.forecast import Forecast
from seasoncast.results.further import REACH_DATES
from seasoncast.results.rounding import NEGLIGIBLE
from seasoncast.results.row import ADVERSE, FAVOURABLE, status_of
from seasoncast.results.table import MEDIAN, Tables

WRITERS = dict.fromkeys(("chance", "then_chance", "nothing_more"), wording.chance) | {
    **dict.fromkeys(("change", "plan_bias"), wording.change),
    "reach_chance": wording.chance,
    "reached": wording.chance,
    "plan_weight": "{:.0%}".format,
    "margin": "{:.1%}".format,
}


def how_read(forecast: Forecast) -> str:
    """Return what the reader made of the file and, of series that were fitted apart, how many have a forecast."""
    if lead := forecast.predictive.lead:
        return printing.how_read(lead.data.notes)
    tables = forecast.tables
    noun = "rows" if forecast.predictive.cohorts else "series"
    tally = f"{tables.series_count - len(tables.refusals):,} of {tables.series_count:,} {noun} have a forecast."
    return printing.how_read([*tables.notes, tally])


def paragraphs(forecast: Forecast, delivery: Delivery) -> list[str]:
    """Return the summary and, unless they go to a file for programs, the tables."""
    tables = forecast.tables
    is_one = len(forecast.names) == 1 and forecast.predictive.lead is not None
    found = [summary.as_text(summary.lines(forecast.predictive, tables), Spelling.FLAG)]
    if delivery.form == "table":
        found += [] if is_one else [*_tables_of_totals(tables), *_tables_of_extras(forecast)]
        found += [_table_of_periods(tables, is_one)] if delivery.lists_periods else []
    elif delivery.lists_periods and delivery.form in ("csv", "parquet") and delivery.rows == "totals":
        found.append("The table lists the totals. For the periods to come in their place, add --rows periods.")
    if delivery.rows == "periods":
        found += [spelt(note, Spelling.FLAG) for note in tables.lacking_periods]
    return [paragraph for paragraph in found if paragraph]


def _tables_of_totals(tables: Tables) -> list[str]:
    """Return the totals of many series, as several tables that are each narrow enough to read."""
    rows = tables.rows.assign(status=[spelt(status_of(own), Spelling.FLAG) for own in tables.rows["refusals"]])
    who = ["unique_id", "season"]
    if "cohort" in rows:
        rows = rows.drop(columns=[name for name in ("last_season", "change") if rows[name].isna().all()])
    closing = ["expected"] if "expected" in rows else ["model", "method", "status"]
    figures = ["side", "observed", *tables.question.names, "to_come", "last_season", "change", *closing, "margin"]
    figures += ["status"] * ("expected" in rows and bool(tables.refusals) and "cohort" in rows)
    found = [_table(rows.filter([*who, *figures]))]
    if columns := summary.of_forms(rows):
        heading = "How each line was taken. nothing_more is the chance that its total stays where it is"
        lines = rows[rows["form"].isin(list(Form)) & rows["is_open_season"]]
        lines = lines[[*who, *columns]].assign(taken_as=lines["form"].map(TAKEN_AS))
        found.append(f"{heading}\n{_table(lines)}")
    if tables.has_target:
        with_target = rows.dropna(subset=["target"])[[*who, "target", "chance", "gap", "needed", "average"]]
        heading = "Against the target. needed is what each period left must average, and average is that so far"
        if "side" in rows:
            variance = rows["variance"]
            verdicts = pd.Series("", rows.index).mask(variance > 0, FAVOURABLE).mask(variance < 0, ADVERSE)
            with_target = with_target.assign(gap=variance, verdict=verdicts).rename(columns={"gap": "variance"})
            heading += ".\nFor a cost, chance is that of staying within it, and needed is the most that it may average"
        found.append(f"{heading}\n{_table(with_target)}")
    if "moved" in rows:
        moves = rows.dropna(subset=["moved"]).rename(columns={MEDIAN: "now"})[[*who, "since", "then", "now", "moved"]]
        found.append(f"How each forecast has moved\n{_table(moves)}")
    return found


def _tables_of_extras(forecast: Forecast) -> list[str]:
    """Return many series' plans, dates of reaching an amount and scenarios, and the bridge of a profit."""
    tables = forecast.tables
    rows = tables.open_season
    found = []
    if "side" in rows and (bridge := bridge_of(tables, forecast.predictive)) is not None:
        found.append(f"From the target to the forecast\n{_table(bridge[['line', 'step', 'verdict', 'running']])}")
    if "plan_weight" in rows and rows["plan_weight"].notna().any():
        planned = rows.dropna(subset=["plan_weight"]).rename(columns={MEDIAN: "forecast"})
        heading = "The plan. plan is the total if the rest comes as planned, and plan_bias is what comes over that"
        found.append(f"{heading}\n{_table(planned[['unique_id', 'plan', 'plan_weight', 'plan_bias', 'forecast']])}")
    if "reach" in rows and rows["reach"].count() > (forecast.predictive.lead is not None):
        reaching = rows.dropna(subset=["reach"])[["unique_id", "reach", "reach_chance", *REACH_DATES]]
        found.append(
            f"When each gets there. The three dates are those of a 10%, 50% and 90% chance\n{_table(reaching)}"
        )
    if len(moved := tables.moved_by_scenarios):
        figures = [
            *tables.question.names,
            "difference",
            "difference_low",
            "difference_high",
            *["chance"] * tables.has_target,
        ]
        found.append(f"What each scenario moves\n{_table(moved[['scenario', 'unique_id', *figures]])}")
    return found


def _table_of_periods(tables: Tables, is_one: bool) -> str:
    """Return the periods to come."""
    names = tables.question.names
    periods = tables.periods_frame()
    # A period in which nothing is expected may have a trace left over from the arithmetic.
    sizes = periods[names].abs().max(axis=1).groupby(periods["unique_id"].astype(str)).transform("median")
    periods[names] = periods[names].mask(periods[names].abs().lt(NEGLIGIBLE * sizes, axis=0), 0)
    return _table(periods.filter([*([] if is_one else ["unique_id"]), "period", *names, "target", "reached"]))


def _table(frame: pd.DataFrame) -> str:
    return printing.table(frame, writers=WRITERS)
