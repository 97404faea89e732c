"""The fields that need joint draws of a fit's series: margins, the date of reaching an amount, and scenarios."""

from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.data.hierarchy import Hierarchy
from seasoncast.data.ledger import Ledger
from seasoncast.data.scenarios import Scenario
from seasoncast.data.spans import OPEN_SEASON, Span, span_of
from seasoncast.data.targets import Target
from seasoncast.hints import Floats, Weights
from seasoncast.inference.quantiles import DEFAULT_QUANTILES
from seasoncast.notes import Note, NoteKind
from seasoncast.results.actuals import Actuals
from seasoncast.results.reaching import Reaching, reaching_of
from seasoncast.results.scenarios import LineDraws, differences
from seasoncast.results.table import Fields, Figures

REACH_DATES = ("reach_early", "reach_date", "reach_late")
DIFFERENCES = ("difference_low", "difference", "difference_high")
MARGINS = ("margin_low", "margin", "margin_high")
BELOW_ZERO = Note(NoteKind.SUSPECT, "It takes a line below zero in some periods.")


class HasLines(Protocol):
    """The part of a ``Predictive`` that these are read from."""

    @property
    def series(self) -> Series:
        """The first row's data."""

    @property
    def ledger(self) -> Ledger:
        """The series that the rows add up."""

    @property
    def weights(self) -> Weights:
        """What each of those counts for in each row."""

    @property
    def hierarchy(self) -> Hierarchy | None:
        """The sums of related series."""

    @property
    def line_draws(self) -> LineDraws:
        """Joint draws of those series."""

    def actuals(self, span: Span, aim: Target | None) -> Actuals:
        """Return what is known of a span in each row."""

    def total_figures(self, actuals: Actuals, levels: Floats) -> Figures:
        """Return each row's quantiles and chance."""


def reachings(fit: HasLines, aim: Target) -> tuple[Floats, dict[int, Reaching]]:
    """Return each row's amount to reach, or NaN, and for each that has one the distribution of when it does."""
    span = span_of(fit.series, OPEN_SEASON)
    actuals = fit.actuals(span, aim)
    amounts = actuals.own_target
    chances = fit.total_figures(
        replace(actuals, is_cost=np.zeros(len(amounts), bool)), np.array(DEFAULT_QUANTILES)
    ).chance

    lines = fit.line_draws
    past = fit.ledger.stretch(span.first, span.after)
    exists = fit.ledger.exists(span.after)[span.first :]
    in_season = span.holds(lines.slots)
    found = {}
    for row in np.flatnonzero(~np.isnan(amounts)).tolist():
        counts = np.ones(1) @ fit.weights[[row]]  # (series,), dense even if the weights are sparse
        members = np.flatnonzero(counts)
        by_period = np.tile(counts @ past.amounts, (len(lines.future), 1))  # (draw, slot)
        by_period[:, lines.slots[in_season] - span.first] += (counts[members] @ lines.future[:, members])[:, in_season]
        found[row] = reaching_of(past.slots[exists], by_period[:, exists], amounts[row], chances[row])
    return amounts, found


def reach_fields(series: Series, amounts: Floats, found: dict[int, Reaching]) -> Fields:
    """Return the fields of :func:`reachings`."""
    chances = np.full(len(amounts), np.nan)
    dates = np.full((len(REACH_DATES), len(amounts)), None, object)
    for row, reaching in found.items():
        chances[row] = reaching.chances[-1]
        dates[:, row] = [None if slot is None else series.labels([slot])[0] for slot in reaching.quantiles()]
    return {"reach": amounts, "reach_chance": chances, **dict(zip(REACH_DATES, dates, strict=True))}


def with_reached(periods: pd.DataFrame, series: Series, found: dict[int, Reaching]) -> pd.DataFrame:
    """Return a table of periods with the chance that each row has reached its amount by the end of each."""
    chances = {
        (row, label): chance
        for row, reaching in found.items()
        for label, chance in zip(series.labels(reaching.slots), reaching.chances.tolist(), strict=True)
    }
    points = zip(periods["position"], periods["period"], strict=True)
    return periods.assign(reached=[chances.get(point, np.nan) for point in points])


def margin_fields(totals: Floats, weights: Weights, actuals: Actuals) -> Fields:
    """Return each profit over its own income, from draws of the series' totals: (draw, series)."""
    margins = np.full((len(MARGINS), len(actuals.so_far)), np.nan)
    rows = np.flatnonzero(actuals.is_profit)
    own = weights[rows]
    income = ((own + abs(own)) / 2) @ totals.T  # (row, draw)
    has_income = (income > 0).all(axis=1)
    ratios = (own @ totals.T)[has_income] / income[has_income]
    margins[:, rows[has_income]] = np.quantile(ratios, DEFAULT_QUANTILES, axis=1)
    return dict(zip(MARGINS, margins, strict=True))


def under_scenario(
    fit: HasLines, scenario: Scenario, actuals: Actuals, base: Figures, levels: Floats
) -> tuple[Figures, Fields]:
    """Return a span's figures under a scenario, and the fields of its difference from the base case.

    The base case may be exact where the draws are a sample. So each figure is the base's, moved as the sample's moves.
    """
    lines = fit.line_draws
    in_span = actuals.span.holds(lines.slots).astype(float)
    moves = differences(scenario, lines, fit.series, fit.hierarchy)
    by_series = moves @ in_span  # (draw, series)
    added = fit.weights @ by_series.T  # (row, draw)
    before = actuals.so_far[:, None] + fit.weights @ (lines.future @ in_span).T
    then, now = (Figures.against(np.sort(totals, axis=1), levels, actuals) for totals in (before, before + added))

    quantiles = base.quantiles + (now.quantiles - then.quantiles)
    rising = np.argsort(levels)
    quantiles[:, rising] = np.sort(quantiles[:, rising], axis=1)
    chance = np.clip(base.chance + (now.chance - then.chance), 0, 1)
    nothing_more = np.clip(base.nothing_more + (now.nothing_more - then.nothing_more), 0, 1)
    mean = None if base.mean is None else base.mean + added.mean(axis=1)
    fields: Fields = dict(zip(DIFFERENCES, np.quantile(added, DEFAULT_QUANTILES, axis=1), strict=True))
    goes_negative = (lines.future >= 0).all(axis=(0, 2)) & (np.median(lines.future + moves, axis=0) * in_span < 0).any(
        axis=1
    )
    fields["cautions"] = [(BELOW_ZERO,) * bool(count) for count in abs(fit.weights) @ goes_negative.astype(float)]
    if actuals.is_profit.any():
        so_far = fit.ledger.stretch(actuals.span.first, actuals.span.after).amounts.sum(axis=1)
        fields |= margin_fields(so_far + lines.future @ in_span + by_series, fit.weights, actuals)
    return Figures(quantiles, chance, nothing_more, mean), fields | {"scenario": scenario.name}
