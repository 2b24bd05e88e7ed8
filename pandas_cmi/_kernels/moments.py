"""Sums of products between permuted and fixed rows, in linear time."""

import numpy as np

from . import simd
from .compile import kernel

STRIDE = 4  # columns of y whose sums are kept in registers at once
_ROWS_IN_FLOAT32 = 256  # longer sums go on in float64


@kernel
def cross(
    x: np.ndarray, y: np.ndarray, sources: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Add ``y.T @ x[sources[p]]`` to ``out[p]``.

    Both are float32. The columns of x fill whole vectors, and those of y whole strides.
    """
    lanes = simd.width_of(x)
    for p in range(sources.shape[0]):
        source = sources[p]
        for start in range(0, source.size, _ROWS_IN_FLOAT32):
            stop = min(start + _ROWS_IN_FLOAT32, source.size)
            for i in range(0, x.shape[1], lanes):
                for j in range(0, y.shape[1], STRIDE):
                    a = b = c = d = simd.full_like(x, 0)
                    for row in range(np.uint64(start), np.uint64(stop)):
                        moved, fixed = simd.load(x, (source[row], i)), y[row, j:]
                        a = simd.add(a, simd.scale(moved, fixed[0]))
                        b = simd.add(b, simd.scale(moved, fixed[1]))
                        c = simd.add(c, simd.scale(moved, fixed[2]))
                        d = simd.add(d, simd.scale(moved, fixed[3]))
                    simd.store(scratch, (0, 0), a)
                    simd.store(scratch, (1, 0), b)
                    simd.store(scratch, (2, 0), c)
                    simd.store(scratch, (3, 0), d)
                    for step in range(STRIDE):
                        sums, part = out[p, j + step, i:], scratch[step]
                        for lane in range(lanes):
                            sums[lane] += part[lane]


@kernel
def by_level(
    values: np.ndarray, levels: np.ndarray, sources: np.ndarray, moves_levels: bool, out: np.ndarray
) -> None:
    """Add each row's values to ``out[p, :, level]``, with the values or the levels permuted."""
    for p in range(sources.shape[0]):
        source = sources[p]
        for column in range(values.shape[1]):
            sums = out[p, column]
            if moves_levels:
                for row in range(source.size):
                    sums[np.uint32(levels[np.uint32(source[row])])] += values[row, column]
            else:
                for row in range(source.size):
                    sums[np.uint32(levels[row])] += values[np.uint32(source[row]), column]


@kernel
def centre(
    columns: np.ndarray,
    strata: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    out: np.ndarray,
) -> None:
    """Take each stratum's mean, by ``shares``, out of each ``columns[i]``, and then weight it."""
    for i in range(columns.shape[0]):
        values, centred = columns[i], out[i]
        for stratum in range(means.size):
            means[stratum] = 0
        if means.size == 1:
            mean = 0.0
            for row in range(values.size):
                mean += shares[row] * values[row]
            for row in range(values.size):
                centred[row] = (values[row] - mean) * weights[row]
            continue
        for row in range(values.size):
            means[np.uint32(strata[row])] += shares[row] * values[row]
        for row in range(values.size):
            centred[row] = (values[row] - means[np.uint32(strata[row])]) * weights[row]
