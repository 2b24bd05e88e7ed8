"""The size of a link, as a job."""

from collections.abc import Sequence
from typing import NamedTuple

from .._columns.question import Question
from .._common.workers import Workers
from .._sizing.size import Size, measure
from .._testing.job import Report
from .._testing.store import ColumnStore
from .runner import running

_ALLOWANCE = 200  # it takes about as long as so many null draws


class SizeJob(NamedTuple):
    question: Question
    confidence: float
    allowance: int = _ALLOWANCE

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> Size:
        return measure(store, self.question, self.confidence, workers)


def measure_all(store: ColumnStore, questions: Sequence[Question], confidence: float) -> list[Size]:
    with running(store) as runner:
        return runner.run([SizeJob(question, confidence) for question in questions])
