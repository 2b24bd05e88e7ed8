"""The fit's matrix algebra.

It calls ``np.dot``, which lets other threads run. ``@`` keeps the GIL when its result is small,
however long the sums, and so does SciPy's LAPACK.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

_ROWS_AT_ONCE = 128  # that LAPACK decomposes


def products(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return ``one @ other.T``."""
    return np.dot(one, other.T)


def combined(weights: np.ndarray, blocks: Sequence[np.ndarray]) -> np.ndarray:
    """``weights @ np.vstack(blocks)``, without a copy of the blocks."""
    start = len(blocks[0])
    total = np.dot(weights[:, :start], blocks[0])
    for block in blocks[1:]:
        total += np.dot(weights[:, start : start + len(block)], block)
        start += len(block)
    return total


def inverse_root(gram: np.ndarray) -> np.ndarray:
    """The inverse R of the lower Cholesky factor, so that ``R.T @ R`` inverts ``gram``."""
    if len(gram) > _ROWS_AT_ONCE:
        half = len(gram) // 2
        return bordered(inverse_root(gram[:half, :half]), gram[half:])
    factor = lapack.dpotrf(gram.T)[0]
    return lapack.dtrtri(factor, overwrite_c=True)[0].T


def bordered(root: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the `inverse_root` of [[A, B'], [B, C]], from that of A and the ``rows`` [B, C].

    The new corner is the root of the Schur complement, C - B inv(A) B'.
    """
    old, size = len(root), rows.shape[1]
    side = products(rows[:, :old], root)
    corner = inverse_root(rows[:, old:] - side @ side.T)
    grown = np.empty((size, size))
    grown[:old, :old], grown[:old, old:] = root, 0
    grown[old:, :old], grown[old:, old:] = np.dot(-corner @ side, root), corner
    return grown
