"""The fit's matrix algebra, in forms that let other threads run.

NumPy's ``@`` keeps the GIL when its result is small, however long the sums, and so does SciPy's
LAPACK.
"""

import functools
import itertools
import operator
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import lapack

from ..._kernels import thin

_THIN_IN_PRODUCTS, _THIN_IN_WEIGHTS = 20, 9  # rows, past which the BLAS is faster
_ROWS_AT_ONCE = 128  # that LAPACK decomposes


def products(few: np.ndarray, many: np.ndarray) -> np.ndarray:
    """``few @ many.T``."""
    if not 1 < len(few) <= _THIN_IN_PRODUCTS:
        return np.dot(few, many.T)
    out = np.zeros((len(few), len(many)))
    thin.products(np.ascontiguousarray(few, float), np.ascontiguousarray(many, float), out)
    return out


def combined(weights: np.ndarray, blocks: Sequence[np.ndarray]) -> np.ndarray:
    """``weights @ np.vstack(blocks)``."""
    if len(weights) > _THIN_IN_WEIGHTS:
        return summed_products(weights, blocks)
    weights = np.ascontiguousarray(weights, float)
    out = np.zeros((len(weights), blocks[0].shape[1]))
    for block, start in zip(blocks, edges_of(blocks), strict=False):
        thin.combine(weights, start, np.ascontiguousarray(block, float), out)
    return out


def summed_products(weights: np.ndarray, blocks: Sequence[np.ndarray]) -> np.ndarray:
    """The same by the BLAS, in any precision."""
    starts = zip(blocks, edges_of(blocks), strict=False)
    return functools.reduce(operator.iadd, (weights[:, at : at + len(b)] @ b for b, at in starts))


def edges_of(blocks: Sequence[np.ndarray]) -> Iterator[int]:
    """Where each block would start in their stack, and its length."""
    return itertools.accumulate(map(len, blocks), initial=0)


def inverse_root(gram: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor."""
    if len(gram) > _ROWS_AT_ONCE:
        half = len(gram) // 2
        return bordered(inverse_root(gram[:half, :half]), gram[half:])
    factor = lapack.dpotrf(gram.T)[0]
    return lapack.dtrtri(factor, overwrite_c=True)[0].T


def bordered(root: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The same, from that of a matrix and the rows by which the matrix has grown."""
    old, size = len(root), rows.shape[1]
    side = products(rows[:, :old], root)
    corner = inverse_root(rows[:, old:] - side @ side.T)
    found = np.empty((size, size))
    found[:old, :old], found[:old, old:] = root, 0
    found[old:, :old], found[old:, old:] = combined(-corner @ side, [root]), corner
    return found
