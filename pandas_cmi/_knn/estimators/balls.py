"""The search that all estimators share: a radius for each row, and the rows inside it.

All paths give the same integers: contingency counts when nothing is numeric, vector lanes for a
batch of permutations, bitmaps for one sample of small strata, and trees for all else.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..._common.codes import starts_of
from ..._common.workers import spans
from ..._kernels import bits, lanes, simd
from .cloud import PointCloud, Variable, cluster_sizes
from .forest import Space

_PAIRS_PER_CALL = 20_000_000  # row pairs times vectors: short enough for Ctrl-C
_BITMAP_ROWS, _BITMAP_BYTES = 1500, 2**25  # a larger index leaves the processor's cache
_ROWS_SHARING_AN_INDEX = 256  # of small strata


class Balls(NamedTuple):
    """Arrays of (permutations, rows). The counts leave out the row itself."""

    radius: np.ndarray
    xyz: np.ndarray
    xz: np.ndarray
    yz: np.ndarray
    z: np.ndarray


def search(cloud: PointCloud, k: np.ndarray, *, closed: bool = True, floor: float = 0) -> Balls:
    """Find each row's k-th neighbour in its cluster, and count within that radius.

    ``k`` has a row for each permutation, or one for all, and is less than the cluster's
    size. A radius under ``floor`` is raised to it.
    """
    if cloud.n_numeric == 0:
        counts = (
            np.broadcast_to(cluster_sizes(space) - 1, cloud.shape) for space in cloud.spaces()
        )
        return Balls(np.broadcast_to(floor, cloud.shape), *counts)
    metric = _metric(cloud.x.numbers.dtype, cloud.rounding, closed, floor)
    if cloud.sources is None or (cloud.x.codes is None and not len(cloud.x.numbers)):
        return (_by_bitmaps if bitmaps_are_faster(cloud) else _by_trees)(cloud, k, metric)
    if lanes_are_faster(cloud, int(k.max())):
        return _by_lanes(cloud, cloud.sources, k, metric)
    each = (
        _by_trees(
            PointCloud(cloud.x.take(rows), cloud.y, cloud.z, workers=cloud.workers), k_p, metric
        )
        for rows, k_p in zip(cloud.sources, np.broadcast_to(k, cloud.shape)[:, None], strict=True)
    )
    return Balls(*map(np.concatenate, zip(*each, strict=True)))


def radii(cloud: PointCloud, k: np.ndarray) -> np.ndarray:
    """The radii of :func:`search`, sparing the counts where that saves time."""
    if cloud.sources is not None:
        return search(cloud, k).radius
    return Space([cloud.z, cloud.y, cloud.x], int(k.max()), cloud.workers).radii(k[0])[0][None]


def lanes_are_faster(cloud: PointCloud, k: int) -> bool:
    """Compare rough costs, in measured nanoseconds for each row and permutation."""
    sizes = cloud.fixed.once("strata", cloud.stratum_sizes)
    stratum, dims = float(sizes @ sizes) / cloud.n, cloud.n_numeric
    window = min(1, k / stratum) ** (1 / dims)  # the share of a stratum that lanes scan
    scan = 15 * window + (0 if len(cloud.z.numbers) else 3)
    lanes_used = simd.width(cloud.x.numbers.dtype)
    if cloud.sources is not None:
        lanes_used = min(lanes_used, len(cloud.sources))
    return scan * stratum / lanes_used < dims * (600 + 2.5 * k)


def bitmaps_are_faster(cloud: PointCloud) -> bool:
    """They take whole numbers, and time and room that grow with the square of a stratum."""
    if cloud.x.numbers.dtype != np.int16:
        return False
    size, dims = cloud.largest_stratum, cloud.n_numeric
    return size <= _BITMAP_ROWS and size**2 // 8 * dims <= _BITMAP_BYTES


@functools.lru_cache(maxsize=64)
def _metric(dtype: np.dtype, rounding: float, closed: bool, floor: float) -> lanes.Metric:
    """Its span is the widest possible; lanes, which alone use it, put in the real one."""
    if dtype.kind == "f":
        stretch, shrink = 1 + rounding if closed else 1 - max(rounding, 2.0**-53), 0
    else:
        stretch, shrink = 1, 0 if closed else 1
    far = simd.far(dtype)
    return lanes.Metric(*map(dtype.type, (far, far, floor, stretch, shrink)))


def _points(x: Variable, z: Variable, y: Variable, dtype: type) -> bits.Points:
    sides = [[(numbers, 1) for numbers in side.numbers] for side in (x, z, y)]
    for columns, side in zip(sides, (x, z, y), strict=True):
        if side.codes is not None:
            columns.append((side.codes, 0))
    values, is_numeric = zip(*itertools.chain(*sides), strict=True)
    edges = len(sides[0]), len(sides[0]) + len(sides[1])
    return bits.Points(np.array(values, dtype), np.array(is_numeric, np.int32), *edges)


def _by_bitmaps(cloud: PointCloud, k: np.ndarray, metric: lanes.Metric) -> Balls:
    runs, z = np.array([0, cloud.n]), cloud.z
    if z.codes is not None:
        ends = cloud.stratum_sizes().cumsum()
        runs = np.append(0, ends)[starts_of(ends // _ROWS_SHARING_AN_INDEX)]
        z = z if len(runs) <= len(ends) else z.without_codes()
    points = _points(cloud.x, z, cloud.y, np.int32)
    size = int((runs[1:] - runs[:-1]).max())
    index = bits.Index.for_runs(len(points.values), size, int(points.values.max()))
    out, margins = np.zeros((5, 1, cloud.n), np.int32), (int(metric.floor), int(metric.shrink))
    bits.search(points, runs, np.array(k[0], np.int32), margins, index, out.reshape(5, -1))
    return Balls(out[0].astype(np.int16), *out[1:])


def _by_trees(cloud: PointCloud, k: np.ndarray, metric: lanes.Metric) -> Balls:
    x, y, z, workers, largest = cloud.x, cloud.y, cloud.z, cloud.workers, int(k.max())
    joint = Space([z, y, x], largest, workers, cloud.asked)
    nearest, inside = joint.radii(k[0])
    radius = np.maximum(nearest, metric.floor)
    bound = np.maximum(radius * metric.stretch - metric.shrink, radius.dtype.type(0))
    counts = [inside if np.array_equal(bound, nearest) else joint.counts(bound)]
    del joint  # one forest in memory at a time
    for space in [z, x], [z, y], [z]:
        counts.append(Space(space, largest, workers, cloud.asked).counts(bound))
    return Balls(radius[None], *(count[None] for count in counts))


def _by_lanes(cloud: PointCloud, sources: np.ndarray, k: np.ndarray, metric: lanes.Metric) -> Balls:
    """Search a batch of permutations at once, each in one lane of a vector."""
    n, dtype = cloud.n, cloud.x.numbers.dtype
    width = simd.width(dtype)
    blocks = -(-len(sources) // width)
    data, columns, largest = cloud.fixed.once("lanes", lambda: _in_order(cloud))
    metric = metric._replace(span=cloud.fixed.once("span", lambda: _span(cloud)))
    permuted = np.empty((blocks, len(columns), n, width), dtype)
    lanes.spread(columns, np.ascontiguousarray(sources, np.int32), data.place, permuted)
    by_lane = k[np.arange(blocks * width) % len(k)] if len(k) > 1 else k
    ks = np.empty((n, max(width, len(by_lane))), dtype)
    ks[:] = by_lane.T[data.place]
    data = data._replace(x=permuted, k=ks)
    out = np.empty((len(Balls._fields), n, blocks * width), dtype)
    scratch = (
        np.empty((4, n + width), dtype),
        np.empty((2, largest + 1), np.uint32),
        np.empty((largest, width), dtype),
    )
    pieces = spans(n, max(1, _PAIRS_PER_CALL // (largest * blocks * len(columns))))
    cloud.workers.serial.run(lambda rows: lanes.search(data, metric, rows, scratch, out), pieces)
    radius, *counts = np.ascontiguousarray(out[:, :, : len(sources)]).transpose(0, 2, 1)
    return Balls(radius, *(c.astype(np.int32) if dtype.kind == "f" else c for c in counts))


def _span(cloud: PointCloud) -> np.generic:
    return np.ptp(np.concatenate([cloud.x.numbers, cloud.y.numbers, cloud.z.numbers]), axis=1).max()


def _in_order(cloud: PointCloud) -> tuple[lanes.Data, np.ndarray, int]:
    """All of the data but x and k; the columns of x; and the size of the largest stratum."""
    x, y, z, n = cloud.x, cloud.y, cloud.z, cloud.n
    dtype = x.numbers.dtype
    key = np.concatenate([z.numbers[:1], y.numbers[:1], np.zeros((1, n), dtype)])[0]
    order = np.lexsort([key] if z.codes is None else [key, z.codes])
    fixed = np.zeros((1 + len(y.numbers) + len(z.numbers), n + simd.width(dtype)), dtype)
    fixed[1:, :n] = np.concatenate([y.numbers, z.numbers]).take(order, axis=1)
    if y.codes is not None:
        fixed[0, :n] = y.codes[order]
    sizes = cloud.stratum_sizes()
    stops = np.cumsum(sizes)
    data = lanes.Data(
        x=fixed[:0],
        x_numeric=len(x.numbers),
        y=fixed[1 : 1 + len(y.numbers)],
        y_codes=fixed[0],
        z=fixed[1 + len(y.numbers) :],
        key=key[order],
        place=order,
        stratum=np.repeat([stops - sizes, stops], sizes, axis=1),
        k=fixed[:0],
    )
    columns = x.numbers if x.codes is None else np.vstack([x.numbers, x.codes.astype(dtype)])
    return data, np.ascontiguousarray(columns), int(sizes.max())
