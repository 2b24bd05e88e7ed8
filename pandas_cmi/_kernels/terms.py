"""Sums by level, and scans of a fit's residuals for the terms that it lacks."""

import numpy as np

from . import simd
from .compile import kernel


@kernel
def level_sums(values: np.ndarray, codes: np.ndarray, out: np.ndarray) -> None:
    """Add ``values[i, row]`` to ``out[i, codes[row]]``."""
    for i in range(values.shape[0]):
        own, sums = values[i], out[i]
        for row in range(own.size):
            sums[np.uint32(codes[row])] += own[row]


@kernel
def score_tables(
    codes: np.ndarray,
    sizes: np.ndarray,
    slopes: np.ndarray,
    residuals: np.ndarray,
    tables: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out[t]`` with a table's score statistic, and with its mean if the fit lacks nothing.

    A table crosses the three rows of ``codes`` that ``tables[t, :3]`` names, and has in each cell
    a slope on ``slopes[tables[t, 3]]``. ``residuals[row]`` is one vector: the mean square of the
    row's residuals, a 1, and those residuals, of unit variance. A cell's variance is the larger of
    the usual one and its own. ``scratch`` is zeros: a vector for each cell.
    """
    for t in range(tables.shape[0]):
        a, b, c, slope = tables[t, 0], tables[t, 1], tables[t, 2], slopes[tables[t, 3]]
        first, second, third, of_second, of_third = codes[a], codes[b], codes[c], sizes[b], sizes[c]
        for row in range(np.uint64(first.size)):
            cell = np.uint32((first[row] * of_second + second[row]) * of_third + third[row])
            along = simd.full_like(scratch, slope[row])
            pulls = simd.scale(simd.load(residuals, (row, 0)), simd.keep_first(along, 2, 1))
            sums = simd.add_product(simd.load(scratch, (cell, 0)), pulls, along)
            simd.store(scratch, (cell, 0), sums)
        statistic = expected = 0.0
        for i in range(sizes[a] * of_second * of_third):
            sums, own, usual = simd.load(scratch, (i, 0)), scratch[i, 0], scratch[i, 1]
            if usual > 1:  # a lone row cannot be told from noise
                pulls = simd.subtract(sums, simd.keep_first(sums, 2, 0))
                statistic += simd.total(simd.scale(pulls, pulls)) / (max(own, usual) + 1.0)
                expected += own / (max(own, usual) + 1.0)
            simd.store(scratch, (i, 0), simd.full_like(scratch, 0))
        out[t, 0], out[t, 1] = statistic, expected


@kernel
def best_splits(
    values: np.ndarray,
    orders: np.ndarray,
    residuals: np.ndarray,
    inside: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    out: np.ndarray,
) -> None:
    """Fill ``out[box, i]`` with the gain and the threshold of the best split by ``values[i]``.

    ``orders[i]`` sorts the rows by those values, and ``inside[box]`` marks the rows that are split.
    Residuals are (rows, targets), and ``out`` starts as zeros. ``scratch`` has room for the targets
    twice, and for the rows and one more.
    """
    whole, below, listed = scratch
    for box in range(inside.shape[0]):
        size = 0.0
        for target in range(whole.size):
            whole[target] = 0
        for row in range(inside.shape[1]):
            size += inside[box, row]
            for target in range(whole.size):
                whole[target] += residuals[row, target] * inside[box, row]
        for i in range(values.shape[0]):
            count = last = 0.0
            for target in range(whole.size):
                below[target] = 0
            found = np.uint64(0)
            for row in orders[i]:  # without a branch, which would be mispredicted
                listed[found] = row
                found += np.uint64(inside[box, np.uint32(row)])
            for row in listed[:found]:
                value, squares = values[i, row], 0.0
                if value > last and 1 < count < size - 1:
                    for target in range(whole.size):
                        squares += (below[target] * size - whole[target] * count) ** 2
                    scale = size * count * (size - count)
                    if squares > out[box, i, 0] * scale:
                        out[box, i, 0], out[box, i, 1] = squares / scale, (value + last) / 2
                for target in range(whole.size):
                    below[target] += residuals[row, target]
                count, last = count + 1, value


@kernel
def nearest(
    products: np.ndarray, lengths: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out[i]`` with the points nearest to point i, from all products and squared lengths.

    Of equally near ones, those that follow i are taken. Products are whole numbers, and -inf for a
    point with itself. ``scratch`` is one vector, and no shorter than ``out[i]``.
    """
    n, last, lanes = lengths.size, out.shape[1] - 1, simd.width_of(scratch)
    for i in range(n):
        own, found = products[i], out[i]
        # Each lane has a nearest point, so the lanes bound the distance of the last neighbour.
        least, bound = simd.full_like(scratch, np.inf), np.float32(np.inf)
        for j in range(0, n - lanes + 1, lanes):
            distances = simd.add_product(simd.load(lengths, (j,)), simd.load(own, (j,)), -2)
            least = simd.minimum(least, distances)
        simd.store(scratch, (0,), least)
        for value in scratch:
            if simd.total(simd.if_above(least, value, 0, 1)) > last:
                bound = min(bound, np.float32(value + 1 + abs(value) * 1e-6))
        simd.store(scratch, (0,), simd.full_like(scratch, bound))
        for start, stop in ((i + 1, n), (np.int64(0), i)):
            for j in range(np.uint64(start), np.uint64(stop)):
                distance = lengths[j] - (own[j] + own[j])
                if distance < bound:
                    place = last
                    while place and scratch[place - 1] > distance:
                        scratch[place], found[place] = scratch[place - 1], found[place - 1]
                        place -= 1
                    scratch[place], found[place] = distance, j
                    bound = scratch[last]
