"""The threads of one call."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import TypeVar

from .blas import one_blas_thread
from .cache import lazy

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_PER_THREAD = 64  # enough that one slow item does not leave the other threads idle
ROWS_WORTH_THREADS = 3000  # shorter tests are mostly Python, where threads wait for each other


class Workers:
    """Runs items in order, on a pool if it has one, and stops between items once cancelled."""

    def __init__(
        self,
        count: int = 1,
        pool: ThreadPoolExecutor | None = None,
        cancelled: threading.Event | None = None,
        report: Callable[[float], None] | None = None,
    ) -> None:
        self.count = count
        self._pool = pool
        self._cancelled = cancelled or threading.Event()
        self._report = report

    @lazy
    def serial(self) -> "Workers":
        """Workers without the pool, for use inside an item, which must not wait on its own pool."""
        return Workers(cancelled=self._cancelled)

    def worth_it_for(self, rows: int) -> "Workers":
        return self if rows >= ROWS_WORTH_THREADS else self.serial

    def shared_among(self, tasks: int, rows: int) -> tuple["Workers", "Workers"]:
        """Threads for the tasks and for inside each: they take whole ones if there are enough."""
        least = 2 * self.count if rows >= ROWS_WORTH_THREADS else self.count
        return (self, self.serial) if tasks >= least and self.count > 1 else (self.serial, self)

    def reporting(self, report: Callable[[float], None]) -> "Workers":
        """The same threads, which tell what share of each tracked pass they have just done."""
        return Workers(self.count, self._pool, self._cancelled, report)

    def started(self, function: Callable[["Workers"], Result]) -> Callable[[], Result]:
        """Begin some work on one of the threads, and return the call that waits for it."""
        if self._pool is None:
            result = function(self)
            return lambda: result
        alone = Workers(cancelled=self._cancelled, report=self._report)
        return self._pool.submit(function, alone).result

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield the function's results in the order of the items."""
        if self._pool is None:
            for item in items:
                if self._cancelled.is_set():
                    raise CancelledError
                yield function(item)
            return
        queued: deque[Future[Result]] = deque()
        for item in items:
            queued.append(self._pool.submit(function, item))
            if len(queued) >= _QUEUED_PER_THREAD * self.count:
                yield queued.popleft().result()
        while queued:
            yield queued.popleft().result()

    def tracked(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """One long pass over the rows."""
        results = []
        for result in self.map(function, items):
            results.append(result)
            if self._report is not None:
                self._report(1 / len(items))
        return results

    def run(self, function: Callable[[Item], object], items: Iterable[Item]) -> None:
        for _ in self.map(function, items):
            pass


@contextmanager
def start_workers(n_jobs: int, fits: bool = True) -> Iterator[Workers]:
    """Threads that live for one call only, so that a forked child inherits no dead pool.

    If they will make ``fits``, the calling thread limits the BLAS, since only it may be able to.
    """
    count = n_jobs if n_jobs > 0 else max(1, available_cpus() + 1 + n_jobs)
    pool = ThreadPoolExecutor(count, "pandas_cmi") if count > 1 else None
    cancelled = threading.Event()
    finished = False
    try:
        with one_blas_thread() if fits else nullcontext():
            yield Workers(count, pool, cancelled)
        finished = True
    finally:
        cancelled.set()
        if pool is not None:
            pool.shutdown(wait=finished, cancel_futures=True)


def available_cpus() -> int:
    """Count the CPUs that this process may use, by its affinity and any container's quota.

    joblib tells each of its workers its share in ``NUMBA_NUM_THREADS``, so that is a limit too.
    """
    from joblib import cpu_count

    count = int(cpu_count())
    return min(count, int(os.environ.get("NUMBA_NUM_THREADS") or count))


def spans(total: int, size: int, first: int = 0) -> list[tuple[int, int]]:
    """Cut ``range(first, total)`` into pieces of at most ``size``."""
    return [(start, min(start + size, total)) for start in range(first, total, size)]
