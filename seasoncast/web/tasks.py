"""Work in the background, which shows its progress and can be cancelled."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from multiprocessing.connection import Connection

from seasoncast import progress
from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.progress import Headway

# How often a process is looked in on, and so how soon it is stopped.
POLL_SECONDS = 0.1
OUT_OF_MEMORY = "This needs more memory than there is. Use fewer rows or series, or longer periods."


class Task[Result]:
    """Some work in a thread of its own. Cancelling stops it when it next reports its progress."""

    def __init__(self, what: str, work: Callable[[], Result]) -> None:
        self.headway = Headway(what)
        self.is_cancelled = False
        self._started = time.monotonic()
        self._future: Future[Result] = Future()
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def _run(self, work: Callable[[], Result]) -> None:
        progress.listener.set(self._hear)
        try:
            self._future.set_result(work())
        except Exception as error:
            self._future.set_exception(as_refusal(error))

    def _hear(self, headway: Headway) -> None:
        if self.is_cancelled:
            raise CancelledError
        self.headway = headway

    def cancel(self) -> None:
        """Stop the work, unless it is done."""
        self.is_cancelled = self.is_running or self.is_cancelled

    def wait(self, seconds: float | None) -> None:
        """Wait until the work has ended, or for so long."""
        wait([self._future], seconds)

    @property
    def is_running(self) -> bool:
        """Whether a result is still to be expected."""
        return not (self._future.done() or self.is_cancelled)

    @property
    def seconds(self) -> int:
        """How long ago it started."""
        return int(time.monotonic() - self._started)

    @property
    def result(self) -> Result | None:
        """What the work gave, if it has succeeded."""
        return None if self.is_running or self.is_cancelled or self.refusal else self._future.result()

    @property
    def refusal(self) -> Note | None:
        """Why the work failed, if it has."""
        error = None if self.is_running or self.is_cancelled else self._future.exception()
        return error.note if isinstance(error, InputError) else None


def as_refusal(error: Exception) -> InputError:
    """Return any error as one that can be shown."""
    if isinstance(error, InputError):
        return error
    if isinstance(error, MemoryError):
        return InputError(OUT_OF_MEMORY, kind=NoteKind.PAST_LIMIT)
    text = f"This met a fault in seasoncast ({type(error).__name__}: {error}). Try other choices, and report it."
    return InputError(text, kind=NoteKind.COMPUTATION_FAILED)


def in_a_process[Result](work: Callable[[], Result]) -> Result:
    """Do a task's work in another process, which leaves the page its own interpreter and can be stopped at any point.

    The work and its result must be picklable.
    """
    tell = progress.listener.get()
    assert tell is not None
    context = multiprocessing.get_context("spawn")  # a fork would copy the locks of the server's threads
    ours, theirs = context.Pipe()
    process = context.Process(target=_report_on, args=(theirs,), daemon=True)
    process.start()
    theirs.close()
    message = Headway("Starting")
    try:
        ours.send(work)  # not among its arguments, so that it is set to stop quietly before it imports what they need
        while isinstance(message, Headway):
            tell(message)
            message = ours.recv() if ours.poll(POLL_SECONDS) else message
    except (EOFError, ConnectionError):  # the system has killed it, which it does for want of memory
        raise MemoryError from None
    finally:
        process.kill()
        process.join()
        ours.close()
    if isinstance(message, InputError):
        raise message
    return message


def _report_on(connection: Connection) -> None:
    """Do the work that is sent, and send back its progress and then its result or its refusal."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    progress.listener.set(connection.send)
    try:
        result = connection.recv()()
    except Exception as error:
        result = as_refusal(error)
    with suppress(ConnectionError):  # the server has stopped
        connection.send(result)


def _end_with_the_server() -> None:
    server = multiprocessing.parent_process()
    assert server is not None
    server.join()
    os._exit(1)
