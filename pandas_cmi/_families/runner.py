"""Who runs a call's jobs: its own threads, an executor or a cluster."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from .._columns.store import ColumnStore
from .._common.progress import Progress, show_progress
from .._common.workers import Workers, start_workers
from .remote import Remote, Task, connect

Result = TypeVar("Result")


class Runner:
    def __init__(
        self, store: ColumnStore, workers: Workers, progress: Progress, remote: Remote | None
    ) -> None:
        self.store, self.workers, self.progress, self._remote = store, workers, progress, remote

    def run(self, jobs: Sequence[Task[Result]]) -> list[Result]:
        store, progress, results = self.store, self.progress, []
        progress.expect(sum(job.allowance for job in jobs))
        outer, inner = self.workers.shared_among(len(jobs), store.n)
        if self._remote is not None:
            done: Iterator[Result] = self._remote.run(jobs)
        elif outer is self.workers:
            done = outer.map_tests(lambda job: job.run(store, inner), jobs, store.n)
        else:
            done = (job.run(store, inner, progress.advance) for job in jobs)
        reached = progress.done
        for job, result in zip(jobs, done, strict=True):
            reached += job.allowance
            progress.advance(reached - progress.done)
            results.append(result)
        return results


@contextmanager
def running(store: ColumnStore, executor: Any = None) -> Iterator[Runner]:
    options = store.options
    with ExitStack() as stack:
        remote = None if executor is None else stack.enter_context(connect(executor, store))
        workers = stack.enter_context(start_workers(options.n_jobs, options.detrend))
        yield Runner(store, workers, stack.enter_context(show_progress(options.progress)), remote)
