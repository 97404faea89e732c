"""Work of unknown length shows that it goes on."""

import logging
import threading
import time

from seasoncast import progress

# Only a broken clock takes this long.
PATIENCE_SECONDS = 30


def wait_until(is_done):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not is_done() and time.monotonic() < deadline:
        time.sleep(0.01)


def test_a_log_gets_a_line_at_once_and_more_while_the_work_lasts(caplog, monkeypatch):
    monkeypatch.setattr(progress, "LOG_EVERY_SECONDS", 0.01)
    threads = set(threading.enumerate())
    with caplog.at_level(logging.INFO, "seasoncast"), progress.waiting("Compiling"):
        wait_until(lambda: len(caplog.messages) > 1)
    assert caplog.messages[0] == "Compiling"
    assert caplog.messages[1].endswith(" s so far")
    assert set(threading.enumerate()) <= threads


def test_a_person_gets_a_running_clock(capsys, monkeypatch):
    monkeypatch.setattr(progress, "watched", lambda: True)
    shown = []
    with progress.waiting("Compiling"):
        wait_until(lambda: shown.append(capsys.readouterr().err) or "00:01" in "".join(shown))
    assert "Compiling: 00:01" in "".join(shown)
