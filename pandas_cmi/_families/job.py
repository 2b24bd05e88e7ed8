"""The pieces of work that any thread or process can take. Each is one operation on a question."""

import contextlib
import dataclasses
import functools
import math
from typing import NamedTuple

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.errors import UntestableError
from .._common.notes import Kind
from .._common.sequential import Report, TestResult
from .._common.workers import Workers
from .._effects.sizes.size import Size, measure
from .._knn import test as knn
from .._multiscale import test as multiscale
from .._multiscale.plan import MAX_ROWS_PERMUTED_AFRESH

# A job's allowance is its most work, in null draws, which is what progress is reported in.
_DRAWS_OF_AN_ESTIMATE, _DRAWS_OF_A_SIZE = 300, 200
_MAX_PASSES = 6  # over all rows: five of the estimate, and the blocks


class TestJob(NamedTuple):
    """Test a question by plain null draws, with either method."""

    question: Question
    allowance: int
    wants_statistic: bool = True  # the default test's p-value does without it

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> TestResult:
        try:
            if store.options.method == "knn":
                return knn.run_test(store, self.question, workers, report)
            return self._default_test(store, workers, report)
        except UntestableError as error:
            return _untestable(store, self.question, error)

    def _default_test(
        self, store: ColumnStore, workers: Workers, report: Report | None
    ) -> TestResult:
        """Find the p-value, and meanwhile the paper's estimate if ``statistic`` is wanted."""
        if report and store.rows(self.question).n > MAX_ROWS_PERMUTED_AFRESH:
            # There the passes over the rows take the time, and the draws none.
            advance, report = report, None
            workers = workers.reporting(lambda share: advance(share * self.allowance / _MAX_PASSES))
        estimate = None
        if self.wants_statistic:  # it shares no fit with the p-value, so the two run side by side
            estimated = functools.partial(knn.estimated, store, self.question)
            estimate = workers.worth_it_for(store.n).started(estimated)
        prepared = multiscale.prepare(store, self.question, workers)
        result = multiscale.run_test(prepared, workers, report)
        return _with_estimate(result, estimate()) if estimate else result


class TailJob(NamedTuple):
    """Refine a default test's p-value that is at the floor of its plain draws."""

    question: Question
    allowance: int
    so_far: TestResult
    enough: float  # a p-value that needs no further work

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> TestResult:
        prepared = multiscale.prepare(store, self.question, workers)
        return multiscale.run_tail(prepared, self.enough, 1, self.so_far, workers)


class MoreDrawsJob(NamedTuple):
    """Draw further permutations for the paper's test, up to a higher cap."""

    question: Question
    cap: int
    so_far: TestResult

    @property
    def allowance(self) -> int:
        return self.cap - self.so_far.drawn

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> TestResult:
        return knn.draw_further(store, self.question, self.so_far, self.cap, workers, report)


class EstimateJob(NamedTuple):
    """Add ``statistic`` to a default test that was run without it."""

    question: Question
    result: TestResult
    allowance: int = _DRAWS_OF_AN_ESTIMATE

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> TestResult:
        if not math.isnan(self.result.statistic):
            return self.result
        return _with_estimate(self.result, knn.estimated(store, self.question, workers))


class SizeJob(NamedTuple):
    """Measure how large a link is."""

    question: Question
    confidence: float
    wants_slope: bool = False  # which takes fits of its own
    allowance: int = _DRAWS_OF_A_SIZE

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> Size:
        try:
            prepared = multiscale.prepare(store, self.question, workers)
            return measure(prepared, self.confidence, workers, self.wants_slope)
        except UntestableError as error:
            untestable = _untestable(store, self.question, error)
            return Size(untestable.n, untestable.notes)


class TestAndSizeJob(NamedTuple):
    """Test a question, and measure its link while the matched rows are at hand."""

    question: Question
    allowance: int
    confidence: float
    sized_below: float = math.inf  # a larger p-value gets no size
    # Where no p-value of plain draws would do, only the tail is sought: one that is small enough,
    # and one that is too large to be of use.
    tail: tuple[float, float] | None = None

    def run(
        self, store: ColumnStore, workers: Workers, report: Report | None = None
    ) -> tuple[TestResult, Size | None]:
        if store.options.method != "knn":
            with contextlib.suppress(UntestableError):  # each job below gives its own reason
                prepared = multiscale.prepare(store, self.question, workers)
                if self.tail:
                    result = multiscale.run_tail(prepared, *self.tail, None, workers)
                else:
                    result = multiscale.run_test(prepared, workers, report)
                if result.pvalue > self.sized_below:
                    return result, None
                return result, measure(prepared, self.confidence, workers)
        result = TestJob(self.question, self.allowance, False).run(store, workers, report)
        if result.pvalue > self.sized_below:
            return result, None
        return result, SizeJob(self.question, self.confidence).run(store, workers)


def _untestable(store: ColumnStore, question: Question, error: UntestableError) -> TestResult:
    return TestResult(store.rows(question).n, (Kind.UNTESTABLE(reason=str(error)),))


def _with_estimate(result: TestResult, estimate: TestResult) -> TestResult:
    """What concerns only ``statistic`` is no note on a test whose p-value does not use it."""
    notes = (note for note in estimate.notes if note.kind is not Kind.STATISTIC_ALONE)
    return dataclasses.replace(
        result, statistic=estimate.statistic, k=estimate.k, notes=(*result.notes, *notes)
    )
