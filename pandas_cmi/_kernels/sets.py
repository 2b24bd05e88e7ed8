"""Ranks and variances inside runs of rows. Run s is ``bounds[s]:bounds[s + 1]``."""

import numpy as np

from .compile import kernel


@kernel
def rank(
    keys: np.ndarray, runs: np.ndarray, scratch: tuple[np.ndarray, ...], out: np.ndarray
) -> None:
    """Twice each row's average rank in ``keys[i]`` among the rows of its run, by a counting sort.

    ``runs`` has a code for each row. ``scratch`` has room for the largest key and two more, for
    the rows, and for the runs.
    """
    ends, order, seen = scratch
    for column in range(keys.shape[0]):
        key, ranks = keys[column], out[column]
        for value in range(ends.size):
            ends[value] = 0
        for run in range(seen.size):
            seen[run] = 0
        for value in key:
            ends[np.uint32(value + 1)] += 1
        for value in range(1, ends.size):
            ends[value] += ends[value - 1]
        for row in range(key.size):
            order[np.uint32(ends[np.uint32(key[row])])] = row
            ends[np.uint32(key[row])] += 1
        first = 0
        while first < key.size:
            ties = order[first : ends[np.uint32(key[np.uint32(order[first])])]]
            for row in ties:
                ranks[np.uint32(row)] = seen[np.uint32(runs[np.uint32(row)])] - 1
            for row in ties:
                seen[np.uint32(runs[np.uint32(row)])] += 1
            for row in ties:
                ranks[np.uint32(row)] += seen[np.uint32(runs[np.uint32(row)])]
            first += ties.size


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
