"""Local permutation: each row takes the x of a *donor*, one of its nearest rows in ``given``.

That keeps the link of x to ``given``, and breaks any other link to y.

References
----------
Runge (2018), "Conditional independence testing based on a nearest-neighbor estimator of
conditional mutual information".
"""

import numpy as np

from .._columns.column import CompleteColumn, robustly_scaled
from .._columns.given import Given
from .._common.codes import group_rows, rounded
from .._common.workers import Workers, spans
from .._kernels import shuffle
from .._kernels.shuffle import Scheme
from .detrending.by_stratum import Detrended
from .pair import KnnPair

# The weight of a fit, in residual standard deviations, beside the normal scores of `given`.
_MEAN_WEIGHT, _MEAN_WEIGHT_ONCE_REMOVED, _SCALE_WEIGHT = 10.0, 2.0, 4.0
_COARSE = 0.1  # distinct values for each row
_LEVERAGE_RATIO = 3  # to the mean, so that only a few rows of a small sample stand out
_ROWS_THAT_SEE_TAILS = 2000  # with fewer, leverage alone finds the rows that mislead this test
_OUTLYING, _OUTLYING_AT_ROWS = (8.0, 4.0), (500, 4000)  # robust standard deviations from the median
_MAX_OUTLYING = 0.15  # of the rows
_QUERIES_PER_CALL = 100_000  # rows times columns squared: short enough for Ctrl-C


def scheme_of(pair: KnnPair, workers: Workers) -> Scheme:
    """Donors depend on the permuted side alone, so a screen shares them."""
    of_given = tuple(column.identity for column in pair.given.columns)
    key = "donors", of_given, tuple(side.column.identity for side in pair.x)
    size = 4 * pair.rows.n * (pair.options.k_perm + 1)
    return pair.store.cache.get(key, size, lambda: _scheme(pair, workers))


def draw(scheme: Scheme, seed: int, first: int, last: int) -> np.ndarray:
    """Permutations ``first`` to ``last``: (permutations, rows), the row that each takes x from."""
    n = len(scheme.tied) + len(scheme.loose)
    sources = np.zeros((last - first, n), np.int32)
    shuffle.draw(scheme, np.uint64(seed), first, np.empty((3, n + 1), np.int32), sources)
    return sources


def _scheme(pair: KnnPair, workers: Workers) -> Scheme:
    """Group the rows that are shuffled among themselves, and find donors for the others."""
    given, k_perm, n = pair.given, pair.options.k_perm, pair.rows.n
    order = given.order
    is_exact, strata = given.is_exact(k_perm)[order], given.strata[order]
    coordinates, is_outlier = given.coordinates, np.zeros(n, bool)
    if pair.options.detrend and not is_exact.all():
        coordinates = [column.normal_scores()[order] for column in given.numeric]
        for side in pair.x:
            scores = _prognostic_scores(side.column, side.fit(given))
            coordinates += [score[order] for score in scores]
        is_outlier = _without_donors(given, [side.fit(given) for side in pair.x])[order] & ~is_exact
    # In a stratum of at most k_perm rows, every row is every other's donor.
    is_small = (np.bincount(strata, ~is_outlier)[strata] <= k_perm) & ~is_outlier
    groups = np.where(is_small, n + strata, given.cells[order])
    is_grouped = is_exact | is_small | is_outlier
    tied, loose = np.flatnonzero(is_grouped), np.flatnonzero(~is_grouped)
    by_group, bounds = group_rows(groups[tied], len(tied))
    donors = np.empty((0, k_perm), np.int32)
    if len(loose):
        points = _points(coordinates, strata, pair.seed(pair.x))
        donors = _nearest(points, loose, np.flatnonzero(~is_outlier), k_perm, workers)
    return Scheme(tied[by_group].astype(np.int32), bounds, loose.astype(np.int32), donors)


def _prognostic_scores(column: CompleteColumn, fit: Detrended) -> list[np.ndarray]:
    """The fitted mean and scale over their noise, on which donors are matched too."""
    # Residuals of coarse values lie on a lattice that the fit shifts, so it still matters.
    is_fine = column.is_continuous and len(column.counts) >= _COARSE * len(column.codes)
    weight = _MEAN_WEIGHT_ONCE_REMOVED if is_fine else _MEAN_WEIGHT
    scores = [
        weight * fitted / (residuals.std() + 1e-3)
        for fitted, residuals in zip(fit.fitted.T, fit.residuals.T, strict=True)
    ]
    if column.is_numeric:
        scores.append(_SCALE_WEIGHT * fit.log_scale / (fit.scale_noise + 1e-3))
    return [rounded(score) for score in scores]


def _without_donors(given: Given, fits: list[Detrended]) -> np.ndarray:
    """Rows that keep their x: those of high leverage, or far into the tail of a given column.

    More rows make the test keener, so that a milder outlier already misleads it.
    """
    is_outlier = np.zeros(given.n, bool)
    for fit in fits:
        limit = max(np.clip(100 / given.n, 0.05, 0.2), _LEVERAGE_RATIO * fit.leverage.mean())
        is_outlier |= fit.leverage > limit
    if given.n > _ROWS_THAT_SEE_TAILS:
        distance = np.max([np.abs(robustly_scaled(column)) for column in given.numeric], axis=0)
        limit = np.interp(np.log(given.n), np.log(_OUTLYING_AT_ROWS), _OUTLYING)
        if np.mean(distance > limit) > _MAX_OUTLYING:
            limit = np.quantile(distance, 1 - _MAX_OUTLYING)
        is_outlier |= distance > limit
    return is_outlier


def _points(coordinates: list[np.ndarray], strata: np.ndarray, seed: int) -> np.ndarray:
    """Rows in a unit cube, with distance ties broken at random and strata far apart."""
    points = np.column_stack(coordinates)
    points = points - points.min(axis=0)
    points = points / (points.max() or 1)
    points += 1e-11 * np.random.default_rng(seed).random(points.shape)
    return np.column_stack([points, 2.0 * strata]) if strata.any() else points


def _nearest(
    points: np.ndarray, rows: np.ndarray, offered: np.ndarray, k: int, workers: Workers
) -> np.ndarray:
    from scipy.spatial import KDTree

    tree = KDTree(points[offered], balanced_tree=False)
    pieces = spans(len(rows), max(16, _QUERIES_PER_CALL // points.shape[1] ** 2))

    def query(piece: tuple[int, int]) -> np.ndarray:
        return offered[tree.query(points[rows[slice(*piece)]], k, p=np.inf)[1]]

    # Sorted, so that the draws do not depend on which of two donors is nearer.
    return np.sort(np.concatenate(list(workers.map(query, pieces))), axis=1).astype(np.int32)
