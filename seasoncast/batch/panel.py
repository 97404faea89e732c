"""Forecast every series of a panel.

The panel hands over *batches*: series with the same dates and gaps. These are made into *jobs* of a few
seconds (``jobs.py``), the jobs run on threads or on a Dask cluster, and their rows are put back in the panel's
order (``gathering.py``). Batches are read as the workers need them, so memory stays bounded.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from seasoncast import parallel, progress, wording
from seasoncast.batch.gathering import Piece, put_together
from seasoncast.batch.jobs import run_job, split_into_jobs
from seasoncast.batch.request import Request
from seasoncast.data import Series
from seasoncast.data.panel import Batch, Panel
from seasoncast.hints import DaskClient
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.results.status import Outcome, Status
from seasoncast.results.table import Forecasts

# Any more notes than this would bury the forecasts.
MOST_NOTES = 12
# Up to this many series are too little work to repay finding the BLAS libraries.
FEW_SERIES = 16
# Loading the compiled loops takes about as long as they save on this many.
MANY_SERIES = 14_000


def forecast_panel(
    panel: Panel, request: Request, workers: int | None = None, client: DaskClient | None = None
) -> Forecasts:
    """Forecast on ``workers`` cores of this machine or, with a ``client``, on its cluster."""
    if not panel.named:
        # With no column of names there is one series. Reading it here raises any error, where a panel would list it.
        panel.series(0)

    cores = workers or parallel.cores()
    threads = cores if len(panel) > 1 else 1
    request = replace(request, is_large=len(panel) >= MANY_SERIES)
    if request.method == "nuts":
        # On this machine one series' chains share the cores. On a cluster, each worker has one core for its series.
        request = replace(request, sampling={**request.sampling, "cores": 1 if client else cores})
        threads = 1

    # Both fill up as the batches are read.
    unreadable: dict[int, str] = {}  # the reason, by position in the panel
    notes = ReadingNotes(panel.named)

    def batches() -> Iterator[Batch]:
        for batch in panel.batches(unreadable):
            notes.add(batch.template)
            yield batch

    with parallel.single_threaded_blas() if len(panel) > FEW_SERIES else nullcontext():
        results = parallel.run(partial(run_job, request), split_into_jobs(request, batches()), threads, client)
        pieces = list(progress.track(results, "Forecasting", len(panel), size=lambda piece: piece.series_count))

    for position, reason in unreadable.items():
        pieces.append(Piece.without_forecast(position, Status(Outcome.UNREADABLE, reason), model=request.model_name))
    forecasts = put_together(pieces, panel.ids, request)
    return replace(forecasts, keys=panel.keys if panel.shows_keys else None, notes=notes.shown())


class ReadingNotes:
    """What the reader had to say about a panel's series, each thing once."""

    def __init__(self, named: bool) -> None:
        self.named = named
        self.notes: dict[str, None] = {}  # a set that keeps its order
        self.has_gap_example = False

    def add(self, series: Series) -> None:
        """Take in one series' notes."""
        for note in series.notes:
            is_about_one_series_gaps = self.named and kind_of(note) == NoteKind.MISSING_ASSUMED
            if not is_about_one_series_gaps:
                self.notes[note] = None
            elif not self.has_gap_example:
                # Each series has gaps of its own, so the first one stands for them all.
                self.notes[Note(NoteKind.MISSING_ASSUMED, f"In {series.name!r}: {note}")] = None
                self.has_gap_example = True

    def shown(self) -> list[str]:
        """The first few, and a count of the rest."""
        notes = list(self.notes)
        if len(notes) <= MOST_NOTES:
            return notes
        more = wording.count(len(notes) - MOST_NOTES, "more note")
        return [*notes[:MOST_NOTES], Note(NoteKind.OTHER, f"And {more}.")]
