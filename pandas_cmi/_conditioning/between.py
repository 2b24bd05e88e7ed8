"""What ``given`` says about whole groups, each taken as one row."""

import itertools

import numpy as np

from .._columns.column import CompleteColumn, standardized
from .conditioning_set import ConditioningSet
from .fit.design import bumps, robustly_scaled

_GROUPS_FOR_A_LINE = 2
_GROUPS_FOR_A_FEATURE = 5
_MAX_FEATURES = 100


def group_means(values: np.ndarray, groups: CompleteColumn) -> np.ndarray:
    """For values of shape (rows, columns)."""
    return np.array([np.bincount(groups.codes, column) / groups.counts for column in values.T]).T


def group_features(given: ConditioningSet, groups: CompleteColumn) -> np.ndarray | None:
    """Features, one a row, for a plain regression; None if the groups are too few for it.

    Nothing is shrunk, since few groups could not say by how much. Lines and levels always
    go in, and bends as the groups allow.
    """
    count = len(groups.counts)
    lines = len(given.numeric) + sum(len(column.counts) - 1 for column in given.categorical)
    if _GROUPS_FOR_A_LINE * (lines + 1) > count:
        return None
    scores = [standardized(column.normal_scores()) for column in given.numeric]
    shares = [c.codes == level for c in given.categorical for level in range(1, len(c.counts))]
    bends = itertools.chain(
        map(robustly_scaled, given.numeric),
        (score**2 for score in scores),
        # A small group's mean is noisier, in x and y alike.
        [1 / groups.counts[groups.codes]],
        (a * b for a, b in itertools.combinations(scores, 2)),
        (bump for score in scores for bump in bumps(score[:, None], 5).T),
        (share * score for share in shares for score in scores),
    )
    room = max(0, min(_MAX_FEATURES, count // _GROUPS_FOR_A_FEATURE) - lines)
    chosen = itertools.chain(scores, shares, itertools.islice(bends, room))
    means = [np.bincount(groups.codes, feature) / groups.counts for feature in chosen]
    varied = [standardized(mean) for mean in means if np.ptp(mean) > 1e-9]
    return np.array(varied, np.float32).reshape(len(varied), count)
