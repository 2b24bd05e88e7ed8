"""The features of ``given`` on which every column of a screen is regressed.

Nothing here depends on the order of rows or columns or on the names of levels, so
neither does the estimate.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._columns.column import CompleteColumn, robustly_scaled
from ..._common.cache import Once
from ..._common.codes import compact_codes, indicators, scrambled

_MAX_TRAINING_CELLS = 10_000  # bounds a fit's cost; the test's refit takes over from there
_MAX_LEVELS = 24  # levels with effects of their own, over all categorical columns
_MIN_LEVEL_ROWS = 15  # fewer cannot carry a slope for each column
_MAX_FAMILY = 64  # a family of features that would be larger is left out
_MAX_DIMS_FOR_NEIGHBOURS = 6  # in more, the nearest cells are not near
_MAX_CENTRES = 64  # the cost of a fit grows with the square of its features
_CENTRES_PER_INPUT = 16
_APART = 100  # farther than any two normal scores, so that strata never mix
# In standard deviations, for each radial basis function: five of them span 1.8 either way.
_RADIAL_REACH = 0.3
_RADIAL_SHARPNESS = 0.8  # neighbouring radial basis functions overlap by about half


class Cells(NamedTuple):
    """Some cells, one a row."""

    scores: np.ndarray  # normal scores of the numeric columns
    values: np.ndarray  # their values, robustly scaled
    levels: np.ndarray  # indicators of the common levels

    def take(self, cells: np.ndarray | slice) -> "Cells":
        return Cells(*(part[cells] for part in self))

    def stacked(self) -> np.ndarray:
        return np.hstack(self)


class Dictionary:
    """Rows that agree on all of ``given`` are fitted as one cell, weighted by their number."""

    def __init__(
        self, columns: list[CompleteColumn], strata: np.ndarray, cells: np.ndarray
    ) -> None:
        self.cells, self.sizes = cells, np.bincount(cells)
        member = np.empty(len(self.sizes), np.intp)
        member[cells] = np.arange(len(cells))
        numeric = [column for column in columns if column.is_numeric]
        self.points = Cells(
            np.column_stack([column.normal_scores()[member] for column in numeric]),
            np.column_stack([robustly_scaled(column)[member] for column in numeric]),
            _indicators([column for column in columns if not column.is_numeric], member),
        )
        self.dims = len(numeric)
        # Along one column, rows that are matched lie so close that the dictionary is usually
        # enough.
        self.is_easy = self.dims == 1
        self._keys = Once(lambda: _keys(columns, member))
        self.training: np.ndarray | slice = slice(None)
        if len(member) > _MAX_TRAINING_CELLS:
            self.training = _least(self._keys() / self.sizes, _MAX_TRAINING_CELLS)
        self.trained_on = self.points.take(self.training)
        self._prepare_centring(strata[member][self.training])
        self.neighbours = self._find_neighbours()
        groups = feature_groups(self.trained_on)
        self.group_sizes = [group.shape[1] for group in groups]
        self.raw_features = side_by_side(groups)
        self.features = self.centred(self.raw_features)
        self.gram = self.features.T @ self.features

    def centres(self, multiple: int) -> np.ndarray:
        """Some cells, stacked, on which to put radial features."""
        count = min(_MAX_CENTRES, _CENTRES_PER_INPUT * (self.dims + self.points.levels.shape[1]))
        return self.points.take(_least(self._keys(), multiple * count)).stacked()

    def _find_neighbours(self) -> np.ndarray:
        """Pairs of training cells that are close together in one stratum."""
        scores, strata = self.trained_on.scores, self._strata
        if self.dims == 1:
            order = np.argsort(scores[:, 0] + _APART * strata)
            pairs = np.hstack([[order[:-1], order[1:]], [order[:-2], order[2:]]])
        elif self.dims <= _MAX_DIMS_FOR_NEIGHBOURS:
            from scipy.spatial import KDTree

            nudge = self._keys()[self.training, None] * 2.0**-65  # breaks ties in any row order
            points = np.column_stack([scores + nudge, _APART * strata])
            nearest = KDTree(points, balanced_tree=False).query(points, min(4, len(points)))[1]
            pairs = np.array([nearest[:, :1].repeat(nearest.shape[1] - 1), nearest[:, 1:].ravel()])
            pairs = np.array(
                np.divmod(np.unique(pairs.min(0) * len(points) + pairs.max(0)), len(points))
            )
        else:
            pairs = np.empty((2, 0), int)
        return pairs[:, strata[pairs[0]] == strata[pairs[1]]]

    def _prepare_centring(self, strata: np.ndarray) -> None:
        weights = self.sizes[self.training]
        self._strata = compact_codes(strata)
        totals = np.bincount(self._strata, weights)
        self._shares = indicators(self._strata, len(totals), weights / totals[self._strata])
        self._root_weights, self._n_strata = np.sqrt(weights), len(totals)
        self.dof = int(weights.sum()) - len(totals)

    def centred(self, features: np.ndarray) -> np.ndarray:
        """Weight training cells and take out each stratum's mean, which fits its intercept."""
        means = (self._shares @ features).T
        columns = features.T - (means if self._n_strata == 1 else means.take(self._strata, axis=1))
        columns *= self._root_weights
        return columns.T


def feature_groups(points: Cells) -> list[np.ndarray]:
    """Groups of features, each with a penalty of its own. The linear ones come first."""
    scores, levels = points.scores.T[:, :, None], points.levels.T[:, :, None]
    dims, pairs = len(scores), len(scores) * (len(scores) - 1) // 2
    groups = [*scores, *points.values.T[:, :, None]]
    if 5 * dims <= _MAX_FAMILY:
        groups += list(radial_basis(scores, 5))
    elif dims <= _MAX_FAMILY:
        groups += list(scores**2)
    products = [a * b for a, b in itertools.combinations(scores, 2)] if pairs <= _MAX_FAMILY else []
    groups += products
    if 0 < len(levels) * dims <= 2 * _MAX_FAMILY:
        groups += [points.levels * score for score in scores]
    if 0 < len(levels) * (3 * dims + pairs) <= _MAX_FAMILY:
        groups += [
            level * curve for curve in [*radial_basis(scores, 3), *products] for level in levels
        ]
    return groups


def side_by_side(groups: list[np.ndarray]) -> np.ndarray:
    """Like ``np.hstack``, which is slow for thin arrays, but stored column by column."""
    return np.concatenate([group.T for group in groups]).T


def radial_basis(scores: np.ndarray, count: int) -> np.ndarray:
    """Gaussian radial functions, evenly spread over the range of a standard normal variable."""
    middles = (np.arange(count)[:, None] * 2 / (count - 1) - 1) * _RADIAL_REACH * (count + 1)
    return np.exp(-_RADIAL_SHARPNESS * (scores.swapaxes(-1, -2) - middles) ** 2).swapaxes(-1, -2)


def _indicators(columns: list[CompleteColumn], member: np.ndarray) -> np.ndarray:
    counts = np.concatenate([np.zeros(_MAX_LEVELS + 1), *(column.counts for column in columns)])
    too_rare = max(_MIN_LEVEL_ROWS - 1, np.sort(counts)[-_MAX_LEVELS - 1])
    indicators = [c.codes[member, None] == np.flatnonzero(c.counts > too_rare) for c in columns]
    return np.hstack([np.empty((len(member), 0), bool), *indicators])


def _keys(columns: list[CompleteColumn], member: np.ndarray) -> np.ndarray:
    """A pseudo-random number for each cell, from its ranks and the sizes of its levels."""
    total = np.zeros(len(member), np.uint64)
    for column in columns:
        mark = column.doubled_ranks() if column.is_numeric else -column.counts[column.codes]
        total += scrambled(mark[member].astype(np.uint64))
    return (scrambled(total) >> np.uint64(11)).astype(float)


def _least(keys: np.ndarray, count: int) -> np.ndarray:
    """Up to ``count`` least keys. Equal keys stay or go together, lest order decide."""
    if len(keys) <= count:
        return np.arange(len(keys))
    return np.flatnonzero(keys < np.partition(keys, count)[count])
