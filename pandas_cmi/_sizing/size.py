"""The size of one link."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._columns.question import Question
from .._common.blas import one_blas_thread
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.workers import Workers
from .._pairs.dependent_rows import dependent_rows
from .._pairs.diagnostics import doubts
from .._pairs.plan import PLAIN, plan_of
from .._pairs.sides import matched_sides
from .._pairs.store import ColumnStore
from .interval import Interval, Sampling
from .linear import gaussian_information, partial_correlation
from .neighbours import neighbour_information

_CONVINCING = 0.6  # of the margin: a smaller excess over the straight link is put down to noise
_MOST_SPENT = 0.9


class Size(NamedTuple):
    n: int
    notes: tuple[Note, ...]
    nats: Interval = Interval()  # NaN if the pair is untestable, and the note says why
    correlation: Interval = Interval()


def measure(store: ColumnStore, question: Question, confidence: float, workers: Workers) -> Size:
    rows = store.rows(question.columns)
    try:
        pair, notes = store.prepare(question, rows)
        if pair is None:
            return Size(rows.n, tuple(notes), Interval(0, 0, 0))
        plan = plan_of(pair, workers)
    except UntestableError as error:
        return Size(rows.n, (Kind.UNTESTABLE(reason=str(error)),))
    with one_blas_thread():
        sides = matched_sides(pair, dataclasses.replace(plan, caution=PLAIN), workers)
        layout, spent = sides.layout, sides.spent
        groups = None if pair.groups is None else pair.groups.codes
        spent += len(np.unique(pair.given.strata[layout.rows][~layout.is_pooled])) / layout.n
        sampling = Sampling(groups, min(spent, _MOST_SPENT), confidence).on(layout.rows)
        nats = neighbour_information(pair, sides, sampling, workers)
        if any(all(c.column.is_continuous for c in side) for side in (pair.x, pair.y)):
            nats = _joined(gaussian_information(sides, sampling), nats)
        correlation = partial_correlation(pair, layout.rows, sampling)
    notes += doubts(pair, plan) + dependent_rows(pair, store.facts, rows.mask)
    value, low, high = np.maximum(nats, 0)
    return Size(
        rows.n, tuple(notes), Interval(value, min(low, value), max(high, value)), correlation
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
