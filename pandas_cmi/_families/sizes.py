"""The size of a link, as a job."""

from collections.abc import Sequence
from typing import NamedTuple

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.sequential import Outcome, Report
from .._common.workers import Workers
from .._effects.sizes.size import Size, measure, with_slope
from .job import Job
from .runner import running

ALLOWANCE = 200  # it takes about as long as so many null draws


class SizeJob(NamedTuple):
    question: Question
    confidence: float
    wants_slope: bool = False
    allowance: int = ALLOWANCE

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> Size:
        asked = store, self.question, self.confidence, workers
        return with_slope(measure(*asked), *asked) if self.wants_slope else measure(*asked)


class TestAndSize(NamedTuple):
    """Both at once, while the fits are at hand."""

    job: Job
    confidence: float
    sure: float | None = None  # if there is one, only a p-value as small gets a size

    @property
    def question(self) -> Question:
        return self.job.question

    @property
    def allowance(self) -> int:
        return self.job.allowance

    def run(
        self, store: ColumnStore, workers: Workers, report: Report | None = None
    ) -> tuple[Outcome, Size | None]:
        outcome = self.job.run(store, workers, report)
        if self.sure is None or outcome.pvalue <= self.sure:
            return outcome, measure(store, self.job.question, self.confidence, workers)
        return outcome, None


def measure_all(store: ColumnStore, questions: Sequence[Question], confidence: float) -> list[Size]:
    with running(store) as runner:
        return runner.run([SizeJob(question, confidence, True) for question in questions])
