"""The size of one link."""

import math
from typing import NamedTuple

import numpy as np

from .._columns.question import Question
from .._common.blas import one_blas_thread
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.workers import Workers
from .._designs.design import Design
from .._pairs.pair import PreparedPair
from .._testing.store import ColumnStore
from .interval import Interval, Sampling
from .linear import gaussian_information, information_of, partial_correlation, straight_lines
from .moments import line_information, observe, other_information
from .neighbours import neighbour_information
from .shape import Shape, shape_of

_CONVINCING = 0.6  # of the margin: a smaller excess over the straight link is put down to noise
_MOST_SPENT = 0.9
_LEAST_SHARE_OF_A_CORRELATION = 0.75


class Size(NamedTuple):
    n: int
    notes: tuple[Note, ...]
    nats: Interval = Interval()  # NaN if the pair is untestable, and the note says why
    correlation: Interval = Interval()
    shape: Shape = Shape()

    @property
    def strength(self) -> Interval:
        """The partial correlation that would carry as much, but never well under a clear one.

        Two rare flags carry few nats even if they are identical.
        """
        found = np.sqrt(-np.expm1(-2 * np.array(self.nats, float))) + 0.0
        value, low, high = self.correlation
        clear = value**2 - ((high - low) / 4) ** 2  # less what chance adds to the square
        if clear > 0:
            least = 0 if low < 0 < high else min(abs(low), abs(high))
            floors = np.array([math.sqrt(clear), least, max(abs(low), abs(high))])
            found = np.maximum(found, _LEAST_SHARE_OF_A_CORRELATION * floors)
        return Interval(*found)


def measure(store: ColumnStore, question: Question, confidence: float, workers: Workers) -> Size:
    store = store.for_default_test()
    rows = store.rows(question.columns)
    try:
        pair, notes = store.prepare(question, rows)
        if pair is None:
            return Size(rows.n, tuple(notes), Interval(0, 0, 0))
        with one_blas_thread():
            notes += store.design.notes(pair, rows, workers)
            found = _measured(pair, store.design, confidence, workers)
    except UntestableError as error:
        return Size(rows.n, (Kind.UNTESTABLE(reason=str(error)),))
    return Size(rows.n, tuple(notes), *found)


def _measured(
    pair: PreparedPair, design: Design, confidence: float, workers: Workers
) -> tuple[Interval, Interval, Shape]:
    sides = design.sides(pair, workers)
    rows, spent = sides.layout.rows, min(design.spent(pair, sides), _MOST_SPENT)
    everyone = Sampling(design.units(pair), spent, confidence)
    sampling, lines = everyone.on(rows), straight_lines(pair, design, rows)
    observed, correlation = observe(sides), partial_correlation(lines, everyone)
    if not any(all(c.column.is_continuous for c in side) for side in pair.sides):
        line = line_information(sides, observed, sampling)
    elif lines and lines.whole_x is not None and not np.isnan(correlation.value):
        line = information_of(correlation)
    else:
        line = gaussian_information(sides, sampling)
    bound = Interval(*np.maximum(line, other_information(sides, observed, sampling)))
    has_detail = any(column.is_numeric for column in pair.columns)
    nats = _joined(bound, neighbour_information(pair, sides, sampling, workers), has_detail)
    value, low, high = np.maximum(nats, 0)
    shape = shape_of(pair, sides, observed, correlation)
    return Interval(value, min(low, value), max(high, value)), correlation, shape


def _joined(bound: Interval, any_shape: Interval, has_detail: bool) -> Interval:
    """The moments are known far more exactly, so they stand unless there is clearly more.

    Between labels they leave no shape out, so the neighbours' noise need not widen the interval.
    """
    excess = any_shape.value - bound.value
    noise = _CONVINCING * (any_shape.value - any_shape.low)
    if not has_detail and any_shape.low <= bound.value:
        return bound
    more = excess * (1 - (noise / excess) ** 2) if excess > noise else 0
    return Interval(
        bound.value + more, max(bound.low, any_shape.low), max(bound.high, any_shape.high)
    )
