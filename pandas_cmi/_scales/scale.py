"""What a scale is given, and what it returns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._kernels import moments, simd
from .._pairs.layout import Block, Layout


class Component(NamedTuple):
    """One way in which x and y may be linked."""

    sums: np.ndarray  # which of the scale's sums, once standardised, are squared and added
    weight: float  # its prior odds against a straight line
    is_one_sided: bool = False


class Scale(NamedTuple):
    """Sums over rows, so that those of blocks add up."""

    sums: Callable[[Block, np.ndarray], np.ndarray]  # for some permutations of a block's rows
    components: list[Component]
    # Under permutation, about a mean of 0. With None there is one sum, and both are estimated.
    variances: np.ndarray | None


def cross_moments(
    x: np.ndarray, y: np.ndarray, layout: Layout, cells: Sequence[tuple[np.ndarray, float]]
) -> Scale:
    """The scale of ``y.T @ x``. Each component is a mask of that matrix, with a weight."""
    lanes = simd.width(x.dtype)
    wide_x, wide_y = simd.padded(x, np.float32), simd.padded(y, np.float32, moments.STRIDE)
    used = np.logical_or.reduce([mask for mask, _ in cells])
    down, across = np.nonzero(used)

    def sums(block: Block, sources: np.ndarray) -> np.ndarray:
        out = np.zeros((len(sources), wide_y.shape[1], wide_x.shape[1]))
        scratch = np.empty((moments.STRIDE, lanes), np.float32)
        moments.cross(wide_x[block.rows], wide_y[block.rows], sources, scratch, out)
        return out[:, down, across]

    freedom = np.maximum(layout.set_sizes - 1, 1)[:, None]
    variances = layout.set_sums(y * y).T @ (layout.set_sums(x * x) / freedom)
    components = [Component(np.flatnonzero(mask[used]), weight) for mask, weight in cells]
    return Scale(sums, components, variances[used])
