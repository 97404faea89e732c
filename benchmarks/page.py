"""How long the web page takes to answer a changed choice on the company example, beside the same command.

    uv run python benchmarks/page.py

The time runs from sending the change to having the whole answer with its picture. Each round starts a new server.
Each change is made to the example just after it has been opened, and is one that the server has not seen.
"""

import json
import subprocess
import urllib.request
from functools import partial
from urllib.parse import urlencode

import numpy as np
from timing import PROGRAM, command_seconds, spread, timed

from seasoncast.remedies import Option, Spelling

ROUNDS = 5
TARGET_SECONDS = 2
CHANGES = [
    Option("scenarios", ["Price rise=North +10% from October"]),
    Option("season", "quarter"),
    Option("season", "month"),
    Option("by", ["Product", "Region"]),
    Option("holidays", "CA"),
    Option("target", "last year"),
    Option("costs", ["Type=Cost"]),
    Option("since", "last month"),
    Option("plan", "Budget"),
]
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def answered(address: str, **form: str) -> str:
    """Send a form, wait for its forecast, and return the new step's address."""
    page = OPENER.open(address, urlencode(form).encode())
    while "Working on it" in (text := page.read().decode()):
        page = OPENER.open(page.url)
    assert "should land near" in text
    return page.url


def seconds_for(change: Option, step: str) -> float:
    """Return how long a change to a step takes."""
    return timed(partial(answered, f"{step}answers", answer=json.dumps({change.name: change.words}))).seconds


def one_round() -> list[float]:
    """Return the seconds that each change takes."""
    with subprocess.Popen([PROGRAM, "serve", "--no-browser"], stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            return [seconds_for(change, answered(address, example="company")) for change in CHANGES]
        finally:
            server.terminate()


def command_of(change: Option) -> list[str]:
    """Return the command that gives the same figures, without a picture."""
    flag = Option(change.name).spelt(Spelling.FLAG)
    return [PROGRAM, "forecast", "--example", "company", *(f"{flag}={word}" for word in change.words)]


if __name__ == "__main__":
    rounds = [(one_round(), [command_seconds(*command_of(change)) for change in CHANGES]) for _ in range(ROUNDS)]
    for change, (page, shell) in zip(CHANGES, np.transpose(rounds, (2, 1, 0)), strict=True):
        seconds = f"{np.median(page):.2f} s ({page.min():.2f} to {page.max():.2f}; target {TARGET_SECONDS})"
        print(f"{change.spelt(Spelling.LABEL)}: {seconds}, {spread(page / shell, digits=2)} the command's")
