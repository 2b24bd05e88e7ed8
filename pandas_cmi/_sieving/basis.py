"""One plain basis of ``given``, off which many columns are projected at once."""

import itertools

import numpy as np
from scipy import sparse

from .._common.codes import without_gaps
from .._conditioning.conditioning_set import ConditioningSet
from .._conditioning.fit.design import bumps, robustly_scaled
from .._pairs.refit import orthonormal

_ROWS_FOR_A_FEATURE, _MAX_FEATURES, _MAX_VALUES = 8, 120, 30_000_000
_FEW_RUNS = 16  # for so many, a dense product is the faster


class Runs:
    """Rows that share a code, such as a stratum or a group. Values have the rows last."""

    def __init__(self, codes: np.ndarray) -> None:
        codes, n = without_gaps(codes), len(codes)
        sizes = np.bincount(codes)
        self.count = len(sizes)
        members = sparse.csr_array((np.ones(n, np.float32), (codes, np.arange(n))))
        self._members = members.toarray() if self.count <= _FEW_RUNS else members
        self._sizes = sizes.astype(np.float32)

    def means(self, values: np.ndarray) -> np.ndarray:
        sums = values.reshape(-1, values.shape[-1]) @ self._members.T
        return (sums / self._sizes).reshape(*values.shape[:-1], self.count)

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - self.means(values) @ self._members


class Basis:
    def __init__(self, features: np.ndarray, runs: Runs, rows: int) -> None:
        """As many of the first ``features`` as so many independent rows can bear."""
        features = runs.centred(features[: 1 + rows // _ROWS_FOR_A_FEATURE])
        features = features / (features.std(axis=1, keepdims=True) + 1e-3)
        self._runs, self._axes = runs, orthonormal(features) if len(features) else features

    def residuals(self, values: np.ndarray) -> np.ndarray:
        flat = self._runs.centred(values.reshape(-1, values.shape[-1]))
        if len(self._axes):
            flat -= (flat @ self._axes.T) @ self._axes
        return flat.reshape(values.shape)


def plain_basis(given: ConditioningSet) -> Basis:
    return Basis(features_of(given), Runs(given.strata * ~given.pooled), given.n)


def features_of(given: ConditioningSet) -> np.ndarray:
    """Lines, levels, bends and products, one a row, and the plainest first."""
    scores = given.scores
    common = (
        column.codes == level
        for column in given.categorical
        if given.groups is None or not given.groups.is_function_of(column)
        for level in np.flatnonzero(column.counts >= _ROWS_FOR_A_FEATURE)[1:]
    )
    levels = list(itertools.islice(common, _MAX_FEATURES // 2))
    features = itertools.chain(
        scores,
        levels if given.groups is not None or given.pooled.any() else [],
        map(robustly_scaled, given.numeric),
        (score * score for score in scores),
        (a * b for a, b in itertools.combinations(scores, 2)),
        (bump for score in scores for bump in bumps(score[:, None], 5).T),
        (level * score for level in levels for score in scores),
    )
    chosen = list(itertools.islice(features, min(_MAX_FEATURES, _MAX_VALUES // given.n)))
    return np.array(chosen, np.float32).reshape(len(chosen), given.n)
