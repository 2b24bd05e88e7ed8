"""Scans of a fit's residuals for the terms that it lacks."""

import numpy as np

from . import simd
from .compile import helper, kernel

TABLE_LANES = 8  # half a vector of float32
_COPIES, SPARE_CELLS = 4, 256


@kernel
def score_tables(
    codes: np.ndarray,
    sizes: np.ndarray,
    slopes: np.ndarray,
    residuals: np.ndarray,
    tables: np.ndarray,
    along: np.ndarray,
    indices: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out[t]`` with a table's score statistic, and with its mean if the fit lacks nothing.

    A table crosses the three rows of ``codes`` that ``tables[t]`` names, and has in each cell
    a slope on ``slopes[along[t]]``. ``residuals[row]`` is half a vector: the mean square of the
    row's residuals, a 1, and those residuals, of unit variance. A cell's variance is the larger of
    the usual one and its own. ``indices`` is room for the cells of some rows. ``scratch`` is zeros:
    half a vector for each cell, and for no fewer than `SPARE_CELLS`.
    """
    for t in range(tables.shape[0]):
        a, b, c, slope = tables[t, 0], tables[t, 1], tables[t, 2], slopes[along[t]]
        first, second, third = codes[a], codes[b], codes[c]
        cells = sizes[a] * sizes[b] * sizes[c]
        # Among few cells each sum would wait for the last, so rows take turns at copies of them.
        copies = _COPIES if _COPIES * cells <= SPARE_CELLS else 1
        for start in range(0, first.size, indices.size):
            size = min(indices.size, first.size - start)
            for i in range(np.uint32(size)):
                row = np.uint64(start + i)
                cell = np.int32(np.int32(first[row] * sizes[b]) + second[row])
                cell = np.int32(np.int32(cell * sizes[c]) + third[row])
                indices[i] = (cell * copies + (i & (copies - 1))) * TABLE_LANES
            for i in range(np.uint32(size)):
                row, place = np.uint64(start + i), (np.uint32(indices[i]),)
                feature = simd.half_like(scratch, slope[row])
                factors = simd.keep_first(feature, 2, 1)
                pulls = simd.scale(simd.load_half(residuals, (row, 0)), factors)
                sums = simd.add_product(simd.load_half(scratch, place), pulls, feature)
                simd.store(scratch, place, sums)
        statistic = expected = 0.0
        for at in range(0, cells * copies * TABLE_LANES, copies * TABLE_LANES):
            sums = simd.half_like(scratch, 0)
            own = usual = 0.0
            for copy in range(at, at + copies * TABLE_LANES, TABLE_LANES):
                sums = simd.add(sums, simd.load_half(scratch, (copy,)))
                own, usual = own + scratch[np.uint64(copy)], usual + scratch[np.uint64(copy + 1)]
                simd.store(scratch, (copy,), simd.half_like(scratch, 0))
            if usual > 1:  # a lone row cannot be told from noise
                pulls = simd.subtract(sums, simd.keep_first(sums, 2, 0))
                statistic += simd.total(simd.scale(pulls, pulls)) / (max(own, usual) + 1.0)
                expected += own / (max(own, usual) + 1.0)
        out[t, 0], out[t, 1] = statistic, expected


@helper
def _try_split(
    whole: np.ndarray, above: np.ndarray, size: float, count: float, at: float, best: np.ndarray
) -> None:
    """Of equal gains, the last is kept."""
    if 1 < count < size - 1:
        squares, scale = 0.0, size * count * (size - count)
        for target in range(whole.size):
            squares += (above[target] * size - whole[target] * count) ** 2
        if squares >= best[0] * scale:
            best[0], best[1] = squares / scale, at


@kernel
def best_splits(
    values: np.ndarray,
    orders: np.ndarray,
    lowest: np.ndarray,
    residuals: np.ndarray,
    inside: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    out: np.ndarray,
) -> None:
    """Fill ``out[box, i]`` with the gain and the threshold of the best split by ``values[i]``.

    ``orders[i]`` has the rows by falling value. The last ``lowest[i]`` are tied, as are most rows
    of an indicator, and need no visit. ``inside[box]`` marks the rows that are split. Residuals are
    (rows, targets), and ``out`` starts as zeros. ``scratch`` has room for the targets twice, and
    for the rows and one more.
    """
    whole, above, listed = scratch
    for box in range(inside.shape[0]):
        size = 0.0
        for target in range(whole.size):
            whole[target] = 0
        for row in range(inside.shape[1]):
            size += inside[box, row]
            for target in range(whole.size):
                whole[target] += residuals[row, target] * inside[box, row]
        for i in range(values.shape[0]):
            count, last, best = 0.0, np.inf, out[box, i]
            for target in range(whole.size):
                above[target] = 0
            found = np.uint64(0)
            for row in orders[i, : orders.shape[1] - lowest[i]]:  # no branch to mispredict
                listed[found] = row
                found += np.uint64(inside[box, np.uint32(row)])
            for row in listed[:found]:
                value = values[i, row]
                if value < last:
                    _try_split(whole, above, size, count, (value + last) / 2, best)
                for target in range(whole.size):
                    above[target] += residuals[row, target]
                count, last = count + 1, value
            _try_split(whole, above, size, count, (values[i, orders[i, -1]] + last) / 2, best)


@kernel
def nearest(
    products: np.ndarray, first: int, lengths: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out`` with the others that are nearest to each point from ``first`` on.

    ``products`` are theirs with all points: whole numbers, as are the squared ``lengths``. Of
    equally near ones, those that follow a point are taken. ``scratch`` is one vector, and no
    shorter than a row of ``out``.
    """
    n, last, lanes = lengths.size, out.shape[1] - 1, simd.width_of(scratch)
    for i in range(first, first + out.shape[0]):
        own, found = products[i - first], out[i - first]
        own[i] = -np.inf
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
