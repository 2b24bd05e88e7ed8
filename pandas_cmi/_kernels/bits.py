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

ZERO: Any = np.int64(0)  # for a literal 0, Numba would compile a function once more
WORDS, _STRIP = 4, 256  # a strip has half a vector of int64, with a bit for each row


class Points(NamedTuple):
    """The columns of x come first, then those of z, then those of y."""

    values: np.ndarray  # (columns, rows) int32, from 0
    is_numeric: np.ndarray  # (columns,) int32; a category agrees only with itself
    first_z: int
    first_y: int


class Index(NamedTuple):
    """Room for the index of one run of rows, and for a ball around each."""

    below: np.ndarray  # (columns, largest value + 3) int32: the rows that have a smaller value
    values: np.ndarray  # (columns, rows) int32: those of the run
    sets: np.ndarray  # (columns, strips, words of each of rows + 1 sets) int64
    balls: np.ndarray  # (2, strips, the same)
    order: np.ndarray  # this and the rest are (rows,) int32
    low: np.ndarray
    high: np.ndarray
    counts: np.ndarray

    @classmethod
    def for_runs(cls, columns: int, rows: int, largest_value: int) -> "Index":
        sets = simd.aligned((columns + 2, -(-rows // _STRIP), WORDS * (rows + 1)), np.int64)
        lists = np.empty((columns + 4, rows), np.int32)
        below = np.empty((columns, largest_value + 3), np.int32)
        return cls(below, lists[:columns], sets[:columns], sets[columns:], *lists[columns:])


@helper
def _at(row: Any) -> tuple[Any]:
    return (np.uint64(row) * np.uint64(WORDS),)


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
def build(points: Points, start: int, size: int, index: Index) -> None:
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
            index.values[column, row], index.order[np.uint32(place)] = values[row], row
        _accumulate(index, column, size)


@kernel
def count(
    points: Points,
    index: Index,
    columns: tuple[int, int],
    radii: np.ndarray,
    slack: int,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with the rows within ``radii + slack`` of each row, in a range of columns.

    ``index.counts`` gets how many those are, but for the row itself.
    """
    size, low, high = radii.size, index.low, index.high
    for strip in range(-(-size // _STRIP)):
        balls, everyone = out[strip], simd.load_half(index.sets[0, strip], _at(size))
        for row in range(np.uint64(size)):
            simd.store(balls, _at(row), everyone)
    for column in range(columns[0], columns[1]):
        values, below, unit = index.values[column], index.below[column], points.is_numeric[column]
        for row in range(np.uint64(size)):
            reach = max(radii[row] + slack, 0) * unit
            low[row] = max(values[row] - reach, 0)
            high[row] = min(values[row] + reach + 1, below.size - 1)
        for row in range(np.uint64(size)):
            low[row], high[row] = below[np.uint32(low[row])], below[np.uint32(high[row])]
        for strip in range(-(-size // _STRIP)):
            balls, sets = out[strip], index.sets[column, strip]
            for row in range(np.uint64(size)):
                upper = simd.load_half(sets, _at(np.uint32(high[row])))
                within = simd.subtract(upper, simd.load_half(sets, _at(np.uint32(low[row]))))
                simd.store(balls, _at(row), simd.intersect(simd.load_half(balls, _at(row)), within))
    for row in range(np.uint64(size)):
        counts = simd.half_like(out, 0)
        for strip in range(np.uint64(-(-size // _STRIP))):
            counts = simd.add(counts, simd.count_bits(simd.load_half(out[strip], _at(row))))
        index.counts[row] = simd.total(counts) - 1


@helper
def first_step(limit: int) -> int:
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
        build(points, start, stop - start, index)
        step = first_step(index.below.shape[1])
        while step:
            count(points, index, (ZERO, every), radii, step - 1, index.balls[0])
            for row in range(radii.size):
                radii[row] += step * (index.counts[row] < wanted[row])
            step >>= 1
        for row in range(radii.size):
            radii[row] = max(radii[row], margins[0])
        for space in range(4):
            columns = first_z * (space >> 1), first_y if space & 1 else every
            count(points, index, columns, radii, -margins[1], index.balls[0])
            for row in range(radii.size):
                out[1 + space, start + row] = index.counts[row]
