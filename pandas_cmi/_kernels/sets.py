"""Sums, ranks and variances inside runs of rows. Run s is ``bounds[s]:bounds[s + 1]``."""

import numpy as np

from .compile import kernel


@kernel
def add_up(values: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    """Add the rows of run s to ``out[s]``."""
    for run in range(bounds.size - 1):
        total = out[run]
        for row in range(bounds[run], bounds[run + 1]):
            own = values[row]
            for column in range(own.size):
                total[column] += own[column]


@kernel
def centre(values: np.ndarray, roots: np.ndarray, bounds: np.ndarray, means: np.ndarray) -> None:
    """Take each run's weighted mean out of values that hold the ``roots`` of their weights."""
    for run in range(bounds.size - 1):
        start, stop, mass = np.uint64(bounds[run]), np.uint64(bounds[run + 1]), 1e-300
        for column in range(means.size):
            means[column] = 0
        for row in range(start, stop):
            root, own = roots[row], values[row]
            mass += root * root
            for column in range(means.size):
                means[column] += root * own[column]
        for row in range(start, stop):
            share, own = roots[row] / mass, values[row]
            for column in range(means.size):
                own[column] -= share * means[column]


@kernel
def rank(keys: np.ndarray, orders: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    """Twice each row's average rank in its run. ``orders[i]`` sorts each run by ``keys[i]``."""
    for column in range(orders.shape[0]):
        key, order = keys[column], orders[column]
        for run in range(bounds.size - 1):
            first = bounds[run]
            for last in range(first + 1, bounds[run + 1] + 1):
                if last == bounds[run + 1] or key[order[last]] != key[order[first]]:
                    for place in range(first, last):
                        out[column, order[place]] = first + last - 1 - 2 * bounds[run]
                    first = last


@kernel
def level_variances(
    levels: np.ndarray, squares: np.ndarray, bounds: np.ndarray, seen: np.ndarray, out: np.ndarray
) -> None:
    """Add to ``out[level]`` the variance of its sums, when each run's rows are permuted.

    ``squares[s]`` adds up the run's squared, centred values. ``seen`` holds a zero for each level.
    """
    for run in range(bounds.size - 1):
        members = levels[bounds[run] : bounds[run + 1]]
        size = members.size
        for level in members:
            seen[level] += 1
        for level in members:
            share = seen[level] * (size - seen[level]) / (size * max(size - 1, 1))
            seen[level] = 0
            for column in range(squares.shape[1]):
                out[level, column] += share * squares[run, column]
