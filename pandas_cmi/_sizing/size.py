"""The size of one link."""

from typing import NamedTuple

import numpy as np

from .._columns.question import Question
from .._common.blas import one_blas_thread
from .._common.errors import UntestableError
from .._common.workers import Workers
from .._testing.dependent_rows import dependent_rows
from .._testing.diagnostics import Remark, size_doubts
from .._testing.multiscale.doubt import PLAIN
from .._testing.multiscale.grouped import require_enough_groups
from .._testing.multiscale.permuted import match_sides
from .._testing.store import ColumnStore
from .interval import Interval, Sampling
from .linear import gaussian_information, partial_correlation
from .neighbours import neighbour_information

_CONVINCING = 0.6  # of the margin: a smaller excess over the straight link is put down to noise
_MOST_SPENT = 0.9
_WORTH_SAYING = 0.02  # the share of rows left out


class Size(NamedTuple):
    n: int
    remarks: tuple[Remark, ...]
    nats: Interval = Interval()  # NaN if the pair is untestable, and the remark says why
    correlation: Interval = Interval()


def measure(store: ColumnStore, question: Question, confidence: float, workers: Workers) -> Size:
    rows = store.rows(question.columns)
    try:
        pair, remarks = store.prepare(question, rows, workers, notes_lone_rows=False)
        if pair is None:
            return Size(rows.n, tuple(remarks), Interval(0, 0, 0))
        require_enough_groups(pair)
    except UntestableError as error:
        return Size(rows.n, (Remark(str(error)),))
    with one_blas_thread():
        pair.fit_best_trends(workers)
        sides, spent = match_sides(pair, PLAIN, workers)
        layout = sides.layout
        groups = None if pair.groups is None else pair.groups.codes
        spent += len(np.unique(pair.given.strata[layout.rows][~layout.is_pooled])) / layout.n
        sampling = Sampling(groups, min(spent, _MOST_SPENT), confidence).on(layout.rows)
        nats = neighbour_information(pair, sides, sampling, workers)
        if any(all(c.column.is_continuous for c in side) for side in (pair.x, pair.y)):
            nats = _joined(gaussian_information(sides, sampling), nats)
        correlation = partial_correlation(pair, layout.rows, sampling)
    if (left_out := rows.n - layout.n) > _WORTH_SAYING * rows.n:
        remarks.append(Remark(f"{left_out} rows that are far out in given are left out"))
    remarks += size_doubts(pair) + dependent_rows(pair, store.facts, rows.mask)
    value, low, high = np.maximum(nats, 0)
    return Size(
        rows.n, tuple(remarks), Interval(value, min(low, value), max(high, value)), correlation
    )


def _joined(straight: Interval, any_shape: Interval) -> Interval:
    """The straight link is known far more exactly, so it stands unless there is clearly more."""
    excess, noise = (
        any_shape.value - straight.value,
        _CONVINCING * (any_shape.value - any_shape.low),
    )
    more = excess * (1 - (noise / excess) ** 2) if excess > noise else 0
    return Interval(
        straight.value + more, max(straight.low, any_shape.low), max(straight.high, any_shape.high)
    )
