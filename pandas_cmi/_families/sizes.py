"""The size of a link, as a job."""

from collections.abc import Sequence
from typing import NamedTuple

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.sequential import Report
from .._common.workers import Workers
from .._effects.sizes.size import Size, measure, with_slope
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


def measure_all(store: ColumnStore, questions: Sequence[Question], confidence: float) -> list[Size]:
    with running(store) as runner:
        return runner.run([SizeJob(question, confidence, True) for question in questions])
