"""Long work shows its progress and can be cancelled, while the page stays usable."""

import io
import multiprocessing
import threading
import time

import pytest

import seasoncast as sc
from seasoncast import progress
from seasoncast.notes import NoteKind
from seasoncast.web import outcomes, views
from tests.web import samples

SALES = {"sales.csv": samples.sales()}


def headways(visitor, name):
    """Each report of progress, until the task has ended."""
    while (headway := visitor.request(f"{visitor.key}/progress/{name}").json)["is_running"]:
        yield headway


def test_the_backtest_is_the_library_s(visitor):
    visitor.begin(SALES).post("knowledge/belief", low="1.2m", high="1.4m", sure="80")
    visitor.post("start/backtest", view="checks")
    assert "<progress" in visitor.html
    list(headways(visitor, "backtest"))
    error = sc.backtest(io.StringIO(samples.sales())).table["error"].iloc[0]
    assert f"missed the total by {error:.1f}% on average" in visitor.view("checks").text


def test_a_panel_s_backtest_counts_its_cuts_and_has_a_row_for_each_level(visitor):
    rows = [row for row in samples.profit_and_loss().splitlines() if not row.startswith("2023")]
    visitor.begin({"books.csv": "\n".join(rows)}).answer("Split by: Type, Department").post("start/backtest")
    assert ("Backtest", 11) in {(each["what"], each["total"]) for each in headways(visitor, "backtest")}
    assert "By Department" in visitor.view("checks").text


def test_a_trial_that_cannot_be_made_says_why(visitor):
    visitor.begin({"sales.csv": "\n".join(samples.sales().splitlines()[:18])}).post("start/backtest")
    list(headways(visitor, "backtest"))
    assert visitor.steps.get(visitor.key).trials["backtest"].refusal.kind is NoteKind.SHORT_HISTORY
    assert "needs a finished season" in visitor.view("checks").text


@pytest.mark.nuts
def test_the_check_samples_and_goes_into_the_page(visitor):
    visitor.begin(example="iowa").post("start/check")
    assert "Compiling the model for NUTS" in {each["what"] for each in headways(visitor, "check")}
    assert "Passed: the draws agree" in visitor.view("checks").text
    assert b"the draws agree" in visitor.download("page")


def test_a_check_goes_on_beside_other_choices_until_it_is_cancelled(visitor):
    first = visitor.begin(SALES).post("start/check").key
    next(each for each in headways(visitor, "check") if each["what"] != "Starting")
    (process,) = multiprocessing.active_children()

    assert "with earlier choices" in visitor.choose(target=["1.3m"]).text
    assert visitor.outcome.first.target == 1.3e6
    visitor.request(f"{first}/cancel/check", "POST", back=visitor.key)
    task = visitor.steps.get(first).trials["check"]
    task.wait(None)
    assert process.exitcode < 0
    assert "with earlier choices" not in visitor.view().text


def test_a_slow_forecast_shows_its_progress_and_can_be_stopped_and_run_again(visitor, monkeypatch):
    may_finish = threading.Event()

    def slow(choices):
        for _ in progress.track(iter(may_finish.is_set, True), "Forecasting", 10**6):
            time.sleep(0.01)
        return outcomes.outcome_of(choices)

    with monkeypatch.context() as patch:
        patch.setattr(views, "PATIENCE_SECONDS", 0)
        patch.setattr(views, "outcome_of", slow)
        assert "Working on it" in visitor.begin(SALES).text
        assert next(headways(visitor, "forecast"))["done"] > 0
        assert "Stopped" in visitor.post("cancel/forecast").text
        visitor.task.wait(None)  # which would never return if it ran on
    assert "should land near" in visitor.post("start/forecast").text


def test_a_fault_is_a_message(visitor, monkeypatch):
    monkeypatch.setattr(views, "outcome_of", lambda choices: 1 / 0)
    assert visitor.begin(SALES).task.refusal.kind is NoteKind.COMPUTATION_FAILED
    assert "Traceback" not in visitor.html
