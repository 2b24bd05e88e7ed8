"""Sums of products between permuted and fixed rows, in linear time."""

import numpy as np

from . import simd
from .compile import kernel

STRIDE = 6  # columns of y whose sums are kept in registers at once
_ROWS_AT_ONCE = 256  # rows are summed in such stretches, to limit rounding


@kernel
def cross(
    x: np.ndarray,
    y: np.ndarray,
    indices: np.ndarray,
    first: int,
    parts: np.ndarray,
    sources: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each part's ``y.T @ x[sources[p]]`` to ``out[part, p, first + indices]``, where set.

    Both are float32. The columns of x fill whole vectors, and those of y whole strides.
    """
    lanes = simd.width_of(x)
    for part in range(parts.size - 1):
        for start in range(parts[part], parts[part + 1], _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, parts[part + 1])
            for p in range(sources.shape[0]):
                source, sums = sources[p], out[part, p, first:]
                for i in range(0, x.shape[1], lanes):
                    for j in range(0, y.shape[1], STRIDE):
                        a = b = c = d = e = f = simd.full_like(x, 0)
                        for row in range(np.uint64(start), np.uint64(stop)):
                            moved, fixed = simd.load(x, (np.uint32(source[row]), i)), y[row, j:]
                            a = simd.add_product(a, moved, fixed[0])
                            b = simd.add_product(b, moved, fixed[1])
                            c = simd.add_product(c, moved, fixed[2])
                            d = simd.add_product(d, moved, fixed[3])
                            e = simd.add_product(e, moved, fixed[4])
                            f = simd.add_product(f, moved, fixed[5])
                        simd.store(scratch, (0, 0), a)
                        simd.store(scratch, (1, 0), b)
                        simd.store(scratch, (2, 0), c)
                        simd.store(scratch, (3, 0), d)
                        simd.store(scratch, (4, 0), e)
                        simd.store(scratch, (5, 0), f)
                        for step in range(min(STRIDE, indices.shape[0] - j)):
                            for lane in range(min(lanes, indices.shape[1] - i)):
                                place = indices[j + step, i + lane]
                                if place >= 0:
                                    sums[np.uint32(place)] += scratch[step, lane]


@kernel
def by_level(
    values: np.ndarray,
    indices: np.ndarray,
    moves_indices: bool,
    parts: np.ndarray,
    sources: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each row's values to ``out[part, p]`` from its index on, with one of them permuted."""
    for part in range(parts.size - 1):
        start, stop = np.uint64(parts[part]), np.uint64(parts[part + 1])
        for p in range(sources.shape[0]):
            source = sources[p]
            for column in range(values.shape[1]):
                sums = out[part, p, column:]
                if moves_indices:
                    for row in range(start, stop):
                        sums[np.uint32(indices[np.uint32(source[row])])] += values[row, column]
                else:
                    for row in range(start, stop):
                        sums[np.uint32(indices[row])] += values[np.uint32(source[row]), column]
