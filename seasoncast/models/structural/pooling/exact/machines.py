"""Where a panel's jobs are done: on this machine's threads, or on a cluster that keeps them from pass to pass."""

from collections.abc import Callable, Iterator, Sequence
from operator import call, itemgetter
from typing import Any, NamedTuple

from seasoncast import parallel, progress
from seasoncast.hints import DaskClient, DaskFuture

# A value on this machine or, if there is a cluster, a future of one that stays there.
type Held[T] = T | DaskFuture


class _HalfKept(NamedTuple):
    """A future of a pair, of which only the first is to come to this machine."""

    fetched: DaskFuture
    kept: DaskFuture

    def result(self) -> tuple[object, DaskFuture]:
        return self.fetched.result(), self.kept

    def cancel(self) -> None:
        self.fetched.cancel()
        self.kept.cancel()


class Machines(NamedTuple):
    """Where to do the work."""

    workers: int | None = None  # cores of this machine; by default, all
    client: DaskClient | None = None  # a cluster to use instead, for what is not held in memory

    @property
    def threads(self) -> int:
        """The number of threads to use on this machine."""
        return self.workers or parallel.cores()

    def hold[T](self, value: T) -> Held[T]:
        """Return a value where the work is done."""
        return value if self.client is None else parallel.sent(value, self.client)

    def map[R](self, work: Callable[..., R], what: str, *arguments: Sequence[Held]) -> Iterator[R]:
        """Yield ``work`` of each job's ``arguments`` in order, and show progress."""
        return self._each(work, what, arguments, lambda future: future)

    def map_keeping[R, K](
        self, work: Callable[..., tuple[R, K]], what: str, *arguments: Sequence[Held]
    ) -> Iterator[tuple[R, Held[K]]]:
        """Yield the same for work that gives a pair, whose second part stays where it was made."""
        return self._each(work, what, arguments, self._half_kept)

    def _half_kept(self, pair: DaskFuture) -> _HalfKept:
        assert self.client is not None
        return _HalfKept(*(self.client.submit(itemgetter(part), pair, pure=False) for part in range(2)))

    def _each(
        self, work: Callable, what: str, arguments: Sequence[Sequence[Held]], awaited: Callable[[DaskFuture], Any]
    ) -> Iterator:
        jobs = zip(*arguments, strict=True)
        if (client := self.client) is None:
            results = parallel.run(lambda job: work(*job), jobs, self.threads)
        else:
            held = self.hold(work)  # which may be large, and is sent only once
            results = parallel.on_cluster(
                lambda job: awaited(client.submit(call, held, *job, pure=False)), jobs, client
            )
        return progress.track(results, what, len(arguments[0]))
