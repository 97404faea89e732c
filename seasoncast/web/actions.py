"""The routes that forms are sent to. Each makes a new step, or starts or stops a task, and then leads to a view."""

import json
from functools import partial
from http import HTTPStatus
from typing import NamedTuple

from flask import Blueprint, abort, redirect, request, url_for
from werkzeug import Response

from seasoncast.errors import InputError
from seasoncast.files import Upload
from seasoncast.notes import NoteKind, kind_of
from seasoncast.reading import company, hotel
from seasoncast.running.settings import FILE_OPTIONS, Options
from seasoncast.running.spec import HELPS
from seasoncast.web import dropping, fields, knowledge, questions
from seasoncast.web.choices import Choices
from seasoncast.web.steps import PageStep
from seasoncast.web.tasks import Task, in_a_process
from seasoncast.web.trials import TRIALS
from seasoncast.web.views import FORECAST, step_at, steps

VIEWS = ("answer", "details", "sheet", "checks", "take_away")


class Sample(NamedTuple):
    """An example on the first screen."""

    title: str
    about: str
    options: Options


SAMPLES = {
    "iowa": Sample("One series", "A city's electricity by month, half way through the year", {"example": "iowa"}),
    "company": Sample(
        "A company", "Simulated daily sales by region and product, with a budget", {"example": company.NAME}
    ),
    "profit": Sample(
        "A profit and loss", "The same company, with its costs", {"example": company.NAME, "costs": ("Type=Cost",)}
    ),
    "hotel": Sample(
        "Bookings",
        "A simulated hotel's months to come, against last year",
        {"example": hotel.NAME, "target": "last year"},
    ),
}

actions = Blueprint("actions", __name__)


def _to(step: PageStep, view: str | None = None) -> Response:
    """Lead to a view of a step: by default, the one that the form was on."""
    view = view or request.form.get("view")
    return redirect(url_for(f"views.{view if view in VIEWS else VIEWS[0]}", key=step.key), HTTPStatus.SEE_OTHER)


def _next(step: PageStep, choices: Choices, view: str | None = None) -> Response:
    """Lead to a new step. Nobody is waiting any more for the old one's forecast."""
    steps().abandon(step)
    return _to(steps().add(choices, earlier=step), view)


def _uploads(field: str) -> list[Upload]:
    return [
        Upload(dropping.base_name(each.filename), each.read()) for each in request.files.getlist(field) if each.filename
    ]


@actions.post("/")
def begin() -> Response:
    """Take the first step, from files, pasted cells or an example."""
    if sample := SAMPLES.get(request.form.get("example", "")):
        return _to(steps().add(Choices(sample.options)))
    uploads = _uploads("files")
    if not uploads and (cells := request.form.get("cells", "")).strip():
        uploads = [Upload(dropping.PASTED, cells.encode())]
    if not uploads:
        raise InputError("Nothing was given. Choose a file, or paste some cells.", kind=NoteKind.NO_DATA)
    return _to(steps().add(dropping.dropped(Choices(), uploads)))


@actions.post("/<key>/files")
def add_files(key: str) -> Response:
    """Take more files, or a newer file of the data."""
    step = step_at(key)
    if newer := _uploads("newer"):
        return _next(step, dropping.with_newer_data(step.choices.adding(*newer), newer[0].name, step.as_of), "answer")
    starts_afresh = "example" in step.choices.given or _is_of_a_wrong_file(step)
    choices = Choices() if starts_afresh else step.choices
    return _next(step, dropping.dropped(choices, _uploads("files"), step.as_of))


def _is_of_a_wrong_file(step: PageStep) -> bool:
    """Return whether a step has only a file, in which there is no data, so that another is to take its place."""
    task = steps().task(step, FORECAST)
    is_refused = task is not None and kind_of(task.refusal or "") in (NoteKind.NO_DATA, NoteKind.BAD_FILE)
    return is_refused and step.choices.given.keys() == {"data"}


@actions.post("/<key>/choices")
def choose(key: str) -> Response:
    """Take the form of choices."""
    step = step_at(key)
    choices = fields.submitted(step.choices, request.form)
    for name in FILE_OPTIONS:
        for upload in _uploads(name + fields.FILE_SUFFIX):
            choices = choices.adding(upload).but(**{name: upload.name})
    return _next(step, choices)


@actions.post("/<key>/answers")
def take_answer(key: str) -> Response:
    """Take an answer to a note, or remove something that was chosen."""
    step = step_at(key)
    if "remove" in request.form:
        name, place = json.loads(request.form["remove"])
        return _next(step, knowledge.without(step.choices, name, place))
    answer = json.loads(request.form["answer"])
    if "data" in answer:
        return _next(step, dropping.with_newer_data(step.choices, answer["data"][0], step.as_of))
    if not answer.keys() <= HELPS.keys():
        abort(HTTPStatus.BAD_REQUEST)
    return _next(step, questions.answered(step.choices, answer))


@actions.post("/<key>/knowledge/<kind>")
def add_knowledge(key: str, kind: str) -> Response:
    """Take a known amount, a scenario or a belief."""
    step = step_at(key)
    add = knowledge.ADDITIONS.get(kind) or abort(HTTPStatus.NOT_FOUND)
    return _next(step, add(step.choices, {name: text.strip() for name, text in request.form.items()}), "answer")


@actions.post("/<key>/start/<name>")
def start_task(key: str, name: str) -> Response:
    """Start a trial, or let any other task that was cancelled start again."""
    step = step_at(key)
    if name not in TRIALS:
        steps().abandon(step)
    elif step.defaults is not None and not (name in step.trials and step.trials[name].is_running):
        trial = partial(TRIALS[name], step.choices.but(**step.defaults))
        step.trials[name] = Task("Starting", partial(in_a_process, trial))
    return _to(step)


@actions.post("/<key>/cancel/<name>")
def cancel_task(key: str, name: str) -> Response:
    """Stop a task. It may be an earlier step's, so the form says which step to come back to."""
    if task := steps().task(step_at(key), name):
        task.cancel()
    return _to(step_at(request.form.get("back", key)))
