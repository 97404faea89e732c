"""Progress of long work: bars on a terminal or in a notebook, and the ``seasoncast`` logger anywhere else."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from tqdm import tqdm

log = logging.getLogger("seasoncast")

# Work that ends sooner than this shows no progress at all.
QUIET_SECONDS = 2.0
# A log keeps every line, so it gets few.
LOG_EVERY_SECONDS = 10.0
TICK_SECONDS = 0.5


class Headway(NamedTuple):
    """How far some work has got."""

    what: str
    done: int = 0
    total: int = 0  # 0 if its length is unknown


type Listener = Callable[[Headway], object]

# Whoever shows this thread's progress in the place of the bars and the log. It may raise an error to stop the work.
listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def watched() -> bool:
    """Whether a person is likely to be watching standard error."""
    in_notebook = "ipykernel" in sys.modules
    return listener.get() is None and (in_notebook or (sys.stderr is not None and sys.stderr.isatty()))


def track[T](items: Iterable[T], what: str, total: int, size: Callable[[T], int] = lambda _: 1) -> Iterator[T]:
    """Yield ``items``, each worth ``size`` of ``total``, showing progress once the work has gone on for a moment."""
    meter = _Meter(what, total)
    try:
        for item in items:
            yield item
            meter.advance(size(item))
    finally:
        meter.close()


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """Show that work of unknown length goes on: a running clock for a person, or else lines in the log."""
    if tell := listener.get():
        tell(Headway(what))
        yield
        return
    started = time.monotonic()
    finished = threading.Event()
    clock = None
    if watched():
        from tqdm import tqdm

        clock = tqdm(desc=what, bar_format="{desc}: {elapsed}", leave=False)
    else:
        log.info(what)

    def keep_showing() -> None:
        while not finished.wait(LOG_EVERY_SECONDS if clock is None else TICK_SECONDS):
            if clock is None:
                log.info("%s: %d s so far", what, time.monotonic() - started)
            else:
                clock.refresh()

    shower = threading.Thread(target=keep_showing, daemon=True)
    shower.start()
    try:
        yield
    finally:
        finished.set()
        shower.join()
        if clock is not None:
            clock.close()


class _Meter:
    """Counts the work that is done, and shows the count when that is due."""

    def __init__(self, what: str, total: int) -> None:
        self.what = what
        self.total = total
        self.done = 0
        self.due = time.monotonic() + QUIET_SECONDS
        self.bar: tqdm | None = None
        self.tell = listener.get()
        if self.tell:
            self.tell(Headway(what, 0, total))

    def advance(self, amount: int) -> None:
        """Count some more work."""
        self.done += amount
        if self.tell:
            self.tell(Headway(self.what, self.done, self.total))
        elif self.bar is not None:
            self.bar.update(amount)
        elif self.done < self.total and time.monotonic() > self.due:
            self._show()

    def _show(self) -> None:
        """Open a bar for a person, or else write a line to the log."""
        if watched():
            from tqdm import tqdm

            self.bar = tqdm(desc=self.what, total=self.total, initial=self.done, leave=False)
        else:
            log.info("%s: %d of %d", self.what, self.done, self.total)
            self.due = time.monotonic() + LOG_EVERY_SECONDS

    def close(self) -> None:
        """Clear the bar away, if there is one."""
        if self.bar is not None:
            self.bar.close()
