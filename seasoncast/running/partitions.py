"""Forecast a Dask DataFrame where it lies, a partition at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NoReturn, override

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.data.caption import NO_CAPTION, Caption
from seasoncast.data.scenarios import Scenario
from seasoncast.errors import InputError
from seasoncast.hints import DaskClient
from seasoncast.notes import NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.reader import read_panel
from seasoncast.reading.refusals import NoSuchSeriesError
from seasoncast.reading.spellings.targets import is_a_table
from seasoncast.remedies import Option, Remedy
from seasoncast.results.predictive import Predictive, not_available
from seasoncast.results.question import Question
from seasoncast.results.table import Tables
from seasoncast.running.catalogue import Apart, with_early_stops
from seasoncast.running.dask_frames import ROWS_A_PARTITION, DaskFrame, by_series, default_client, row_count
from seasoncast.running.reading import with_data
from seasoncast.running.spec import RunSpec

if TYPE_CHECKING:
    import dask.delayed

# Partitions for each of the cluster's threads, by method. NUTS is slow and uneven, so its work is cut finer.
PARTITIONS_A_THREAD = {"exact": 2, "nuts": 8}

# From a spec to what its forecast reads. Each worker calls it on its own rows.
type Forecaster = Callable[[RunSpec], Predictive]


@dataclass(frozen=True, eq=False, kw_only=True)
class Partitions(Apart):
    """A row for each series of a Dask DataFrame, sorted by name. Only their tables come to this machine."""

    frame: DaskFrame
    spec: RunSpec  # for each partition, but for its data
    forecast: Forecaster

    @override
    def check_scenarios(self, scenarios: Sequence[Scenario]) -> None:
        """Refuse any, and what else names series. A partition could not tell a misspelt name from another's."""
        named = {"scenarios": scenarios, "known": self.spec.known is not None}
        named |= {name: is_a_table(getattr(self.spec, name)) for name in ("target", "plan")}
        for option in (name for name, is_given in named.items() if is_given):
            remedy = Remedy("Leave out {}, or give a pandas frame.", Option(option))
            raise InputError(
                "On Dask, nothing can be matched with the series by name.", kind=NoteKind.CONFLICT, remedy=remedy
            )

    @override
    def forecast_all(self, question: Question) -> Tables:
        """Return the rows of every partition, once each series' rows have been brought together."""
        import dask

        options = ReadOptions.of(self.spec.reading)
        if len(options.only or ()) > 1:  # a partition that lacks one name could not tell that it is right
            remedy = Remedy("Give one to {}, or pick the rows beforehand.", Option("only"))
            raise InputError("On Dask, only one name or pattern can be picked.", kind=NoteKind.CONFLICT, remedy=remedy)
        client = self.client or default_client()
        threads = sum(client.nthreads().values()) if client else 1
        for_size = row_count(self.frame, client) // ROWS_A_PARTITION
        count = max(self.frame.npartitions, threads * PARTITIONS_A_THREAD[self.method], for_size)
        task = dask.delayed(partial(_forecast_partition, self.forecast, self.spec, question))

        results = [
            each for each in _compute([task(rows) for rows in by_series(self.frame, options, count)], client) if each
        ]
        if not results and options.only:
            remedy = Remedy("Check {}.", Option("only"))
            raise InputError("No series has that name.", kind=NoteKind.UNKNOWN_NAME, remedy=remedy)
        if not results:
            raise InputError("The data has no rows. Give at least one period.", kind=NoteKind.NO_DATA)
        return _sorted_by_id(results)

    @property
    @override
    def names(self) -> pd.Index:
        return pd.Index(self.usual_tables.open_season["unique_id"])

    @property
    @override
    def caption(self) -> Caption:
        return NO_CAPTION

    @override
    def at_hand(self, position: int) -> None:
        return None

    def _elsewhere(self, position: int = 0) -> NoReturn:
        """Refuse whatever needs a series' values or draws."""
        raise not_available("The rows are on the cluster, and only tables come back. Compute the frame first.")

    series_at = select = labelled_paths = stored = _elsewhere
    idata = posteriors = property(_elsewhere)


def _compute(tasks: list["dask.delayed.Delayed"], client: DaskClient | None) -> list[Tables | None]:
    """Return each task's result, from the cluster if there is one."""
    import dask

    if client is None:
        return list(dask.compute(*tasks))
    futures = client.compute(tasks)
    try:
        return [future.result() for future in progress.track(futures, "Partitions", len(futures))]
    finally:  # after an error or Ctrl-C, leave no work on the cluster
        client.cancel(futures)


def _forecast_partition(forecast: Forecaster, spec: RunSpec, question: Question, rows: pd.DataFrame) -> Tables | None:
    """Return the rows of one partition's series, or None if it has none that are wanted."""
    if rows.empty:
        return None
    reading = spec.reading | {"target": spec.question.target}
    try:
        panel = read_panel(rows.reset_index(drop=True), **reading)
    except NoSuchSeriesError:
        return None
    if panel.events:
        text = "A log's series share one calendar, which a partition cannot see. Sum it to periods first."
        raise InputError(text, kind=NoteKind.UNSUITED_DATA)
    return forecast(with_data(spec, panel)).answer(question)


def _sorted_by_id(results: list[Tables]) -> Tables:
    """Return the partitions' tables as one, with each series at its place in the order of their names."""
    order = pd.Index(pd.concat(result.open_season["unique_id"] for result in results)).argsort()
    starts = np.cumsum([result.series_count for result in results])[:-1]
    places = np.split(np.argsort(order), starts)
    tables = Tables.joined([result.labelled(position=own) for result, own in zip(results, places, strict=True)])
    keys = None if results[0].keys is None else pd.concat(result.keys for result in results).iloc[order]
    return replace(with_early_stops(tables), keys=keys)
