"""The predictive distribution of cohorts: a row for each open one, for each series and each sum of series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.data.caption import Caption
from seasoncast.data.cohorts import CohortLog
from seasoncast.data.counting import date_of
from seasoncast.data.hierarchy import ALL, SEPARATOR, Hierarchy
from seasoncast.data.scenarios import Scenario
from seasoncast.errors import InputError, unknown
from seasoncast.hints import DataArray, DataTree, Floats
from seasoncast.inference import tree
from seasoncast.inference.diagnostics import Diagnostics
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.reading.cohorts.dates import day_before
from seasoncast.remedies import Option, Remedy
from seasoncast.results import storage
from seasoncast.results.cohorts import files
from seasoncast.results.cohorts.actuals import RowSet, actuals_of, aim_of
from seasoncast.results.cohorts.draws import CohortDraws
from seasoncast.results.cohorts.row import CohortRow
from seasoncast.results.cohorts.spans import CohortSpan, further_spans, last_day_of, open_spans
from seasoncast.results.predictive import (
    CAUTIONS_OF_READING,
    OnOneCalendar,
    Predictive,
    UnknownSeries,
    labelled,
    not_available,
)
from seasoncast.results.question import Question
from seasoncast.results.rounding import NEGLIGIBLE
from seasoncast.results.table import MEDIAN, Fields, Figures, Tables, table_of, total_fields

if TYPE_CHECKING:
    from scipy import sparse

# Rows are worked out so many at a time, since each has thousands of draws.
CHUNK = 2000


@dataclass(frozen=True, eq=False, kw_only=True)
class CohortRows(Predictive):
    """Every row or, given a set of them, some."""

    shared: CohortDraws
    chosen: RowSet | None = None
    then: CohortDraws | None = None  # as of an earlier date, to show how the forecasts have moved

    @property
    def log(self) -> CohortLog:
        """The data."""
        return self.shared.log

    @property
    @override
    def cohorts(self) -> Self:
        return self

    def since(self, date: object) -> Self:
        """Return the same rows, beside what they were forecast at on an earlier date."""
        day = day_before(date, self.log.as_of, self.log.arrival)
        if day >= self.log.as_of:
            text = f"Nothing has come in since that date: the data runs to {date_of(self.log.as_of)}."
            raise InputError(
                text, kind=NoteKind.CONFLICT, remedy=Remedy("Give an earlier date with {}.", Option("since"))
            )
        return replace(self, then=self.shared.earlier(day))

    # ---- The rows ----

    @cached_property
    def _hierarchy(self) -> Hierarchy | None:
        """The sums of the series, if they are parts of a whole."""
        log = self.log
        return Hierarchy(log.keys) if log.together and len(log) > 1 and log.keys is not None else None

    def _row_set_of(self, spans: Sequence[CohortSpan]) -> RowSet:
        """Return a row for each of some spans, for each sum of series and then for each series."""
        from scipy import sparse

        hierarchy = self._hierarchy
        blocks = sparse.eye_array(len(self.log), format="csr") if hierarchy is None else hierarchy.weights
        ids = self.log.ids if hierarchy is None else hierarchy.names
        block, place = np.divmod(np.arange(len(ids) * len(spans)), len(spans))
        ends = np.cumsum([0, *(len(span.places) for span in spans)])
        members = (np.ones(ends[-1]), np.concatenate([span.places for span in spans]), ends)
        of_spans = sparse.csr_array(members, shape=(len(spans), len(self.shared.is_open)))

        own = pd.DataFrame(spans).assign(
            first=[span.places.min() for span in spans],
            after=[span.places.max() + 1 for span in spans],
            is_one=[span.cohort != ALL or span.season == spans[1].season for span in spans],
            takes_a_number=[np.array_equal(span.places, spans[0].places) for span in spans],
        )
        about = own.drop(columns="places").iloc[place].reset_index(drop=True).assign(block=block, series=ids[block])
        about["name"] = about["series"].astype(str) + SEPARATOR + about["cohort"] if len(ids) > 1 else about["cohort"]
        if hierarchy is not None:
            about["level"] = hierarchy.rows.index.get_level_values("level")[block]
            about["takes_a_number"] &= block == 0
        return RowSet(about, sparse.csr_array(sparse.kron(blocks, of_spans, format="csr")), blocks[block])

    @cached_property
    def every_row(self) -> RowSet:
        """The rows of the open cohorts."""
        return self._row_set_of(open_spans(self.log, self.shared.stretches, self.shared.is_open))

    @property
    def row_set(self) -> RowSet:
        """The rows that this has."""
        return self.every_row if self.chosen is None else self.chosen

    @cached_property
    @override
    def names(self) -> pd.Index:
        return pd.Index(self.row_set.about["name"].tolist())

    @override
    def position_of(self, name: object) -> int:
        """A cohort answers to its season's name too, and a series' name stands for its first row."""
        about = self.row_set.about
        text = SEPARATOR.join(map(str, name)) if isinstance(name, tuple) else str(name)
        series = about["series"].astype(str)
        by_season = (series + SEPARATOR + about["season"] if len(self.log) > 1 else about["season"]).where(
            about["cohort"] != ALL
        )
        for names in (about["name"], by_season, series):
            if (names == text).any():
                return int(np.argmax(names == text))
        raise UnknownSeries(unknown("cohort", name, self.names).note)

    def _row(self, row_set: RowSet) -> CohortRow:
        fitted = {name: getattr(self, name) for name in ("model", "method", "seed", "built")}
        rows = replace(self, chosen=row_set._replace(about=row_set.about.assign(takes_a_number=True)))
        vars(rows)["every_row"] = self.every_row
        return CohortRow(table=rows, shared=self.shared, row_set=rows.row_set, **fitted)

    @override
    def select(self, position: int) -> CohortRow:
        return self._row(self.row_set.take(np.array([position])))

    @override
    def series_at(self, position: int) -> Series:
        return self.select(position).series

    @cached_property
    @override
    def lead(self) -> CohortRow | None:
        return self.select(0) if len(self.log) == 1 or self._hierarchy or self.chosen else None

    @property
    @override
    def joint(self) -> CohortDraws:  # type: ignore[override]
        return self.shared

    def one(self, counts: Floats, name: str) -> CohortRow:
        """Return one weighted sum, from what each series' each cohort counts for."""
        from scipy import sparse

        series, places = np.divmod(
            np.flatnonzero(counts) if counts.any() else np.zeros(1, int), len(self.shared.is_open)
        )
        if len(set(series)) > 1 and not self.log.together:
            super().joint  # noqa: B018 - it refuses series that were fitted apart
        labels = {"name": name, "cohort": name, "season": name, "first": places.min(), "after": places.max() + 1}
        labels |= {"series": self.log.ids[series[0]] if len(set(series)) == 1 else ALL, "is_one": False}
        about = self.every_row.about.iloc[:1].drop(columns="level", errors="ignore").assign(**labels, block=-1)
        return self._row(RowSet(about, sparse.csr_array(counts[None]), sparse.csr_array((1, len(self.log)))))

    def summed(self, names: Sequence[object], keys: Mapping[str, object]) -> CohortRow:
        """Return the sum of the cohorts that are in any of some rows. By default, that is the first."""
        if keys:
            raise not_available("Cohorts are added up by their names, as in forecast.sum('2026-07', '2026-08').")
        rows = [self.position_of(name) for name in names] or [0]
        return self.one((self.row_set.weights[rows].sum(axis=0) > 0).astype(float), " + ".join(self.names[rows]))

    @override
    def describe(self) -> str:
        return self.log.describe()

    @property
    @override
    def caption(self) -> Caption:
        return self.log.caption

    @override
    def check_scenarios(self, scenarios: Sequence[Scenario]) -> None:
        if scenarios:
            raise not_available("Scenarios are for rows with one date.", Remedy("Leave out {}.", Option("scenarios")))

    @override
    def alone(self, what: str) -> OnOneCalendar:
        if len(self.log) > 1:
            remedy = Remedy("Pick one with {}, or pick a row, as in forecast[{}].", Option("only"), repr(self.names[0]))
            raise not_available(f"{what} takes one series of cohorts at a time.", remedy)
        raise not_available(f"{what} takes rows with one date. For cohorts, give seasoncast.to_arviz(fit) to ArviZ.")

    @property
    @override
    def posteriors(self) -> Mapping[str, OnOneCalendar]:
        if len(self.log) > 1:
            self.alone("This")
        return {"": self.select(0)}

    @property
    @override
    def fits_at_hand(self) -> Sequence[OnOneCalendar]:
        return [self.lead] if self.lead else []

    # ---- The tables ----

    @override
    def tabulate(self, question: Question) -> Tables:
        row_set = self.row_set
        rows = self._rows_of(row_set, question).assign(position=np.arange(len(row_set.about)))
        leading = np.flatnonzero(~row_set.about["block"].duplicated())  # each series' first row
        if question.also and self.chosen is None:
            further = self._reaching(question)
            more = further._row_set_of(further_spans(self.log, further.shared.stretches, question.also))
            more = more._replace(about=more.about.assign(takes_a_number=False))
            others = further._rows_of(more, question).assign(
                position=leading[more.about["block"]], is_open_season=False
            )
            others = others.assign(unique_id=self.names[others["position"]], cautions=[()] * len(others))
            rows = pd.concat([rows, others], ignore_index=True)

        # When amounts arrive is asked of the one series or the whole, or else of each series.
        fits = {at: self.select(at) for at in leading[: 1 if self.lead else None] if not rows["refusals"][at]}
        if question.reach:
            reached = {at: fit.reach_fields(question.reach) for at, fit in fits.items()}
            rows = rows.join(pd.DataFrame.from_dict(reached, orient="index"))
        periods = None
        if question.periods:
            pieces = [
                fit.period_rows(question).assign(position=at, unique_id=rows["series_id"][at])
                for at, fit in fits.items()
            ]
            periods = pd.concat(pieces, ignore_index=True) if pieces else Tables.no_periods(question)
        keys = self._hierarchy.rows if self._hierarchy else self.log.keys if self.log.shows_keys else None
        keys = None if keys is None or self.chosen else keys.iloc[row_set.about["block"]]
        return Tables(question, rows, periods, keys, notes=[*self.log.notes, *self.notes])

    def _reaching(self, question: Question) -> Self:
        """Return this or, if further totals go beyond its cohorts, the same with more of them."""
        until = last_day_of(self.log, question.also)
        if until < self.shared.stretches.days_after[-1]:
            return self
        if self.method != "exact":
            remedy = Remedy("Fit it with {}.", Option("also"))
            raise InputError("This fit's draws do not reach that far.", kind=NoteKind.BEYOND_HORIZON, remedy=remedy)
        further = replace(self, shared=replace(self.shared, until=until, given={}))
        return further if self.then is None else replace(further, then=further.shared.earlier(self.then.log.as_of))

    def _rows_of(self, row_set: RowSet, question: Question) -> pd.DataFrame:
        chunks = [row_set.take(slice(start, start + CHUNK)) for start in range(0, len(row_set.about), CHUNK)]
        rows = table_of([self._fields(chunk, question) for chunk in chunks])
        to_come = rows[MEDIAN] - rows["observed"]
        to_come = to_come.mask(to_come.abs() < NEGLIGIBLE * rows[MEDIAN].abs(), 0.0)
        return rows.assign(model=self.model.name, method=self.method, form="", to_come=to_come)

    def _fields(self, row_set: RowSet, question: Question) -> Fields:
        """Return the fields of some rows."""
        shared = self.shared
        about = row_set.about
        actuals = actuals_of(shared, row_set, aim_of(shared, question.target))
        members = [[shared.outcomes[series] for series in own] for own in shared.members(row_set.weights)]
        refusals = [next((each.refusals for each in own if each.refusals), ()) for own in members]
        totals = shared.totals(row_set.weights)
        totals[[bool(each) for each in refusals]] = np.nan
        figures = Figures.against(np.sort(totals, axis=1), question.worked_levels, actuals)
        of_reading = [note for note in self.log.notes if kind_of(note) in CAUTIONS_OF_READING]
        cautions = [(*(own[0].cautions if len(own) == 1 else ()), *of_reading) for own in members]

        fields = total_fields(actuals, figures._replace(mean=totals.mean(axis=1)), question, self._today, cautions)
        labels = {"unique_id": "name", "series_id": "series", "cohort": "cohort", "season": "season", "span": "text"}
        labels |= {"span_noun": "noun"} | ({"level": "level"} if "level" in about else {})
        fields |= {field: about[column].tolist() for field, column in labels.items()} | {"refusals": refusals}
        fields["as_of"] = date_of(self.log.as_of)
        if self.then is None:
            return fields
        then = np.sort(self.then.totals(self._weights_then(row_set)), axis=1)
        before = Figures.against(then, np.array([0.5]), actuals)
        since = date_of(self.then.log.as_of)
        moved = np.asarray(fields[MEDIAN]) - before.quantiles[:, 0]
        return fields | {"since": since, "then": before.quantiles[:, 0], "moved": moved, "then_chance": before.chance}

    @cached_property
    def _today(self) -> Series:
        """A series that has the log's periods of arrival, and ends with the last that has come in."""
        return Series(np.zeros(1), self.log.arrival.calendar(self.log.now - 1, 2))

    def _weights_then(self, row_set: RowSet) -> "sparse.csr_array":
        """Return the same sums' weights at the earlier date, when shorter cohorts may have been fitted."""
        from scipy import sparse

        assert self.then is not None
        count = len(self.shared.is_open)
        first_days = self.then.stretches.first_days
        places = (
            np.arange(count)
            if self.log.runs
            else np.searchsorted(self.shared.stretches.first_days, first_days, "right") - 1
        )
        return sparse.csr_array(row_set.weights[:, (count * np.arange(len(self.log))[:, None] + places).ravel()])

    # ---- The draws, and whether to trust them ----

    @cached_property
    @override
    def idata(self) -> DataTree:
        if len(self.log) == 1:
            return self.shared.of_series(0).idata
        return tree.side_by_side({f"{name}::": self.shared.of_series(at).idata for at, name in enumerate(self.log.ids)})

    @override
    def labelled_paths(self) -> DataArray:
        """Return what is still to come for each series' each open cohort, which take the place of periods."""
        about = self.row_set.about
        is_part = about["level"] == about["level"].iloc[-1] if "level" in about else True
        row_set = self.row_set.take(np.flatnonzero(is_part & (about["cohort"] != ALL)))
        rests = self.shared.totals(row_set.weights).T - row_set.weights @ np.nan_to_num(self.shared.so_far).ravel()
        return labelled(
            rests.reshape(len(rests), len(self.log), -1), self.log.ids, row_set.about["cohort"].unique().tolist()
        )

    @override
    def stored(self) -> storage.Stored:
        notes = [] if self.built is None else [storage.GRAPH_NOT_SAVED]
        row = None if self.chosen is None else {"name": self.names[0], "counts": self.chosen.weights.toarray()[0]}
        return files.stored(self.shared, notes, method=self.method, seed=self.seed, row=row)

    @property
    @override
    def notes(self) -> list[Note]:
        found = list(dict.fromkeys(note for outcome in self.shared.outcomes for note in outcome.notes))
        if self._hierarchy is None:
            return found
        text = f"The series share their curves. In their sums, their surprises correlate {self.shared.correlation:.2f}."
        return [*found, Note(NoteKind.MODEL_CHOSEN, text, correlation=self.shared.correlation)]

    @property
    @override
    def cautions(self) -> list[Note]:
        of_series = self.shared.outcomes[0].cautions if len(self.log) == 1 else ()
        return [*self.failures, *of_series]

    @cached_property
    @override
    def diagnostics(self) -> Diagnostics | None:
        """Those of the one series. Each of several has its own, and its status says if they are poor."""
        return self.shared.of_series(0).diagnostics if self.method != "exact" and len(self.log) == 1 else None

    @property
    @override
    def failures(self) -> list[Note]:
        refusals = (note for outcome in self.shared.outcomes for note in outcome.refusals)
        return [note for note in refusals if note.kind is NoteKind.NOT_CONVERGED]
