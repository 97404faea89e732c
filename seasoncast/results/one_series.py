"""The predictive distribution of one series, from its exact posterior or from a sampler's draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.data.ledger import Ledger
from seasoncast.data.spans import OPEN_SEASON, Span
from seasoncast.data.targets import Amount, Column, Target
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Draws, Floats, Ints, Mask
from seasoncast.inference import tree
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, same_as
from seasoncast.inference.registry import entry_of, exact_posterior
from seasoncast.models import Model
from seasoncast.models.exact.marginals import AtLeast, Marginal, Points
from seasoncast.models.exact.posterior import REFERENCE_SEED, graph_draws
from seasoncast.models.forms import Form
from seasoncast.models.hooks import NamedEffect
from seasoncast.notes import Note, NoteKind, as_notes
from seasoncast.results import storage
from seasoncast.results.actuals import Actuals, actuals_of
from seasoncast.results.panel_draws import PanelDraws
from seasoncast.results.predictive import OnOneCalendar, beyond_the_draws, cautions_of_reading, chance_of
from seasoncast.results.question import Question
from seasoncast.results.scenarios import KnownDraws, LineDraws
from seasoncast.results.table import Figures, PeriodFigures

# An exact fit's draws take the shape of a default NUTS run: (chain, draw).
EXACT_DRAWS_SHAPE = (4, 1000)

# A difference of two values of a CDF has rounding errors beyond this.
CHANCE_DIGITS = 9

RANGE_BELOW_SO_FAR = Note(
    NoteKind.RANGE_BELOW_SO_FAR,
    "This model allows negative periods, so its range is cut off at the sum so far. Prefer another.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class OneSeries(OnOneCalendar):
    """One model's posterior for one series. It has an ``exact`` posterior, or ``draws``, or both."""

    model: Model
    series: Series = field()
    draws: DataTree | None = None
    notes: Sequence[str] = ()
    unique_id: object = None  # its name as the file has it, which may be a number; by default, the series' own

    @classmethod
    def solved(cls, model: Model, series: Series, seed: int = 0, notes: Sequence[str] = ()) -> Self:
        """Return a model's exact fit of a series."""
        exact = exact_posterior(model, series)
        return cls(model=model, series=series, method="exact", seed=seed, exact=exact, notes=notes)

    @property
    @override
    def names(self) -> pd.Index:
        return pd.Index([self.series.name if self.unique_id is None else self.unique_id])

    @override
    def series_at(self, position: int) -> Series:
        return self.series

    @override
    def select(self, position: int) -> Self:
        return self

    @override
    def alone(self, what: str) -> Self:
        return self

    @override
    def named(self, name: str) -> Self:
        return replace(self, series=replace(self.series, name=name), unique_id=None)

    @property
    @override
    def guide(self) -> Self:
        return self

    @property
    @override
    def data(self) -> Series:
        return self.series

    @cached_property
    @override
    def line_draws(self) -> LineDraws:
        draws = self.owners_draws()
        future = draws["future"] if self.exact else self.idata["predictions"]["future"]
        known = self.series.known_in(self.series.steps)
        of_known = {}
        if reported := [place for place, each in enumerate(known) if each.slot in self.steps]:
            own = (draws[name][:, reported] for name in ("known_amount", "known_added"))
            of_known[0] = KnownDraws([known[place] for place in reported], *own)
        return LineDraws(list(self.names), self.steps, _still_to_come(self, future)[:, None], of_known)

    @override
    def informed_lines(self) -> list[Series]:
        return [self.series] if self.series.plan or self.series.known else []

    @override
    def owners_draws(self) -> Draws:
        return self.exact.sample if self.exact else tree.posterior_draws(self.idata)

    # ---- The draws, and whether to trust them ----

    @cached_property
    @override
    def idata(self) -> DataTree:
        if self.draws is not None or self.exact is None:
            return self.draws
        draws = graph_draws(self.exact, int(np.prod(EXACT_DRAWS_SHAPE)), np.random.default_rng(self.seed))
        chains = {name: values.reshape(*EXACT_DRAWS_SHAPE, *values.shape[1:]) for name, values in draws.items()}
        return tree.assemble(self.model, self.series, chains, {"diverging": np.zeros(EXACT_DRAWS_SHAPE, bool)})

    @cached_property
    @override
    def joint(self) -> PanelDraws:
        return joint_draws({self.series.name: self}, self.idata)

    @override
    def stored(self) -> storage.Stored:
        notes = self.notes if self.built is None else (*self.notes, storage.GRAPH_NOT_SAVED)
        return storage.of_series(self.model, self.series, self.idata, notes, method=self.method, seed=self.seed)

    @cached_property
    @override
    def cautions(self) -> list[Note]:
        found: list[str] = [*self.failures, *self.model.cautions(self.model.as_seen(self.series))]
        found += _ignored(self.model, self.series)
        found += self.model.path_cautions(self.paths)
        if self.exact:
            found += self.exact.cautions()
        if self.cannot_fall and self._model_total.ppf(DEFAULT_QUANTILES[0]) < self.series.so_far:
            found.append(RANGE_BELOW_SO_FAR)
        return as_notes(found)

    @property
    @override
    def how(self) -> str:
        return f"exact ({self.exact.how})" if self.exact else super().how

    # ---- The tables ----

    @override
    def actuals(self, span: Span, aim: Target | None) -> Actuals:
        if self.parts is None:
            return actuals_of(self.ledger, span, aim)
        aim = None if isinstance(aim, Amount) else aim  # a number was each part's own
        by_part = actuals_of(Ledger.of_related(self.parts), span, aim)
        whole = by_part.combined(self.parts.hierarchy.weights[[0]], self.parts.ids)
        stated = dict(aim.of_sums) if isinstance(aim, Column) and span.name == OPEN_SEASON else {}
        return whole.with_targets({0: stated[()]}) if () in stated else whole  # the whole is named by no key

    @override
    def total_figures(self, actuals: Actuals, levels: Floats) -> Figures:
        (so_far,) = actuals.so_far
        total = self.total_of(actuals.span.holds(self.steps), so_far)
        chance = chance_of(total, actuals.own_target[0], so_far)
        nothing_more = np.diff(total.cdf(same_as(so_far)))
        return Figures(np.array([total.ppf(levels)], float), np.array([chance]), nothing_more.round(CHANCE_DIGITS))

    @override
    def forms(self) -> list[str]:
        if self.exact:
            return [str(self.exact.form_taken())]
        if self.refit:  # the earlier structural models had no other form
            return [Form.SMOOTH.value]
        return [str(self.model.form_taken(self.series, tree.posterior_draws(self.idata)))]

    @override
    def period_figures(self, levels: Floats) -> PeriodFigures:
        quantiles = [self.total_of(self.steps == slot, so_far=0.0).ppf(levels) for slot in self.steps]
        return PeriodFigures(self.steps, np.array([quantiles], float))

    @override
    def row_cautions(self) -> list[Sequence[str]]:
        return [(*self.cautions, *cautions_of_reading(self.series))]

    @override
    def reaching(self, question: Question) -> Self:
        series = question.reaching(self.series)
        if series.n_ahead == self.series.n_ahead:
            return self
        if self.exact is None:
            raise beyond_the_draws(series.n_ahead)
        return replace(self, series=series, exact=self.exact.solved_for(self.model.as_seen(series)), draws=None)

    # ---- The total and the periods to come ----

    @property
    @override
    def steps(self) -> Ints:
        return self.series.steps[: self.series.n_ahead]

    @property
    @override
    def cannot_fall(self) -> bool:
        """What was never negative cannot fall, whatever a model with Normal errors may think."""
        return self.series.cannot_fall

    @property
    def _missed_running(self) -> bool:
        """Whether the model has forecast a running period whole. Its draws are then cut down to what is left of it."""
        return self.model.as_seen(self.series) is not self.series

    @override
    def paths(self) -> Floats:
        future = self.exact.reference["future"] if self.exact else self.idata["predictions"]["future"]
        return _still_to_come(self, future)

    @override
    def some_paths(self, draws: int) -> Floats:
        if self.exact and not self._missed_running:  # far fewer than the reference draws will do
            return self.exact.joint(draws, np.random.default_rng(REFERENCE_SEED))["future"]
        return self.paths()

    @override
    def total(self) -> Marginal:
        return AtLeast(self._model_total, self.series.so_far) if self.cannot_fall else self._model_total

    @cached_property
    def _model_total(self) -> Marginal:
        """The total as the model has it, which may fall below the sum so far."""
        if self._missed_running:
            return Points.of_sample(self.series.so_far + self.paths()[:, : self.series.n_left].sum(axis=1))
        if self.exact:
            return self.exact.total()
        return Points.of_sample(self.idata["predictions"]["total"].to_numpy().ravel())

    @override
    def rest(self, chosen: Mask) -> Marginal:
        if self.exact and not self._missed_running:
            rest = self.exact.sum_of(np.isin(self.series.steps, self.steps[chosen]).astype(float))
        else:
            rest = Points.of_sample(self.paths()[:, chosen].sum(axis=1))
        return AtLeast(rest, 0.0) if self.cannot_fall else rest

    # ---- The model ----

    @override
    def named_effects(self) -> list[NamedEffect]:
        return self.model.effects(self.series)

    @override
    def effect_draws(self) -> Draws:
        return self.exact.reference if self.exact else tree.posterior_draws(self.idata)

    @cached_property
    @override
    def classical(self) -> dict[str, float]:
        method = entry_of(self.model).classical
        try:
            return {method.name: method.estimate(self.model, self.model.as_seen(self.series))} if method else {}
        except InputError:
            return {}

    @override
    def updated(self, value: float) -> OnOneCalendar:
        if self.refit and self.method == "exact":
            return self.refit().updated(value)
        if self.exact is None:
            return super().updated(value)
        longer = self.series.extended(value)
        exact = self.exact.updated(longer) or self.exact.solved_for(longer)
        return replace(self, series=longer, exact=exact, draws=None)


def _still_to_come(fit: OnOneCalendar, future: Floats) -> Floats:
    """Return a model's draws of its steps, (..., step), as paths: (draw, step), less any part that has come in."""
    series = fit.series
    paths = np.reshape(np.asarray(future), (-1, future.shape[-1]))[:, : series.n_ahead]
    has_missed_running = fit.model.as_seen(series) is not series
    return paths * series.still_to_come[: series.n_ahead] if has_missed_running else paths


def joint_draws(by_name: Mapping[str, OnOneCalendar], idata: DataTree) -> PanelDraws:
    """Return the draws that some series have from one model as a panel's, so that they can be added up."""
    paths = [_still_to_come(each, each.idata["predictions"]["future"]) for each in by_name.values()]
    series = {name: each.series for name, each in by_name.items()}
    totals = [each.so_far + own[:, : each.n_left].sum(axis=1) for each, own in zip(series.values(), paths, strict=True)]
    return PanelDraws.of_series(series, totals, paths, idata)


def _ignored(model: Model, series: Series) -> list[Note]:
    """Return a caution if the user named holidays, events or drivers, and the model takes no account of them."""
    has_days = series.calendar.unit in ("minute", "day", "week")
    named = {"holidays": series.holidays and has_days, "events": series.events, "drivers": series.drivers}
    ignored = [name for name, is_named in named.items() if is_named]
    if model.reads_calendar or not ignored:
        return []
    text = f"{model.name} takes no account of {' or '.join(ignored)}. structural does."
    return [Note(NoteKind.CALENDAR_IGNORED, text, ignored=ignored)]
