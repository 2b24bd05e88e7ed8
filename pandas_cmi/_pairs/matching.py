"""Which rows trade their x: small sets that agree on ``given`` and on what it predicts."""

from typing import NamedTuple

import numpy as np

from .._common.codes import group_rows, without_gaps
from .._conditioning.adjusted import AdjustedColumn
from .._conditioning.conditioning_set import ConditioningSet
from .._kernels import tree
from .layout import Layout
from .pair import PreparedPair
from .plan import Plan

_MAX_AXES = 10  # median splits never reach further ones
_LEVERAGE_WEIGHT = 10.0  # a pooled fit shrinks the residuals of rare levels, in x and y alike


class Matched(NamedTuple):
    layout: Layout
    points: np.ndarray  # (rows, axes): what they were matched on, by falling variance


def match_rows(pair: PreparedPair, plan: Plan, tile_size: int) -> Matched:
    """A cell that is shuffled whole is cut at random, and any other stratum at medians."""
    given, is_exact, set_size = pair.given, plan.is_exact, plan.caution.set_size
    random = np.random.default_rng(pair.seed())
    # The pooled rows come first, then the other strata, then the exact cells.
    parts = np.where(is_exact, 1 + given.n + given.cells(), (1 + given.strata) * ~given.pooled)
    rows = random.permutation(np.flatnonzero(~plan.is_left_out))
    order, bounds = group_rows(without_gaps(parts[rows]), len(rows))
    rows = rows[order]
    loose = int(np.count_nonzero(~is_exact[rows]))
    guides = _guides(pair.x + pair.y, given) if loose else []
    points = principal_points(guides, rows[:loose], parts[rows[:loose]])
    tiles = _cut(bounds, -(-np.diff(bounds) // tile_size), points, rows[:loose])
    counts = np.where(tiles[:-1] < loose, np.maximum(1, np.rint(np.diff(tiles) / set_size)), 1)
    sets = _cut(tiles, counts.astype(np.int64), points, rows[:loose])
    layout = Layout(rows, _codes(sets), _codes(tiles), is_exact[rows], given.pooled[rows])
    return Matched(layout, points.T)


def _guides(columns: list[AdjustedColumn], given: ConditioningSet) -> list[np.ndarray]:
    coordinates = [column.normal_scores() for column in given.numeric]
    for column in columns:
        trend = column.trend(given)
        coordinates += trend.guides(column.column)
        if given.pooled.any():
            coordinates.append(_LEVERAGE_WEIGHT * trend.leverage)
    return coordinates


def principal_points(
    coordinates: list[np.ndarray], rows: np.ndarray, parts: np.ndarray
) -> np.ndarray:
    """Principal axes inside parts, one a row, so that fits which say the same count as one."""
    if not coordinates:
        return np.empty((0, len(rows)), np.float32)
    parts = without_gaps(parts)
    points = np.empty((len(coordinates), len(rows)), np.float32)
    for point, coordinate in zip(points, coordinates, strict=True):
        values = coordinate[rows]
        point[:] = values - (np.bincount(parts, values) / np.bincount(parts))[parts]
    axes = np.linalg.eigh(points @ points.T)[1][:, ::-1][:, :_MAX_AXES]
    return np.ascontiguousarray(axes.T @ points)


def _cut(
    bounds: np.ndarray, counts: np.ndarray, points: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Cut each run into so many equal parts, and reorder those rows that have points."""
    starts, n = bounds[:-1], bounds[-1]
    while (counts > 1).any():  # one level a call, so that Ctrl-C is heard
        stops, left = np.append(starts[1:], n), counts // 2
        middles = starts + (stops - starts) * left // counts
        cuts = np.column_stack([starts, middles, stops])
        tree.halve(points, rows, cuts[(left > 0) & (stops <= len(rows))])
        starts, counts = cuts[:, :2].ravel(), np.column_stack([left, counts - left]).ravel()
        starts, counts = starts[counts > 0], counts[counts > 0]
    return np.append(starts, n)


def _codes(bounds: np.ndarray) -> np.ndarray:
    return np.arange(len(bounds) - 1, dtype=np.int32).repeat(np.diff(bounds))
