"""Sums by level, and scans of a fit's residuals for the terms that it lacks."""

import numpy as np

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
    a slope on ``slopes[tables[t, 3]]``. Residuals are (rows, targets), of unit variance. A cell's
    variance is the larger of the usual one and its own. ``scratch`` is zeros, for all cells.
    """
    targets = residuals.shape[1]
    for t in range(tables.shape[0]):
        a, b, c, slope = tables[t, 0], tables[t, 1], tables[t, 2], slopes[tables[t, 3]]
        first, second, third, wide, deep = codes[a], codes[b], codes[c], sizes[b], sizes[c]
        for row in range(first.size):
            cell = scratch[np.uint32((first[row] * wide + second[row]) * deep + third[row])]
            along, squares = slope[row], 0.0
            for target in range(targets):
                pull = residuals[row, target] * along
                cell[2 + target] += pull
                squares += pull * pull
            cell[0] += squares
            cell[1] += along * along
        statistic = expected = 0.0
        for index in range(sizes[a] * wide * deep):
            cell = scratch[index]
            if cell[1] > 1:  # a lone row cannot be told from noise
                variance = max(cell[0] / targets, cell[1]) + 1
                expected += cell[0] / variance
                for target in range(targets):
                    statistic += cell[2 + target] ** 2 / variance
            for j in range(cell.size):
                cell[j] = 0
        out[t, 0], out[t, 1] = statistic, expected


@kernel
def best_splits(
    values: np.ndarray,
    orders: np.ndarray,
    residuals: np.ndarray,
    inside: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out[box, i]`` with the gain and the threshold of the best split by ``values[i]``.

    ``orders[i]`` sorts the rows by those values, and ``inside[box]`` marks the rows that are split.
    Residuals are (rows, targets), and ``scratch`` is (2, targets). ``out`` starts as zeros.
    """
    whole, below = scratch[0], scratch[1]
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
            for row in orders[i]:
                if not inside[box, row]:
                    continue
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

    Of equally near ones, those that follow i are taken. ``scratch`` is as long as ``out[i]``.
    """
    n, last = lengths.size, out.shape[1] - 1
    for i in range(n):
        own, found = products[i], out[i]
        for place in range(last + 1):
            scratch[place] = np.inf
        for step in range(i + 1, i + n):
            j = np.uint32(step - n if step >= n else step)
            distance = lengths[j] - 2 * own[j]
            if distance < scratch[last]:
                place = last
                while place and scratch[place - 1] > distance:
                    scratch[place], found[place] = scratch[place - 1], found[place - 1]
                    place -= 1
                scratch[place], found[place] = distance, j
