"""Jobs on an executor or a Dask cluster: data once, jobs in batches, few in flight."""

import abc
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any, Protocol, TypeVar

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.blas import one_blas_thread
from .._common.workers import Workers, available_cpus

_ROW_PERMUTATIONS_PER_BATCH = 32_000_000
_MAX_BATCH = 64
_MAX_RESCATTERS = 3
_STORES_KEPT = 2

# In a worker: the latest stores, with the columns prepared so far.
_received: dict[str, ColumnStore] = {}
_received_lock = threading.Lock()


Result_co = TypeVar("Result_co", covariant=True)


class Task(Protocol[Result_co]):
    """A job of any sort. It can be pickled."""

    @property
    def question(self) -> Question: ...

    @property
    def allowance(self) -> int:
        """Its most work, as a number of null draws."""

    def run(
        self, store: ColumnStore, workers: Workers, report: Callable[[float], None] | None = None
    ) -> Result_co: ...


def limited_blas(store: ColumnStore) -> AbstractContextManager[None]:
    """Hold the BLAS to one thread, unless the call makes no fits."""
    return one_blas_thread() if store.options.detrend else nullcontext()


def connect(executor: Any, store: ColumnStore, batches: int = 4) -> "closing[Remote]":
    """Wrap an executor or a Dask client. Each worker has at most so many ``batches`` in flight."""
    if isinstance(executor, Executor):
        return closing(_Pool(executor, store, batches))
    if hasattr(executor, "scatter") and hasattr(executor, "nthreads"):
        if executor.asynchronous:
            raise TypeError(
                "executor is an asynchronous Dask client, and screen must wait for its results; "
                "use Client(address) without asynchronous=True, from a thread if need be."
            )
        return closing(_Dask(executor, store, batches))
    raise TypeError(
        f"executor={executor!r} is not valid: use a concurrent.futures.Executor or a "
        "dask.distributed.Client, or n_jobs= for threads."
    )


class Remote(abc.ABC):
    """Runs jobs elsewhere, in batches, and yields their results in order."""

    def __init__(self, store: ColumnStore, batches: int) -> None:
        self._store, self._batches = store, batches
        self._in_flight: deque[tuple[Sequence[Task], Any]] = deque()

    def run(self, jobs: Sequence[Task]) -> Iterator[Any]:
        longest = max((job.allowance for job in jobs), default=1)
        affordable = _ROW_PERMUTATIONS_PER_BATCH // max(1, self._store.n * longest)
        start = 0
        while start < len(jobs):
            limit = self._batches * max(1, self._count_workers())
            size = max(1, min(_MAX_BATCH, affordable, -(-len(jobs) // limit)))
            batch, start = jobs[start : start + size], start + size
            self._in_flight.append((batch, self._submit(batch)))
            while len(self._in_flight) >= limit:
                yield from self._collect()
        while self._in_flight:
            yield from self._collect()

    def close(self) -> None:
        for _, future in self._in_flight:
            future.cancel()

    @abc.abstractmethod
    def _count_workers(self) -> int: ...

    @abc.abstractmethod
    def _submit(self, batch: Sequence[Task]) -> Any: ...

    @abc.abstractmethod
    def _collect(self) -> list[Any]:
        """Wait for the oldest batch in flight, and take it off the queue."""


class _Pool(Remote):
    """An Executor cannot address a worker, so a worker that lacks the data asks for it."""

    def __init__(self, executor: Executor, store: ColumnStore, batches: int) -> None:
        super().__init__(store, batches)
        self._executor, self._token = executor, uuid.uuid4().hex
        self._copies_to_send = self._count_workers()

    def _count_workers(self) -> int:
        return getattr(self._executor, "_max_workers", None) or available_cpus()

    def _submit(self, batch: Sequence[Task]) -> Any:
        store = self._store if self._copies_to_send else None
        self._copies_to_send = max(0, self._copies_to_send - 1)
        return self._executor.submit(_run_if_received, self._token, store, batch)

    def _collect(self) -> list[Any]:
        batch, future = self._in_flight.popleft()
        test_results: list[Any] | None = future.result()
        if test_results is None:  # the data may have reached that worker since
            test_results = self._submit(batch).result()
        if test_results is None:
            self._copies_to_send += 1
            test_results = self._submit(batch).result()
        assert test_results is not None
        return test_results

    def close(self) -> None:
        super().close()
        with _received_lock:  # threads have kept it in this very process
            _received.pop(self._token, None)


class _Dask(Remote):
    """Dask reruns a dead worker's tasks, but cannot remake scattered data; we send it again."""

    def __init__(self, client: Any, store: ColumnStore, batches: int) -> None:
        super().__init__(store, batches)
        self._client = client
        self._scatter()

    def _count_workers(self) -> int:
        """Asked anew for each batch, since a cluster can grow and shrink."""
        return sum(self._client.nthreads().values())

    def _scatter(self) -> None:
        if not self._count_workers():
            # Scattering times out without workers, and only a task makes a cluster scale up.
            self._client.submit(int, pure=False).result()
        # Only a head start: Dask drops an idle worker's copy, and fetches it from a peer again.
        self._scattered = self._client.scatter(self._store, broadcast=True, hash=False)

    def _submit(self, batch: Sequence[Task]) -> Any:
        # A bound method hides the batch from Dask, which would search it for tasks.
        return self._client.submit(_Jobs(batch).run, self._scattered, pure=False)

    def _collect(self) -> list[Any]:
        for _ in range(_MAX_RESCATTERS):
            try:
                return self._oldest()
            except CancelledError:
                if self._scattered.status == "finished":  # not lost data, but someone's wish
                    raise
                self._scatter()
                self._in_flight = deque((b, self._submit(b)) for b, _ in self._in_flight)
        return self._oldest()

    def _oldest(self) -> list[Any]:
        test_results: list[Any] = self._in_flight[0][1].result()
        self._in_flight.popleft()
        return test_results

    def close(self) -> None:
        super().close()
        self._scattered.release()


class _Jobs:
    def __init__(self, jobs: Sequence[Task]) -> None:
        self._jobs = jobs

    def run(self, store: ColumnStore) -> list[Any]:
        with limited_blas(store):  # once for all
            return [job.run(store, Workers()) for job in self._jobs]


def _run_if_received(
    token: str, store: ColumnStore | None, jobs: Sequence[Task]
) -> list[Any] | None:
    with _received_lock:
        if store is not None:
            _received.setdefault(token, store)
        store = _received.get(token)
        while len(_received) > _STORES_KEPT:
            del _received[next(iter(_received))]
    return None if store is None else _Jobs(jobs).run(store)
