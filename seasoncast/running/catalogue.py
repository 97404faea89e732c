"""Series that are fitted apart, each only when it is asked about.

The panel hands over *batches*: series with the same dates and gaps. These are made into *jobs* of a few seconds, which
run on threads or on a Dask cluster. Batches are read as the workers need them, so memory stays bounded.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import override

import numpy as np
import pandas as pd

from seasoncast import parallel, progress, wording
from seasoncast.data import Series
from seasoncast.data.caption import Caption
from seasoncast.data.panel import Batch, Panel, PanelNotes
from seasoncast.errors import InputError
from seasoncast.hints import DaskClient, DataArray, DataTree
from seasoncast.models.structural.pooling.hierarchical import as_related
from seasoncast.notes import Note, NoteKind, as_note, kind_of
from seasoncast.reading.periods.ragged import LATE_DAYS
from seasoncast.remedies import Option, Remedy
from seasoncast.results.one_series import OneSeries
from seasoncast.results.predictive import OnOneCalendar, Predictive
from seasoncast.results.question import Question
from seasoncast.results.several import Several
from seasoncast.results.storage import Stored
from seasoncast.results.sums import whole_with_events
from seasoncast.results.table import Tables
from seasoncast.running.fitting import Fitter
from seasoncast.running.jobs import Request, run_job, split_into_jobs

# Any more notes than this would bury the forecasts.
MOST_NOTES = 12
# Loading the compiled loops takes about as long as they save on this many.
MANY_SERIES = 14_000
# Each fit that is kept holds tens of megabytes of draws.
MOST_FITS_KEPT = 50
ONE_DATE = Remedy("With {}, all are brought to one date.", Option("together", True))


class PanelOfOne(Panel):
    """One series, where a panel is wanted."""

    def __init__(self, series: Series) -> None:
        self.only = series
        self.ids = pd.Index([series.name])
        self.named = False
        self.events = False
        self.caption = series.caption

    @override
    def series(self, index: int) -> Series:
        return self.only

    @override
    def batches(self, unreadable: dict[int, str]) -> Iterator[Batch]:
        yield Batch.of(self.only)


@dataclass(frozen=True, eq=False, kw_only=True)
class Apart(Predictive):
    """Series that are fitted apart when a table is asked for. Each one's notes and failures are in its rows."""

    question: Question  # the run's own, whose answer is kept
    client: DaskClient | None = None

    @abstractmethod
    def forecast_all(self, question: Question) -> Tables:
        """Fit every series, and return the rows that answer a question."""

    @override
    def tabulate(self, question: Question) -> Tables:
        return self.usual_tables if question is self.question else self.forecast_all(question)

    @cached_property
    def usual_tables(self) -> Tables:
        """The rows that answer the run's own question."""
        return self.forecast_all(self.question)

    @property
    @override
    def notes(self) -> Sequence[str]:
        return ()

    @cached_property
    @override
    def diagnostics(self) -> None:
        return None

    @property
    @override
    def failures(self) -> list[Note]:
        refusals = self.usual_tables.refusals if self.method == "nuts" else []
        return [refusal for refusal in refusals if refusal.kind is NoteKind.NOT_CONVERGED]


@dataclass(frozen=True, eq=False, kw_only=True)
class Catalogue(Apart):
    """A row for each series of a panel. A table keeps no fits, so any number of series will do."""

    panel: Panel
    fitter: Fitter
    workers: int | None = None
    earlier: "Catalogue | None" = None

    @property
    @override
    def names(self) -> pd.Index:
        return self.panel.ids

    @property
    @override
    def caption(self) -> Caption:
        return self.panel.caption

    @override
    def series_at(self, position: int) -> Series:
        return self.panel.series(position)

    @cached_property
    def _fitter(self) -> Fitter:
        """The fitter with what the series say of each other's plans, which is all that they share."""
        if not self.panel.has_plans or len(self.panel) == 1:
            return self.fitter
        from seasoncast.models.informed.pooling import pool_of, sample_of

        lines = []
        for position in sample_of(len(self.panel)):
            with suppress(InputError):  # its status says why
                lines.append(self.series_at(position))
        return replace(self.fitter, pool=pool_of(lines, self.workers))

    @override
    def select(self, position: int) -> OneSeries:
        series = self.question.reaching(self.series_at(position))
        fit = self._fitter.fit(series, show=progress.watched())
        earlier = self.earlier and replace(
            self.earlier, panel=PanelOfOne(self.earlier.series_at(position)), fitter=self.earlier._fitter
        )
        return replace(fit, unique_id=self.names[position], earlier=earlier)

    @override
    def at_hand(self, position: int) -> OneSeries | None:
        return replace(self, earlier=None).select(position) if self.method == "exact" else None

    @override
    def stand_in_whole(self, question: Question) -> tuple[OneSeries, Tables] | None:
        """Return the series' sum, forecast as one more series, if the user named their keys and they add up."""
        if not self.panel.keys_are_named:
            return None
        fitter = replace(self.fitter.without_beliefs(), method="exact", sampling={})
        alone = replace(self, fitter=fitter, method="exact", question=question, client=None, earlier=None)
        try:
            parts = as_related(self.panel)
            # The sum would be short, would lack what its parts know, or would be a profit above rows with no sides.
            if parts.is_late.any() or parts.is_informed or parts.hierarchy.costs is not None:
                return None
            earlier = None if self.earlier is None else whole_with_events(as_related(self.earlier.panel))
            then = None if earlier is None else replace(alone, panel=PanelOfOne(earlier))
            whole = replace(alone, panel=PanelOfOne(whole_with_events(parts)), earlier=then).select(0)
            whole = replace(whole, parts=parts)
            return whole, whole.answer(replace(question, periods=False, reach=None, scenarios=()))
        except InputError:
            return None

    @override
    def forecast_all(self, question: Question) -> Tables:
        panel = self.panel
        if not panel.named:
            panel.series(0)  # there is one series, and reading it here raises any error that a panel would list

        cores = self.workers or parallel.cores()
        threads = cores if len(panel) > 1 else 1
        fitter = self._fitter
        if self.method == "nuts":
            # On this machine one series' chains share the cores. On a cluster, each worker has one for its series.
            fitter = replace(fitter, sampling={"cores": 1 if self.client else cores} | fitter.sampling)
            threads = 1
        request = Request(
            fitter, question, is_large=len(panel) >= MANY_SERIES, names=panel.ids if question.scenarios else None
        )

        # Both fill up as the batches are read.
        unreadable: dict[int, str] = {}  # the reason, by position in the panel
        notes = ReadingNotes(panel.ids)
        jobs = split_into_jobs(request, map(notes.taken_from, panel.batches(unreadable)))
        with parallel.single_threaded_blas:
            results = chain.from_iterable(parallel.run(partial(run_job, request), jobs, threads, self.client))
            pieces = list(progress.track(results, "Forecasting", len(panel), size=lambda each: each.series_count))

        about = {"model": getattr(self.model, "name", self.model), "method": self.method}
        pieces += [Tables.of_refusal(question, as_note(why), position=at, **about) for at, why in unreadable.items()]
        tables = with_early_stops(Tables.joined(pieces).labelled(unique_id=panel.ids))
        return replace(
            tables, keys=panel.keys if panel.shows_keys else None, notes=[*notes.shown(), *panel.notes_if_apart()]
        )

    # ---- What needs every series' fit at once ----

    @cached_property
    def _all_fits(self) -> Predictive:
        if len(self.panel) > MOST_FITS_KEPT:
            text = f"The draws of {len(self.panel):,} series that are fitted apart would not fit in memory."
            remedy = Remedy("Pick up to {} with {}.", str(MOST_FITS_KEPT), Option("only"))
            raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=remedy, count=len(self.panel))
        return Several.of([self.select(position) for position in range(len(self.panel))])

    @property
    @override
    def idata(self) -> DataTree:
        return self._all_fits.idata

    @property
    @override
    def posteriors(self) -> Mapping[str, OnOneCalendar]:
        return self._all_fits.posteriors

    @override
    def labelled_paths(self) -> DataArray:
        return self._all_fits.labelled_paths()

    @override
    def stored(self) -> Stored:
        return self._all_fits.stored()


class ReadingNotes:
    """The notes on a panel's series that a table shows."""

    def __init__(self, ids: pd.Index) -> None:
        self.ids = ids
        self.notes = PanelNotes()
        self.seasons: dict[str, str] = {}  # each kind of season, and the first series that has it

    def taken_from(self, batch: Batch) -> Batch:
        """Take in a batch's notes, and return the batch."""
        self.seasons.setdefault(batch.template.calendar.season_noun, batch.template.name)
        self.notes.add(batch.template.notes, self.ids[batch.positions].tolist())
        return batch

    def shown(self) -> list[Note]:
        """Return the first few notes, and a count of the rest."""
        notes = self.notes.named()
        # Each series has gaps of its own, so the first one stands for them all.
        later_gaps = set([note for note in notes if note.kind is NoteKind.MISSING_ASSUMED][1:])
        notes = [note for note in notes if note not in later_gaps]
        if len(self.seasons) > 1:  # each series' own rows chose its season, so no one note holds for them all
            each = wording.listed([f"a {noun} for {name!r}" for noun, name in self.seasons.items()])
            remedy = Remedy("{} gives them all the same.", Option("season"))
            mixed = Note(NoteKind.SEASON_ASSUMED, f"The series' seasons differ: {each}.", remedy, seasons=self.seasons)
            notes = [mixed, *(note for note in notes if note.kind is not NoteKind.SEASON_ASSUMED)]
        if len(notes) <= MOST_NOTES:
            return notes
        more = wording.count(len(notes) - MOST_NOTES, "more note")
        return [*notes[:MOST_NOTES], Note(NoteKind.OTHER, f"And {more}.")]


def with_early_stops(tables: Tables) -> Tables:
    """Return the tables with a caution for each series whose rows stop well before the latest."""
    rows = tables.rows
    is_early = rows["last_day"].max() - rows["last_day"] > pd.Timedelta(days=LATE_DAYS)
    if not is_early.any():
        return tables
    latest = rows["as_of"][rows["last_day"].idxmax()]
    cautions = rows["cautions"].tolist()
    for row in np.flatnonzero(is_early):
        name, last, season = (rows[field].iloc[row] for field in ("unique_id", "as_of", "season"))
        text = f"Its rows stop at {last}, while others run to {latest}. It is forecast from there, for {season}."
        others = [note for note in cautions[row] if kind_of(note) is not NoteKind.STOPS_EARLY]
        cautions[row] = (
            Note(NoteKind.STOPS_EARLY, text, ONE_DATE, series=str(name), last=last, latest=latest),
            *others,
        )
    return replace(tables, rows=rows.assign(cautions=cautions))
