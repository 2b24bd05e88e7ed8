"""Neighbour counts among a few thousand rows, from range-encoded bitmap indexes.

A set of rows is a string of bits. For each column, the index holds the set of the first t rows in
that column's order, for every t. The rows within a radius are then the difference of two sets,
and a ball is the intersection of those over the columns.

References
----------
Chan and Ioannidis (1998), "Bitmap index design and evaluation".
"""

from typing import Any, NamedTuple

import numpy as np

from . import simd
from .compile import helper, kernel

WORDS = 8  # of 64 rows each, in one vector
ROWS_IN_A_VECTOR = 64 * WORDS


class Points(NamedTuple):
    """The columns of x come first, then those of z, of which there is at least one, then y's."""

    values: np.ndarray  # (columns, rows) int32, from 0
    is_numeric: np.ndarray  # (columns,) int32; a category agrees only with itself
    first_z: int
    first_y: int


class Index(NamedTuple):
    """Room for the index of one run of rows."""

    below: np.ndarray  # (columns, largest value + 3) int32: the rows that have a smaller value
    places: np.ndarray  # (columns, rows) int32: where each row stands in the column's order
    order: np.ndarray  # (rows,) int32
    sets: np.ndarray  # (columns, rows + 1, words) int64

    @classmethod
    def for_runs(cls, columns: int, rows: int, largest_value: int) -> "Index":
        words = WORDS * -(-rows // ROWS_IN_A_VECTOR)
        return cls(
            np.empty((columns, largest_value + 3), np.int32),
            np.empty((columns, rows), np.int32),
            np.empty(rows, np.int32),
            simd.aligned((columns, rows + 1, words), np.int64),
        )


class Scratch(NamedTuple):
    """Room for what no permutation changes of one tile."""

    ties: np.ndarray  # (columns,): the chance that two rows are equal
    k: np.ndarray  # (rows,)
    radii: np.ndarray  # (rows,) int32
    balls: np.ndarray  # (rows, 2, words) int64: the neighbours in Z, and in YZ

    @classmethod
    def for_tiles(cls, columns: int, rows: int) -> "Scratch":
        balls = simd.aligned((rows, 2, WORDS), np.int64)
        return cls(np.empty(columns), np.empty(rows), np.empty(rows, np.int32), balls)


@helper
def _accumulate(index: Index, column: int, size: int) -> None:
    """Fill a column's sets from ``index.order``."""
    sets = index.sets
    for word in range(0, -(-size // 64), WORDS):
        so_far = simd.full_like(sets, 0)
        simd.store(sets, (column, 0, word), so_far)
        for place in range(size):
            row = simd.full_like(sets, index.order[np.uint32(place)] - 64 * word)
            so_far = simd.add(so_far, simd.one_bit(row))
            simd.store(sets, (column, place + 1, word), so_far)


@kernel
def _build(points: Points, start: int, size: int, index: Index) -> None:
    """By a counting sort."""
    for column in range(points.values.shape[0]):
        values, below = points.values[column, start : start + size], index.below[column]
        for value in range(below.size):
            below[value] = 0
        for value in values:
            below[np.uint32(value + 2)] += 1
        total = 0
        for value in range(below.size):
            total += below[value]
            below[value] = total
        for row in range(size):
            place = below[np.uint32(values[row] + 1)]
            below[np.uint32(values[row] + 1)] += 1
            index.places[column, row], index.order[np.uint32(place)] = place, row
        _accumulate(index, column, size)


@helper
def _within(index: Index, column: int, value: int, radius: int, word: int) -> Any:
    low = index.below[column, np.uint32(max(value - radius, 0))]
    high = index.below[column, np.uint32(min(value + radius + 1, index.below.shape[1] - 1))]
    return simd.subtract(
        simd.load(index.sets, (column, high, word)), simd.load(index.sets, (column, low, word))
    )


@helper
def _ball(
    points: Points, index: Index, columns: tuple[int, int], row: int, radius: int, word: int
) -> Any:
    """The rows that are within a radius of one row, in a range of columns."""
    found = simd.full_like(index.sets, -1)
    for column in range(np.uint32(columns[0]), np.uint32(columns[1])):
        value, reach = points.values[column, np.uint32(row)], radius * points.is_numeric[column]
        found = simd.intersect(found, _within(index, column, value, reach, word))
    return found


@helper
def _count(
    points: Points, index: Index, columns: tuple[int, int], row: int, radius: int, size: int
) -> int:
    """With the row itself."""
    counts = simd.full_like(index.sets, 0)
    for word in range(0, -(-size // 64), WORDS):
        counts = simd.add(counts, simd.count_bits(_ball(points, index, columns, row, radius, word)))
    return simd.total(counts)


@helper
def _first_step(limit: int) -> int:
    """Radii are bisected bit by bit, all rows at each bit, so that no row waits for the last."""
    step = 1
    while 2 * step <= limit:
        step *= 2
    return step


@kernel
def search(
    points: Points,
    runs: np.ndarray,
    k: np.ndarray,
    margins: tuple[int, int],
    index: Index,
    out: np.ndarray,
) -> None:
    """Fill ``out[:, row]`` with the radius and the XYZ, XZ, YZ and Z counts, run by run.

    The radius is at least ``margins[0]``, and rows are counted up to ``margins[1]`` inside it.
    ``out`` starts as zeros.
    """
    every, first_z, first_y = points.values.shape[0], points.first_z, points.first_y
    for run in range(runs.size - 1):
        start, stop, radii = np.uint32(runs[run]), np.uint32(runs[run + 1]), out[0]
        size = runs[run + 1] - runs[run]
        _build(points, runs[run], size, index)
        step = _first_step(index.below.shape[1])
        while step:
            for row in range(start, stop):
                inside = _count(points, index, (0, every), row, radii[row] + step - 1, size)
                radii[row] += step * (inside <= k[row])
            step >>= 1
        for space in range(4):
            columns = first_z * (space >> 1), first_y if space & 1 else every
            for row in range(start, stop):
                radii[row] = max(radii[row], margins[0])
                bound = max(radii[row] - margins[1], 0)
                out[1 + space, row] = _count(points, index, columns, row, bound, size) - 1


@helper
def _share_of_x(points: Points, ties: np.ndarray, radius: int, size: int) -> float:
    """The chance that two rows are within a radius in x, whose values are doubled ranks."""
    share, beyond = 1.0, max(0.0, 1 - radius * (0.5 / size))
    for column in range(points.first_z):
        share *= 1 - (1 - ties[column]) * (beyond * beyond if points.is_numeric[column] else 1)
    return share


@kernel
def _fix_balls(points: Points, start: int, size: int, index: Index, scratch: Scratch) -> None:
    """Each row's ball in Z and in YZ, at the radius that would hold k rows if x were unrelated."""
    ties, k, radii, balls = scratch
    fixed = points.first_z, points.values.shape[0]
    for column in range(points.first_z):
        equal = 0
        for value in points.values[column, start : start + size]:
            equal += index.below[column, value + 1] - index.below[column, value]
        ties[column] = equal / (size * size)
    for row in range(size):
        peers = _count(points, index, fixed, start + row, 2 * size, size)
        cluster = peers * _share_of_x(points, ties, 2 * size, size)
        k[row], radii[row] = max(1.0, min(0.3 * (cluster - 1), 2 * np.sqrt(cluster))), 0
    step = _first_step(2 * size)
    while step:
        for row in range(np.uint32(size)):
            radius = radii[row] + step - 1
            others = _count(points, index, fixed, start + row, radius, size) - 1
            radii[row] += step * (others * _share_of_x(points, ties, radius, size) < k[row])
        step >>= 1
    for space in range(2):
        columns = points.first_z, fixed[1] if space else points.first_y
        for row in range(size):
            ball = _ball(points, index, columns, start + row, radii[row], 0)
            simd.store(balls, (row, space, 0), ball)


@kernel
def near(
    points: Points,
    tiles: np.ndarray,
    sources: np.ndarray,
    digamma: np.ndarray,
    index: Index,
    scratch: Scratch,
    out: np.ndarray,
) -> None:
    """Add each tile's terms of CMI to ``out[part, p]``, with x taken from ``sources[p]``.

    ``tiles[t]`` is a start, a size of at most one vector, and a part. Values are doubled ranks
    inside their tiles.
    """
    radii, balls = scratch.radii, scratch.balls
    for tile in range(tiles.shape[0]):
        start, size, part = tiles[tile, 0], tiles[tile, 1], tiles[tile, 2]
        _build(points, start, size, index)
        _fix_balls(points, start, size, index, scratch)
        unmoved = 0.0
        for row in range(size):
            in_z, in_yz = simd.load(balls, (row, 0, 0)), simd.load(balls, (row, 1, 0))
            unmoved += digamma[simd.total(simd.count_bits(in_z))]
            unmoved -= digamma[simd.total(simd.count_bits(in_yz))]
        for p in range(sources.shape[0]):
            source, total = sources[p, start : start + size], unmoved
            for column in range(points.first_z):
                places = index.places[column]
                for row in range(size):
                    index.order[np.uint32(places[np.uint32(source[row] - start)])] = row
                _accumulate(index, column, size)
            for row in range(np.uint32(size)):
                in_x = _ball(points, index, (0, points.first_z), source[row], radii[row], 0)
                in_xz = simd.count_bits(simd.intersect(in_x, simd.load(balls, (row, 0, 0))))
                in_xyz = simd.count_bits(simd.intersect(in_x, simd.load(balls, (row, 1, 0))))
                both = simd.total(simd.add(simd.scale(in_xyz, 1 << 16), in_xz))  # one sum for two
                total += digamma[np.uint32(both >> 16)] - digamma[np.uint32(both & 0xFFFF)]
            out[part, p] += total
