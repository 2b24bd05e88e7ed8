"""The given columns as a fit sees them. Any of their rows can be turned into features."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._columns.column import CompleteColumn, median, robustly_scaled
from ..._common.cache import lazy

MAX_DENSE_LEVELS = 64  # a column with more has its effects solved for without a matrix
_MAX_INDICATORS = 256  # of all columns together
_OUTLYING, _MAX_OUTLYING = 20, 0.05  # times as far as the next value; and their share at most
_HUGE = 1e300
_INDEX_SQUEEZE, _REACH = (
    4,
    0.55,
)  # radial basis functions along an index lie closest in its middle, and span its tails
# Squared widths; past that, a radial basis function would be subnormal, which is very slow.
_FARTHEST = 100


class Inputs:
    """Some rows. Numeric columns come first, and after ``count`` columns come any groups."""

    def __init__(
        self,
        columns: Sequence[CompleteColumn],
        rows: np.ndarray | slice,
        count: int,
        codes: list[np.ndarray] | None = None,
    ) -> None:
        self.columns, self.rows, self.count = columns, rows, count
        self.codes = codes or [column.codes[rows] for column in columns]
        self.n, self.n_numeric = len(self.codes[0]), sum(c.is_numeric for c in columns)
        self.scores, self.values = both = np.empty((2, self.n_numeric, self.n))
        for i in range(self.n_numeric):
            both[:, i] = _by_value(columns[i])[:2].take(self.codes[i], axis=1)

    @classmethod
    def of_codes(cls, columns: Sequence[CompleteColumn], codes: list[np.ndarray]) -> "Inputs":
        """Made-up rows, which have these codes in each column."""
        return cls(columns, slice(0), len(columns), codes)

    @lazy
    def with_indicators(self) -> list[int]:
        """The categorical columns that have them: those with the fewest levels."""
        sizes = {
            i: len(c.counts) for i, c in enumerate(self.columns[: self.count]) if not c.is_numeric
        }
        narrow = sorted((i for i in sizes if sizes[i] <= MAX_DENSE_LEVELS), key=sizes.__getitem__)
        totals = np.cumsum([sizes[i] for i in narrow])
        return narrow[: np.count_nonzero(totals <= _MAX_INDICATORS)]

    def indicators(self, i: int) -> np.ndarray:
        return (self.codes[i] == np.arange(len(self.columns[i].counts))[:, None]).astype(float)

    def contrasts(self, i: int) -> np.ndarray:
        """Indicators, but two levels need only one feature."""
        indicators = self.indicators(i)
        return indicators if len(indicators) > 2 else (indicators[:1] - indicators[1:]) / 2**0.5

    @lazy
    def points(self) -> np.ndarray:
        """Normal scores and contrasts: the space in which rows are near or far."""
        return np.vstack([self.scores, *map(self.contrasts, self.with_indicators)])

    @lazy
    def linear_features(self) -> np.ndarray:
        """The features of a straight fit."""
        return np.vstack([self.scores, self.values, self.points[self.n_numeric :]])

    def positions(self, i: int) -> np.ndarray:
        """Where each distinct value of a number stands, from 0 to 1."""
        return _by_value(self.columns[i])[2]

    def cosines(self, i: int) -> np.ndarray:
        """Half a period of a cosine along a numeric column's positions, for each row."""
        cosines = self.columns[i].once("cosines", lambda: np.cos(np.pi * self.positions(i)))
        return cosines.take(self.codes[i]).astype(float)

    def radial_basis(self, i: int, count: int) -> np.ndarray:
        """Return so many Gaussian functions along a column's positions: (count, rows)."""
        return _gaussians(
            (count - 1) * self.positions(i).take(self.codes[i]), np.empty((count, self.n))
        )

    def bins(self, i: int, count: int | None) -> np.ndarray:
        """Return codes that cut a column into bins of its positions, or else its own codes."""
        if count is None:
            return self.codes[i]
        return np.minimum(self.positions(i) * count, count - 1).astype(np.int32)[self.codes[i]]


class Term(NamedTuple):
    """Features that share one penalty."""

    features: Callable[[Inputs], Any]  # a matrix, or else `Effects`
    family: Hashable  # terms of one family learn their penalties from each other too
    is_by_group: bool = False  # effects of the groups, which are no part of what `given` predicts
    # Effects of a numeric column's very values, which other columns may modify.
    is_rough: bool = False


class Proposal(NamedTuple):
    term: Term
    log_rivals: float  # of the number of terms among which it was picked


def along_index(index: np.ndarray, count: int) -> np.ndarray:
    """Return the features of a curve along a standardised index: a radial basis, and the index."""
    features = np.empty((count + 1, len(index)))
    _gaussians(_knot_positions(index, count), features[:count])
    features[count] = index
    return features


def slope_along_index(index: np.ndarray, features: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The derivative of ``heights @ features`` by the index."""
    count, radial_basis = len(features) - 1, features[:-1]
    by_knot = (heights[:-1] * np.arange(count)) @ radial_basis
    by_knot -= _knot_positions(index, count) * (heights[:-1] @ radial_basis)
    squares = _INDEX_SQUEEZE + index * index
    return heights[-1] + by_knot * (count - 1) * _REACH * _INDEX_SQUEEZE / (
        squares * np.sqrt(squares)
    )


def _knot_positions(index: np.ndarray, count: int) -> np.ndarray:
    return (count - 1) * (0.5 + _REACH * index / np.sqrt(_INDEX_SQUEEZE + index * index))


def _gaussians(positions: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Fill ``out[k]`` with the Gaussian exp(-(position - k)² / 2)."""
    np.subtract(positions, np.arange(len(out))[:, None], out=out)
    np.minimum(np.square(out, out=out), _FARTHEST, out=out)
    out *= -0.5
    return np.exp(out, out=out)


def winsorised(number: CompleteColumn) -> np.ndarray:
    """Its values, with each outlier replaced by the nearest that is not.

    A few values are outliers if they lie many times as far from the median as all the others do.
    """

    def find() -> np.ndarray:
        assert number.values is not None
        values = number.values
        if np.abs(values).max() > _HUGE:
            values = values.clip(-_HUGE, _HUGE)
        distances = np.abs(values - median(values))
        ordered = np.sort(distances[distances > 0])
        farthest = ordered[-max(2, int(_MAX_OUTLYING * len(ordered))) :]
        is_jump = farthest[1:] / _OUTLYING > farthest[:-1]
        if not is_jump.any():
            return values
        inliers = values[distances <= farthest[is_jump.argmax()]]
        return values.clip(inliers.min(), inliers.max())

    return number.once("winsorised", find)


def _by_value(column: CompleteColumn) -> np.ndarray:
    """Return each distinct value's normal score, robust z-score and position: (3, values).

    A position averages the normal score and the index of the value, each scaled from 0 to 1, so
    that both tails and rare values get room.
    """

    def made() -> np.ndarray:
        inliers = CompleteColumn(column.name, column.codes, winsorised(column))
        scores, values = map(
            column.one_for_each, (column.normal_scores(), robustly_scaled(inliers))
        )
        positions = (scores - scores[0]) / np.ptp(scores) + np.linspace(0, 1, len(scores))
        return np.array([scores, values, positions / 2], np.float32)  # long frames keep many

    return column.once("by value", made)
