"""The routes that show a step. None of them changes its choices."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from http import HTTPStatus

from flask import Blueprint, Response, abort, current_app, g, render_template, request, send_file

from seasoncast.remedies import Spelling
from seasoncast.report.contents import background_of, contents_of
from seasoncast.report.material import Material
from seasoncast.web import exports, fields, knowledge, sheet
from seasoncast.web.choices import Choices
from seasoncast.web.columns import source_of
from seasoncast.web.dropping import notes_on_spare
from seasoncast.web.outcomes import PageOutcome, outcome_of
from seasoncast.web.steps import PageStep, Steps
from seasoncast.web.tasks import Task

# Work that takes longer than this gets a page that shows its progress.
PATIENCE_SECONDS = 3.0
# A request for progress is answered as soon as the work ends, or after this long.
POLL_SECONDS = 0.5
FORECAST = "forecast"

views = Blueprint("views", __name__)


def steps() -> Steps:
    """Return the server's steps."""
    return current_app.extensions["steps"]


def step_at(key: str) -> PageStep:
    """Return the step that a request is about."""
    g.step = steps().get(key) or abort(HTTPStatus.NOT_FOUND)
    return g.step


def _result[Result](step: PageStep, name: str, what: str, work: Callable[[], Result]) -> Result:
    """Return what some work gives. If it is slow, stopped or refused, the request ends with a page that says so."""
    task = steps().started(step, name, what, work)
    task.wait(PATIENCE_SECONDS)
    result = task.result
    if result is None:
        abort(Response(_page_without_result(step, name, task)))
    return result


def _page_without_result(step: PageStep, name: str, task: Task) -> str:
    if task.refusal is None or name != FORECAST:
        return _page(step, "working.html", task=task, name=name)
    marked = _result(step, "sheet", "Reading", partial(sheet.marked_file, step.choices))
    return _page(step, "question.html", refusal=task.refusal, **_window(marked))


def _outcome(step: PageStep) -> PageOutcome:
    outcome = _result(step, FORECAST, "Forecasting", partial(outcome_of, step.choices))
    step.defaults = outcome.defaults
    step.as_of = outcome.first.as_of or None
    return outcome


def _page(step: PageStep, template: str, **shown: object) -> str:
    """Return one view of a step, beside the form of its choices."""
    forecasting = steps().task(step, FORECAST)
    outcome = forecasting.result if forecasting else None
    choices = outcome.choices if outcome else _with_earlier_defaults(step)
    groups = fields.field_groups(choices, source_of(choices))
    trials = [(each, name, task) for each in step.lineage for name, task in each.trials.items() if task.is_running]
    return render_template(
        template,
        step=step,
        outcome=outcome,
        choices=choices,
        groups=groups,
        as_shown=fields.as_shown(groups),
        chosen=knowledge.chosen_items(choices),
        notices=[*choices.notices, *notes_on_spare(choices)],
        running_trials=trials,
        **shown,
    )


def _with_earlier_defaults(step: PageStep) -> Choices:
    """Return the choices of a step that has no forecast, as the form showed them before they were changed."""
    defaults = next((each.defaults for each in step.lineage if each.defaults is not None), {})
    return replace(step.choices, options=defaults | step.choices.options)


@views.get("/")
def start() -> str:
    """Ask for a file."""
    return render_template("start.html", refusal=None)


@views.get("/<key>/")
def answer(key: str) -> str:
    """Show the forecast of the whole or, given ``row``, of one part."""
    step = step_at(key)
    outcome = _outcome(step)
    material, around = _in_view(outcome)
    page = outcome.page if material.is_whole else contents_of(material, Spelling.LABEL, opens_in_place=False)
    return _page(step, "answer.html", page=page, material=material, around=around, lines=knowledge.lines_of(outcome))


@views.get("/<key>/details")
def details(key: str) -> str:
    """Show the periods to come, what makes up the forecast, and the method."""
    step = step_at(key)
    outcome = _outcome(step)
    material, around = _in_view(outcome)
    name = f"background-{'whole' if material.is_whole else material.totals[0].position}"
    (background,) = _result(step, name, "Working out the details", lambda: (background_of(material),))
    return _page(step, "details.html", background=background, material=material, around=around)


def _in_view(outcome: PageOutcome) -> tuple[Material, dict[int, str]]:
    """Return the material of the row that is asked for, and the names of the sums that it is in, by position."""
    whole = outcome.material
    places = {totals[0].position: at for at, totals in enumerate(whole.parts) if totals[0].has_forecast}
    position = request.args.get("row", type=int)
    if position not in places:
        return whole, {}
    nesting = outcome.forecast.predictive.nesting(position)
    part = whole.of_part(places[position], nesting.within)
    if part.lead is None:  # it would have to be sampled again
        return whole, {}
    around = {each: str(whole.parts[places[each]][0].name) for each in nesting.around if each in places}
    return part, around


@views.get("/<key>/sheet", endpoint="sheet")
def marked_sheet(key: str) -> str:
    """Show the sheet, with what became of each cell."""
    step = step_at(key)
    choices = _outcome(step).choices
    marked = _result(step, "sheet", "Reading", partial(sheet.marked_file, choices))
    return _page(step, "sheet.html", **_window(marked))


def _window(marked: sheet.MarkedFile) -> dict[str, object]:
    """Return what the template needs to show the part of a file that is asked for. By default, a sheet in use."""
    in_use = next((at for at, each in enumerate(marked.sheets) if any(key.role.is_used for key in each.legend)), 0)
    number = min(max(request.args.get("sheet", in_use, type=int), 0), len(marked.sheets) - 1)
    row, column = (request.args.get(name, 0, type=int) for name in ("top", "left"))
    window = sheet.window_of(marked.sheets[number], row, column) if marked.sheets else None
    return {"marked": marked, "number": number, "window": window}


@views.get("/<key>/checks")
def checks(key: str) -> str:
    """Offer the backtest and the check by sampling, and show what they found."""
    step = step_at(key)
    _outcome(step)
    return _page(step, "checks.html")


@views.get("/<key>/take-away")
def take_away(key: str) -> str:
    """Offer the downloads, the command and the Python."""
    step = step_at(key)
    choices = _outcome(step).choices
    names = {kind: each.name_for(choices) for kind, each in exports.DOWNLOADS.items()}
    return _page(
        step, "take_away.html", names=names, command=exports.command_of(choices), python=exports.python_of(choices)
    )


@views.get("/<key>/download/<kind>")
def download(key: str, kind: str) -> Response:
    """Send the page, the workbook or the settings."""
    step = step_at(key)
    outcome = _outcome(step)
    wanted = exports.DOWNLOADS.get(kind) or abort(HTTPStatus.NOT_FOUND)
    compared = step.trials["check"].result if "check" in step.trials else None
    content = wanted.content(outcome, [compared.check] if compared else [])
    return send_file(io.BytesIO(content), as_attachment=True, download_name=wanted.name_for(outcome.choices))


@views.get("/<key>/upload/<int:place>")
def upload(key: str, place: int) -> Response:
    """Send back one of the uploads. The command needs pasted cells as a file."""
    uploads = list(step_at(key).choices.uploads.values())
    file = uploads[place] if place < len(uploads) else abort(HTTPStatus.NOT_FOUND)
    return send_file(io.BytesIO(file.content), "application/octet-stream", as_attachment=True, download_name=file.name)


@views.get("/<key>/progress/<name>")
def headway(key: str, name: str) -> dict[str, object]:
    """Say how far a task has got."""
    task: Task | None = steps().task(step_at(key), name)
    if task is None:
        return {"is_running": False}
    task.wait(POLL_SECONDS)
    return {"is_running": task.is_running, "seconds": task.seconds, **task.headway._asdict()}
