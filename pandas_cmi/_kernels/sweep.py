"""Radii and counts for a few neighbours, with consecutive rows as the lanes of a vector.

Rows are sorted by a key. Each vector of them meets the other rows outwards, and keeps its least
distances in a sorting network, until the key alone puts all further rows out of reach.

References
----------
Friedman, Baskett and Shustek (1975), "An algorithm for finding nearest neighbors".
"""

from typing import Any, NamedTuple

import numpy as np

from . import simd
from .bits import ZERO, Points
from .compile import helper, kernel

LANES = 32  # one vector of int16, and as many other rows are met at once
_FAR = np.iinfo(np.int16).max


class SweepScratch(NamedTuple):
    """Vectors of int16."""

    distances: np.ndarray  # (lanes, lanes): to each of the rows that are being met
    least: np.ndarray  # (largest k + 1, lanes): rising, from each row's distance to itself
    found: np.ndarray  # (lanes,)

    @classmethod
    def for_k(cls, k: int) -> "SweepScratch":
        room = simd.aligned((LANES + k + 2, LANES), np.int16)
        return cls(room[:LANES], room[LANES:-1], room[-1])


@kernel
def _meet(
    points: Points, columns: tuple[int, int], first: int, others: tuple[int, int], out: np.ndarray
) -> None:
    """Fill ``out`` with the distances from the rows from ``first`` on to each of some others."""
    for column in range(columns[0], columns[1]):
        own, values = simd.load(points.values, (column, first)), points.values[column, others[0] :]
        for j in range(np.uint64(others[1] - others[0])):
            gap = simd.gap(own, values[j])
            if not points.is_numeric[column]:
                gap = simd.if_above(gap, 0, _FAR, 0)
            if column > columns[0]:
                gap = simd.maximum(gap, simd.load(out, (j, 0)))
            simd.store(out, (j, 0), gap)


@helper
def _keep_least(scratch: SweepScratch, count: int) -> None:
    distances, least = scratch.distances, scratch.least
    for level in range(least.shape[0]):
        kept = simd.load(least, (level, 0))
        for j in range(np.uint64(count)):
            distance = simd.load(distances, (j, 0))
            simd.store(distances, (j, 0), simd.maximum(kept, distance))
            kept = simd.minimum(kept, distance)
        simd.store(least, (level, 0), kept)


@helper
def _search_outwards(
    points: Points,
    key: np.ndarray,
    run: tuple[int, int],
    first: int,
    floor: int,
    scratch: SweepScratch,
) -> tuple[int, int]:
    """Find the least distances, and the rows whose key is within the last of them."""
    least, low, high = scratch.least, first, first
    for level in range(least.shape[0]):
        simd.store(least, (level, 0), simd.full_like(least, _FAR))
    for side in range(2):
        while low > run[0] if side else high < run[1]:
            reach = simd.maximum(simd.load(least, (least.shape[0] - 1, 0)), floor)
            gaps = simd.gap(simd.load(key, (first,)), key[low - 1 if side else high])
            if simd.greatest(simd.keep_first(simd.subtract(reach, gaps), run[1] - first, -1)) < 0:
                break
            others = (max(low - LANES, run[0]), low) if side else (high, min(high + LANES, run[1]))
            low, high = min(low, others[0]), max(high, others[1])
            _meet(points, (ZERO, points.values.shape[0]), first, others, scratch.distances)
            _keep_least(scratch, others[1] - others[0])
    return low, high


@helper
def _count_within(
    points: Points,
    columns: tuple[int, int],
    first: int,
    others: tuple[int, int],
    bound: Any,
    scratch: SweepScratch,
) -> None:
    beyond = simd.full_like(scratch.found, 0)
    for start in range(others[0], others[1] if columns[0] < columns[1] else others[0], LANES):
        stop = min(start + LANES, others[1])
        _meet(points, columns, first, (start, stop), scratch.distances)
        for j in range(np.uint64(stop - start)):
            beyond = simd.tally_above(beyond, simd.load(scratch.distances, (j, 0)), bound)
    everyone = simd.full_like(scratch.found, others[1] - others[0] - 1)
    simd.store(scratch.found, (0,), simd.subtract(everyone, beyond))


@kernel
def search(
    points: Points,
    key: int,
    runs: np.ndarray,
    order: np.ndarray,
    k: np.ndarray,
    margins: tuple[int, int],
    scratch: SweepScratch,
    out: np.ndarray,
) -> None:
    """Fill ``out[:, order[row]]`` with the radius and the XYZ, XZ, YZ and Z counts, run by run.

    Values are int16 here, with a vector to spare, and rise in the column ``key`` inside each run.
    The radius is at least ``margins[0]``, and rows are counted up to ``margins[1]`` inside it.
    """
    every, found = points.values.shape[0], scratch.found
    for i in range(runs.size - 1):
        run = runs[i], runs[i + 1]
        for first in range(run[0], run[1], LANES):
            rows = order[first : min(first + LANES, run[1])]
            window = _search_outwards(points, points.values[key], run, first, margins[0], scratch)
            for lane, row in enumerate(rows):
                out[0, row] = found[lane] = max(scratch.least[k[row], lane], margins[0])
            bound = simd.maximum(simd.subtract(simd.load(found, (0,)), margins[1]), 0)
            for space in range(4):
                columns = points.first_z * (space >> 1), points.first_y if space & 1 else every
                others = window if columns[0] <= key < columns[1] else run
                _count_within(points, columns, first, others, bound, scratch)
                for lane, row in enumerate(rows):
                    out[1 + space, row] = found[lane]
