"""The command line: argument parsing and printing only. Start at `running.py`.

This module imports nothing heavy, so that Ctrl-C is answered while the libraries are still loading.
"""

import os
import signal
import sys
import threading
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from seasoncast.cli.exit_status import ExitStatus


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    arguments
        The words after ``seasoncast``. By default, those of this process.

    Returns
    -------
    int
        The exit status.
    """
    is_the_program = arguments is None and threading.current_thread() is threading.main_thread()
    if not is_the_program or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return _running().run(arguments)
    # An interrupted import may raise any error, or swallow the interruption. Nothing has been written yet.
    signal.signal(signal.SIGINT, _stop_at_once)
    try:
        running = _running()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    return running.run(arguments)


def _running() -> ModuleType:
    import seasoncast.cli.running

    return seasoncast.cli.running


def _stop_at_once(*_: object) -> None:
    sys.stderr.write("Stopped.\n")
    sys.stderr.flush()
    os._exit(ExitStatus.INTERRUPTED)


def __getattr__(name: str) -> Any:  # noqa: ANN401 - it stands for any attribute
    if name == "commands":
        return _running().commands
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
