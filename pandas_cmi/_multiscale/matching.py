"""Which rows trade their x: small sets that agree on ``given`` and on what it predicts."""

import numpy as np
from scipy.linalg import lapack

from .._common.codes import group_rows, without_gaps
from .._common.workers import Workers
from .._kernels import sets, tree
from .layout import Layout
from .pair import PreparedPair
from .plan import Plan

_MAX_AXES = 10  # median splits never reach further ones


def match_rows(pair: PreparedPair, plan: Plan, workers: Workers) -> Layout:
    """A cell that is shuffled whole is cut at random, and any other stratum at medians."""
    given, is_exact = pair.given, plan.is_exact

    def in_parts() -> np.ndarray:
        """The pooled rows come first, then the other strata, then the exact cells."""
        loose = (1 + given.strata) * ~given.pooled
        return without_gaps(np.where(is_exact, 1 + given.n + given.cells(), loose))

    parts = given.once(("parts", pair.options.k_perm), in_parts)
    rows = np.random.default_rng(pair.seed).permutation(plan.rows)
    order, bounds = group_rows(parts.take(rows), len(rows))
    rows = rows.take(order)
    loose = rows[: len(rows) - np.count_nonzero(is_exact.take(rows))]
    coordinates = list(given.scores)
    if len(loose):
        pair.for_each_column(lambda column: column.prognostic_scores(given), workers)
        coordinates += [score for c in pair.x + pair.y for score in c.prognostic_scores(given)]
    points = principal_points(coordinates, loose, parts.take(loose))
    codes, stack = np.empty((2, len(rows)), np.int32), np.empty((tree.STACK_SIZE, 3), np.int64)
    tree.cut(points, loose, bounds, (plan.tile_size, float(plan.set_size)), stack, codes)
    return Layout(rows, codes[1], codes[0], is_exact.take(rows), given.pooled.take(rows))


def principal_points(
    coordinates: list[np.ndarray], rows: np.ndarray, parts: np.ndarray
) -> np.ndarray:
    """Principal axes inside parts, one a row, so that fits which say the same count as one."""
    points = np.empty((len(coordinates) * bool(len(rows)), len(rows)), np.float32)
    if not points.size:
        return points
    parts = parts.astype(np.int32, copy=False)
    sets.gather(np.array(coordinates, float), rows, parts, np.zeros((2, parts.max() + 1)), points)
    axes = lapack.dsyevd(points @ points.T, lower=True)[1][:, ::-1][:, :_MAX_AXES]
    return np.ascontiguousarray(axes.T, np.float32) @ points
