"""The search that all estimators share: a radius for each row, and the rows inside it.

Three paths give the same integers: contingency counts when nothing is numeric, vector
lanes for a batch of permutations, and trees for one sample or for large clusters.
"""

from typing import NamedTuple

import numpy as np

from .._common.workers import spans
from .._kernels import lanes, simd
from .forest import Space
from .sample import Sample, cluster_sizes

_PAIRS_PER_CALL = 20_000_000  # row pairs times vectors: short enough for Ctrl-C


class Balls(NamedTuple):
    """Arrays of (permutations, rows). The counts leave out the row itself."""

    radius: np.ndarray
    xyz: np.ndarray
    xz: np.ndarray
    yz: np.ndarray
    z: np.ndarray


def search(sample: Sample, k: np.ndarray, *, closed: bool = True, floor: float = 0) -> Balls:
    """Find each row's k-th neighbour in its cluster, and count within that radius.

    ``k`` has a row for each permutation, or one for all, and is less than the cluster's
    size. A radius under ``floor`` is raised to it.
    """
    if sample.n_numeric == 0:
        counts = (
            np.broadcast_to(cluster_sizes(space) - 1, sample.shape) for space in sample.spaces()
        )
        return Balls(np.broadcast_to(floor, sample.shape), *counts)
    metric = _metric(sample, closed, floor)
    if sample.sources is None or (sample.x.codes is None and not len(sample.x.numbers)):
        return _by_trees(sample, k, metric)
    if lanes_are_faster(sample, int(k.max())):
        return _by_lanes(sample, sample.sources, k, metric)
    each = (
        _by_trees(
            Sample(sample.x.take(rows), sample.y, sample.z, workers=sample.workers), k_p, metric
        )
        for rows, k_p in zip(sample.sources, np.broadcast_to(k, sample.shape)[:, None], strict=True)
    )
    return Balls(*map(np.concatenate, zip(*each, strict=True)))


def radii(sample: Sample, k: np.ndarray) -> np.ndarray:
    """The radii of :func:`search`, sparing the counts where that saves time."""
    if sample.sources is not None:
        return search(sample, k).radius
    return Space([sample.z, sample.y, sample.x], int(k.max()), sample.workers).radii(k[0])[None]


def lanes_are_faster(sample: Sample, k: int) -> bool:
    """Compare rough costs, in measured nanoseconds for each row and permutation."""
    sizes = sample.stratum_sizes()
    stratum, dims = float(sizes @ sizes) / sample.n, sample.n_numeric
    window = min(1, k / stratum) ** (1 / dims)  # the share of a stratum that lanes scan
    scan = 15 * window + (0 if len(sample.z.numbers) else 3)
    lanes_used = simd.width(sample.x.numbers.dtype)
    if sample.sources is not None:
        lanes_used = min(lanes_used, len(sample.sources))
    return scan * stratum / lanes_used < dims * (600 + 2.5 * k)


def _metric(sample: Sample, closed: bool, floor: float) -> lanes.Metric:
    dtype = sample.x.numbers.dtype
    span = max(np.ptp(v.numbers, axis=1).max(initial=0) for v in (sample.x, sample.y, sample.z))
    if dtype.kind == "f":
        stretch, shrink = 1 + sample.rounding if closed else 1 - max(sample.rounding, 2.0**-53), 0
    else:
        stretch, shrink = 1, 0 if closed else 1
    return lanes.Metric(*map(dtype.type, (simd.far(dtype), span, floor, stretch, shrink)))


def _by_trees(sample: Sample, k: np.ndarray, metric: lanes.Metric) -> Balls:
    x, y, z, workers, largest = sample.x, sample.y, sample.z, sample.workers, int(k.max())
    joint = Space([z, y, x], largest, workers)
    radius = np.maximum(joint.radii(k[0]), metric.floor)
    bound = np.maximum(radius * metric.stretch - metric.shrink, radius.dtype.type(0))
    counts = [joint.counts(bound)]
    del joint  # one forest in memory at a time
    counts += [Space(space, largest, workers).counts(bound) for space in ([z, x], [z, y], [z])]
    return Balls(radius[None], *(count[None] for count in counts))


def _by_lanes(sample: Sample, sources: np.ndarray, k: np.ndarray, metric: lanes.Metric) -> Balls:
    x, y, z, n = sample.x, sample.y, sample.z, sample.n
    dtype = x.numbers.dtype
    width = simd.width(dtype)
    blocks = -(-len(sources) // width)
    filled = np.arange(blocks * width) % len(sources)  # spare lanes repeat real ones

    key = np.concatenate([z.numbers[:1], y.numbers[:1], np.zeros((1, n), dtype)])[0]
    order = np.lexsort([key] if z.codes is None else [key, z.codes])

    def padded(values: np.ndarray) -> np.ndarray:
        out = np.zeros((*values.shape[:-1], n + width), dtype)
        out[..., :n] = values[..., order]
        return out

    columns = x.numbers if x.codes is None else np.vstack([x.numbers, x.codes.astype(dtype)])
    by_row = sources.T[order] if len(sources) == len(filled) else sources.T[order][:, filled]
    permuted = columns.take(by_row.reshape(n, blocks, width).transpose(1, 0, 2), axis=1)
    sizes = sample.stratum_sizes()
    stops = np.cumsum(sizes)
    data = lanes.Data(
        x=np.ascontiguousarray(permuted.transpose(1, 0, 2, 3)),
        x_numeric=len(x.numbers),
        y=padded(y.numbers),
        y_codes=padded(np.zeros(n) if y.codes is None else y.codes),
        z=padded(z.numbers),
        key=key[order],
        place=order,
        stratum=np.repeat([stops - sizes, stops], sizes, axis=1),
        k=np.ascontiguousarray((k[filled] if len(k) > 1 else k.repeat(width, 0)).T[order], dtype),
    )
    out = np.empty((len(Balls._fields), n, blocks * width), dtype)
    largest = int(sizes.max())
    scratch = (
        np.empty((4, n + width), dtype),
        np.empty((2, largest + 1), np.uint32),
        np.empty((largest, width), dtype),
    )
    pieces = spans(n, max(1, _PAIRS_PER_CALL // (largest * blocks * len(columns))))
    sample.workers.serial.run(lambda rows: lanes.search(data, metric, rows, scratch, out), pieces)
    radius, *counts = out[:, :, : len(sources)].transpose(0, 2, 1)
    return Balls(radius, *(c.astype(np.int32) if dtype.kind == "f" else c for c in counts))
