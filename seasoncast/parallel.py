"""Run independent jobs on this machine's cores, or on a Dask cluster."""

import os
import pickle
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from seasoncast.errors import InputError
from seasoncast.hints import DaskClient, DaskFuture

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

# Jobs in flight for each thread: enough that none waits for work. A cluster's jobs have further to travel.
JOBS_A_LOCAL_THREAD = 2
JOBS_A_CLUSTER_THREAD = 8
# A scheduler that is up answers at once, so a wrong address should not take long to refuse.
CONNECT_SECONDS = 10


def cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):  # not on macOS or Windows
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run[T, R](
    work: Callable[[T], R], jobs: Iterable[T], workers: int = 1, client: DaskClient | None = None
) -> Iterator[R]:
    """Yield each job's result in order. Few jobs are in flight at once, so memory is bounded and Ctrl-C is quick.

    Dask runs a job again elsewhere if its worker dies.
    """
    if client is not None:
        submit = partial(client.submit, work, pure=False)  # Dask then does not hash each job to name it
        yield from on_cluster(submit, jobs, client)
    elif workers == 1:
        yield from map(work, jobs)
    else:
        with ThreadPoolExecutor(workers) as pool:  # NumPy lets go of the interpreter while it computes
            yield from _in_flight(lambda job: pool.submit(work, job), jobs, JOBS_A_LOCAL_THREAD * workers)


def on_cluster[T, R](submit: Callable[[T], Future[R]], jobs: Iterable[T], client: DaskClient) -> Iterator[R]:
    """Yield the result of each job in order, submitting more as the cluster has room for them."""
    threads = max(sum(client.nthreads().values()), 1)
    return _in_flight(submit, jobs, JOBS_A_CLUSTER_THREAD * threads)


def sent(value: object, client: DaskClient) -> DaskFuture:
    """Return a value on a cluster, where any number of jobs can use it."""
    # A task, and not scattered data, so that it is made again if its worker dies. Dask leaves bytes as they are.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # its advice is to send it once, as we do
        return client.submit(pickle.loads, pickle.dumps(value), pure=False)


class _OneBlasThread:
    """A limit on the whole process. The first thread to enter sets it, and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit.enter_context(_blas_libraries(len(sys.modules)).limit(limits=1))
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.close()


# Our matrices are small. BLAS's own threads gain nothing on them, and then spin on the cores that ours need.
single_threaded_blas = _OneBlasThread()


@lru_cache(maxsize=1)
def _blas_libraries(_module_count: int) -> "ThreadpoolController":
    """Finding them takes milliseconds, so it is done again only after an import, which may bring another."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _in_flight[T, R](submit: Callable[[T], Future[R]], jobs: Iterable[T], most: int) -> Iterator[R]:
    """Yield the results in order, with no more than ``most`` jobs submitted and not yet collected."""
    futures: deque[Future[R]] = deque()
    try:
        for job in jobs:
            futures.append(submit(job))
            if len(futures) >= most:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()
    finally:  # after an error or Ctrl-C, leave no work behind
        for future in futures:
            future.cancel()


def connect(address: str) -> DaskClient:
    """Return a client of the Dask scheduler at ``address``."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('Dask is not installed. In a clone, run: pip install ".[dask]"') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        text = f"Cannot reach a Dask scheduler at {address} ({error}). Check the address."
        raise InputError(text, address=address) from None
