"""One side's means in many bins or levels of the other: an analysis of variance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels import moments, sets
from ..expansion import MAX_JOINT, Expansion
from ..layout import Block, Layout
from ..score import Prior
from ..sides import Sides

_BINS_WEIGHT = 0.03
_LEVELS_WEIGHT = 0.5  # a category's profile is its whole link, not a detail of it
_MAX_PROFILED = 8 * MAX_JOINT  # leading functions, which only a wider joint variable can pass


class Profile(NamedTuple):
    values: np.ndarray  # (rows, functions): the leading functions of one side
    levels: np.ndarray  # (rows,): the other side's bins or levels
    moves_levels: bool  # those are of x, which is permuted
    prior: Prior
    variances: np.ndarray

    def add(self, block: Block, sources: np.ndarray, out: np.ndarray, start: int) -> None:
        values = block.of(self.values)
        indices = start + values.shape[1] * block.of(self.levels)
        moments.by_level(values, indices, self.moves_levels, block.parts, sources, out)


def scales(sides: Sides) -> Iterator[Profile]:
    for cut, other in ((sides.x, sides.y), (sides.y, sides.x)):
        if not 0 < other.orders.count(1) <= _MAX_PROFILED:
            continue
        for bins in cut.bins:
            yield _profile(bins, other, sides.layout, cut is sides.x, is_linear=False)
        if cut.levels is not None:
            yield _profile(cut.levels, other, sides.layout, cut is sides.x, is_linear=True)


def _profile(
    levels: np.ndarray, other: Expansion, layout: Layout, moves_levels: bool, is_linear: bool
) -> Profile:
    values = other.leading()
    levels, count = levels.astype(np.int32, copy=False), int(levels.max()) + 1
    variances, seen = np.zeros((count, values.shape[1])), np.zeros(count, np.int64)
    squares = layout.set_sums(values * values).astype(float)
    sets.level_variances(levels, squares, layout.set_bounds, seen, variances)
    weight = _LEVELS_WEIGHT if is_linear else _BINS_WEIGHT
    prior = Prior.single(variances.size, weight, is_linear)
    return Profile(values, levels, moves_levels, prior, variances.ravel())
