"""Gram-Schmidt on a few columns, through the Cholesky factor of their covariance."""

import math

import numpy as np

from . import simd
from .compile import helper, kernel

_COLLINEAR = 1e-5  # of the columns' variance, in float32
_ROWS_IN_FLOAT32 = 256  # longer sums go on in float64


@helper
def _covariance(values: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    rows, count = values.shape[0], out.shape[0]
    for start in range(0, rows, _ROWS_IN_FLOAT32):
        for i in range(count):
            for j in range(0, i + 1, simd.width_of(values)):
                total = simd.full_like(values, 0)
                for row in range(np.uint64(start), np.uint64(min(start + _ROWS_IN_FLOAT32, rows))):
                    total = simd.add_product(total, simd.load(values, (row, j)), values[row, i])
                simd.store(sums, (j,), total)
            for j in range(i + 1):
                out[i, j] += sums[j] / rows


@kernel
def whiten(values: np.ndarray, factor: np.ndarray, mixing: np.ndarray, kept: np.ndarray) -> None:
    """Leave of each column only what those before it do not explain, at unit variance.

    ``values`` is float32, in whole vectors. ``kept`` gets the columns that had anything left, and
    ``factor`` starts as zeros for each pair of those. ``mixing`` starts as the identity, as wide as
    the values, with a row for each column that stays, whitened or not, and one more.
    """
    count, lanes, trace = kept.size, simd.width_of(values), _COLLINEAR
    _covariance(values, mixing[-1], factor)
    for i in range(count):
        trace += factor[i, i]
    for i in range(count):
        slack = _COLLINEAR * (factor[i, i] + trace)
        for j in range(i + 1):
            rest = factor[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest / factor[j, j] if j < i else math.sqrt(max(rest, 0) + slack)
        kept[i] = factor[i, i] ** 2 > 10 * slack
        for j in range(i + 1):  # the transpose of the factor's inverse
            rest = 1.0 * (i == j)
            for k in range(j, i):
                rest -= factor[i, k] * mixing[j, k]
            mixing[j, i] = rest / factor[i, i]
    # From the last vector to the first, since each needs only the columns up to its own.
    for j in range((count - 1) // lanes * lanes, -1, -lanes):
        for row in range(np.uint64(values.shape[0])):
            total = simd.full_like(values, 0)
            for i in range(np.uint64(min(mixing.shape[0] - 1, j + lanes))):
                total = simd.add_product(total, simd.load(mixing, (i, j)), values[row, i])
            simd.store(values, (row, j), total)
