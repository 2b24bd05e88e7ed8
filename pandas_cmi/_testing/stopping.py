"""One test, run to a cap or stopped early.

Up to the first cap, the rule is that of Besag and Clifford (1991). Past it, only a test
that no null draw has reached goes on, until one does. Its p-value then only ever falls,
towards a limit that is itself valid, so a screen may stop it whenever it likes (Fischer,
Barry and Ramdas 2024).
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._columns.question import Question
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.workers import Workers
from .._pairs.dependent_rows import dependent_rows
from .._pairs.diagnostics import doubts, lone_rows
from .._pairs.pair import PreparedPair, means
from .._pairs.plan import make_plan
from .._pairs.sides import MOST_ROWS_PERMUTED_AFRESH
from .._pairs.store import ColumnStore
from .draws import Draws
from .methods import draws_for

FIRST_CAP = 999
_ENOUGH_REACHED = 20  # leaves a p-value good to about a fifth
_MAX_PASSES = 6  # over all rows: five of the estimate, and the blocks


@dataclasses.dataclass(frozen=True)
class Outcome:
    """The state of a test. Without a statistic it is untestable, and the note says why."""

    n: int
    notes: tuple[Note, ...]
    statistic: float = math.nan
    k: float = math.nan
    evidence: float = 0  # what the null draws are held against; it ranks tests at the floor
    drawn: int = 0
    reached: int = 0  # permuted statistics that were at least the observed one
    stopped: bool = False  # early, by the sequential rule

    @property
    def pvalue(self) -> float:
        if math.isnan(self.statistic):
            return math.nan
        return self.reached / self.drawn if self.stopped else (1 + self.reached) / (1 + self.drawn)

    @property
    def is_at_floor(self) -> bool:
        """Whether nothing has reached the observed value, so that more draws can lower p."""
        return self.drawn > 0 and not self.reached

    @property
    def enough(self) -> int:
        """The number of draws that must reach the observed value for the test to stop."""
        return _ENOUGH_REACHED if self.drawn < FIRST_CAP else 1


class Job(NamedTuple):
    question: Question
    cap: int
    so_far: Outcome | None = None

    @property
    def allowance(self) -> int:
        return self.cap - (self.so_far.drawn if self.so_far else 0)


def run_job(
    store: ColumnStore, job: Job, workers: Workers, report: Callable[[float], None] | None = None
) -> Outcome:
    """Start a test, or take it further. Progress is reported in null draws."""
    rows = store.rows(job.question.columns)
    if report is not None and store.options.method != "knn" and rows.n > MOST_ROWS_PERMUTED_AFRESH:
        # There the passes over the rows take the time, and the draws none.
        advance, report = report, None
        workers = workers.reporting(lambda share: advance(share * job.allowance / _MAX_PASSES))
    try:
        pair, notes = store.prepare(job.question, rows)
        if pair is None:
            return Outcome(rows.n, tuple(notes), statistic=0.0, k=0.0)
        notes += lone_rows(pair)
        outcome = job.so_far or _observe(pair, workers)
        plan = None if store.options.method == "knn" else make_plan(pair, workers)
        draws = draws_for(pair, plan, outcome.statistic, workers)
    except UntestableError as error:
        return Outcome(rows.n, (Kind.UNTESTABLE(reason=str(error)),))
    if job.so_far is None:
        notes += doubts(pair, plan) + dependent_rows(pair, store.facts, rows.mask)
        outcome = dataclasses.replace(outcome, notes=tuple(notes), evidence=draws.observed)
    return _drawn(outcome, draws, job.cap, store.options.n_permutations == "auto", workers, report)


def _observe(pair: PreparedPair, workers: Workers) -> Outcome:
    terms = pair.terms(workers)
    return Outcome(pair.given.n, (), float(means(terms)[0]), float(np.median(terms.k)))


def _drawn(
    outcome: Outcome,
    draws: Draws,
    cap: int,
    sequential: bool,
    workers: Workers,
    report: Callable[[float], None] | None,
) -> Outcome:
    while outcome.drawn < cap and not outcome.stopped:
        last = cap
        if sequential:
            last = min(last, outcome.drawn + _next_stretch(draws, outcome, workers.count))
        for null in draws.stream(outcome.drawn, last, workers):
            outcome = _counted(outcome, draws, null, sequential)
            if report is not None:
                report(len(null))
    return outcome


def _next_stretch(draws: Draws, outcome: Outcome, threads: int) -> int:
    """About as many permutations as stopping will take. Only the time depends on this."""
    least, most = draws.batch_sizes
    expected = (outcome.enough - outcome.reached) * (outcome.drawn + 2) / (outcome.reached + 1)
    wanted = min(expected, max(outcome.drawn, most * threads)) if outcome.drawn else 1
    return math.ceil(wanted / (least * threads)) * least * threads


def _counted(outcome: Outcome, draws: Draws, null: np.ndarray, sequential: bool) -> Outcome:
    """Count in stream order, so that the result does not depend on the batches."""
    if outcome.stopped:
        return outcome
    # A permuted sample for which the estimator is not defined counts against rejection.
    reaches = (null >= draws.observed - draws.tolerance) | ~np.isfinite(null)
    running = outcome.reached + np.cumsum(reaches)
    stopped = bool(sequential and running[-1] >= outcome.enough)
    used = int(np.searchsorted(running, outcome.enough)) + 1 if stopped else len(null)
    return dataclasses.replace(
        outcome, drawn=outcome.drawn + used, reached=int(running[used - 1]), stopped=stopped
    )
