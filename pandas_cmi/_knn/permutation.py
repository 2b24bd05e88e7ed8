"""Which rows may trade their x: the local permutation scheme of Runge (2018)."""

import numpy as np

from .._common.codes import group_rows
from .._common.options import Options
from .._common.workers import Workers, spans
from .._kernels import shuffle
from .._kernels.shuffle import Scheme
from .._regression.adjusted import AdjustedColumn
from .._regression.conditioning_set import ConditioningSet

_QUERIES_PER_CALL = 100_000  # rows times columns squared: short enough for Ctrl-C
_ROWS_THAT_SEE_TAILS = 2000  # with fewer, leverage alone finds the rows that mislead this test


def make_scheme(
    x: list[AdjustedColumn], given: ConditioningSet, options: Options, seed: int, workers: Workers
) -> Scheme:
    """Group the rows that are shuffled among themselves, and find donors for the others."""
    k_perm, order, n = options.k_perm, given.order, len(given.order)
    whole, strata = given.shuffled_whole(k_perm)[order], given.strata[order]
    coordinates, isolated = given.numbers, np.zeros(n, bool)
    if options.detrend and not whole.all():
        coordinates = [column.normal_scores()[order] for column in given.numeric]
        for side in x:
            trend = side.estimator_trend(given)
            coordinates += [score[order] for score in trend.prognostic_scores(side.column)]
            isolated |= trend.isolated()[order] & ~whole
        if n > _ROWS_THAT_SEE_TAILS:
            isolated |= given.far_out[order] & ~whole
    # In a stratum of at most k_perm rows, every row is every other's donor.
    small = (np.bincount(strata, ~isolated)[strata] <= k_perm) & ~isolated
    groups = np.where(small, n + strata, given.cells()[order])
    grouped = whole | small | isolated
    tied, loose = np.flatnonzero(grouped), np.flatnonzero(~grouped)
    by_group, bounds = group_rows(groups[tied], len(tied))
    donors = np.empty((0, k_perm), np.int32)
    if len(loose):
        points = _points(coordinates, strata, seed)
        donors = _nearest(points, loose, np.flatnonzero(~isolated), k_perm, workers)
    return Scheme(tied[by_group].astype(np.int32), bounds, loose.astype(np.int32), donors)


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


def draw(scheme: Scheme, seed: int, first: int, last: int) -> np.ndarray:
    """Permutations ``first`` to ``last`` of the stream, as the row each row takes x from."""
    n = len(scheme.tied) + len(scheme.loose)
    sources = np.zeros((last - first, n), np.int32)
    shuffle.draw(scheme, np.uint64(seed), first, np.empty((3, n + 1), np.int32), sources)
    return sources
