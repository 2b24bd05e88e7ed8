"""Which rows trade their x: small sets that agree on ``given`` and on what it predicts.

References
----------
Hansen (2008), "The prognostic analogue of the propensity score".
"""

import numpy as np
from scipy.linalg import lapack

from .._common.codes import compact_codes, group_rows, rounded
from .._common.workers import Workers
from .._kernels import tree
from .._regression.adjusted import FittedColumn
from .._regression.conditioning_set import ConditioningSet
from .._regression.ridge.effects import Effects
from .._regression.skew import fitted_skew_and_kurtosis
from .._regression.terms.search import Search
from .layout import Layout
from .pair import Pair
from .plan import Plan

# The weight of a fit, in its residual standard deviations, beside the normal scores of `given`.
_MEAN_WEIGHT, _MEAN_WEIGHT_ONCE_REMOVED, _SKEW_WEIGHT = 10.0, 2.0, 10.0
_COARSE = 0.1  # distinct values for each row
_BLUR = 0.2  # of the first axis: more mixes more tied values, but matches them less closely
_MAX_AXES = 10  # median splits never reach further ones


def match_rows(pair: Pair, plan: Plan, workers: Workers) -> Layout:
    """Each stratum is split at medians, like a k-d tree: first into tiles, and then into sets.

    A cell that can be shuffled exactly is cut at random.
    """
    given, is_exact = pair.given, plan.is_exact

    def in_parts() -> np.ndarray:
        """The pooled rows come first, then the other strata, then the exact cells."""
        return compact_codes(np.where(is_exact, 1 + given.n + given.cells, given.intercepts))

    parts = given.once(("parts", pair.options.k_perm), in_parts)
    random = np.random.default_rng(pair.seed)
    rows = random.permutation(plan.rows)
    order, bounds = group_rows(parts.take(rows), len(rows))
    rows = rows.take(order)
    inexact = rows[: len(rows) - np.count_nonzero(is_exact.take(rows))]
    coordinates = list(given.scores)
    if len(inexact):
        threads = workers.worth_it_for(given.n)
        for scores in threads.map(lambda column: prognostic_scores(column, given), pair.x + pair.y):
            coordinates += scores
    points = principal_points(coordinates, inexact, parts.take(inexact))
    if plan.is_blurred.any():
        noise = random.normal(size=points.shape) * plan.is_blurred.take(inexact)
        points += (_BLUR * points[:1].std() * noise).astype(np.float32)
    codes, stack = np.empty((2, len(rows)), np.int32), np.empty((tree.STACK_SIZE, 3), np.int64)
    # This also reorders `inexact`, and with it `rows`, of which it is a view.
    tree.cut(points, inexact, bounds, (plan.tile_size, float(plan.set_size)), stack, codes)
    tiles, matched = codes
    return Layout(rows, matched, tiles, is_exact.take(rows), given.pooled.take(rows))


def prognostic_scores(side: FittedColumn, given: ConditioningSet) -> list[np.ndarray]:
    """What ``given`` predicts of a column, each (rows,): its mean, skewness and kurtosis.

    Each is in units of its own noise, and not ranked: a fit that predicts nothing must vanish.
    """

    def find() -> list[np.ndarray]:
        column, fit = side.response, side.fit
        # Residuals of coarse values lie on a lattice that the mean shifts, so it still matters.
        is_fine = column.is_continuous and len(column.counts) >= _COARSE * given.n
        weight = _MEAN_WEIGHT_ONCE_REMOVED if is_fine else _MEAN_WEIGHT
        scores = [
            weight * fitted / (residuals.std() + 1e-3)
            for fitted, residuals in zip(fit.fitted.T, fit.residuals.T, strict=True)
        ]
        if column.is_continuous:  # a heavily tied one has no room for a skewness of its own
            search = Search.ALL if side.search is Search.ALL else Search.NONE
            scores += list(_SKEW_WEIGHT * fitted_skew_and_kurtosis(fit, given.basis(), search))
        return [rounded(score).astype(np.float32) for score in scores]

    return side.once("prognostic scores", find)


def principal_points(
    coordinates: list[np.ndarray], rows: np.ndarray, parts: np.ndarray
) -> np.ndarray:
    """Some rows on the leading principal axes inside their parts: (axes, rows) float32.

    Coordinates that say the same thus count as one.
    """
    if not coordinates or not len(rows):
        return np.empty((0, len(rows)), np.float32)
    points = np.array([coordinate.take(rows) for coordinate in coordinates], np.float32)
    in_parts = Effects(parts)
    points -= in_parts.by_row((in_parts.sums(points) / in_parts.information).astype(np.float32))
    axes = lapack.dsyevd(points @ points.T, lower=True)[1][:, ::-1][:, :_MAX_AXES]
    return np.ascontiguousarray(axes.T, np.float32) @ points
