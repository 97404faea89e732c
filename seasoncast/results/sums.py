"""The predictive distribution of weighted sums of a panel's series, from their joint draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, override

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Related, Series
from seasoncast.data.hierarchy import ALL, Hierarchy, key_text
from seasoncast.data.ledger import Ledger
from seasoncast.data.spans import OPEN_SEASON, Span
from seasoncast.data.targets import Amount, Column, Target
from seasoncast.errors import InputError, unknown
from seasoncast.hints import DataArray, DataTree, Draws, Floats, Ints, Mask, Weights
from seasoncast.inference import tree
from seasoncast.inference.diagnostics import Diagnostics
from seasoncast.models import Structural
from seasoncast.models.exact.marginals import Marginal, Points
from seasoncast.models.hooks import NamedEffect
from seasoncast.models.structural.pooling.about import CAUTION_KINDS, named_effects, own_cautions, shared_cautions
from seasoncast.models.structural.pooling.model.owners import KEPT
from seasoncast.models.structural.pooling.model.settings import PooledSettings
from seasoncast.notes import Note, NoteKind, as_notes, kind_of
from seasoncast.results import storage
from seasoncast.results.actuals import Actuals, actuals_of, actuals_of_parts
from seasoncast.results.one_series import OneSeries
from seasoncast.results.panel_draws import LazyPanelDraws, PanelDraws
from seasoncast.results.predictive import (
    Nesting,
    OnOneCalendar,
    Predictive,
    UnknownSeries,
    beyond_the_draws,
    labelled,
    not_available,
)
from seasoncast.results.question import Question
from seasoncast.results.scenarios import KnownDraws, LineDraws
from seasoncast.results.table import Figures, PeriodFigures, Tables, sorted_quantiles

HOLDS_A_LATE_PART = Note(
    NoteKind.STOPS_EARLY, "Some parts have periods still to report. Those are forecast, and are not in the sum so far."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sums(OnOneCalendar):
    """Every sum and part of a panel's hierarchy or, given ``counts`` and a ``name``, one weighted sum."""

    shared: PanelDraws
    counts: Floats | None = None  # (series,) what each series counts for in the one sum
    name: str = ""

    @classmethod
    def of(cls, predictive: Predictive) -> Self:
        """Return every sum and part of the series that have joint draws in any predictive distribution."""
        fitted = {name: getattr(predictive, name) for name in ("model", "method", "seed", "built")}
        return cls(shared=predictive.joint, **fitted)

    def one(self, counts: Floats, name: str) -> Self:
        """Return one weighted sum of the panel's series."""
        return replace(self, counts=counts, name=name, earlier=None)

    def summed(self, names: Sequence[object], keys: Mapping[str, object]) -> Self:
        """Return the sum of the series that are in any of some rows, and have the given values of some keys."""
        rows = [self.position_of(name) for name in names or [ALL]]
        is_member = np.any([self.counts_at(row) for row in rows], axis=0)
        costs = np.zeros(len(is_member), bool) if self.hierarchy.costs is None else self.hierarchy.costs
        words = [" + ".join(self.names[rows])] if names or not keys else []
        for key, wanted in keys.items():
            if key not in self.data.hierarchy.keys:
                raise unknown("key", key, self.data.hierarchy.keys.columns)
            own = self.data.hierarchy.keys[key].map(key_text)
            values = [key_text(each) for each in (wanted if isinstance(wanted, list | set | tuple) else [wanted])]
            for value in set(values) - set(own):
                raise unknown(key, value, own.unique())
            is_member &= own.isin(values).to_numpy()
            words.append(" + ".join(values))
        if not is_member.any():
            raise InputError(f"No series is in all of {wording.listed(words)}. Ask for fewer.", kind=NoteKind.NO_DATA)
        is_profit = (is_member & ~costs).any()
        return self.one(is_member * np.where(costs & is_profit, -1.0, 1.0) + 0.0, ", ".join(words))

    @property
    @override
    def data(self) -> Related:
        return self.shared.panel

    @property
    @override
    def joint(self) -> PanelDraws:
        return self.shared

    @property
    @override
    def names(self) -> pd.Index:
        return self.data.hierarchy.names if self.counts is None else pd.Index([self.name])

    @cached_property
    def _members(self) -> Ints | slice:
        """The series that any row counts."""
        if self.counts is None:
            return slice(None)
        return np.flatnonzero(self.counts) if self.counts.any() else np.zeros(1, int)

    @cached_property
    @override
    def weights(self) -> Weights:
        from scipy import sparse

        if self.counts is None:
            return self.data.hierarchy.weights
        counts = self.counts[self._members]
        return sparse.csr_array((counts, np.arange(len(counts)), [0, len(counts)]))

    @cached_property
    @override
    def ledger(self) -> Ledger:
        return Ledger.of_related(self.data, self._members)

    @property
    @override
    def template(self) -> Series:
        return self.data.template

    @property
    @override
    def hierarchy(self) -> Hierarchy:
        return self.data.hierarchy

    @property
    def _positions(self) -> list[int]:
        """Those of the ledger's series, in the panel."""
        return np.arange(len(self.data))[self._members].tolist()

    @cached_property
    @override
    def line_draws(self) -> LineDraws:
        draws = self.owners_draws()
        of_known = {}
        for place, position in enumerate(self._positions):
            if self.data.extras[position].known and (known := self.data.series(position).known_in(self._slots)):
                own = (draws[name][:, place, : len(known)] for name in ("known_amount", "known_added"))
                of_known[place] = KnownDraws(known, *own)
        return LineDraws(list(self.data.ids[self._members]), self._slots, self._future, of_known)

    @override
    def known_names(self) -> list[str]:
        return [known.name for each in self.data.extras for known in each.known]

    @override
    def informed_lines(self) -> list[Series]:
        return [self.data.series(position) for position in self._positions] if self.data.is_informed else []

    @override
    def owners_draws(self) -> Draws:
        posterior = self.shared.idata["posterior"]
        names = [name for name in KEPT if name in posterior]
        return tree.flatten({name: posterior[name].to_numpy()[:, :, self._members] for name in names})

    @override
    def counts_at(self, position: int) -> Floats:
        return self.data.hierarchy.weights[[position]].toarray()[0] if self.counts is None else self.counts

    @override
    def nesting(self, position: int) -> Nesting:
        is_member = self.counts_at(position) != 0
        holds = abs(self.hierarchy.weights)  # (row, series)
        sizes = holds.sum(axis=1)
        shared = holds @ is_member.astype(float)
        is_around = (shared == is_member.sum()) & (sizes > shared)
        is_within = (shared == sizes) & (is_member.sum() > shared)
        is_within[-len(is_member) :] = is_member & (position < self.hierarchy.sum_count)  # even a sum's only part
        return Nesting(np.flatnonzero(is_around).tolist(), np.flatnonzero(is_within).tolist())

    @override
    def position_of(self, name: object) -> int:
        try:
            return self.data.hierarchy.row_named(name) if self.counts is None else super().position_of(name)
        except InputError as error:
            raise UnknownSeries(error.note) from None

    @override
    def select(self, position: int) -> Self:
        return self.one(self.counts_at(position), self.names[position]) if self.counts is None else self

    @override
    def describe(self) -> str:
        return (self.data if self.counts is None else self.series).describe()

    @override
    def named(self, name: str) -> Self:
        return self.one(self.counts_at(0), name)

    @override
    def series_at(self, position: int) -> Series:
        counts = self.counts_at(position)
        if (part := _only_part(counts)) is not None:
            series = replace(self.data.series(part), name=self.names[position])
        else:
            members = np.flatnonzero(counts) if counts.any() else np.zeros(1, int)
            series = self.data.sum(members, counts[members], self.names[position])
        return replace(series, target=self.data.template.target) if self._is_whole(counts) else series

    def _is_whole(self, counts: Floats) -> bool:
        return np.array_equal(counts, self.hierarchy.signs[:, 0])

    @override
    def alone(self, what: str) -> OnOneCalendar:
        text = f"{what} takes a series that was fitted by itself. For a panel, give seasoncast.to_arviz(fit) to ArviZ."
        raise not_available(text)

    @property
    @override
    def posteriors(self) -> Mapping[str, OnOneCalendar]:
        return {"": replace(self, counts=None, name="")}

    @cached_property
    @override
    def guide(self) -> OneSeries:
        series = (
            whole_with_events(self.data) if self._is_whole(self.counts_at(0)) else replace(self.series, horizon=None)
        )
        return OneSeries.solved(Structural(), series)

    @property
    @override
    def is_replayable(self) -> bool:
        return self.counts is None and super().is_replayable

    # ---- The draws, and whether to trust them ----

    @cached_property
    @override
    def idata(self) -> DataTree:
        """The panel's draws or, for one sum, its own ``total``, ``future`` and any ``effect``."""
        import xarray as xr

        if self.counts is None:
            return self.shared.idata
        chains = self.shared.idata["predictions"].sizes["chain"]

        def group(draws: Draws) -> "xr.Dataset":
            by_chain = {name: values.reshape(chains, -1, *values.shape[1:]) for name, values in draws.items()}
            dims = {"future": ("step",), "effect": ("effect_label",)}
            return tree.dataset(by_chain, dims, {"step": self.series.labels(self.steps)})

        total = {"total": self._total_draws}
        posterior = group(total | self.effect_draws())
        return xr.DataTree.from_dict({"posterior": posterior, "predictions": group(total | {"future": self.paths()})})

    @property
    @override
    def diagnostics(self) -> Diagnostics | None:
        """Those of the whole model."""
        return None if self.method == "exact" else self.shared.diagnostics

    @override
    def stored(self) -> storage.Stored:
        row = None if self.counts is None else {"name": self.name, "counts": self.counts}
        notes = [] if self.built is None else [storage.GRAPH_NOT_SAVED]
        return storage.of_panel(self.model, self.shared, notes, method=self.method, seed=self.seed, row=row)

    @property
    @override
    def notes(self) -> list[Note]:
        return as_notes(note for note in self.shared.about.notes if kind_of(note) not in CAUTION_KINDS)

    @property
    @override
    def cautions(self) -> list[Note]:
        return as_notes(self._shared_cautions if self.counts is None else self.row_cautions()[0])

    @property
    def _shared_cautions(self) -> tuple[Note, ...]:
        return (*self.failures, *shared_cautions(self.shared.about))

    @property
    @override
    def how(self) -> str:
        return "empirical Bayes with a variational step" if self._is_fast_posterior else super().how

    @property
    def _is_fast_posterior(self) -> bool:
        """Whether the draws are of the pooled model's own posterior, which can be solved again."""
        return self.method == "exact" and self.model.name == PooledSettings.name

    @override
    def sharing(self) -> pd.DataFrame:
        if not self.shared.about.sizes:
            return super().sharing()
        levels = self.shared.idata["constant_data"]["tier"].to_numpy()
        return pd.DataFrame(self.shared.about.sizes, pd.Index(levels, name="level"))

    # ---- The tables ----

    @override
    def tabulate(self, question: Question) -> Tables:
        if question.needs_paths or self.data.is_informed or self.hierarchy.costs is not None:
            self.shared.idata  # noqa: B018 - made first, so that the totals are read from them and not drawn twice
        tables = replace(super().tabulate(question), notes=[*self.data.notes, *self.shared.about.notes])
        if self.counts is not None:
            return tables
        keys = self.data.hierarchy.rows
        return replace(tables.labelled(level=keys.index.get_level_values("level")), keys=keys)

    @override
    def answer(self, question: Question) -> Tables:
        """In a profit and loss, a sum that only repeats another row is left out. It can still be asked for by name."""
        tables = super().answer(question)
        is_profit_and_loss = self.counts is None and self.hierarchy.costs is not None
        return tables.without(self.hierarchy.is_repeat) if is_profit_and_loss else tables

    @override
    def actuals(self, span: Span, aim: Target | None) -> Actuals:
        """A sum's target is that of its parts, but a number is the first row's alone."""
        costs = None if self.hierarchy.costs is None else self.hierarchy.costs[self._members]
        parts = actuals_of_parts(self.data, span, aim) if self.counts is None else actuals_of(self.ledger, span, aim)
        actuals = parts.combined(self.weights, self.data.ids[self._members], costs)
        if isinstance(aim, Column) and aim.of_sums and span.name == OPEN_SEASON:
            return actuals.with_targets(self._targets_of_sums(aim))
        return actuals.against(aim) if isinstance(aim, Amount) else actuals

    def _targets_of_sums(self, aim: Column) -> dict[int, float]:
        """Return the figures that a file of targets has for sums, by the rows that have just those series."""
        keys = self.hierarchy.keys.map(lambda value: key_text(value).casefold())
        in_rows = [
            self.counts_at(row) != 0 for row in range(1 if self.counts is not None else self.hierarchy.sum_count)
        ]
        found: dict[int, float] = {}
        for named, amount in aim.of_sums:
            is_member = np.all(
                [np.ones(len(keys), bool), *(keys[key] == value.casefold() for key, value in named)], axis=0
            )
            found |= {row: amount for row, own in enumerate(in_rows) if np.array_equal(own, is_member)}
        return found

    @override
    def total_figures(self, actuals: Actuals, levels: Floats) -> Figures:
        summarise = partial(_figures, levels, actuals)
        if actuals.span.name == OPEN_SEASON and self.counts is None:
            figures = self.shared.summaries(summarise)
        elif actuals.span.name == OPEN_SEASON:
            figures = summarise(self._total_draws[None], np.zeros(1, int))
        else:
            rests = self._future @ actuals.span.holds(self._slots).astype(float)  # (draw, series)
            figures = summarise(actuals.so_far[:, None] + self.weights @ rests.T, np.arange(len(self.names)))
        return Figures(figures[:, :-3], *figures[:, -3:].T)

    @override
    def period_figures(self, levels: Floats) -> PeriodFigures:
        future = self._future
        by_step = [sorted_quantiles(np.sort(self.weights @ draws), levels) for draws in future.T]
        return PeriodFigures(self._slots, np.stack(by_step, axis=1), self.weights @ future.mean(axis=0))

    @override
    def row_cautions(self) -> list[Sequence[str]]:
        shared = self._shared_cautions
        own = own_cautions(self.data, self.shared.about)
        is_late = abs(self.weights) @ self.data.is_late[self._members].astype(float) > 0
        return [
            (*shared, *(own.get(part, ()) if part is not None else [HOLDS_A_LATE_PART] * late))
            for part, late in zip(self._parts, is_late.tolist(), strict=True)
        ]

    @override
    def forms(self) -> list[str]:
        forms = self.shared.about.forms
        return [forms[part] if forms and part is not None else "" for part in self._parts]

    @property
    def _parts(self) -> list[int | None]:
        """Each row's position among the panel's series, or None if it is a sum."""
        if self.counts is not None:
            return [_only_part(self.counts)]
        return [*[None] * self.data.hierarchy.sum_count, *range(len(self.data))]

    @override
    def reaching(self, question: Question) -> Self:
        horizon = question.horizon_for(self.data)
        if horizon is None or horizon <= self.data.whole.n_ahead:
            return self
        if not self._is_fast_posterior:
            raise beyond_the_draws(horizon)
        return replace(self, shared=LazyPanelDraws(self.model, self.data.with_horizon(horizon)))

    # ---- The first row ----

    @property
    def _slots(self) -> Ints:
        """The slots in which any of the panel's series has something to come."""
        self.shared.idata  # noqa: B018 - the pass that makes the draws gathers `about` too
        return np.array(self.shared.about.steps)

    @property
    def _future(self) -> Floats:
        """Draws of the ledger's series: (draw, series, slot)."""
        return self.shared.predicted("future")[:, self._members]

    @cached_property
    def _total_draws(self) -> Floats:
        return (self.weights[[0]] @ self.shared.predicted("total")[:, self._members].T)[0]

    @cached_property
    @override
    def steps(self) -> Ints:
        slots = self._slots
        is_open = self.ledger.stretch(0, int(slots[-1]) + 1).is_open[:, slots]
        return slots[is_open[self.counts_at(0)[self._members] != 0].any(axis=0) | (slots >= len(self.series.values))]

    @override
    def paths(self) -> Floats:
        return (self.counts_at(0)[self._members] @ self._future)[:, np.isin(self._slots, self.steps)]

    @override
    def total(self) -> Marginal:
        return Points.of_sample(self._total_draws)

    @override
    def rest(self, chosen: Mask) -> Marginal:
        return Points.of_sample(self.paths()[:, chosen].sum(axis=1))

    @override
    def labelled_paths(self) -> DataArray:
        """Return the paths of the one sum or, of a whole panel, those of its parts, which add up to any sum's."""
        if self.counts is not None:
            return super().labelled_paths()
        return labelled(self._future, self.data.ids, self.data.template.labels(self._slots))

    @override
    def named_effects(self) -> list[NamedEffect]:
        draws = self.effect_draws()
        return named_effects(self.series, self.shared.about, draws["effect"].any(axis=0)) if draws else []

    @override
    def effect_draws(self) -> Draws:
        part = _only_part(self.counts_at(0))
        if part is None or not self.shared.about.effects:
            return {}
        return tree.flatten({"effect": self.shared.idata["posterior"]["effect"].to_numpy()[:, :, part]})


def _only_part(counts: Floats) -> int | None:
    """Return the position of the one series that some weights pick out, or None if they make a sum."""
    members = np.flatnonzero(counts)
    return int(members[0]) if len(members) == 1 and counts[members[0]] == 1 else None


def _figures(levels: Floats, actuals: Actuals, totals: Floats, rows: Ints) -> Floats:
    """Return the quantiles, the two chances and the mean of some rows' totals: (row, draw) to (row, figure)."""
    figures = Figures.against(np.sort(totals, axis=1), levels, actuals, rows)
    return np.column_stack([figures.quantiles, figures.chance, figures.nothing_more, totals.mean(axis=1)])


def whole_with_events(panel: Related) -> Series:
    """Return the sum of a panel's series, to the end of the open season, with the events that all of them have."""
    shared = set(panel.extras[0].events).intersection(*(each.events for each in panel.extras))
    events = tuple(event for event in panel.extras[0].events if event in shared)
    return replace(panel.whole, events=events, horizon=None)
