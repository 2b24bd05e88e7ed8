"""The fine scale: links that bend often, and sides with many levels."""

from collections.abc import Iterator

import numpy as np

from .._common.codes import combine_codes
from .._kernels import moments
from .._pairs.layout import Block, Layout
from .._pairs.shapes import MAX_ORDER, Shapes
from .._pairs.sides import Sides
from .scale import Component, Scale, cross_moments

# Prior odds for all shapes up to a pair of orders: curves of one side in the other,
# and then patterns in the plane.
_WEIGHTS = {
    (1, 6): 0.04,
    (1, MAX_ORDER): 0.04,
    (2, 8): 0.01,
    (5, 5): 0.04,
    (9, 9): 0.03,
    (MAX_ORDER, MAX_ORDER): 0.02,
}
_PROFILE_WEIGHT = 0.03
_LEVELS_WEIGHT = 0.5  # a category's profile is its whole link, not a detail of it
_MAX_PROFILED = 8  # leading shapes


def scales(sides: Sides) -> Iterator[Scale]:
    x, y, layout = sides.x, sides.y, sides.layout
    cells = []
    for x_order, y_order, weight in sides.pairs_of(_WEIGHTS):
        mask = np.outer(y.orders <= y_order, x.orders <= x_order)
        mask &= np.add.outer(y.orders, x.orders) > 3  # lines and single bends are the broad scale's
        cells += [(mask, weight)] * bool(mask.any())
    if cells:
        yield cross_moments(x.values, y.values, layout, cells)
    for cut, other in ((x, y), (y, x)):
        for bins in cut.bins:
            yield _profile(bins, other, layout, cut is x, _PROFILE_WEIGHT)
        if cut.levels is not None:
            yield _profile(cut.levels, other, layout, cut is x, _LEVELS_WEIGHT)


def _profile(
    levels: np.ndarray, other: Shapes, layout: Layout, moves_levels: bool, weight: float
) -> Scale:
    """The other side's leading shapes, summed in each level: an analysis of variance."""
    values = np.ascontiguousarray(other.leading()[:, :_MAX_PROFILED])
    levels, count = levels.astype(np.int32), int(levels.max()) + 1

    def sums(block: Block, sources: np.ndarray) -> np.ndarray:
        out = np.zeros((len(sources), values.shape[1], count))
        moments.by_level(values[block.rows], levels[block.rows], sources, moves_levels, out)
        return out.reshape(len(sources), -1)

    cells = combine_codes([layout.sets, levels])
    size = layout.set_sizes[layout.sets]
    share = (size - np.bincount(cells)[cells]) / np.maximum(size - 1, 1)
    spreads = layout.set_means(values * values).T
    variances = np.ravel([np.bincount(levels, share * spread) for spread in spreads])
    return Scale(sums, [Component(np.arange(len(variances)), weight)], variances)
