"""CMI from counts of neighbours inside tiles, for many permutations of x.

A row's neighbours in z and y do not change with the permutation, so bitmaps find them once. Their
x is then compared with the row's own, one permutation a lane.
"""

from typing import Any, NamedTuple

import numpy as np

from . import bits, simd
from .bits import WORDS, ZERO, Index, Points
from .compile import helper, kernel

LANES = 32  # one vector of int16
_LEAST = np.iinfo(np.int16).min


class Tiles(NamedTuple):
    """Runs of rows, whose values are doubled ranks inside them."""

    bounds: np.ndarray
    is_skipped: np.ndarray  # for each row
    parts: np.ndarray  # the bounds of runs of tiles, whose sums are kept apart


class Scratch(NamedTuple):
    """Room for one tile."""

    ties: np.ndarray  # (columns of x,): the probability that two rows are equal
    k: np.ndarray  # (rows,)
    shares: np.ndarray  # (rows,)
    radii: np.ndarray  # (rows,) int32
    moved: np.ndarray  # (columns of x, rows * lanes) int16
    counts: np.ndarray  # (2 * lanes,) int16
    totals: np.ndarray  # (lanes,)

    @classmethod
    def for_tiles(cls, columns: int, rows: int) -> "Scratch":
        ties, (k, shares), radii = np.empty(columns), np.empty((2, rows)), np.empty(rows, np.int32)
        moved, counts = (
            simd.aligned((columns, rows * LANES), np.int16),
            np.empty(2 * LANES, np.int16),
        )
        return cls(ties, k, shares, radii, moved, counts, np.empty(LANES))


@helper
def _shares_of_x(points: Points, scratch: Scratch, size: int, slack: int) -> None:
    """The probability that another row is within each row's radius, and some slack, in x."""
    shares, radii = scratch.shares, scratch.radii
    for row in range(np.uint64(size)):
        shares[row] = 1
    for column in range(points.first_z):
        unequal, unit = 1 - scratch.ties[column], points.is_numeric[column]
        for row in range(np.uint64(size)):
            beyond = max(0.0, 1 - np.int32((radii[row] + slack) * unit) * (0.5 / size))
            shares[row] *= 1 - unequal * (beyond * beyond)


@helper
def _fix_balls(
    points: Points, size: int, index: Index, scratch: Scratch, digamma: np.ndarray
) -> float:
    """Each row's ball in Z and in YZ, at the radius that would hold k rows if x were unrelated.

    Returns their terms of CMI.
    """
    k, shares, radii, counts = scratch.k, scratch.shares, scratch.radii[:size], index.counts
    fixed = points.first_z, points.values.shape[0]
    for column in range(points.first_z):
        equal = 0
        for value in index.values[column, :size]:
            equal += index.below[column, value + 1] - index.below[column, value]
        scratch.ties[column] = equal / (size * size)
    for row in range(size):
        radii[row] = 0
    bits.count(points, index, fixed, radii, 2 * size, index.balls[0])
    _shares_of_x(points, scratch, size, 2 * size)
    for row in range(size):
        cluster = (counts[row] + 1) * shares[row]
        k[row] = max(1.0, min(0.3 * (cluster - 1), 2 * np.sqrt(cluster)))
    step, terms = bits.first_step(2 * size), 0.0
    while step:
        bits.count(points, index, fixed, radii, step - 1, index.balls[0])
        _shares_of_x(points, scratch, size, step - 1)
        for row in range(np.uint64(size)):
            radii[row] += step * (counts[row] * shares[row] < k[row])
        step >>= 1
    for space in range(2):
        columns = points.first_z, fixed[1] if space else points.first_y
        bits.count(points, index, columns, radii, ZERO, index.balls[space])
        for row in range(size):
            terms += (1 - 2 * space) * digamma[counts[row] + 1]
    return terms


@helper
def _in_lanes(moved: np.ndarray, column: int, row: Any) -> Any:
    return simd.load(moved, (column, np.uint64(row) * np.uint64(LANES)))


@helper
def _window(points: Points, scratch: Scratch, column: int, row: int) -> tuple[Any, Any]:
    """A value is near a row's if, less the first of these, it is under the second.

    The subtraction wraps around, so that one comparison tests both ends.
    """
    reach = scratch.radii[row] * points.is_numeric[column]
    start = simd.subtract(_in_lanes(scratch.moved, column, row), reach + _LEAST)
    return start, simd.full_like(scratch.moved, _LEAST + 2 * reach + 1)


@helper
def _count_near(
    points: Points, columns: int, index: Index, scratch: Scratch, size: int, row: int
) -> None:
    """Of a row's ball in YZ, and then of that in Z, the rows that are near it in x too."""
    moved, found = scratch.moved, simd.full_like(scratch.moved, 0)
    start, limit = _window(points, scratch, ZERO, row)
    for space in range(2):
        for word in range(np.uint64(-(-size // 64))):
            strip, at = word // np.uint64(WORDS), np.uint64(row * WORDS) + word % np.uint64(WORDS)
            members = index.balls[1, strip, at] ^ index.balls[0, strip, at] * space
            while members:
                other = np.uint64(64) * word + np.uint64(simd.lowest_bit(members))
                members &= members - 1
                place = simd.subtract(_in_lanes(moved, ZERO, other), start)
                for column in range(1, columns):
                    own_start, own_limit = _window(points, scratch, column, row)
                    own = simd.subtract(_in_lanes(moved, column, other), own_start)
                    place = simd.if_above(own_limit, own, place, limit)
                found = simd.tally_above(found, limit, place)
        simd.store(scratch.counts, (space * LANES,), found)


@kernel
def add_terms(
    points: Points,
    tiles: Tiles,
    sources: np.ndarray,
    digamma: np.ndarray,
    index: Index,
    scratch: Scratch,
    out: np.ndarray,
) -> None:
    """Add each tile's terms of CMI to ``out[part, p]``, with x taken from ``sources[p]``."""
    part, counts, totals = 0, scratch.counts, scratch.totals
    for tile in range(tiles.bounds.size - 1):
        start, size = tiles.bounds[tile], tiles.bounds[tile + 1] - tiles.bounds[tile]
        while start >= tiles.parts[part + 1]:
            part += 1
        if tiles.is_skipped[start]:
            continue
        bits.build(points, start, size, index)
        unmoved = _fix_balls(points, size, index, scratch, digamma)
        for first in range(0, sources.shape[0], LANES):
            lanes = min(LANES, sources.shape[0] - first)
            for lane in range(lanes):
                source, totals[lane] = sources[first + lane, start:], unmoved
                for column in range(points.first_z):
                    values, moved = points.values[column], scratch.moved[column, lane:]
                    for row in range(np.uint64(size)):
                        moved[row * np.uint64(LANES)] = values[np.uint32(source[row])]
            for row in range(size):
                if points.first_z == 1:  # compiled without its loop over further columns
                    _count_near(points, ZERO + 1, index, scratch, size, row)
                else:
                    _count_near(points, points.first_z, index, scratch, size, row)
                for lane in range(np.uint64(lanes)):
                    in_xyz, in_xz = np.uint16(counts[lane]), np.uint16(counts[LANES:][lane])
                    totals[lane] += digamma[in_xyz] - digamma[in_xz]
            for lane in range(lanes):
                out[part, first + lane] += totals[lane]
