"""A run's data, now and as of an earlier date; and the one place that decides whether its series are pooled."""

from dataclasses import replace
from typing import Any

from seasoncast.data import Related, Series
from seasoncast.data.cohorts import CohortLog
from seasoncast.data.panel import Panel
from seasoncast.data.targets import Column, InFile
from seasoncast.errors import InputError
from seasoncast.inference.choice import names_hierarchical, refuse_pymc_model
from seasoncast.inference.registry import AUTO
from seasoncast.models.structural.pooling.hierarchical import as_related
from seasoncast.notes import Note, NoteKind
from seasoncast.reading import company, hotel
from seasoncast.reading.examples import example
from seasoncast.reading.options import ReadOptions, costs_named
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.periods.naming import end_of_last, is_relative
from seasoncast.reading.periods.window import periods_over_by
from seasoncast.reading.reader import read, read_panel
from seasoncast.remedies import Option, Remedy
from seasoncast.results.actuals import target_for
from seasoncast.running.dask_frames import dask_frame, gathered, related_in
from seasoncast.running.spec import RunSpec

type Data = Series | Panel

DEFAULT_EXAMPLE = "iowa"
# Its last year is complete, so it is cut after June to leave something to forecast.
DEFAULT_EXAMPLE_SEEN = 6


def is_pooled(spec: RunSpec, data: object = None) -> bool:
    """Return whether a run's series are fitted together. With "auto", that is known only once ``data`` is read."""
    if spec.together is True or names_hierarchical(spec.model) or (spec.costs is not None and costs_named(spec.costs)):
        return True
    if spec.together == AUTO and isinstance(data, Panel):
        return len(data) > 1
    if isinstance(spec.data, CohortLog):
        return spec.data.together
    return isinstance(spec.data, Related) or (spec.example == company.NAME and spec.together is None)


def as_fitted(spec: RunSpec, data: Data) -> Data:
    """Return the data as its model takes it: put on one calendar, if its series are pooled."""
    if not is_pooled(spec, data) or isinstance(data, CohortLog):
        return data
    if isinstance(data, Series):
        remedy = Remedy("Give several, told apart by {}, or leave out {}.", Option("by"), Option("together"))
        raise InputError("Series are fitted together only if there are several.", kind=NoteKind.CONFLICT, remedy=remedy)
    return as_related(data)


def read_data(spec: RunSpec, whole: bool = False) -> Data:
    """Return a run's series, each by itself. The default example is cut short, unless it is wanted ``whole``."""
    # The reader must know the target, as it may be a column. So may the amount to reach.
    aim = spec.question.target or (spec.question.reach if isinstance(spec.question.reach, Column | InFile) else None)
    with_aim = {} if aim is None else {"target": aim}
    frame = dask_frame(spec) if is_pooled(spec) else None
    if frame is not None and (related := related_in(frame, spec.client, spec.reading | with_aim)) is not None:
        return related

    source, reading = unread(spec, whole)
    refuse_pymc_model(source)
    if isinstance(source, Series):
        target_for(source, spec.question.target)  # refuses a column that it was not read with
        return read(source, **reading)
    if not isinstance(source, Panel):
        reading = reading | with_aim
    if spec.together is False and spec.costs:  # which the reader refuses
        reading = reading | {"together": False}
    return read_panel(source, **reading)


def with_data(spec: RunSpec, data: Data) -> RunSpec:
    """Return a spec of the same run on data that has been read, so that several runs need read it only once."""
    together = is_pooled(spec, data)
    return spec.but(data=data, example=None, together=together, **dict.fromkeys(spec.reading))


def is_of_one_series(spec: RunSpec) -> bool:
    """Return whether a run, whose data has been read, fits one series on this machine."""
    return isinstance(spec.data, Series) or (isinstance(spec.data, Panel) and len(spec.data) == 1 and not spec.client)


def refuse_check_of_many(spec: RunSpec) -> None:
    """Refuse to check a run by sampling unless it has one posterior. Its data has been read."""
    if is_of_one_series(spec):
        return
    if not spec.together:
        remedy = Remedy("Add {}, or pick one with {}.", Option("together", True), Option("only"))
        raise InputError("The check takes one series on this machine.", kind=NoteKind.CONFLICT, remedy=remedy)
    if isinstance(spec.data, CohortLog):
        remedy = Remedy("Pick one with {}.", Option("only"))
        raise InputError("The check takes one series of cohorts.", kind=NoteKind.CONFLICT, remedy=remedy)


def unread(spec: RunSpec, whole: bool = False) -> tuple[object, dict[str, Any]]:
    """Return something to read, and the keywords to read it with."""
    if (spec.data is None) == (spec.example is None):
        remedy = Remedy("Give a file or a frame, or else name an example with {}.", Option("example"))
        text = "There is no data." if spec.data is None else "There is both data and an example."
        raise InputError(text, kind=NoteKind.NO_DATA if spec.data is None else NoteKind.CONFLICT, remedy=remedy)
    if spec.example is None:
        frame = dask_frame(spec)
        return spec.data if frame is None else gathered(frame, spec.client), spec.reading
    if spec.example == company.NAME:
        has_costs = spec.costs is not None and bool(costs_named(spec.costs))
        return company.company_rows(has_costs), company.company_reading(has_costs) | spec.reading
    if spec.example == hotel.NAME:
        return hotel.hotel_rows(), {"cohort": hotel.COHORT} | hotel.READING | spec.reading
    for name in spec.reading:
        remedy = Remedy("Give a file, or leave out {}.", Option(name))
        raise InputError(
            "That option says how to read a file, and this is an example.", kind=NoteKind.CONFLICT, remedy=remedy
        )
    is_cut = spec.example == DEFAULT_EXAMPLE and not whole
    return example(spec.example, DEFAULT_EXAMPLE_SEEN if is_cut else None), {}


def as_it_was(spec: RunSpec, data: Data) -> Data:
    """Return the data as of ``spec.since``, ready to be fitted. Rows that are still at hand are read again."""
    since = end_of_last(str(spec.since), _latest(data)) if is_relative(spec.since) else spec.since
    try:
        if isinstance(data, Series | Related):
            return _cut(data, since)
        if isinstance(data, LazyPanel):
            panel = data.until(since)
            if len(panel) == 1:
                panel.series(0)  # raises any fault here, where it is plain which date it is of
            return as_fitted(spec, panel)
    except InputError as error:
        raise InputError(_about_since(error.note).prefixed(f"In the data up to {since}: ")) from None
    remedy = Remedy("Give a file or a frame, or leave out {}.", Option("since"))
    raise InputError("An earlier forecast needs the rows themselves.", kind=NoteKind.NOT_AVAILABLE, remedy=remedy)


def _latest(data: Data) -> Series:
    """Return the series, or one of a panel's that runs the latest."""
    if isinstance(data, LazyPanel):
        return data.latest_series()
    return data if isinstance(data, Series) else data.whole if isinstance(data, Related) else data.series(0)


def _about_since(note: Note) -> Note:
    """Return one of the reader's refusals with ``since`` in its remedy, in the place of ``as_of``."""
    if note.remedy is None:
        return note
    parts = [
        Option("since", part.value) if isinstance(part, Option) and part.name == "as_of" else part
        for part in note.remedy.parts
    ]
    return Note(note.kind, note.finding, Remedy(note.remedy.template, *parts), series=note.series, **note.facts)


def _cut(data: Series | Related, since: object) -> Series | Related:
    """Return the periods that were over by a date."""
    series = data.template if isinstance(data, Related) else data
    end = min(periods_over_by(series.calendar, ReadOptions(as_of=since)), len(series.values))
    if not (series.observed < end).any():
        remedy = Remedy("Give a later date with {}.", Option("since"))
        raise InputError("No period with a value is left.", kind=NoteKind.NO_DATA, remedy=remedy)
    season, position = divmod(end - 1, series.period)
    seen = int(series.exists[season, : position + 1].sum())
    # The same amounts are known, to set like against like.
    if isinstance(data, Series):
        return replace(data.cut(seen, season), known=data.known)
    cut = data.cut(seen, season)
    known = (data.extras[position].known for position in data.ids.get_indexer_for(cut.ids))
    return replace(cut, extras=tuple(own._replace(known=each) for own, each in zip(cut.extras, known, strict=True)))


def with_horizon(data: Data, horizon: int | None) -> Data:
    """Return one series, or related series, with a horizon in the place of their own."""
    if isinstance(data, Related):
        return data.with_horizon(horizon)
    return replace(data, horizon=horizon) if isinstance(data, Series) and horizon is not None else data
