"""Progress of long work: bars on a terminal or in a notebook, and the ``seasoncast`` logger anywhere else."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator

log = logging.getLogger("seasoncast")

QUIET_SECONDS = 2.0
LOG_EVERY_SECONDS = 10.0


def watched() -> bool:
    """Whether a person is likely to be watching standard error."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def track[T](items: Iterable[T], what: str, total: int) -> Iterator[T]:
    """Yield ``items``, showing progress once the work has gone on for a moment."""
    if watched():
        from tqdm import tqdm

        yield from tqdm(items, desc=what, total=total, delay=QUIET_SECONDS, leave=False)
        return
    last = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() - last > LOG_EVERY_SECONDS:
            log.info("%s: %d of %d", what, done, total)
            last = time.monotonic()
