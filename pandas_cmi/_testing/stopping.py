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
from .._common.workers import Workers
from .diagnostics import Remark
from .pair import PreparedPair, means
from .store import ColumnStore

FIRST_CAP = 999
_ENOUGH_REACHED = 20
_TOLERANCE = 1e-10  # in nats: a permuted value this close to the observed one ties it


@dataclasses.dataclass(frozen=True)
class Outcome:
    """The state of a test. Without a statistic it is untestable, and the remark says why."""

    n: int
    remarks: tuple[Remark, ...]
    statistic: float = math.nan
    k: float = math.nan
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


def run_job(
    store: ColumnStore, job: Job, workers: Workers, on_draw: Callable[[int], None] | None = None
) -> Outcome:
    """Start a test, or take it further."""
    rows = store.rows(job.question.columns)
    try:
        pair, remarks = store.prepare(job.question, rows)
        if pair is None:
            return Outcome(rows.n, tuple(remarks), statistic=0.0, k=0.0)
        outcome = job.so_far or _observe(pair, remarks, workers)
    except UntestableError as error:
        return Outcome(rows.n, (Remark(str(error)),))
    sequential = store.options.n_permutations == "auto"
    while outcome.drawn < job.cap and not outcome.stopped:
        last = job.cap
        if sequential:
            last = min(last, outcome.drawn + _next_stretch(pair, outcome, workers.count))
        for null in pair.permuted(outcome.drawn, last, workers):
            outcome = _counted(outcome, null, sequential)
            if on_draw is not None:
                on_draw(len(null))
    return outcome


def _observe(pair: PreparedPair, remarks: list[Remark], workers: Workers) -> Outcome:
    terms = pair.terms(workers)
    statistic, k = float(means(terms)[0]), float(np.median(terms.k))
    return Outcome(pair.cloud.n, tuple(remarks), statistic, k)


def _next_stretch(pair: PreparedPair, outcome: Outcome, threads: int) -> int:
    """About as many permutations as stopping will take. Only the time depends on this."""
    least, most = pair.batch_sizes()
    expected = (outcome.enough - outcome.reached) * (outcome.drawn + 2) / (outcome.reached + 1)
    wanted = min(expected, max(outcome.drawn, most * threads)) if outcome.drawn else 1
    return math.ceil(wanted / (least * threads)) * least * threads


def _counted(outcome: Outcome, null: np.ndarray, sequential: bool) -> Outcome:
    """Count in stream order, so that the result does not depend on the batches."""
    if outcome.stopped:
        return outcome
    # A permuted sample for which the estimator is not defined counts against rejection.
    reaches = (null >= outcome.statistic - _TOLERANCE) | ~np.isfinite(null)
    running = outcome.reached + np.cumsum(reaches)
    stopped = bool(sequential and running[-1] >= outcome.enough)
    used = int(np.searchsorted(running, outcome.enough)) + 1 if stopped else len(null)
    return dataclasses.replace(
        outcome, drawn=outcome.drawn + used, reached=int(running[used - 1]), stopped=stopped
    )
