"""The size of one link: its conditional mutual information I, in nats, with limits.

1. The test's own moments bound I from below, with little noise: `linear.py`, `moments.py`.
2. Neighbours estimate it for any shape, with more noise: `neighbours.py`. That counts only as far
   as it is clearly larger.
3. ``strength`` is sqrt(1 - exp(-2 I)), the correlation of two normal columns with the same I.

References
----------
Linfoot (1957), "An informational measure of correlation".
"""

import math
from typing import NamedTuple

import numpy as np

from ..._common.blas import one_blas_thread
from ..._common.notes import Kind, Note
from ..._common.workers import Workers
from ..._multiscale.designs import design_of
from ..._multiscale.designs.design import PartialResiduals
from ..._multiscale.diagnostics import fragile_link
from ..._multiscale.pair import Pair
from ..._multiscale.sides import Sides
from ..._multiscale.test import Prepared, notes_on_data
from .interval import Interval, Sampling
from .linear import gaussian_information, information_of, linear_residuals, partial_correlation
from .moments import Observed, linear_information, observe, other_information
from .neighbours import neighbour_information
from .shape import Shape, shape_of
from .slope import slope_of

# Of the neighbours' margin, beside no link and a strong one: a smaller excess is taken as noise.
# A table has dozens of nulls, and one margin would show a strength of 0.2 for one in thirty.
_CONVINCING = 1.4, 0.6
_MIN_SHARE_OF_A_CORRELATION = 0.75


class Size(NamedTuple):
    """How large a link is, by each measure."""

    n: int
    notes: tuple[Note, ...]
    nats: Interval = Interval()  # NaN if the pair is untestable, and the note says why
    correlation: Interval = Interval()
    shape: Shape = Shape()
    slope: Interval = Interval()

    @property
    def strength(self) -> Interval:
        """The partial correlation that would carry as much, but never well under a clear one.

        Two rare binary columns carry few nats even if they are identical.
        """
        strengths = np.sqrt(-np.expm1(-2 * np.array(self.nats, float))) + 0.0
        value, low, high = self.correlation
        clear = value**2 - ((high - low) / 4) ** 2  # less what chance adds to the square
        if clear > 0:
            least = 0 if low < 0 < high else min(abs(low), abs(high))
            floors = np.array([math.sqrt(clear), least, max(abs(low), abs(high))])
            strengths = np.maximum(strengths, _MIN_SHARE_OF_A_CORRELATION * floors)
        return Interval(*strengths)


@one_blas_thread()
def measure(
    prepared: Prepared, confidence: float, workers: Workers, wants_slope: bool = False
) -> Size:
    """Measure a link: its information, its correlation, its shape, and if wanted its slope."""
    store, question, pair, _, views = prepared
    if pair is None:
        return Size(prepared.n, tuple(notes_on_data(prepared)), Interval(0, 0, 0))
    design = design_of(store.structure)
    sides = design.sides_to_measure(pair, views, workers)
    sampling = Sampling(design.units(pair), design.dof(pair, sides).left, confidence)
    partial = linear_residuals(pair, design, sides.layout.rows)
    correlation = partial_correlation(partial, sampling)
    observed = observe(sides)
    on_matched_rows = sampling.on(sides.layout.rows)
    bound = _lower_bound(pair, sides, observed, partial, correlation, on_matched_rows)
    any_shape = neighbour_information(pair, sides, on_matched_rows, workers)
    nats = _joined(bound, any_shape, has_detail=any(column.is_numeric for column in pair.columns))
    value, low, high = np.maximum(nats, 0)
    nats = Interval(value, min(low, value), max(high, value))
    size = Size(prepared.n, (), nats, correlation, shape_of(pair, sides, observed, correlation))
    columns = store.complete(question.x + question.y, pair.rows)
    if wants_slope:
        size = size._replace(slope=slope_of(pair, columns, design, sampling))

    notes = notes_on_data(prepared)
    if nats.low > 0:
        notes += fragile_link(pair, size.strength.value)
    if not math.isnan(correlation.value):
        notes += store.notes_on_order(question)
    if wants_slope:
        notes += [Kind.NO_SLOPE(name=column.name) for column in columns if not column.is_finite]
    return size._replace(notes=tuple(notes))


def _lower_bound(
    pair: Pair,
    sides: Sides,
    observed: Observed,
    partial: PartialResiduals | None,
    correlation: Interval,
    sampling: Sampling,
) -> Interval:
    """Return the information in the linear part of a link, or in its likeliest other moments."""
    if not any(all(c.column.is_continuous for c in side) for side in pair.sides):
        linear = linear_information(sides, observed, sampling)
    elif partial and partial.whole_x is not None and not np.isnan(correlation.value):
        linear = information_of(correlation)
    else:
        linear = gaussian_information(sides, sampling)
    return Interval(*np.maximum(linear, other_information(sides, observed, sampling)))


def _joined(bound: Interval, any_shape: Interval, has_detail: bool) -> Interval:
    """The moments are known far more exactly, so they stand unless there is clearly more.

    The neighbours' excess is shrunk by max(0, 1 - (noise / excess)²), as by James and Stein.

    What they miss is seldom more than they find. So beside a weak link, the neighbours' noise
    counts only if it is plain; and between categorical columns, where no shape is left out, not
    even then.
    """
    excess, margin = any_shape.value - bound.value, any_shape.value - any_shape.low
    if not has_detail and any_shape.low <= bound.value:
        return bound
    room = min(1, max(0, bound.value) / margin) if margin > 0 else 1
    noise = margin * np.interp(room, [0, 1], _CONVINCING)
    share = 1 - (noise / excess) ** 2 if excess > noise else 0
    further = max(0, any_shape.high - bound.high) * max(room, share**0.5)
    return Interval(
        bound.value + share * excess, max(bound.low, any_shape.low), bound.high + further
    )
