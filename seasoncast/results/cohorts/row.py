"""One cohort, or one sum of cohorts, as a season whose periods are those of arrival. That is how Oliver lays it out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.data.calendar import MONTHS_IN_SEASON, weekday
from seasoncast.data.cohorts import CohortLog
from seasoncast.data.series import MAX_PERIOD
from seasoncast.data.spans import Span
from seasoncast.data.targets import Amount, Target
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Draws, Floats, Ints, Mask
from seasoncast.inference.classical.reserving import chain_ladder
from seasoncast.inference.diagnostics import Diagnostics
from seasoncast.models.cohorts.cells import BinnedCells
from seasoncast.models.cohorts.facts import Facts
from seasoncast.models.exact.marginals import Marginal, Points
from seasoncast.models.hooks import NamedEffect
from seasoncast.notes import Note, NoteKind
from seasoncast.results import actuals as of_seasons
from seasoncast.results.cohorts.actuals import RowSet, actuals_of, aim_of
from seasoncast.results.cohorts.draws import SEED, CohortDraws, without_dust
from seasoncast.results.further import reach_fields, reachings
from seasoncast.results.predictive import FAN_DRAWS, OnOneCalendar
from seasoncast.results.question import Question, TargetSpec
from seasoncast.results.running_totals import SEASONS_SHOWN, RunningTotals
from seasoncast.results.scenarios import LineDraws
from seasoncast.results.storage import Stored
from seasoncast.results.table import Fields, Figures, PeriodFigures, Tables, sorted_quantiles

# Where a cell must be split among its periods, so many of the draws are.
SPLIT_DRAWS = 1000
# Keeps a Dirichlet's parameters from underflowing.
LEAST_UNITS = 0.02
# A chart starts when any of its lines has reached this share of its height.
FIRST_SHOWN = 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class CohortRow(OnOneCalendar):
    """The one row of a ``row_set``. Its ``table`` gives its figures."""

    table: Any  # the CohortRows that has only this row
    shared: CohortDraws
    row_set: RowSet

    # ---- As the table has it ----

    @property
    @override
    def cohorts(self) -> Any:
        return self.table

    @property
    @override
    def data(self) -> CohortLog:  # type: ignore[override]
        return self.shared.log

    @property
    @override
    def names(self) -> pd.Index:
        return self.table.names

    @property
    @override
    def season(self) -> str:
        return self.row_set.about["season"][0]

    @override
    def select(self, position: int) -> Self:
        return self

    @override
    def named(self, name: str) -> Self:
        row_set = self.row_set._replace(about=self.row_set.about.assign(name=name))
        return replace(self, table=replace(self.table, chosen=row_set), row_set=row_set)

    @override
    def tabulate(self, question: Question) -> Tables:
        return self.table.tabulate(question)

    @override
    def stored(self) -> Stored:
        return self.table.stored()

    @override
    def alone(self, what: str) -> OnOneCalendar:
        return self.table.alone(what)

    @override
    def check_scenarios(self, scenarios: Sequence[Any]) -> None:
        self.table.check_scenarios(scenarios)

    @property
    @override
    def posteriors(self) -> Mapping[str, OnOneCalendar]:
        return self.table.posteriors

    @property
    @override
    def idata(self) -> DataTree:
        return self.table.idata

    @property
    @override
    def notes(self) -> list[Note]:
        return self.table.notes

    @property
    @override
    def cautions(self) -> list[Note]:
        return self.table.cautions

    @property
    @override
    def diagnostics(self) -> Diagnostics | None:
        return self.table.diagnostics

    @property
    @override
    def how(self) -> str:
        return "exact, to first order about its mode" if self.method == "exact" else super().how

    @property
    @override
    def joint(self) -> CohortDraws:  # type: ignore[override]
        return self.shared

    @override
    def counts_at(self, position: int) -> Floats:
        return self.row_set.weights.toarray()[0]

    @override
    def amount_of(self, target: TargetSpec) -> float | None:
        actuals = actuals_of(self.shared, self.row_set, aim_of(self.shared, target))
        if actuals.cautions and target is not None:
            raise InputError(actuals.cautions[0])
        return float(actuals.target[0]) if actuals.has_target[0] else None

    @cached_property
    def _totals(self) -> Floats:
        for series in self._counts:
            for refusal in self.shared.outcomes[series].refusals:
                if refusal.kind is not NoteKind.NOT_CONVERGED:
                    raise InputError(refusal)
        return self.shared.totals(self.row_set.weights)[0]

    @override
    def total(self) -> Marginal:
        return Points.of_sample(self._totals)

    @cached_property
    @override
    def classical(self) -> dict[str, float]:
        to_come = 0.0
        for series, counts in self._counts.items():
            triangle = self.shared.triangle(series)
            cells = BinnedCells.of(triangle)
            to_come += float(counts[self.shared.places_of(triangle.labels)] @ chain_ladder(triangle, cells).sum(axis=1))
        has_history = not self.shared.is_open.all() and np.isfinite(to_come) and self.series.so_far != 0
        return {"chain ladder": self.series.so_far + to_come} if has_history else {}

    # ---- By period of arrival ----

    @cached_property
    def _counts(self) -> dict[int, Floats]:
        """What each stretch counts for, in each series that has any that counts."""
        counts = self.counts_at(0).reshape(len(self.data), -1)
        return {series: counts[series] for series in np.flatnonzero(counts.any(axis=1)).tolist() or [0]}

    def _arrived(self, counts: Mapping[int, Floats]) -> pd.Series:
        """Return what has come in for some cohorts, by period."""
        pieces = []
        for series, own in counts.items():
            triangle = self.shared.triangle(series)
            amounts = own[self.shared.places_of(triangle.labels), None] * triangle.amounts
            pieces.append(pd.Series(amounts[amounts != 0], triangle.times[amounts != 0]))
        return pd.concat(pieces).groupby(level=0).sum()

    @cached_property
    def _periods(self) -> Ints:
        """The periods from the row's first amount, or its first day, to the last in which anything can come."""
        log = self.data
        first, after = self.row_set.about.loc[0, ["first", "after"]]
        closes = max(int(log.arrival.holding(self.shared.stretches.final_from[first:after].max() - 1)), log.now) + 1
        begins = int(log.arrival.holding(self.shared.stretches.first_days[first]))
        opens = min([begins, log.now - 1, *self._arrived(self._counts).index[:1]])
        return np.arange(max(opens, closes - MAX_PERIOD), closes)

    @override
    def series_at(self, position: int) -> Series:
        log = self.data
        first = int(self._periods[0])
        arrived = self._arrived(self._counts)
        values = np.bincount(np.maximum(arrived.index.to_numpy(int) - first, 0), arrived, log.now - first)
        calendar = log.arrival.calendar(first, len(self._periods))
        return Series(values, calendar, str(self.names[0]), notes=log.notes, caption=log.caption)

    @property
    @override
    def steps(self) -> Ints:
        return np.arange(len(self.series.values), self.series.period)

    @cached_property
    def _paths(self) -> Floats:
        """Each cell's draws are split among its periods by a Dirichlet, as a gamma process would split them."""
        log = self.data
        rng = np.random.default_rng(SEED)
        drawn = {series: self.shared.of_series(series) for series in self._counts}
        is_split = any((each.facts.after - each.facts.first > 1).any() for each in drawn.values())
        picked = slice(None, None, max(len(self._totals) // SPLIT_DRAWS, 1) if is_split else 1)
        paths = np.zeros((len(self._totals[picked]), len(self.steps)))
        for series, draws in drawn.items():
            facts = draws.facts
            counts = self._counts[series][self.shared.places_of(facts.cohorts)]
            future = draws.future[self.shared.orders[series][picked]]
            for cell in np.flatnonzero(counts).tolist():
                periods = np.arange(facts.first[cell], facts.after[cell])
                shares = _shares(facts, cell, periods, len(paths), rng)
                paths[:, periods[0] - log.now : periods[-1] + 1 - log.now] += (
                    counts[cell] * future[:, cell, None] * shares
                )
        return without_dust(paths)

    @override
    def paths(self) -> Floats:
        return self._paths

    @override
    def rest(self, chosen: Mask) -> Marginal:
        return Points.of_sample(self._paths[:, chosen].sum(axis=1))

    @override
    def period_figures(self, levels: Floats) -> PeriodFigures:
        quantiles = sorted_quantiles(np.sort(self._paths.T, axis=1), levels)
        return PeriodFigures(self.steps, quantiles[None], self._paths.mean(axis=0)[None])

    @override
    def period_rows(self, question: Question) -> pd.DataFrame:
        return super().period_rows(replace(question, target=None)).assign(season=self.season)

    def reach_fields(self, amount: Target) -> Fields:
        """Return when the running total gets to an amount."""
        figure = self.amount_of(amount)
        fields = reach_fields(self.series, *reachings(self, Amount(np.nan if figure is None else figure)))
        return {name: np.asarray(values)[0] for name, values in fields.items()}

    @override
    def running_totals(self, draws: int = FAN_DRAWS, with_open: bool = False) -> RunningTotals:
        """Earlier cohorts are set beside this one at the same ages: finished ones and, if asked, open ones too."""
        _, band = super().running_totals(draws)
        past = pd.DataFrame(self._earlier_cohorts(with_open), band.index)
        heights = pd.concat([band["q0.5"], past], axis=1).abs().max(axis=1).to_numpy()
        first = min(int(np.argmax(heights >= FIRST_SHOWN * heights.max())), max(len(self.series.values) - 1, 0))
        return RunningTotals(past.iloc[first:], band.iloc[first:])

    def _earlier_cohorts(self, with_open: bool) -> dict[str, Floats]:
        """Return the running totals of the cohorts to compare with, on this row's periods; NaN for what is to come."""
        about = self.row_set.about.iloc[0]
        log = self.data
        stretches = self.shared.stretches
        if not about["is_one"]:
            return {}
        seasons = np.arange(len(stretches.labels)) if log.season is None else log.season.holding(stretches.first_days)
        own = seasons[about["first"]]
        is_unknown = np.isnan(self.shared.so_far[list(self._counts)]).any(axis=0) | ~log.are_complete(stretches)
        earlier = np.setdiff1d(seasons[seasons < own], seasons[is_unknown | (self.shared.is_open & (not with_open))])
        if log.season is not None:
            # Bookings and months are set against earlier years, and a day against its weekday.
            by_year = earlier[(own - earlier) % log.season.in_a_year == 0]
            by_weekday = earlier[weekday(earlier) == weekday(own)] if log.season.name == "day" else earlier
            is_yearly = len(by_year) and (log.usual_lead or log.season.name in MONTHS_IN_SEASON)
            earlier = by_year if is_yearly else by_weekday

        found = {}
        for season in earlier[-SEASONS_SHOWN:].tolist():
            is_own = seasons == season
            place = int(np.argmax(is_own))
            arrived = self._arrived(dict.fromkeys(self._counts, is_own.astype(float)))
            shift = np.ptp(log.arrival.holding(stretches.first_days[[place, about["first"]]]))
            periods = np.clip(arrived.index.to_numpy(int) + shift - self._periods[0], 0, len(self._periods) - 1)
            running = np.cumsum(np.bincount(periods, arrived, len(self._periods)))
            is_to_come = self.shared.is_open[is_own].any() & (self._periods - shift >= log.now)
            label = stretches.labels[place] if log.season is None else log.season.label(season)
            found[label] = np.where(is_to_come, np.nan, running)
        return found

    # ---- As any one series ----

    @property
    @override
    def line_draws(self) -> LineDraws:
        return LineDraws(list(self.names), self.steps, self._paths[:, None], {})

    @property
    @override
    def guide(self) -> Self:
        return self

    @override
    def actuals(self, span: Span, aim: Target | None) -> of_seasons.Actuals:
        return of_seasons.actuals_of(self.ledger, span, aim)

    @override
    def total_figures(self, actuals: of_seasons.Actuals, levels: Floats) -> Figures:
        return Figures.against(np.sort(self._totals)[None], levels, actuals)

    @override
    def reaching(self, question: Question) -> Self:
        return self

    @override
    def informed_lines(self) -> list[Series]:
        return []

    @override
    def owners_draws(self) -> Draws:
        return {}

    @override
    def forms(self) -> list[str]:
        return [""]

    @override
    def row_cautions(self) -> list[Sequence[str]]:
        return [self.cautions]

    @override
    def named_effects(self) -> list[NamedEffect]:
        return []

    @override
    def effect_draws(self) -> Draws:
        return {}


def _shares(facts: Facts, cell: int, periods: Ints, size: int, rng: np.random.Generator) -> Floats:
    """Return draws of the share of a cell that falls in each of its periods: (draw, period)."""
    if len(periods) == 1:
        return np.ones((size, 1))
    rates = facts.weekday_rates[weekday(periods)]  # all alike, unless the periods are days
    return rng.dirichlet(max(facts.units[cell], LEAST_UNITS) * rates / rates.sum(), size)
