"""Which rows trade their x: small sets that agree on ``given`` and on what it predicts."""

import numpy as np

from .._common.codes import group_rows, without_gaps
from .._conditioning.adjusted import AdjustedColumn
from .._conditioning.conditioning_set import ConditioningSet
from .._conditioning.groups import group_means
from .._kernels import tree
from .layout import Layout
from .pair import PreparedPair
from .plan import Plan

_MAX_AXES = 10  # median splits never reach further ones


def match_rows(pair: PreparedPair, plan: Plan) -> Layout:
    """A cell that is shuffled whole is cut at random, and any other stratum at medians."""
    given, is_exact, set_size = pair.given, plan.is_exact, plan.set_size
    random = np.random.default_rng(pair.seed())
    # The pooled rows come first, then the other strata, then the exact cells.
    parts = np.where(is_exact, 1 + given.n + given.cells(), (1 + given.strata) * ~given.pooled)
    rows = random.permutation(np.flatnonzero(~plan.is_left_out & ~given.alone))
    order, bounds = group_rows(without_gaps(parts[rows]), len(rows))
    rows = rows[order]
    loose = int(np.count_nonzero(~is_exact[rows]))
    coordinates = _coordinates(pair.x + pair.y, given) if loose else []
    points = principal_points(coordinates, rows[:loose], parts[rows[:loose]])
    tiles = _cut(bounds, -(-np.diff(bounds) // plan.tile_size), points, rows[:loose])
    counts = np.where(tiles[:-1] < loose, np.maximum(1, np.rint(np.diff(tiles) / set_size)), 1)
    sets = _cut(tiles, counts.astype(np.int64), points, rows[:loose])
    return Layout(rows, _codes(sets), _codes(tiles), is_exact[rows], given.pooled[rows])


def _coordinates(columns: list[AdjustedColumn], given: ConditioningSet) -> list[np.ndarray]:
    coordinates = list(given.scores)
    for column in columns:
        coordinates += column.prognostic_scores(given)
    return coordinates


def principal_points(
    coordinates: list[np.ndarray], rows: np.ndarray, parts: np.ndarray
) -> np.ndarray:
    """Principal axes inside parts, one a row, so that fits which say the same count as one."""
    if not coordinates or not len(rows):
        return np.empty((0, len(rows)), np.float32)
    points = np.array([coordinate[rows] for coordinate in coordinates])
    if parts.min() == parts.max():
        points -= points.mean(axis=1, keepdims=True)
    else:
        parts = without_gaps(parts)
        points -= group_means(points.T, parts)[parts].T
    points = points.astype(np.float32)
    axes = np.linalg.eigh(points @ points.T)[1][:, ::-1][:, :_MAX_AXES]
    return np.ascontiguousarray(axes.T @ points)


def _cut(
    bounds: np.ndarray, counts: np.ndarray, points: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Cut each run into so many equal parts, and reorder those rows that have points."""
    starts = np.full(counts.sum() + 1, bounds[-1])
    tree.cut(points, rows, bounds, counts, np.empty((tree.STACK_SIZE, 3), np.int64), starts)
    return starts


def _codes(bounds: np.ndarray) -> np.ndarray:
    return np.arange(len(bounds) - 1, dtype=np.int32).repeat(np.diff(bounds))
