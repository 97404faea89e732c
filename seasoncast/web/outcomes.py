"""From some choices to their forecast, with the defaults that suit the data."""

import threading
from dataclasses import dataclass, replace
from typing import NamedTuple

from cachetools import LRUCache, cached

from seasoncast.data import Series
from seasoncast.data.cohorts import CohortLog
from seasoncast.errors import InputError
from seasoncast.inference.choice import other_priors
from seasoncast.inference.registry import AUTO
from seasoncast.notes import Note, NoteKind, as_notes
from seasoncast.reading.panel import LazyPanel
from seasoncast.remedies import Option, Remedy, Spelling
from seasoncast.report.contents import PageContents, contents_of
from seasoncast.report.material import Material
from seasoncast.results.forecast import Forecast
from seasoncast.results.row import TotalRow, rows_of
from seasoncast.running.reading import Data, as_fitted, is_of_one_series, is_pooled, read_data, with_data
from seasoncast.running.run import pooled_since, run
from seasoncast.running.settings import Options
from seasoncast.running.spec import RunSpec
from seasoncast.web.choices import Choices

APART = Remedy("To forecast each series by itself, use {}.", Option("together", False))
# The base case of what a user knows has usually just been run, so the latest few fits are kept.
FITS_KEPT = 3


class Fitted(NamedTuple):
    """A forecast, and the data that it was made from."""

    forecast: Forecast
    data: Data


@dataclass(frozen=True)
class PageOutcome:
    """A step's forecast, ready to be shown."""

    choices: Choices  # with the defaults that were taken
    defaults: Options
    forecast: Forecast
    data: Data
    material: Material
    page: PageContents

    @property
    def first(self) -> TotalRow:
        """The open season of the whole or, if there is none, of the first series that has a forecast."""
        seasons = [totals[0] for totals in (self.material.totals, *self.material.parts) if totals]
        return next((season for season in seasons if season.has_forecast), seasons[0])

    @property
    def is_dated(self) -> bool:
        """Whether the periods have dates, and are not only numbered."""
        return (
            self.first.has_forecast and self.forecast.predictive.series_at(max(self.first.position, 0)).calendar.dated
        )

    @property
    def notes(self) -> list[Note]:
        """How the data was read."""
        lead = self.forecast.predictive.lead
        return as_notes(lead.data.notes if lead else self.forecast.tables.notes)


def outcome_of(choices: Choices) -> PageOutcome:
    """Return the forecast of some choices. A default that the data cannot bear is given up, with a notice."""
    sure, offered = _defaults_for(choices)
    notices = list(choices.notices)
    while True:
        settled = choices.but(**sure, **offered)
        try:
            forecast, data = _fitted(settled)
            break
        except InputError as error:
            if not offered:
                raise
            name, value = offered.popitem()
            notices.append(error.note.prefixed(f"{Option(name, value).spelt(Spelling.LABEL)} is not used. "))

    material = Material.of(forecast, Spelling.LABEL).captioned(**settled.captions)
    material = replace(material, uninformed=_uninformed(settled))
    page = contents_of(material, Spelling.LABEL, opens_in_place=False)
    return PageOutcome(settled.noting(*notices), sure | offered, forecast, data, material, page)


def _defaults_for(choices: Choices) -> tuple[Options, Options]:
    """Return the default that is always taken, which fits several series together, and those that are worth a try."""
    spec = choices.spec()
    sure: Options = {}
    offered: Options = {}
    if spec.example is None and not {"together", "target"} <= choices.options.keys():
        data = read_data(spec)
        is_many = not isinstance(data, Series) and len(data) > 1
        if "together" not in choices.options and is_many and spec.model == AUTO and not is_pooled(spec, data):
            sure["together"] = True
        notes = as_notes(data.records.notes if isinstance(data, LazyPanel) else getattr(data, "notes", ()))
        budgets = [value for note in notes for value in note.options.get("target", ())]
        if budgets and "target" not in choices.options:
            offered["target"] = budgets[0]
    if choices.since is not None and "since" not in choices.options:
        offered["since"] = choices.since
    return sure, offered


def read_once(choices: Choices) -> RunSpec:
    """Return the run with its data read, as the command makes it."""
    spec = choices.spec()
    spec = with_data(spec, read_data(spec))
    return spec.but(as_panel=not is_of_one_series(spec))


def _fitted(choices: Choices) -> Fitted:
    """Return some choices' forecast. A scenario only changes the base case's draws, so it needs no fit of its own."""
    scenarios = choices.spec().question.scenarios
    forecast, data = _base_case(choices.but(scenarios=None, outputs=None))
    if scenarios:
        forecast.predictive.check_scenarios(scenarios)
        forecast = Forecast(forecast.predictive, replace(forecast.question, scenarios=scenarios))
    forecast.tables.with_usable_target()  # refuses one that no row can use
    return Fitted(forecast, data)


def _identity(choices: Choices) -> object:
    return repr(sorted(choices.given.items())), frozenset(choices.uploads.values())


@cached(LRUCache(FITS_KEPT), key=_identity, lock=threading.Lock())
def _base_case(choices: Choices) -> Fitted:
    spec = read_once(choices)
    data: Data = spec.data  # type: ignore[assignment]
    if not spec.together or isinstance(data, CohortLog):
        return Fitted(run(spec), data)
    if spec.since is not None:  # today's fit is likely to be at hand
        return Fitted(pooled_since(_base_case(choices.but(since=None)).forecast, spec), data)

    try:
        as_fitted(spec, data)
    except InputError as error:  # they cannot be put on one calendar
        note = error.note
        raise _refusal_with(note.remedy + APART if note.remedy else APART, note) from None
    forecast = run(spec)
    try:
        forecast.idata  # noqa: B018 - the picture needs the draws, and the table is then read from them
    except InputError as error:
        raise _refusal_with(APART, error.note) if error.note.kind is NoteKind.PAST_LIMIT else error from None
    return Fitted(forecast, data)


def _refusal_with(remedy: Remedy, note: Note) -> InputError:
    return InputError(Note(note.kind, note.finding, remedy, series=note.series, **note.facts))


def _uninformed(choices: Choices) -> list[TotalRow]:
    """Return the open season's rows as they would be without the known amounts and the beliefs, if there are any."""
    priors = choices.given.get("priors", {})
    if "known" not in choices.given and other_priors(priors) == priors:
        return []
    try:
        plain = _fitted(choices.but(known=None, priors=other_priors(priors) or None, scenarios=None))
    except InputError:  # a belief may be all that there is to go on
        return []
    return [row for row in rows_of(plain.forecast.tables.open_season) if row.has_forecast]
