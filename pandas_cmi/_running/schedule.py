"""A family of tests: who runs each, and how far."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from .._columns.question import Question
from .._common.errors import warn
from .._common.options import MAX_PERMUTATIONS, Options
from .._common.progress import Progress, show_progress
from .._common.workers import Workers, start_workers
from .._pairs.store import ColumnStore
from .._testing.stopping import FIRST_CAP, Job, Outcome, run_job
from .correction import adjust, permutations_needed
from .remote import connect


def run_family(
    store: ColumnStore, questions: Sequence[Question], executor: Any = None
) -> list[Outcome]:
    """Test every question, and double the cap while the p-value floor blocks a rejection."""
    options = store.options
    cap = first_cap(options)
    _warn_if_too_few_permutations(len(questions), options)
    outcomes: dict[int, Outcome] = {}
    pending = list(range(len(questions)))
    with ExitStack() as stack:
        remote = None if executor is None else stack.enter_context(connect(executor, store))
        workers = stack.enter_context(start_workers(options.n_jobs))
        progress = stack.enter_context(show_progress(options.progress))
        while pending:
            jobs = [Job(questions[i], cap, outcomes.get(i)) for i in pending]
            progress.expect(sum(job.allowance for job in jobs))
            if remote is None:
                done = _on_threads(store, jobs, workers, progress)
            else:
                done = _reported(jobs, remote.run(jobs), progress)
            outcomes.update(zip(pending, done, strict=True))
            cap = 2 * cap + 1
            pending = _worth_more(list(outcomes.values()), cap, options)
    return list(outcomes.values())


def first_cap(options: Options) -> int:
    return FIRST_CAP if options.n_permutations == "auto" else options.n_permutations


def _worth_more(outcomes: list[Outcome], cap: int, options: Options) -> list[int]:
    if options.n_permutations != "auto" or cap > MAX_PERMUTATIONS:
        return []
    at_floor = np.array([outcome.is_at_floor for outcome in outcomes])
    if not at_floor.any():
        return []
    reject = adjust(np.array([outcome.pvalue for outcome in outcomes]), options)[1]
    if reject[at_floor].all():
        return []
    return np.flatnonzero(at_floor).tolist()


def _on_threads(
    store: ColumnStore, jobs: list[Job], workers: Workers, progress: Progress
) -> Iterator[Outcome]:
    outer, inner = workers.shared_among(len(jobs))
    if outer is workers:
        done = outer.map(lambda job: run_job(store, job, inner), jobs)
        yield from _reported(jobs, done, progress)
        return
    for job in jobs:
        before = progress.done
        yield run_job(store, job, workers, progress.advance)
        progress.advance(before + job.allowance - progress.done)


def _reported(jobs: list[Job], done: Iterator[Outcome], progress: Progress) -> Iterator[Outcome]:
    for job, outcome in zip(jobs, done, strict=True):
        progress.advance(job.allowance)
        yield outcome


def _warn_if_too_few_permutations(n_tests: int, options: Options) -> None:
    if options.n_permutations == "auto" or not n_tests:
        return
    needed = permutations_needed(n_tests, options)
    if needed > options.n_permutations:
        among = f" among {n_tests} tests" if n_tests > 1 and options.correction else ""
        warn(
            f"With n_permutations={options.n_permutations}, a lone signal{among} cannot be "
            f"rejected at alpha={options.alpha}. Use at least {needed}, or 'auto'."
        )
