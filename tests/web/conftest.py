import html
import io
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from typing import NamedTuple

import pytest

from seasoncast.web import views
from seasoncast.web.app import create_app
from seasoncast.web.steps import Steps

TOKEN = "token"
PORT = 8000
# Only something broken takes this long.
PATIENCE_SECONDS = 120


class Served(NamedTuple):
    process: subprocess.Popen
    address: str
    folder: object  # where it runs, and where its temporary files would go


@contextmanager
def serving(folder, *flags, **environment):
    """Run the command, and stop it as a user would."""
    command = [sys.executable, "-m", "seasoncast", "serve", *flags]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(folder)} | environment
    with subprocess.Popen(command, cwd=folder, env=environment, preexec_fn=heed_ctrl_c, **streams) as process:
        try:
            yield Served(process, process.stdout.readline().split()[-1], folder)
        finally:
            process.send_signal(signal.SIGINT)
            process.wait(PATIENCE_SECONDS)


def heed_ctrl_c():
    """A job in the background is started deaf to it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.fixture
def serve():
    return serving


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), "--no-browser") as served:
        yield served


class Visitor:
    """One tab, without a browser. It sends only the forms and the answers that the page offers."""

    def __init__(self, steps):
        self.steps = steps
        self.client = create_app(TOKEN, PORT, steps).test_client()
        self.key = None

    def request(self, path, method="GET", **data):
        address = f"http://127.0.0.1:{PORT}/{TOKEN}/{path}"
        return self.client.open(address, method=method, data=data, follow_redirects=True)

    def _arrive(self, response):
        self.status = response.status_code
        self.html = response.text
        self.key = response.request.path.split("/")[2] or None
        return self

    def post(self, path, **data):
        return self._arrive(self.request(f"{self.key}/{path}", "POST", **data))

    def view(self, name=""):
        return self._arrive(self.request(f"{self.key}/{name}"))

    def begin(self, files=None, **form):
        return self._arrive(self.request("", "POST", files=as_uploads(files or {}), **form))

    def drop(self, files, field="files"):
        return self.post("files", **{field: as_uploads(files)})

    def choose(self, **words):
        shown = self.fields
        return self.post("choices", shown=json.dumps(shown), **(shown | words))

    def answer(self, label):
        return self.post("answers", answer=self.answers[label])

    def remove(self, label):
        buttons = re.findall(r'name="remove" value="([^"]*)" aria-label="Remove ([^"]*)"', self.html)
        return self.post("answers", remove=next(html.unescape(value) for value, own in buttons if label in own))

    def follow(self, name):
        (row,) = set(re.findall(rf'href="[^"]*(\?row=\d+)">{re.escape(html.escape(name))}</a>', self.html))
        return self.view(row)

    def download(self, kind):
        return self.request(f"{self.key}/download/{kind}").data

    def code(self, kind):
        return html.unescape(re.search(rf'<pre id="{kind}"[^>]*>(.*?)</pre>', self.view("take-away").html, re.S)[1])

    @property
    def fields(self):
        return json.loads(html.unescape(re.search(r'name="shown" value="([^"]*)"', self.html)[1]))

    @property
    def answers(self):
        buttons = re.findall(r'name="answer" value="([^"]*)">([^<]*)</button>', self.html)
        return {html.unescape(label): html.unescape(value) for value, label in buttons}

    @property
    def text(self):
        main = re.search(r"<main.*</main>", self.html, re.S)[0]
        return " ".join(html.unescape(re.sub(r"(?s)<select.*?</select>|<[^>]*>", " ", main)).split())

    @property
    def task(self):
        return self.steps.task(self.steps.get(self.key), views.FORECAST)

    @property
    def outcome(self):
        assert self.task.result, self.task.refusal
        return self.task.result


def as_uploads(files):
    return [(io.BytesIO(each if isinstance(each, bytes) else each.encode()), name) for name, each in files.items()]


@pytest.fixture
def visitor(monkeypatch):
    monkeypatch.setattr(views, "PATIENCE_SECONDS", PATIENCE_SECONDS)
    steps = Steps()
    yield Visitor(steps)
    steps.cancel_all()
