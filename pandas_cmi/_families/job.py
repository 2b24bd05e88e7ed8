"""One step of one test, as a piece of work that any thread or process can take."""

import contextlib
import dataclasses
import functools
import math
from typing import NamedTuple

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.blas import one_blas_thread
from .._common.errors import UntestableError
from .._common.notes import Kind
from .._common.sequential import Outcome, Report
from .._common.workers import Workers
from .._knn import test as knn
from .._multiscale import test as multiscale
from .._multiscale.plan import MOST_ROWS_PERMUTED_AFRESH

_MAX_PASSES = 6  # over all rows: five of the estimate, and the blocks
# A tail this small spares the plain draws, which adds at most as much to a level of 0.001 or more.
_OVERWHELMING = 1e-6
_ANY_TAIL = 1, 1  # every p-value is small enough, so the tail's first bound is taken
_DRAWS_OF_AN_ESTIMATE = 300  # it takes about as long


class Job(NamedTuple):
    question: Question
    cap: int  # on the null draws
    so_far: Outcome | None = None  # of a test that is taken further
    # The rest are for the default test.
    # If only the tail is sought: a p-value that is small enough, and one too large to be of use.
    sought: tuple[float, float] | None = None
    estimates: bool = True  # whether `statistic` is wanted, which the p-value does without
    is_likely: bool = False  # the tail is worth trying first

    @property
    def allowance(self) -> int:
        """Of null draws, which is what progress is reported in."""
        return self.cap - (self.so_far.drawn if self.so_far and self.sought is None else 0)

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> Outcome:
        method = self._knn if store.options.method == "knn" else self._multiscale
        try:
            with one_blas_thread() if store.options.detrend else contextlib.nullcontext():
                return method(store, workers, report)
        except UntestableError as error:
            return Outcome(store.rows(self.question).n, (Kind.UNTESTABLE(reason=str(error)),))

    def _knn(self, store: ColumnStore, workers: Workers, report: Report | None) -> Outcome:
        if self.so_far is None:
            return knn.run_test(store, self.question, workers, report)
        return knn.draw_further(store, self.question, self.so_far, self.cap, workers, report)

    def _multiscale(self, store: ColumnStore, workers: Workers, report: Report | None) -> Outcome:
        if report and store.rows(self.question).n > MOST_ROWS_PERMUTED_AFRESH:
            # There the passes over the rows take the time, and the draws none.
            advance, report = report, None
            workers = workers.reporting(lambda share: advance(share * self.allowance / _MAX_PASSES))
        if self.so_far or not self.estimates:
            return self._pvalue(store, workers, report)
        # The two share no fit, so they can run side by side.
        estimate = workers.worth_it_for(store.n).started(
            functools.partial(knn.estimated, store, self.question)
        )
        return _with_estimate(self._pvalue(store, workers, report), estimate())

    def _pvalue(self, store: ColumnStore, workers: Workers, report: Report | None) -> Outcome:
        if self.sought:
            return multiscale.run_tail(store, self.question, self.sought, self.so_far, workers)
        if self.is_likely:
            outcome = multiscale.run_tail(store, self.question, _ANY_TAIL, None, workers)
            if outcome.pvalue <= _OVERWHELMING:
                return outcome
        return multiscale.run_test(store, self.question, workers, report)


class EstimateJob(NamedTuple):
    """Adds ``statistic`` to a default test that was run without it."""

    question: Question
    outcome: Outcome
    allowance: int = _DRAWS_OF_AN_ESTIMATE

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> Outcome:
        if not math.isnan(self.outcome.statistic):
            return self.outcome
        with one_blas_thread():
            return _with_estimate(self.outcome, knn.estimated(store, self.question, workers))


def _with_estimate(outcome: Outcome, estimate: Outcome) -> Outcome:
    """What concerns only ``statistic`` is no note on a test whose p-value does not use it."""
    notes = (note for note in estimate.notes if note.kind is not Kind.STATISTIC_ALONE)
    return dataclasses.replace(
        outcome, statistic=estimate.statistic, k=estimate.k, notes=(*outcome.notes, *notes)
    )
