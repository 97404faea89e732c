"""What a forecast asks of a posterior, whether it is of one series, of a panel, or of several fits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from seasoncast.data import Related, Series
from seasoncast.data.caption import Caption
from seasoncast.data.hierarchy import Hierarchy
from seasoncast.data.ledger import Ledger
from seasoncast.data.scenarios import Scenario
from seasoncast.data.spans import OPEN_SEASON, Span, span_of
from seasoncast.data.targets import Amount, Target
from seasoncast.errors import InputError, unknown
from seasoncast.hints import DataArray, DataTree, Draws, Floats, Ints, Mask, PyMCModel, Weights
from seasoncast.inference.diagnostics import Diagnostics, diagnose
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, just_under, quantile_names
from seasoncast.models.exact.marginals import Linear, Marginal, point_mass
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.hooks import NamedEffect
from seasoncast.notes import Note, NoteKind, as_notes, kind_of
from seasoncast.remedies import Option, Remedy
from seasoncast.results.actuals import Actuals, target_for
from seasoncast.results.further import margin_fields, reach_fields, reachings, under_scenario, with_reached
from seasoncast.results.owners import owners_fields
from seasoncast.results.panel_draws import PanelDraws
from seasoncast.results.question import Question, TargetSpec
from seasoncast.results.running_totals import FAN_LEVELS, RunningTotals, running_totals
from seasoncast.results.scenarios import LineDraws, check_scenarios
from seasoncast.results.since import AtOneDate, with_since
from seasoncast.results.storage import Stored
from seasoncast.results.table import Fields, Figures, PeriodFigures, Tables, period_table, table_of, total_fields

# The method of draws that the user brought.
GIVEN_DRAWS = "given"
# Enough for a fan's edges to look smooth.
FAN_DRAWS = 8000
# The reader's notes that bear on a total, and so count among the cautions of its row in a table.
CAUTIONS_OF_READING = (
    NoteKind.MISSING_ASSUMED,
    NoteKind.LATE_START,
    NoteKind.TOTAL_DIFFERS,
    NoteKind.SUSPECT,
    NoteKind.STALE,
)
# With one of these notes, the draws are of a PyMC model that is not at hand.
OF_ANOTHER_GRAPH = (NoteKind.GRAPH_NOT_SAVED, NoteKind.JOINT_MODEL)


class Nesting(NamedTuple):
    """The positions of some other rows, by how they stand to one."""

    around: list[int]
    within: list[int]


class UnknownSeries(InputError, KeyError):
    """No series has that name. It is a KeyError too, since a mapping's ``get`` and ``in`` go by that."""

    __str__ = InputError.__str__  # a KeyError would show its message in quotes


def not_available(text: str, remedy: Remedy | None = None) -> InputError:
    """Return the refusal of something that a model or a result does not have."""
    return InputError(text, kind=NoteKind.NOT_AVAILABLE, remedy=remedy)


def beyond_the_draws(horizon: int) -> InputError:
    """Return the refusal of a total that lies further ahead than a fit's draws."""
    remedy = Remedy("Fit it with {}.", Option("horizon", horizon))
    return InputError("This fit's draws do not reach that far.", kind=NoteKind.BEYOND_HORIZON, remedy=remedy)


def cautions_of_reading(data: Series | Related) -> list[str]:
    """Return those of the reader's notes that bear on a total."""
    return [note for note in data.notes if kind_of(note) in CAUTIONS_OF_READING]


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictive(ABC):
    """The posterior predictive distribution of some *rows*, each of which is a series or a sum of series.

    Nothing is drawn until it is needed.
    """

    model: Any  # a Model or Hierarchical, or the name that asks for one to be picked for each series
    method: str
    seed: int
    built: PyMCModel | None = None  # the user's own PyMC model, if that is what was fitted
    earlier: AtOneDate | None = None  # the same as of an earlier date, to show how the forecasts have moved

    # ---- The rows ----

    @property
    @abstractmethod
    def names(self) -> pd.Index:
        """Each row's name."""

    @abstractmethod
    def series_at(self, position: int) -> Series:
        """Return one row's data, without fitting anything."""

    @abstractmethod
    def select(self, position: int) -> "OnOneCalendar":
        """Return the predictive distribution of one row."""

    def describe(self) -> str:
        """Return a sentence on what the data holds."""
        return f"{len(self.names):,} series"

    def at_hand(self, position: int) -> "OnOneCalendar | None":
        """Return :meth:`select`, unless that would take a new run of NUTS or data that is elsewhere."""
        return self.select(position)

    def nesting(self, position: int) -> Nesting:
        """Return the sums that a row is wholly in, and the rows that are wholly in it."""
        return Nesting(around=[0] * (self.lead is not None), within=[])

    def position_of(self, name: object) -> int:
        """Return the position of the row that has a name."""
        texts = self.names.astype(str).tolist()
        if str(name) not in texts:
            raise UnknownSeries(unknown("series", name, texts).note)
        return texts.index(str(name))

    @property
    def lead(self) -> "OnOneCalendar | None":
        """The row that a summary opens with: the one series, or the whole. Unrelated series have none."""
        return None

    @property
    def hierarchy(self) -> Hierarchy | None:
        """The sums of related series."""
        return None

    @property
    def cohorts(self) -> Any:  # noqa: ANN401 - its class extends this one
        """The same rows as a ``CohortRows``, if they are of cohorts."""
        return None

    def check_scenarios(self, scenarios: Sequence[Scenario]) -> None:
        """Refuse a change that names no series or no known amount, or that gives one amount to several series."""
        if scenarios:
            names = self.names if self.hierarchy is None else self.hierarchy.names[self.hierarchy.sum_count :]
            is_wanted = any(change.lost for scenario in scenarios for change in scenario.changes)
            check_scenarios(scenarios, list(names), self.known_names() if is_wanted else [], self.hierarchy)

    def known_names(self) -> list[str]:
        """Return the name of each known amount that is still to come."""
        names = []
        for position in range(len(self.names)):
            with suppress(InputError):  # that series' status says why
                names += [each.name for each in self.series_at(position).known]
        return names

    def with_each_fit(self, change: "Callable[[OnOneCalendar], OnOneCalendar]") -> "Predictive":
        """Return the same rows with a change made to each fit that is behind them."""
        raise not_available("These series have no fits to change. Run them again with the options that you want.")

    def stand_in_whole(self, question: Question) -> "tuple[OnOneCalendar, Tables] | None":
        """Return a fit of the sum of series that were fitted apart, and its rows, if a page should open with one."""
        return None

    @property
    def joint(self) -> PanelDraws:
        """Joint draws of the series, from which any sum of them can be forecast."""
        remedy = Remedy(
            "Pick one, as in forecast[{}], or fit them with {}.", repr(self.names[0]), Option("together", True)
        )
        raise not_available("These series were fitted apart, so they have no whole.", remedy)

    def alone(self, what: str) -> "OnOneCalendar":
        """Return one series' own posterior, for ``what`` needs one, or refuse."""
        raise not_available(f"{what} takes one series at a time. Pick one, as in forecast[{self.names[0]!r}].")

    @property
    @abstractmethod
    def posteriors(self) -> Mapping[str, "OnOneCalendar"]:
        """Each model's whole posterior, by what its variables' names begin with in :attr:`idata`."""

    # ---- The tables ----

    @abstractmethod
    def tabulate(self, question: Question) -> Tables:
        """Return the rows that answer a question."""

    def answer(self, question: Question) -> Tables:
        """Return :meth:`tabulate`'s rows, with what each was forecast at on any earlier date."""
        tables = self.tabulate(question)
        return tables if self.earlier is None else with_since(tables, self, self.earlier)

    def stored(self) -> Stored:
        """Return all that a file must hold to give the same figures."""
        raise not_available("This forecast has no draws to save. Save a fit of it.")

    def sharing(self) -> pd.DataFrame:
        """Return the scale of each thing that pooled series share, at each level. It is empty if none are pooled."""
        return pd.DataFrame(index=pd.Index([], name="level"))

    # ---- The draws, and whether to trust them ----

    @property
    @abstractmethod
    def idata(self) -> DataTree:
        """The draws, in ArviZ's groups."""

    @abstractmethod
    def labelled_paths(self) -> DataArray:
        """Return draws of what is still to come: (draw, series, period)."""

    @property
    @abstractmethod
    def notes(self) -> Sequence[str]:
        """Choices that were made on the user's behalf."""

    @property
    def cautions(self) -> list[Note]:
        """What to know before acting on any of the rows."""
        return self.failures

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        """R-hat, effective sample sizes and divergences; None for exact draws."""
        return None if self.method == "exact" else diagnose(self.idata)

    @property
    def failures(self) -> list[Note]:
        """A caution if NUTS did not converge. A note that a joint model did not holds for each of its series."""
        of_the_whole = as_notes(note for note in self.notes if kind_of(note) is NoteKind.NOT_CONVERGED)
        return of_the_whole or (self.diagnostics.cautions if self.diagnostics else [])

    @property
    def is_of_own_graph(self) -> bool:
        """Whether the draws are of a user's PyMC model, so that fitting ``model`` again would not repeat them."""
        return self.built is not None or any(kind_of(note) in OF_ANOTHER_GRAPH for note in self.notes)

    # ---- In words ----

    @property
    def how(self) -> str:
        """The method."""
        if self.method == GIVEN_DRAWS:
            return f"from your own draws ({self.diagnostics})"
        if self.method == "exact":
            return "exact (from saved draws)"
        return f"{self.method.upper()} with seed {self.seed} ({self.diagnostics})"

    @property
    def fits_at_hand(self) -> Sequence["OnOneCalendar"]:
        """The fits that have been made, whose models and priors a summary can give."""
        return []

    @property
    @abstractmethod
    def caption(self) -> Caption:
        """The title and the unit that the data came with."""


@dataclass(frozen=True, eq=False, kw_only=True)
class OnOneCalendar(Predictive):
    """Rows that are weighted sums of the series of one posterior. One series is the sum of itself.

    What speaks of *the* series or *the* total is of the first row.
    """

    exact: Posterior | None = None  # of one series, if that is the method
    parts: Related | None = None  # if one series is their sum, its target and last total are known only if theirs are
    # For draws that an earlier release saved: fits today's model, for whatever needs more than the draws.
    refit: "Callable[[], OnOneCalendar] | None" = None

    @property
    @abstractmethod
    def data(self) -> Series | Related:
        """What the model was fitted to."""

    @cached_property
    def ledger(self) -> Ledger:
        """The series that the rows add up. By default there is just the one."""
        return Ledger.of_series(self.series)

    @property
    def template(self) -> Series:
        """A series that has the ledger's calendar, and the first value that any of its series has."""
        return self.ledger.template

    @property
    def weights(self) -> Weights:
        """What each of the ledger's series counts for in each row."""
        return np.ones((1, 1))

    @property
    @abstractmethod
    def line_draws(self) -> LineDraws:
        """Joint draws of the ledger's series."""

    @abstractmethod
    def informed_lines(self) -> list[Series]:
        """Return the ledger's series, or none unless some have a plan or known amounts."""

    @abstractmethod
    def owners_draws(self) -> Draws:
        """Return draws of the variables of the ledger's plans and known amounts, among any others."""

    def counts_at(self, position: int) -> Floats:
        """Return what each of the series that have joint draws counts for in a row."""
        return np.ones(1)

    @cached_property
    def series(self) -> Series:
        """The first row's data."""
        return self.series_at(0)

    @property
    def season(self) -> str:
        """The name of what the first row totals."""
        return self.series.season

    @property
    def lead(self) -> "OnOneCalendar":
        """The first row."""
        return self.select(0)

    @property
    @abstractmethod
    def guide(self) -> "OnOneCalendar":
        """A fit of the first row's history alone, for what needs a model to fit again or to take apart."""

    @property
    def posteriors(self) -> Mapping[str, "OnOneCalendar"]:
        """The one posterior."""
        return {"": self}

    @property
    def caption(self) -> Caption:
        """The title and the unit that the data came with."""
        return self.template.caption

    @property
    def fits_at_hand(self) -> Sequence["OnOneCalendar"]:
        """The one fit."""
        return [self]

    def with_each_fit(self, change: "Callable[[OnOneCalendar], OnOneCalendar]") -> Predictive:
        """Return this fit, changed."""
        return change(self)

    @property
    def is_replayable(self) -> bool:
        """Whether fitting ``model`` to ``data`` would give these rows again."""
        return not self.is_of_own_graph

    def describe(self) -> str:
        """Return a sentence on what the data holds."""
        return self.data.describe()

    @abstractmethod
    def named(self, name: str) -> Self:
        """Return the first row under another name."""

    # ---- The tables ----

    @abstractmethod
    def actuals(self, span: Span, aim: Target | None) -> Actuals:
        """Return what is known of a span in each row."""

    @abstractmethod
    def total_figures(self, actuals: Actuals, levels: Floats) -> Figures:
        """Return each row's quantiles and chance, for the total of the span that ``actuals`` is of."""

    @abstractmethod
    def period_figures(self, levels: Floats) -> PeriodFigures:
        """Return each row's quantiles of what is still to come in each period."""

    @abstractmethod
    def forms(self) -> list[str]:
        """Return how each row was taken. A sum, and a model that has no forms, give nothing."""

    @abstractmethod
    def row_cautions(self) -> list[Sequence[str]]:
        """Return each row's cautions."""

    @abstractmethod
    def reaching(self, question: Question) -> Self:
        """Return this or, if a question goes beyond its horizon, the same with a longer one."""

    def tabulate(self, question: Question) -> Tables:
        """Return the rows that answer a question."""
        further = self.reaching(question)
        series = further.series
        aim = target_for(self.template, question.target)
        season_end = (series.n_past + 1) * series.period
        pieces = []
        changed = []
        reach = target_for(self.template, question.reach) if question.reach else None
        reached = reachings(self, reach) if reach and not self.failures else None
        for span in question.spans(series):
            # Within the open season the shorter horizon answers, so that a further total does not move those figures.
            predictive = self if span.after <= season_end else further
            actuals = predictive.actuals(span, aim)
            figures = predictive.total_figures(actuals, question.worked_levels)
            # These come after the figures, since one pass over a panel's series gathers both.
            labels = {"position": np.arange(len(self.names)), "form": self.forms()}
            fields = total_fields(actuals, figures, question, series, self.row_cautions(), tuple(self.failures))
            if span.name == OPEN_SEASON and not self.failures:
                fields |= self._open_season_fields(actuals, fields) | (
                    reach_fields(series, *reached) if reached else {}
                )
            pieces.append(fields | labels)
            for scenario in () if self.failures else question.scenarios:
                moved, difference = under_scenario(predictive, scenario, actuals, figures, question.worked_levels)
                fields = total_fields(replace(actuals, cautions={}), moved, question, series, [()] * len(self.names))
                changed.append(fields | difference | labels)
        about = {"model": self.model.name, "method": self.method}
        rows = table_of(pieces).assign(**about)
        scenarios = table_of(changed).assign(**about) if changed else None

        periods = None
        if question.periods:
            periods = further.period_rows(question)
            periods = periods.iloc[:0] if self.failures else periods
            periods = with_reached(periods, series, reached[1]) if reached else periods
        notes = [*self.data.notes, *self.notes]
        return Tables(question, rows, periods, notes=notes, scenarios=scenarios).labelled(unique_id=self.names)

    def _open_season_fields(self, actuals: Actuals, fields: Fields) -> Fields:
        """Return the fields of any plan and known amounts, and those of any margins."""
        found: Fields = {}
        if lines := self.informed_lines():
            known = self.line_draws.known if any(line.known for line in lines) else {}
            found |= owners_fields(lines, self.weights, self.owners_draws(), known, fields)
        if actuals.is_profit.any():
            draws = self.line_draws
            so_far = self.ledger.stretch(actuals.span.first, actuals.span.after).amounts.sum(axis=1)
            found |= margin_fields(so_far + draws.future @ actuals.span.holds(draws.slots), self.weights, actuals)
        return found

    def period_rows(self, question: Question) -> pd.DataFrame:
        """Return the rows of the periods to come, whether or not the draws are to be trusted."""
        return period_table(self.ledger, self.weights, self.period_figures(question.worked_levels), question)

    # ---- The first row ----

    @property
    @abstractmethod
    def steps(self) -> Ints:
        """The slots of the periods to come."""

    @abstractmethod
    def paths(self) -> Floats:
        """Return joint draws of what is still to come in each of :attr:`steps`: (draw, step)."""

    @abstractmethod
    def total(self) -> Marginal:
        """Return the distribution of the open season's total."""

    @abstractmethod
    def rest(self, chosen: Mask) -> Marginal:
        """Return the distribution of what is still to come in some of :attr:`steps`."""

    @abstractmethod
    def named_effects(self) -> list[NamedEffect]:
        """Return the effects that the series has: of events, drivers, weekdays and holidays."""

    @abstractmethod
    def effect_draws(self) -> Draws:
        """Return draws of the variables that hold those effects."""

    @property
    def cannot_fall(self) -> bool:
        """Whether quantiles must be held at or above the sum so far, which the draws may not keep to."""
        return False

    def total_of(self, chosen: Mask, so_far: float) -> Marginal:
        """Return the distribution of ``so_far`` and what is still to come in some of :attr:`steps`.

        The rest of the open season is always read from :meth:`total`, so that every way of asking gets one answer.
        """
        if not chosen.any():  # such as a day that is closed
            return point_mass(so_far)
        if np.array_equal(chosen, self.steps // self.series.period == self.series.n_past):
            return Linear(self.total(), shift=so_far - self.series.so_far)
        return Linear(self.rest(chosen), shift=so_far)

    def total_between(self, first: str, last: str) -> Marginal:
        """Return the distribution of the sum of a run of periods to come, which is named by its first and last."""
        labels = self.series.labels(self.steps)
        for label in (first, last):
            if label not in labels:
                raise unknown("period to come", label, labels)
        slots = self.steps[labels.index(first) : labels.index(last) + 1]
        if not len(slots):
            raise InputError(f"The interval ends ({last}) before it starts ({first}). Swap the two.")
        amounts = self.ledger.stretch(0, int(slots[-1]) + 1).amounts[:, slots].sum(axis=1)  # (series,)
        return self.total_of(np.isin(self.steps, slots), float((self.weights @ amounts)[0]))

    def updated(self, value: float) -> "OnOneCalendar":
        """Return the exact posterior with the next period's value taken in."""
        raise not_available("Only an exact fit of one series can be updated. Fit the longer data instead.")

    def amount_of(self, target: TargetSpec) -> float | None:
        """Return what a target comes to in the open season. One that is named, and cannot be known, is refused."""
        aim = target_for(self.series, target)
        if aim is None or isinstance(aim, Amount):
            return None if aim is None else aim.value
        actuals = self.actuals(span_of(self.series, OPEN_SEASON), aim)
        if not np.isnan(actuals.own_target[0]):
            return float(actuals.target[0])
        if target is None:
            return None
        text = f"It has no {aim.name!r} for {self.series.season}. Give a number."
        raise InputError(actuals.cautions.get(0, text), kind=NoteKind.NO_TARGET)

    def chance_of_meeting(self, amount: float) -> float:
        """Return the chance that the open season's total is an amount or more; for a cost, that amount or less."""
        actuals = self.actuals(span_of(self.series, OPEN_SEASON), Amount(amount))
        if actuals.is_cost[0]:
            return float(self.total_figures(actuals, np.array(DEFAULT_QUANTILES)).chance[0])
        return chance_of(self.total(), amount, self.series.so_far)

    def effects(self, levels: Floats, kinds: Sequence[str] | None = None) -> pd.DataFrame:
        """Return the quantiles of each effect, or of those of some ``kinds``, as a fractional change."""
        effects = [effect for effect in self.named_effects() if kinds is None or effect.kind in kinds]
        draws = self.effect_draws() if effects else {}
        effects = [effect for effect in effects if effect.variable in draws]  # an older file may lack some
        changes = [np.expm1(each.step * np.quantile(draws[each.variable][:, each.element], levels)) for each in effects]
        index = pd.Index([effect.name for effect in effects], name="effect")
        about = pd.DataFrame([(effect.kind, effect.per) for effect in effects], index, ["kind", "per"])
        return about.assign(**dict(zip(quantile_names(levels), np.reshape(changes, (-1, len(levels))).T, strict=True)))

    @property
    def classical(self) -> dict[str, float]:
        """The source's non-Bayesian estimate of the total, by name, where there is one."""
        return {}

    def running_totals(self, draws: int = FAN_DRAWS) -> RunningTotals:
        """Return past seasons' running totals and the range of the open one's, from about so many draws."""
        total = self.total().ppf(FAN_LEVELS)
        return running_totals(self.series, self.steps, self.some_paths(draws), total, self.cannot_fall)

    def labelled_paths(self) -> DataArray:
        """Return :meth:`paths` with its labels: (draw, series, period)."""
        return labelled(self.paths()[:, None], self.names[:1], self.series.labels(self.steps))

    def some_paths(self, draws: int) -> Floats:
        """Return about so many of :meth:`paths`."""
        paths = self.paths()
        return paths[:: max(len(paths) // draws, 1)]


def labelled(paths: Floats, names: pd.Index, periods: list[str]) -> DataArray:
    """Return draws of what is still to come, (draw, series, period), with their labels."""
    import xarray as xr

    coords = {"draw": np.arange(len(paths)), "series": names.to_numpy(), "period": periods}
    return xr.DataArray(paths, coords, dims=list(coords), name="future")


def chance_of(total: Marginal, target: float, so_far: float) -> float:
    """Return the probability that a total is a target or more, or NaN without a target."""
    return np.nan if np.isnan(target) else float(np.clip(1 - total.cdf(just_under(target, so_far)), 0, 1))
