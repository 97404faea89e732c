"""Progress of long work: bars on a terminal or in a notebook, and the ``seasoncast`` logger anywhere else."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator

log = logging.getLogger("seasoncast")

QUIET_SECONDS = 2.0
LOG_EVERY_SECONDS = 10.0


def watched() -> bool:
    """Whether a person is likely to be watching standard error."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def track[T](items: Iterable[T], what: str, total: int, size: Callable[[T], int] = lambda _: 1) -> Iterator[T]:
    """Yield ``items``, each worth ``size`` of ``total``, showing progress once the work has gone on for a moment."""
    bar, done, due = None, 0, time.monotonic() + QUIET_SECONDS
    try:
        for item in items:
            yield item
            done += size(item)
            if bar is not None:
                bar.update(size(item))
            elif done >= total:
                continue
            elif time.monotonic() > due and watched():
                from tqdm import tqdm

                bar = tqdm(desc=what, total=total, initial=done, leave=False)
            elif time.monotonic() > due:
                log.info("%s: %d of %d", what, done, total)
                due = time.monotonic() + LOG_EVERY_SECONDS
    finally:
        if bar is not None:
            bar.close()
