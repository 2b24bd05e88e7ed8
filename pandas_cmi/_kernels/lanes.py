"""Radii and counts for many permutations of x at once, one permutation a vector lane.

Distances in Z and YZ do not depend on the permutation. For each row they are computed
in a window of sorted rows, and only those near enough to matter are listed. The radius
of every lane is then found by bisection on counts over that short list.
"""

from typing import Any, NamedTuple

import numpy as np

from . import simd
from .compile import helper, kernel


class Data(NamedTuple):
    """Coordinates of one dtype. Rows are sorted by stratum and key, and padded by a vector."""

    x: np.ndarray  # (blocks, columns, rows, lanes); a categorical column comes last
    x_numeric: int  # how many columns of x are numeric
    y: np.ndarray  # (columns, rows)
    y_codes: np.ndarray  # (rows,)
    z: np.ndarray  # (columns, rows)
    key: np.ndarray  # (rows,): the first column of z, or else of y, or else zeros
    place: np.ndarray  # (rows,): where each row's results go
    stratum: np.ndarray  # (2, rows): where each row's stratum starts and stops
    k: np.ndarray  # (rows, blocks * lanes), or (rows, lanes) if the same for every block


class Metric(NamedTuple):
    """Rows within ``max(radius, floor) * stretch - shrink`` are counted."""

    far: Any  # the distance between unequal categories
    span: Any  # no finite distance is larger
    floor: Any
    stretch: Any
    shrink: Any


Z, YZ, NEAR_Z, NEAR_YZ = range(4)  # the rows of the scratch array of distances

# Factors on the latest radii, as guesses at the next: for a new row, and for its next block.
_REACH, _REACH_AGAIN = 1.18, 1.06  # too far lists more rows, too near lists them twice
_WASTEFUL = 1.16  # a list that reaches so much too far is made again
_START, _START_AGAIN = 0.6, 0.9  # where bisection starts; it goes lower if it must
_K_FOR_A_START = 16  # with fewer neighbours, radii vary too much to guess
_STEPS = 4096  # of the span: the least growth of a reach in floats


@helper
def _window(data: Data, row: int, reach: Any) -> tuple[int, int]:
    """The rows of the stratum whose key is within reach."""
    key = data.key
    start, inside = data.stratum[0, row], row
    while start < inside:
        middle = (start + inside) // 2
        start, inside = (middle + 1, inside) if key[row] - key[middle] > reach else (start, middle)
    stop, outside = row + 1, data.stratum[1, row]
    while stop < outside:
        middle = (stop + outside) // 2
        stop, outside = (stop, middle) if key[middle] - key[row] > reach else (middle + 1, outside)
    return start, stop


@helper
def _fixed_distances(
    data: Data, row: int, start: int, stop: int, far: float, distances: np.ndarray
) -> None:
    y, z, codes = data.y, data.z, data.y_codes
    for j in range(start, stop, simd.width_of(y)):
        distance = simd.full_like(y, 0)
        for column in range(z.shape[0]):
            distance = simd.maximum(
                distance, simd.absolute_difference(simd.load(z, (column, j)), z[column, row])
            )
        simd.store(distances, (Z, j), distance)
        for column in range(y.shape[0]):
            distance = simd.maximum(
                distance, simd.absolute_difference(simd.load(y, (column, j)), y[column, row])
            )
        mismatch = simd.absolute_difference(simd.load(codes, (j,)), codes[row])
        simd.store(distances, (YZ, j), simd.if_above(mismatch, 0, far, distance))


@helper
def _list_near(
    distances: np.ndarray, start: int, stop: int, reach: Any, near: np.ndarray, kept: np.ndarray
) -> int:
    """List the rows within reach, and their distances, without a branch."""
    count = np.uint64(0)
    for j in range(np.uint64(start), np.uint64(stop)):
        distance = distances[j]
        near[count], kept[count] = j, distance
        count += np.uint64(distance <= reach)
    return np.int64(count)  # type: ignore[return-value]


@helper
def _join(
    x: np.ndarray, n_numeric: int, row: int, near: np.ndarray, kept: np.ndarray, far: Any, out: Any
) -> None:
    """Raise the listed rows' fixed distances to their distances in x, lane by lane."""
    for column in range(x.shape[0]):
        centre = simd.load(x, (column, row, 0))
        for j in range(near.size):
            distance = simd.absolute_difference(simd.load(x, (column, near[j], 0)), centre)
            if column >= n_numeric:
                distance = simd.if_above(distance, 0, far, 0)
            if column == 0:
                distance = simd.maximum(distance, kept[j])
            else:
                distance = simd.maximum(distance, simd.load(out, (j, 0)))
            simd.store(out, (j, 0), distance)


@helper
def _count_others(joined: np.ndarray, size: int, bound: Any) -> Any:
    beyond = simd.full_like(joined, 0)
    for j in range(size):
        beyond = simd.tally_above(beyond, simd.load(joined, (j, 0)), bound)
    return simd.subtract(simd.full_like(joined, size - 1), beyond)


@helper
def _count_fixed(kept: np.ndarray, size: int, bound: Any) -> Any:
    beyond = simd.full_like(kept, 0)
    for j in range(size):
        beyond = simd.tally_above(beyond, simd.full_like(kept, kept[j]), bound)
    return simd.subtract(simd.full_like(kept, size - 1), beyond)


@helper
def _count_both(
    x: np.ndarray,
    is_numeric: bool,
    row: int,
    near: np.ndarray,
    kept: np.ndarray,
    far: Any,
    bound: Any,
) -> tuple[Any, Any]:
    """For one column of x: the joined count and the fixed one, in a single pass."""
    centre = simd.load(x, (0, row, 0))
    joined = fixed = simd.full_like(kept, 0)
    for j in range(near.size):
        distance = simd.absolute_difference(simd.load(x, (0, near[j], 0)), centre)
        if not is_numeric:
            distance = simd.if_above(distance, 0, far, 0)
        own = simd.full_like(kept, kept[j])
        joined = simd.tally_above(joined, simd.maximum(distance, own), bound)
        fixed = simd.tally_above(fixed, own, bound)
    others = simd.full_like(kept, near.size - 1)
    return simd.subtract(others, joined), simd.subtract(others, fixed)


@helper
def _bisect(
    joined: np.ndarray, size: int, k: Any, low: Any, high: Any, within: Any, far: Any
) -> tuple[Any, Any]:
    """The least radius in [low, high] with k other rows inside, and how many there are."""
    while simd.greatest(simd.subtract(high, low)) > 0:
        middle = simd.midpoint(low, high)
        inside, outside = middle, simd.add(middle, 1)
        if simd.holds_floats(joined):  # snap to real distances, or it takes 53 halvings
            inside, outside = low, simd.full_like(joined, far)
            for j in range(size):
                distance = simd.load(joined, (j, 0))
                inside = simd.maximum(inside, simd.if_above(distance, middle, 0, distance))
                outside = simd.minimum(outside, simd.if_above(distance, middle, distance, far))
        count = _count_others(joined, size, middle)
        low = simd.if_above(k, count, outside, low)
        high = simd.if_above(k, count, high, inside)
        within = simd.if_above(k, count, within, count)
    return high, within


@kernel
def search(
    data: Data,
    metric: Metric,
    rows: tuple[int, int],
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """Fill ``out[:, row, permutation]`` with the radius and the XYZ, XZ, YZ and Z counts."""
    distances, near, joined = scratch
    near_z, near_yz, kept_z, kept_yz = near[0], near[1], distances[NEAR_Z], distances[NEAR_YZ]
    lanes = simd.width_of(out)
    floor = simd.full_like(out, metric.floor)
    step = max(metric.span / _STEPS, 1e-300) if simd.holds_floats(out) else 1.0
    least = needed = 0.0  # the smallest and the largest radius of the latest block
    start = stop = n_z = n_yz = 0
    for row in range(rows[0], rows[1]):
        place, first = data.place[row], data.stratum[0, row]
        if not data.z.shape[0] and row == max(rows[0], first):  # all of a stratum is near in Z
            n_z = data.stratum[1, row] - first
            for j in range(n_z):
                near_z[j], kept_z[j] = first + j, 0
        reach, stale = _REACH * needed, True
        high = within = floor
        for block in range(data.x.shape[0]):
            x, lane = data.x[block], block * lanes
            k = simd.load(data.k, (row, lane if data.k.shape[1] > lanes else 0))
            while True:
                if stale:
                    high = simd.maximum(simd.full_like(out, min(reach, metric.span)), floor)
                    limit = simd.greatest(simd.maximum(high, simd.scale(high, metric.stretch)))
                    start, stop = _window(data, row, limit)
                    _fixed_distances(data, row, start, stop, metric.far, distances)
                    n_yz = _list_near(distances[YZ], start, stop, limit, near_yz, kept_yz)
                _join(x, data.x_numeric, row, near_yz[:n_yz], kept_yz, metric.far, joined)
                within = _count_others(joined, n_yz, high)
                if simd.greatest(simd.subtract(k, within)) <= 0:
                    break
                reach, stale = _REACH * reach + step, True
            guess = (_START_AGAIN if block else _START) * least * (simd.least(k) >= _K_FOR_A_START)
            low, radius = simd.minimum(simd.maximum(floor, guess), high), high
            while True:
                radius, within = _bisect(joined, n_yz, k, low, radius, within, metric.far)
                if simd.least(simd.subtract(radius, low)) > 0 or simd.least(low) <= metric.floor:
                    break
                low = simd.if_above(radius, low, radius, floor)
            bound = simd.subtract(simd.scale(radius, metric.stretch), metric.shrink)
            bound = simd.maximum(bound, 0)
            if metric.stretch != 1 or metric.shrink != 0:
                within = _count_others(joined, n_yz, bound)
            simd.store(out, (0, place, lane), radius)
            simd.store(out, (1, place, lane), within)
            simd.store(out, (3, place, lane), _count_fixed(kept_yz, n_yz, bound))
            if stale and data.z.shape[0]:
                limit = simd.greatest(simd.maximum(high, simd.scale(high, metric.stretch)))
                n_z = _list_near(distances[Z], start, stop, limit, near_z, kept_z)
            if x.shape[0] == 1:
                is_numeric = data.x_numeric == 1
                in_xz, in_z = _count_both(
                    x, is_numeric, row, near_z[:n_z], kept_z, metric.far, bound
                )
            else:
                _join(x, data.x_numeric, row, near_z[:n_z], kept_z, metric.far, joined)
                in_xz, in_z = _count_others(joined, n_z, bound), _count_fixed(kept_z, n_z, bound)
            simd.store(out, (2, place, lane), in_xz)
            simd.store(out, (4, place, lane), in_z)
            least, needed = float(simd.least(radius)), float(simd.greatest(radius))
            stale = _WASTEFUL * needed < reach
            if stale:
                reach = _REACH_AGAIN * needed


@kernel
def spread(columns: np.ndarray, sources: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    """Lay permuted columns out as ``Data.x``. Spare lanes repeat real ones."""
    for block in range(out.shape[0]):
        for column in range(out.shape[1]):
            values, lanes = columns[column], out[block, column]
            for lane in range(out.shape[3]):
                source = sources[(block * out.shape[3] + lane) % sources.shape[0]]
                for row in range(np.uint64(order.size)):
                    lanes[row, np.uint64(lane)] = values[np.uint32(source[np.uint64(order[row])])]
