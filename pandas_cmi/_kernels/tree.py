"""Radii and counts for one sample, from a k-d tree for each cluster.

Leaves are scanned with vectors, one neighbour a lane. A box that lies wholly inside a
ball is counted without a visit, so a count costs about the ball's surface.
"""

from typing import Any, NamedTuple

import numpy as np

from . import simd
from .compile import helper, kernel

START, STOP, CHILD = range(3)  # a node's rows, and its first child (0 for a leaf)
STACK_SIZE = 128  # twice the depth of any tree that fits in memory
_ROWS_FOR_A_VARIANCE = 128
_ROWS_PER_CALL = 1_000_000  # few enough for Ctrl-C
_MARGIN = 1.12  # on a guessed radius: too wide scans more rows, too narrow scans twice
_MIN_STEP = 2.0**-24  # of a cluster's span, by which a guess of 0 grows
_GUESSES, _K_WORTH_GUESSING = 4, 16  # interpolations, before bisection takes over


class Forest(NamedTuple):
    """Node c is the root of cluster c. Rows are stored in the order of the leaves."""

    points: np.ndarray  # (columns, rows + one vector)
    order: np.ndarray  # (rows,): the original row at each place
    root: np.ndarray  # (rows,): the cluster at each place
    nodes: np.ndarray  # (nodes, 3)
    boxes: np.ndarray  # (nodes, columns, 2): least and greatest coordinate


@helper
def _partition(
    points: np.ndarray, order: np.ndarray, column: int, start: int, stop: int, middle: int
) -> None:
    """Hoare's selection: put the rows with smaller ``column`` before ``middle``."""
    low, high = start, stop - 1
    salt = low
    while low < high:
        # A scrambled pivot keeps sorted and tent-shaped input from taking quadratic time.
        salt = (salt * 1103515245 + 12345) & 0x7FFFFFFF
        pivot = points[column, low + salt % (high - low + 1)]
        i, j = low, high
        while i <= j:
            while points[column, i] < pivot:
                i += 1
            while points[column, j] > pivot:
                j -= 1
            if i <= j:
                for c in range(points.shape[0]):
                    points[c, i], points[c, j] = points[c, j], points[c, i]
                order[i], order[j] = order[j], order[i]
                i += 1
                j -= 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@helper
def _most_varied(points: np.ndarray, start: int, stop: int) -> int:
    stride = 1 + (stop - start) // _ROWS_FOR_A_VARIANCE
    widest, most = 0, -1.0
    for column in range(points.shape[0]):
        total = squares = count = 0.0
        for j in range(start, stop, stride):
            value = points[column, j] - points[column, start]
            total, squares, count = total + value, squares + value * value, count + 1
        if squares - total * total / count > most:
            widest, most = np.int64(column), squares - total * total / count  # type: ignore[assignment]
    return widest


@kernel
def cut(
    points: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    sizes: tuple[int, float],
    stack: np.ndarray,
    out: np.ndarray,
) -> None:
    """Cut each run into equal tiles of at most ``sizes[0]``, and those into sets of ``sizes[1]``.

    ``out`` gets rising codes of both. Rows that have points, which ``order`` lists, are halved
    again and again along their most varied column. A tile of other rows is one set.
    """
    tiles = sets = 0
    for run in range(bounds.size - 1):
        start, stop = bounds[run], bounds[run + 1]
        stack[0, 0], stack[0, 1], stack[0, 2] = start, stop, -((start - stop) // sizes[0])
        depth, end_of_tile = 1, start
        while depth:
            depth -= 1
            start, stop, count = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            if count == 1 and start >= end_of_tile:
                tiles, end_of_tile = tiles + 1, stop
                count = max(1, round((stop - start) / sizes[1])) if start < order.size else 1
            if count == 1:
                for row in range(start, stop):
                    out[0, row], out[1, row] = tiles - 1, sets
                sets += 1
                continue
            half = count // 2
            middle = start + (stop - start) * half // count
            if stop <= order.size:
                _partition(points, order, _most_varied(points, start, stop), start, stop, middle)
            stack[depth, 0], stack[depth, 2] = middle, count - half
            stack[depth + 1, 0], stack[depth + 1, 1], stack[depth + 1, 2] = start, middle, half
            depth += 2


@kernel
def grow(forest: Forest, leaf_size: int, node: int, n_nodes: int) -> tuple[int, int]:
    """Box some nodes from one on, and split the large ones; return the next, and the count."""
    points, nodes, boxes = forest.points, forest.nodes, forest.boxes
    rows = 0
    while node < n_nodes and rows < _ROWS_PER_CALL:
        start, stop = nodes[node, START], nodes[node, STOP]
        widest, extent = 0, 0.0
        for column in range(points.shape[0]):
            low = high = points[column, start]
            for j in range(start, stop):
                value = points[column, np.uint64(j)]
                low, high = value if value < low else low, value if value > high else high
            boxes[node, column, 0], boxes[node, column, 1] = low, high
            if high - low > extent:
                widest, extent = np.int64(column), float(high - low)  # type: ignore[assignment]
        if stop - start > leaf_size:
            # Split on a whole number of leaves, so that vectors are full.
            middle = start + (stop - start + leaf_size - 1) // leaf_size // 2 * leaf_size
            _partition(points, forest.order, widest, start, stop, middle)
            nodes[node, CHILD] = n_nodes
            nodes[n_nodes, START], nodes[n_nodes, STOP] = start, middle
            nodes[n_nodes + 1, START], nodes[n_nodes + 1, STOP] = middle, stop
            n_nodes += 2
        node, rows = node + 1, rows + stop - start
    return node, n_nodes


@helper
def _box_distances(forest: Forest, node: int, place: int) -> tuple[Any, Any]:
    """How near and how far from a row any point of a box can be."""
    nearest = farthest = forest.points[0, place] - forest.points[0, place]
    for column in range(forest.points.shape[0]):
        below = forest.boxes[node, column, 0] - forest.points[column, place]
        above = forest.points[column, place] - forest.boxes[node, column, 1]
        nearest = max(nearest, max(below, above))
        farthest = max(farthest, max(-below, -above))
    return nearest, farthest


@helper
def _distances(points: np.ndarray, place: int, j: int, stop: int, far: Any) -> Any:
    distance = simd.full_like(points, 0)
    for column in range(points.shape[0]):
        absolute_difference = simd.absolute_difference(
            simd.load(points, (column, j)), points[column, place]
        )
        distance = simd.maximum(distance, absolute_difference)
    return simd.keep_first(distance, stop - j, far)


@helper
def _repeats(forest: Forest, place: int, before: int) -> bool:
    """Whether a row equals the one that was searched before it, so that its answer is known."""
    same = forest.root[place] == forest.root[before]
    for column in range(forest.points.shape[0]):
        same &= forest.points[column, place] == forest.points[column, before]
    return same


@helper
def _gather(
    forest: Forest, place: int, reach: Any, far: Any, stack: np.ndarray, found: np.ndarray
) -> int:
    """Write the distances to the rows of every leaf within reach; return how many."""
    nodes, lanes = forest.nodes, simd.width_of(found)
    stack[0], depth, size = forest.root[place], 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        if _box_distances(forest, node, place)[0] > reach:
            continue
        if nodes[node, CHILD]:
            stack[depth], stack[depth + 1] = nodes[node, CHILD], nodes[node, CHILD] + 1
            depth += 2
            continue
        for j in range(nodes[node, START], nodes[node, STOP], lanes):
            simd.store(found, (size,), _distances(forest.points, place, j, nodes[node, STOP], far))
            size += lanes
    return size


@helper
def _count_found(found: np.ndarray, size: int, bound: Any) -> int:
    beyond = simd.full_like(found, 0)
    for j in range(0, size, simd.width_of(found)):
        beyond = simd.tally_above(beyond, simd.load(found, (j,)), bound)
    return int(
        simd.total(simd.subtract(simd.full_like(found, size // simd.width_of(found)), beyond))
    )


@helper
def _select(
    found: np.ndarray, size: int, k: int, reach: Any, within: int, dims: int, far: Any
) -> Any:
    """The k-th smallest distance, counted from 0, of which ``within`` are within reach."""
    low, high = simd.full_like(found, 0), simd.full_like(found, reach)
    below, guesses = 0, _GUESSES if k >= _K_WORTH_GUESSING else 0
    while simd.greatest(simd.subtract(high, low)) > 0:
        middle = simd.midpoint(low, high)
        if guesses:  # as if the rows were evenly spread, which they nearly are
            guesses -= 1
            least, most = float(simd.greatest(low)), float(simd.greatest(high))
            share = (k + 1 - below) / (within - below)
            if not below:
                share **= 1 / dims
            guess = simd.full_like(found, least + share * (most - least))
            middle = simd.if_above(high, guess, guess, middle)
        count = _count_found(found, size, middle)
        if count > k:
            high, within = middle, count
            if simd.holds_floats(found) or count == k + 1:  # snap to a real distance
                inside = low
                for j in range(0, size, simd.width_of(found)):
                    distance = simd.load(found, (j,))
                    inside = simd.maximum(inside, simd.if_above(distance, middle, 0, distance))
                high = simd.full_like(found, simd.greatest(inside))
                if count == k + 1:
                    break
            continue
        below, low = count, simd.add(middle, 1)
        if simd.holds_floats(found) or count == k:
            outside = high
            for j in range(0, size, simd.width_of(found)):
                distance = simd.load(found, (j,))
                outside = simd.minimum(outside, simd.if_above(distance, middle, distance, far))
            low = simd.full_like(found, simd.least(outside))
            if count == k:
                high = low
    return simd.greatest(high)


@kernel
def radii(
    forest: Forest,
    k: np.ndarray,
    far: Any,
    indices: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray],
    out: np.ndarray,
    inside: np.ndarray,
) -> None:
    """At some places, the distance to the k-th neighbour, and the other rows that are no farther.

    k is one a cluster, and that neighbour must exist.
    """
    stack, found = scratch
    radius, count, dims = out[0], 0, forest.points.shape[0]
    for i, place in enumerate(indices):
        row = forest.order[place]
        if not i or not _repeats(forest, place, indices[i - 1]):
            span = float(_box_distances(forest, forest.root[place], place)[1])
            step = max(span * _MIN_STEP, 1e-300) if simd.holds_floats(out) else 1.0
            # The row before is close by, so its radius is a good guess.
            guess = _MARGIN * radius * (i > 0)
            while True:
                reach = simd.greatest(simd.full_like(out, min(guess, span)))
                size = _gather(forest, place, reach, far, stack, found)
                within = _count_found(found, size, reach)
                if within > k[row]:
                    break
                guess = _MARGIN * min(2, ((k[row] + 1) / within) ** (1 / dims)) * guess + step
            radius = _select(found, size, k[row], reach, within, dims, far)
            count = _count_found(found, size, radius) - 1
        out[row], inside[row] = radius, count


@kernel
def counts(
    forest: Forest,
    bound: np.ndarray,
    far: Any,
    indices: np.ndarray,
    stack: np.ndarray,
    out: np.ndarray,
) -> None:
    """At some places, the number of other rows of the cluster within the row's bound."""
    nodes, lanes = forest.nodes, simd.width_of(bound)
    count, reach = 0, bound[0]
    for i, place in enumerate(indices):
        row = forest.order[place]
        if not i or bound[row] != reach or not _repeats(forest, place, indices[i - 1]):
            reach, count = bound[row], -1
            inside = simd.full_like(bound, 0)
            stack[0], depth = forest.root[place], 1
            while depth:
                depth -= 1
                node = stack[depth]
                start, stop, child = nodes[node, START], nodes[node, STOP], nodes[node, CHILD]
                nearest, farthest = _box_distances(forest, node, place)
                if nearest > reach:
                    continue
                if farthest <= reach:
                    count += stop - start
                elif child:
                    stack[depth], stack[depth + 1] = child, child + 1
                    depth += 2
                else:
                    for j in range(start, stop, lanes):
                        distance = _distances(forest.points, place, j, stop, far)
                        inside = simd.add(inside, simd.if_above(distance, reach, 0, 1))
            count += int(simd.total(inside))
        out[row] = count
