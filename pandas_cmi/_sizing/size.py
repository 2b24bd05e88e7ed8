"""The size of one link."""

import math
from typing import NamedTuple

import numpy as np

from .._columns.question import Question
from .._common.blas import one_blas_thread
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.workers import Workers
from .._pairs.dependent_rows import dependent_rows
from .._pairs.diagnostics import doubts
from .._pairs.pair import PreparedPair
from .._pairs.panel import along_series
from .._pairs.plan import Plan, plan_of
from .._pairs.sides import matched_sides
from .._pairs.store import ColumnStore
from .interval import Interval, Sampling
from .linear import gaussian_information, information_of, partial_correlation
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
            plan = plan_of(pair, workers)
            found = _measured(pair, plan, confidence, workers)
    except UntestableError as error:
        return Size(rows.n, (Kind.UNTESTABLE(reason=str(error)),))
    notes += doubts(pair, plan) + dependent_rows(pair, store.facts, rows.mask)
    return Size(rows.n, tuple(notes), *found)


def _measured(
    pair: PreparedPair, plan: Plan, confidence: float, workers: Workers
) -> tuple[Interval, Interval, Shape]:
    sides = along_series(pair, plan) if pair.is_panel else matched_sides(pair, plan, workers)
    layout, given, spent = sides.layout, pair.given, sides.spent
    if not pair.is_panel:
        intercepts = given.strata[layout.rows] * ~layout.is_pooled
        if plan.groups is not None and given.holds_groups:
            intercepts = plan.groups.codes
        spent += np.count_nonzero(np.bincount(intercepts)) / layout.n
    groups = None if plan.groups is None else plan.groups.codes
    if plan.groups is not None:
        spent = max(spent, *(t.spent_among / len(plan.groups.counts) for t in pair.trends()))
    sampling = Sampling(groups, min(spent, _MOST_SPENT), confidence).on(layout.rows)
    observed, correlation = observe(sides), partial_correlation(pair, plan, layout.rows, sampling)
    if not any(all(c.column.is_continuous for c in side) for side in pair.sides):
        line = line_information(sides, observed, sampling)
    elif pair.is_panel and not np.isnan(correlation.value):
        line = information_of(correlation)
    else:
        line = gaussian_information(sides, sampling)
    bound = Interval(*np.maximum(line, other_information(sides, observed, sampling)))
    has_detail = any(column.is_numeric for column in pair.columns)
    nats = _joined(bound, neighbour_information(pair, sides, sampling, workers), has_detail)
    value, low, high = np.maximum(nats, 0)
    shape = shape_of(pair, observed, correlation)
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
