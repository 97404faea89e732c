"""A forecast in words, for the terminal, the notebook and the page."""

import html
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import ALL
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, quantile_names
from seasoncast.models.forms import Form
from seasoncast.notes import as_note, spelt
from seasoncast.remedies import Spelling
from seasoncast.results import sentences
from seasoncast.results.predictive import OnOneCalendar, Predictive
from seasoncast.results.row import Side, TotalRow, rows_of
from seasoncast.results.table import Tables

# The kinds of effect that the user named, and that a summary therefore gives.
OWN_KINDS = ("event", "driver")
# Any more would bury the forecasts. The field `cautions` has them all.
MOST_CAUTIONS = 20
MEDIANS_DO_NOT_ADD = "Medians and ranges do not add up across rows. Expected values do."
# These classes stop a notebook from reading dollar signs as mathematics.
NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


class Line(NamedTuple):
    """One line of a summary. Its text may be a note."""

    label: str
    text: str


def lines(predictive: Predictive, tables: Tables) -> list[Line]:
    """Return the whole summary. Series that have no whole get only their cautions, as a table says the rest."""
    lead = predictive.lead
    if lead is None:
        return _caution_lines(tables)
    has_parts = len(predictive.names) > 1
    return [
        Line("Data", predictive.describe()),
        *([Line("As of", lead.series.as_of)] if has_parts and not predictive.cohorts else []),
        *_total_lines(lead, tables),
        *_row_lines(rows_of(tables.rows[tables.rows["position"] == 0])),
        *_scenario_lines(tables),
        *_mover_lines(tables),
        *effect_lines(lead),
        *method_lines(predictive),
        *([Line("Note", MEDIANS_DO_NOT_ADD)] if has_parts else []),
        *_caution_lines(tables, said=() if predictive.cohorts else lead.series.notes),
    ]


def _total_lines(lead: OnOneCalendar, tables: Tables) -> list[Line]:
    """Return the sum so far, the forecast and its range."""
    total = TotalRow.of(tables.rows.iloc[0].to_dict())
    levels = np.sort(tables.question.levels)
    wanted = np.r_[0.5, levels]
    # The table has no figures if NUTS did not converge. They are given here, above the caution that says so.
    median, *quantiles = lead.total().ppf(wanted) if lead.failures else tables.rows[quantile_names(wanted)].iloc[0]
    amounts = [wording.number(value) for value in quantiles]

    whole = "once all is in" if total.cohort else f"for the whole {total.span_noun}"
    of_profit = " of profit" * (total.side == Side.PROFIT)
    found = [
        Line(
            "So far",
            f"{wording.number(lead.series.so_far)}{of_profit} {'for' if total.cohort else 'in'} {total.season}",
        ),
        Line("Forecast", f"{wording.number(median)}{of_profit} {whole} (as likely above as below)"),
    ]
    if len(levels) > 1:
        found.append(Line("Range", f"{amounts[0]} to {amounts[-1]}, {_percent(levels[-1] - levels[0])} likely"))
    if tuple(levels) != DEFAULT_QUANTILES:  # the two lines above give those already
        each = [f"{_percent(level)}: {amount}" for level, amount in zip(levels, amounts, strict=True)]
        found.append(Line("Quantiles", "; ".join(each)))
    return found


def _row_lines(totals: Sequence[TotalRow]) -> list[Line]:
    """Return the open season beside its target, the last season and an earlier forecast; then any other totals."""
    season, *others = totals
    found = [
        Line("To come", sentences.to_come(season)),
        Line("Form", sentences.how_taken(season)),
        Line("Margin", sentences.margin(season)),
        Line("Plan", sentences.plan(season)),
        Line("Known", sentences.known(season)),
        Line("Target", sentences.chance_and_gap(season)),
        Line("Needed", sentences.pace(season)),
        Line("Reach", sentences.reaching(season)),
        Line("Before", sentences.against_last(season)),
        Line("Since", sentences.move(season)),
        *(Line("Also", sentences.in_brief(other)) for other in others),
    ]
    return [line for line in found if line.text and season.has_forecast]


def _scenario_lines(tables: Tables) -> list[Line]:
    """Return the one series, or the whole, under each scenario."""
    moved = tables.moved_by_scenarios
    pairs = zip(tables.question.scenarios, rows_of(moved[moved["position"] == 0]), strict=False)
    return [
        Line("Scenario", f"{sentences.scenario_title(each)}: {sentences.difference(total)}") for each, total in pairs
    ]


def _mover_lines(tables: Tables) -> list[Line]:
    """Return a line on the parts whose forecasts have moved the most, if there is an earlier date."""
    rows = tables.open_season
    if "moved" not in rows or "level" not in rows:
        return []
    parts = rows[(rows["level"] == rows["level"].iloc[-1]) & (rows.get("cohort") != ALL)]
    movers = sentences.movers(rows_of(parts.loc[parts["moved"].abs().nlargest(sentences.MOST_MOVERS).index]))
    return [Line("Moved by", movers)] if movers else []


def effect_lines(fit: OnOneCalendar) -> list[Line]:
    """Return what each of the user's events and drivers does."""
    likely = _percent(DEFAULT_QUANTILES[-1] - DEFAULT_QUANTILES[0])
    change = wording.change
    return [
        Line("Effect", f"{name}: {change(median)} {per} ({change(low)} to {change(high)}, {likely} likely)")
        for name, _, per, low, median, high in fit.effects(np.array(DEFAULT_QUANTILES), OWN_KINDS).itertuples()
    ]


def method_lines(predictive: Predictive) -> list[Line]:
    """Return any classical estimate, each model with its priors, and the choices that were made for the user."""
    fits = predictive.fits_at_hand
    estimates = fits[0].classical if len(fits) == 1 else {}
    found = [Line("Classical", f"{wording.number(value)} ({name})") for name, value in estimates.items()]
    for fit in fits:
        found.append(Line("Model", f"{fit.model.name}, {fit.how}"))
        found += [Line("Prior", f"{name} ~ {prior}") for name, prior in fit.model.priors.items()]
        found += [Line("Note", note) for note in fit.notes if note not in fit.failures]
    return list(dict.fromkeys(found))


def _caution_lines(tables: Tables, said: Sequence[str] = ()) -> list[Line]:
    """Return each caution once, with the series that have it unless all do. Any that was ``said`` is left out."""
    rows = tables.open_season
    names: dict[str, list[str]] = {}
    for name, cautions in zip(rows["unique_id"], rows["cautions"], strict=True):
        for caution in (caution for caution in cautions if caution not in said):
            names.setdefault(caution, []).append(str(name))
    found = [
        Line("Caution", caution if len(own) == len(rows) else as_note(caution).prefixed(f"{wording.some_of(own)}: "))
        for caution, own in list(names.items())[:MOST_CAUTIONS]
    ]
    if len(names) > MOST_CAUTIONS:
        found.append(Line("Caution", f"And {len(names) - MOST_CAUTIONS:,} more, which the table's cautions list."))
    return found


def as_text(shown: Sequence[Line], spelling: Spelling = Spelling.KEYWORD) -> str:
    """Return some lines in two columns."""
    return wording.labelled((label, spelt(text, spelling)) for label, text in shown)


def as_html(name: object, shown: Sequence[Line]) -> str:
    """Return some lines as a table for a notebook, under a name."""
    left = 'style="text-align: left"'
    caption = f"<caption {left}>{html.escape(str(name))}</caption>"
    rows = [f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>" for label, text in shown]
    return f'<table class="{NO_MATHEMATICS}">{caption}{"".join(rows)}</table>'


def main_columns(tables: Tables) -> pd.DataFrame:
    """Return the few columns that a summary of several series shows, indexed by name."""
    table = tables.totals_frame().iloc[: len(tables.rows)].set_axis(tables.rows["unique_id"].tolist())
    figures = [
        "span",
        "side",
        "observed",
        *tables.question.names,
        "to_come",
        "expected",
        "target",
        "chance",
        "plan_weight",
    ]
    return table.filter([*figures, *of_forms(table)]).rename(index=wording.plain)


def of_forms(rows: pd.DataFrame) -> list[str]:
    """Return the columns that say how each line was taken, unless they are all smooth."""
    is_unusual = "form" in rows and rows["form"].isin(set(Form) - {Form.SMOOTH}).any()
    return ["form", "nothing_more"] if is_unusual else []


def _percent(level: float) -> str:
    return f"{100 * level:.4g}%"
