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
def rank(orders: np.ndarray, runs: np.ndarray, seen: np.ndarray, out: np.ndarray) -> None:
    """Each row's rank in its run, for each way to order all rows. ``seen`` starts as zeros."""
    for column in range(orders.shape[0]):
        for row in orders[column]:
            out[column, row] = seen[column, runs[row]]
            seen[column, runs[row]] += 1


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
