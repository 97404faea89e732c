"""Caches that are bounded by memory."""

import numpy as np
from cachetools import LRUCache

# Just under the largest block by which glibc's allocator adapts.
LARGE_BLOCK_BYTES = 30_000_000


def latest_within(most_bytes: float) -> LRUCache:
    """For values that have ``nbytes``. One that is larger than the whole cache is kept alone.

    It is in use, so dropping it would free nothing, and each later request would make another.
    """
    return LRUCache(most_bytes, getsizeof=lambda value: min(value.nbytes, most_bytes))


def keep_freed_memory() -> None:
    """Have the allocator keep one series' working arrays for the next, since the system is slow to give new pages.

    glibc holds on to twice the largest block that has been freed. This one is never touched, so it costs nothing.
    """
    np.empty(LARGE_BLOCK_BYTES, np.uint8)
