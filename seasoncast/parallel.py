"""Run independent jobs on this machine's cores, or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from seasoncast.errors import InputError


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run[T, R](work: Callable[[T], R], jobs: Iterable[T], workers: int = 1, client: Any = None) -> Iterator[R]:
    """Yield each job's result in order. Few jobs are in flight at once, so memory is bounded and Ctrl-C is quick.

    Dask runs a job again elsewhere if its worker dies.
    """
    if client is not None:
        yield from _in_flight(
            lambda job: client.submit(work, job, pure=False), jobs, 8 * max(sum(client.nthreads().values()), 1)
        )
    elif workers == 1:
        yield from map(work, jobs)
    else:
        with ThreadPoolExecutor(workers) as pool:  # NumPy lets go of the interpreter while it computes
            yield from _in_flight(lambda job: pool.submit(work, job), jobs, 2 * workers)


def _in_flight(submit: Callable[[Any], Any], jobs: Iterable[Any], most: int) -> Iterator[Any]:
    futures: deque[Any] = deque()
    try:
        for job in jobs:
            futures.append(submit(job))
            if len(futures) >= most:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at ``address``."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('Dask is not installed. In a clone, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address} ({error}). Check the address.") from None
    with client:
        yield client
