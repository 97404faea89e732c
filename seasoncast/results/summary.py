"""A fit's answer in words, for the terminal, the notebook and the page."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.models import Model
from seasoncast.results import sentences
from seasoncast.results.position import Position
from seasoncast.results.quantiles import DEFAULT_QUANTILES


class Line(NamedTuple):
    """One line of a summary."""

    label: str
    text: str


class Target(NamedTuple):
    """A total, and the chance of reaching it."""

    value: float
    chance: float


@dataclass(frozen=True)
class Answer:
    """Everything that a summary says, as values."""

    series: Series
    model: Model
    how: str  # the method, in words
    median: float
    quantiles: pd.Series  # of the total, by rising level
    target: Target | None
    classical: dict[str, float]
    notes: Sequence[str]
    cautions: Sequence[str]
    effects: pd.DataFrame | None = None  # of the user's events and drivers, as `Fit.effects` gives them by default
    positions: Sequence[Position] = ()  # the open season's, and then those of any other totals


def lines(answer: Answer) -> list[Line]:
    """The whole summary."""
    cautions = [Line("Caution", caution) for caution in answer.cautions]
    return [data_line(answer), *forecast_lines(answer), *method_lines(answer), *cautions]


def data_line(answer: Answer) -> Line:
    """What the series holds."""
    return Line("Data", answer.series.describe())


def forecast_lines(answer: Answer) -> list[Line]:
    """The sum so far, the forecast, its range, and the chance of a target."""
    series = answer.series
    levels = answer.quantiles.index.to_numpy()
    amounts = [wording.number(value) for value in answer.quantiles]

    found = headline(series, answer.median)
    if len(levels) > 1:
        found.append(range_line(answer.quantiles.iloc[0], answer.quantiles.iloc[-1], levels[-1] - levels[0]))
    if tuple(levels) != DEFAULT_QUANTILES:  # the two lines above give those already
        each = [f"{_percent(level)}: {amount}" for level, amount in zip(levels, amounts, strict=True)]
        found.append(Line("Quantiles", "; ".join(each)))
    return found + position_lines(answer.positions) + effect_lines(answer)


def headline(series: Series, median: float) -> list[Line]:
    """The sum so far, and the forecast."""
    whole = f"the whole {series.calendar.season_noun}"
    return [
        Line("So far", f"{wording.number(series.so_far)} in {series.season}"),
        Line("Forecast", f"{wording.number(median)} for {whole} (as likely above as below)"),
    ]


def range_line(low: float, high: float, likely: float = DEFAULT_QUANTILES[-1] - DEFAULT_QUANTILES[0]) -> Line:
    """A range of the total."""
    return Line("Range", f"{wording.number(low)} to {wording.number(high)}, {_percent(likely)} likely")


def position_lines(positions: Sequence[Position]) -> list[Line]:
    """The open season beside its target, the last season and an earlier forecast; and then any other totals."""
    if not positions or not positions[0].has_forecast:
        return []
    position, *others = positions
    found = [
        Line("Target", sentences.chance_and_gap(position)),
        Line("Needed", sentences.pace(position)),
        Line("Before", sentences.against_last(position)),
        Line("Since", sentences.move(position)),
        *(Line("Also", sentences.in_brief(other)) for other in others),
    ]
    return [line for line in found if line.text]


def effect_lines(answer: Answer) -> list[Line]:
    """What each of the user's events and drivers does."""
    if answer.effects is None:
        return []
    likely = _percent(DEFAULT_QUANTILES[-1] - DEFAULT_QUANTILES[0])
    change = wording.change
    return [
        Line("Effect", f"{name}: {change(median)} {per} ({change(low)} to {change(high)}, {likely} likely)")
        for name, _, per, low, median, high in answer.effects.itertuples()
    ]


def method_lines(answer: Answer) -> list[Line]:
    """The classical estimate, the model, its priors, and the choices that were made for the user."""
    return [
        *(Line("Classical", f"{wording.number(value)} ({name})") for name, value in answer.classical.items()),
        Line("Model", f"{answer.model.name}, {answer.how}"),
        *(Line("Prior", f"{name} ~ {prior}") for name, prior in answer.model.priors.items()),
        *(Line("Note", note) for note in answer.notes),
    ]


def as_html(answer: Answer) -> str:
    """The summary as a table for a notebook."""
    return lines_as_html(answer.series.name, lines(answer))


def lines_as_html(name: str, shown: list[Line]) -> str:
    """Any lines, under a name."""
    left = 'style="text-align: left"'
    caption = f"<caption {left}>{html.escape(name)}</caption>"
    rows = [f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>" for label, text in shown]
    # The classes stop a notebook from reading dollar signs as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{"".join(rows)}</table>'


def _percent(level: float) -> str:
    return f"{100 * level:.4g}%"
