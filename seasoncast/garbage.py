"""Spare Python's garbage collector work that finds nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_objects() -> Iterator[None]:
    """For imports in a program of our own. What they make lasts, yet would be searched again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
