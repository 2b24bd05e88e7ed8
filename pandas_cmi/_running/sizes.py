"""The sizes of many links, on threads."""

from collections.abc import Sequence

from .._columns.question import Question
from .._common.progress import show_progress
from .._common.workers import start_workers
from .._pairs.store import ColumnStore
from .._sizing.size import Size, measure


def measure_all(store: ColumnStore, questions: Sequence[Question], confidence: float) -> list[Size]:
    options, sizes = store.options, []
    with start_workers(options.n_jobs) as workers, show_progress(options.progress) as progress:
        progress.expect(len(questions))
        outer, inner = workers.shared_among(len(questions))
        for size in outer.map(lambda q: measure(store, q, confidence, inner), questions):
            sizes.append(size)
            progress.advance(1)
    return sizes
