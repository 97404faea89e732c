"""The Flask app: the routes behind the guards, and the report's templates with links and answers in them."""

from http import HTTPStatus
from importlib.resources import files

import jinja2
from flask import Flask, Response, g, get_template_attribute, render_template, url_for
from markupsafe import Markup
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind, as_note
from seasoncast.reading.cells.limits import file_too_large, limits
from seasoncast.remedies import Command, Spelling
from seasoncast.report.rendering import JINJA_OPTIONS, TEMPLATES
from seasoncast.report.words import finding_of
from seasoncast.web import fields, knowledge
from seasoncast.web.actions import SAMPLES, actions
from seasoncast.web.guards import guard
from seasoncast.web.questions import sentences_of
from seasoncast.web.steps import Steps
from seasoncast.web.tasks import as_refusal
from seasoncast.web.views import views

# Room for a form's other fields, beside a file that is at the limit.
FORM_BYTES = 1_000_000
# A box that is ticked is one part, and a file may have hundreds of columns.
MOST_FORM_PARTS = 10_000
NOT_HERE = Note(NoteKind.NO_DATA, "There is nothing at this address. Start again from a file.")


def largest_request() -> int:
    """Return how many bytes a request may have."""
    return limits().file_bytes + FORM_BYTES


def create_app(token: str, port: int, steps: Steps) -> Flask:
    """Return the app for a server on a port, whose every address opens with a token."""
    app = Flask(__package__, static_url_path=f"/{token}/static")
    app.config.update(
        MAX_CONTENT_LENGTH=largest_request(), MAX_FORM_MEMORY_SIZE=largest_request(), MAX_FORM_PARTS=MOST_FORM_PARTS
    )
    app.extensions["steps"] = steps
    guard(app, token, port)
    app.register_blueprint(views, url_prefix=f"/{token}")
    app.register_blueprint(actions, url_prefix=f"/{token}")
    app.add_url_rule(f"/{token}/static/report.css", view_func=report_style)
    app.register_error_handler(Exception, _refused)

    app.jinja_options = JINJA_OPTIONS | {"loader": jinja2.ChoiceLoader([jinja2.PackageLoader(__package__), TEMPLATES])}
    app.jinja_env.globals |= {
        "said": _said,
        "link_to": lambda position: url_for("views.answer", key=g.step.key, row=position),
        "finding_of": finding_of,
        "sentences_of": lambda note: sentences_of(as_note(note)),
        "label_of": lambda command: Command(command).spelt(Spelling.LABEL),
        "samples": SAMPLES,
        "limits": limits(),
        "too_large": file_too_large().note.finding,
        "TYPED_SUFFIX": fields.TYPED_SUFFIX,
        "FILE_SUFFIX": fields.FILE_SUFFIX,
        "KEY_PREFIX": knowledge.KEY_PREFIX,
    }
    return app


def report_style() -> Response:
    """Send the report's style sheet, which the page's own builds on."""
    return Response((files("seasoncast.report") / "templates" / "page.css").read_bytes(), mimetype="text/css")


def _said(note: str) -> Markup:
    return get_template_attribute("notes.html", "note")(note)


def _refused(error: Exception) -> tuple[str, int]:
    """Return a page that says what is wrong. It leads back to the step that the request was about, if there is one."""
    status = HTTPStatus.BAD_REQUEST if isinstance(error, InputError) else HTTPStatus.INTERNAL_SERVER_ERROR
    refusal = as_refusal(error).note
    if isinstance(error, HTTPException):
        status = HTTPStatus(error.code or status)
        refusal = file_too_large().note if isinstance(error, RequestEntityTooLarge) else NOT_HERE
    return render_template("refused.html" if "step" in g else "start.html", refusal=refusal), status
