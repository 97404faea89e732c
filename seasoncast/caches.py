"""Caches that are bounded by memory."""

from cachetools import LRUCache


def latest_within(most_bytes: float) -> LRUCache:
    """For values that have ``nbytes``. One that is larger than the whole cache is kept alone.

    It is in use, so dropping it would free nothing, and each later request would make another.
    """
    return LRUCache(most_bytes, getsizeof=lambda value: min(value.nbytes, most_bytes))
