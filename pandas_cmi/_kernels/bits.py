"""Neighbour counts among a few thousand rows, from range-encoded bitmap indexes.

A set of rows is a string of bits. For each column, the index holds the set of the first t rows in
that column's order, for every t. The rows within a radius are then the difference of two sets,
and a ball is the intersection of those over the columns. Sets are stored in strips of 256 rows,
and each step passes over all rows, so that its loop is short and its strip stays in the cache.

References
----------
Chan and Ioannidis (1998), "Bitmap index design and evaluation".
"""

from typing import Any, NamedTuple

import numpy as np

from . import simd
from .compile import helper, kernel

_ZERO: Any = np.int64(0)  # for a literal 0, Numba would compile a function once more
_WORDS, _STRIP = 4, 256  # a strip has half a vector of int64, with a bit for each row
MOST_ROWS_IN_A_TILE = 2 * _STRIP


class Points(NamedTuple):
    """The columns of x come first, then those of z, then those of y."""

    values: np.ndarray  # (columns, rows) int32, from 0
    is_numeric: np.ndarray  # (columns,) int32; a category agrees only with itself
    first_z: int
    first_y: int


class Index(NamedTuple):
    """Room for the index of one run of rows, and for a ball around each."""

    below: np.ndarray  # (columns, largest value + 3) int32: the rows that have a smaller value
    places: np.ndarray  # (columns, rows) int32: where each row stands in the column's order
    sets: np.ndarray  # (columns, strips, words of each of rows + 1 sets) int64
    balls: np.ndarray  # (3, strips, the same): the latest; and a tile's in Z, and in YZ
    order: np.ndarray  # this and the rest are (rows,) int32
    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray
    counts: np.ndarray

    @classmethod
    def for_runs(cls, columns: int, rows: int, largest_value: int) -> "Index":
        sets = simd.aligned((columns + 3, -(-rows // _STRIP), _WORDS * (rows + 1)), np.int64)
        lists = np.empty((columns + 5, rows), np.int32)
        below = np.empty((columns, largest_value + 3), np.int32)
        return cls(below, lists[:columns], sets[:columns], sets[columns:], *lists[columns:])


class Scratch(NamedTuple):
    """Room for what no permutation changes of one tile."""

    ties: np.ndarray  # (columns,): the chance that two rows are equal
    k: np.ndarray  # (rows,)
    radii: np.ndarray  # (rows,) int32

    @classmethod
    def for_tiles(cls, columns: int, rows: int) -> "Scratch":
        return cls(np.empty(columns), np.empty(rows), np.empty(rows, np.int32))


@helper
def _at(row: Any) -> tuple[Any]:
    return (np.uint64(row) * np.uint64(_WORDS),)


@helper
def _accumulate(index: Index, column: int, size: int) -> None:
    """Fill a column's sets from ``index.order``."""
    for strip in range(-(-size // _STRIP)):
        sets = index.sets[column, strip]
        so_far = simd.half_like(sets, 0)
        simd.store(sets, (0,), so_far)
        for place in range(np.uint64(size)):
            row = simd.half_like(sets, index.order[place] - _STRIP * strip)
            so_far = simd.add(so_far, simd.one_bit(row))
            simd.store(sets, _at(place + np.uint64(1)), so_far)


@kernel
def _build(points: Points, start: int, size: int, index: Index) -> None:
    """By a counting sort."""
    for row in range(size):
        index.rows[row] = start + row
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
def _fill_balls(
    points: Points,
    index: Index,
    columns: tuple[int, int],
    centres: np.ndarray,
    radii: np.ndarray,
    slack: int,
    out: np.ndarray,
) -> None:
    """The rows within ``radii[i] + slack`` of row ``centres[i]``, in a range of columns."""
    size, low, high = centres.size, index.low, index.high
    for strip in range(-(-size // _STRIP)):
        balls, everyone = out[strip], simd.load_half(index.sets[0, strip], _at(size))
        for row in range(np.uint64(size)):
            simd.store(balls, _at(row), everyone)
    for column in range(columns[0], columns[1]):
        values, below, unit = points.values[column], index.below[column], points.is_numeric[column]
        for row in range(np.uint64(size)):
            value, reach = values[np.uint32(centres[row])], max(radii[row] + slack, 0) * unit
            low[row] = below[np.uint32(max(value - reach, 0))]
            high[row] = below[np.uint32(min(value + reach + 1, below.size - 1))]
        for strip in range(-(-size // _STRIP)):
            balls, sets = out[strip], index.sets[column, strip]
            for row in range(np.uint64(size)):
                upper = simd.load_half(sets, _at(np.uint32(high[row])))
                within = simd.subtract(upper, simd.load_half(sets, _at(np.uint32(low[row]))))
                simd.store(balls, _at(row), simd.intersect(simd.load_half(balls, _at(row)), within))


@kernel
def _count(
    points: Points,
    index: Index,
    columns: tuple[int, int],
    radii: np.ndarray,
    slack: int,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with each row's own ball, and ``index.counts`` with the other rows in it."""
    size = radii.size
    _fill_balls(points, index, columns, index.rows[:size], radii, slack, out)
    for row in range(np.uint64(size)):
        counts = simd.half_like(out, 0)
        for strip in range(np.uint64(-(-size // _STRIP))):
            counts = simd.add(counts, simd.count_bits(simd.load_half(out[strip], _at(row))))
        index.counts[row] = simd.total(counts) - 1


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
        start, stop = runs[run], runs[run + 1]
        radii, wanted = out[0, start:stop], k[start:stop]
        _build(points, start, stop - start, index)
        step = _first_step(index.below.shape[1])
        while step:
            _count(points, index, (_ZERO, every), radii, step - 1, index.balls[0])
            for row in range(radii.size):
                radii[row] += step * (index.counts[row] < wanted[row])
            step >>= 1
        for row in range(radii.size):
            radii[row] = max(radii[row], margins[0])
        for space in range(4):
            columns = first_z * (space >> 1), first_y if space & 1 else every
            _count(points, index, columns, radii, -margins[1], index.balls[0])
            for row in range(radii.size):
                out[1 + space, start + row] = index.counts[row]


@helper
def _share_of_x(points: Points, ties: np.ndarray, radius: int, size: int) -> float:
    """The chance that two rows are within a radius in x, whose values are doubled ranks."""
    share, beyond = 1.0, max(0.0, 1 - radius * (0.5 / size))
    for column in range(points.first_z):
        share *= 1 - (1 - ties[column]) * (beyond * beyond if points.is_numeric[column] else 1)
    return share


@helper
def _fix_balls(
    points: Points, start: int, size: int, index: Index, scratch: Scratch, digamma: np.ndarray
) -> float:
    """Each row's ball in Z and in YZ, at the radius that would hold k rows if x were unrelated.

    Returns their terms of CMI.
    """
    ties, k, radii, counts = scratch.ties, scratch.k, scratch.radii[:size], index.counts
    fixed = points.first_z, points.values.shape[0]
    for column in range(points.first_z):
        equal = 0
        for value in points.values[column, start : start + size]:
            equal += index.below[column, value + 1] - index.below[column, value]
        ties[column] = equal / (size * size)
    for row in range(size):
        radii[row] = 0
    _count(points, index, fixed, radii, 2 * size, index.balls[0])
    for row in range(size):
        cluster = (counts[row] + 1) * _share_of_x(points, ties, 2 * size, size)
        k[row] = max(1.0, min(0.3 * (cluster - 1), 2 * np.sqrt(cluster)))
    step, terms = _first_step(2 * size), 0.0
    while step:
        _count(points, index, fixed, radii, step - 1, index.balls[0])
        for row in range(size):
            expected = counts[row] * _share_of_x(points, ties, radii[row] + step - 1, size)
            radii[row] += step * (expected < k[row])
        step >>= 1
    for space in range(2):
        columns = points.first_z, fixed[1] if space else points.first_y
        _count(points, index, columns, radii, _ZERO, index.balls[1 + space])
        for row in range(size):
            terms += (1 - 2 * space) * digamma[counts[row] + 1]
    return terms


@helper
def _shared(balls: np.ndarray, strip: int, row: Any) -> Any:
    """How many of a row's latest ball are in that in YZ, and in Z: in the halves of each lane."""
    in_x = simd.load_half(balls[0, strip], _at(row))
    in_xz = simd.count_bits(simd.intersect(in_x, simd.load_half(balls[1, strip], _at(row))))
    in_xyz = simd.count_bits(simd.intersect(in_x, simd.load_half(balls[2, strip], _at(row))))
    return simd.add(simd.scale(in_xyz, 1 << 32), in_xz)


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

    ``tiles[t]`` is a start, a size of at most two strips, and a part. Values are doubled ranks
    inside their tiles.
    """
    for tile in range(tiles.shape[0]):
        start, size, part = tiles[tile, 0], tiles[tile, 1], tiles[tile, 2]
        _build(points, start, size, index)
        unmoved = _fix_balls(points, start, size, index, scratch, digamma)
        for p in range(sources.shape[0]):
            source, total = sources[p, start : start + size], unmoved
            for column in range(points.first_z):
                places = index.places[column]
                for row in range(size):
                    index.order[np.uint32(places[np.uint32(source[row] - start)])] = row
                _accumulate(index, column, size)
            columns = _ZERO, points.first_z
            _fill_balls(points, index, columns, source, scratch.radii, _ZERO, index.balls[0])
            for row in range(np.uint64(size)):
                counts = _shared(index.balls, 0, row)
                if size > _STRIP:
                    counts = simd.add(counts, _shared(index.balls, 1, row))
                both = simd.total(counts)
                total += digamma[np.uint32(both >> 32)] - digamma[np.uint32(both)]
            out[part, p] += total
