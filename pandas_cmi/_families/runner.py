"""Who runs a call's jobs: its own threads or processes, or the user's executor or cluster."""

from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from pickle import PicklingError
from typing import Any, TypeVar

from .._columns.store import ColumnStore
from .._common.progress import Progress, show_progress
from .._common.workers import ROWS_WORTH_THREADS, Workers, start_workers
from .processes import WORTH_PROCESSES, is_inside_a_pool, start_processes, work_of
from .remote import Remote, Task, connect, limited_blas

Result = TypeVar("Result")

_MIN_JOBS = 16  # each process would repeat the fits that fewer jobs share
# Some sandboxes allow no processes, or end them, and some labels cannot be sent to one.
_NO_PROCESSES = BrokenExecutor, ImportError, NotImplementedError, OSError, PicklingError


class Runner:
    """No result depends on who has run its job."""

    def __init__(self, store: ColumnStore, executor: Any, stack: ExitStack) -> None:
        options, self.store, self._stack = store.options, store, stack
        self._users = None if executor is None else stack.enter_context(connect(executor, store))
        self.workers: Workers = stack.enter_context(start_workers(options.n_jobs, options.detrend))
        self.progress: Progress = stack.enter_context(show_progress(options.progress))
        # The paper's test spends its time in kernels, where threads run side by side.
        self._is_in_python = store.n < ROWS_WORTH_THREADS and options.method != "knn"
        self._may_use_processes = (
            self._is_in_python and self.workers.count > 1 and not is_inside_a_pool()
        )
        self._processes: Remote | None = None

    def run(self, jobs: Sequence[Task[Result]]) -> list[Result]:
        progress, results = self.progress, []
        progress.expect(sum(job.allowance for job in jobs))
        done = self._own(jobs) if self._users is None else self._users.run(jobs)
        reached = progress.done
        for job, result in zip(jobs, done, strict=True):
            reached += job.allowance
            progress.advance(reached - progress.done)
            results.append(result)
        return results

    def _own(self, jobs: Sequence[Task[Result]]) -> Iterator[Result]:
        """Run the jobs in processes if that pays, and whatever is left in threads."""
        done = 0
        if self._may_use_processes and self._is_worth_processes(jobs):
            try:
                for result in self._started_processes().run(jobs):
                    yield result
                    done += 1
            except _NO_PROCESSES:
                self._may_use_processes = False
        yield from self._in_threads(jobs[done:])

    def _is_worth_processes(self, jobs: Sequence[Task[Result]]) -> bool:
        """Whether they have started already, or these jobs and those announced are much work."""
        if len(jobs) < _MIN_JOBS:
            return False
        work = work_of([job.question for job in jobs], self.store.n)
        batches_ahead = self.progress.remaining / sum(job.allowance for job in jobs)
        return self._processes is not None or work * batches_ahead >= WORTH_PROCESSES

    def _in_threads(self, jobs: Sequence[Task[Result]]) -> Iterator[Result]:
        store, threads = self.store, self.workers.serial if self._is_in_python else self.workers
        outer, inner = threads.shared_among(len(jobs), store.n)
        report = None if outer is self.workers else self.progress.advance

        def run(job: Task[Result]) -> Result:
            with limited_blas(store):  # some builds keep a limit for each thread
                return job.run(store, inner, report)

        return outer.map(run, jobs)

    def _started_processes(self) -> Remote:
        if self._processes is None:
            starting = start_processes(self.workers.count, self.store)
            self._processes = self._stack.enter_context(starting)
        return self._processes


@contextmanager
def running(store: ColumnStore, executor: Any = None) -> Iterator[Runner]:
    with ExitStack() as stack:
        yield Runner(store, executor, stack)
