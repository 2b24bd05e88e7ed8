"""An additive model of y, in which any set of columns is fitted at once from one Gram matrix.

It only proposes: a first selection, columns that could stand in for others, and the columns that
may explain a link. Its chi-squared tests are too rough to decide anything.

Each column is a few smooth functions of its ranks, or its indicators. A link's size is Pillai's
trace: the sum of the squared partial correlations of x's functions with y's.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.blas import one_blas_thread
from .._multiscale.expansion import functions_at, whitening
from .._regression.adjusted import MAX_CLASSES

Columns = tuple[int, ...]  # positions in the frame

_ORDERS = 1, 2, 3, 4, 5  # of a number: its normal score, that score's square, and three cosines
_MAX_LEVELS = 60  # of a candidate; further ones share their indicators
_MAX_VALUES = 30_000_000  # rows times columns; a larger frame is sampled
_MIN_ROWS = 10  # for a function: in fewer, one outlier of y would pass for a link
_RIDGE = 1e-6  # keeps copies and totals solvable
_MIN_ROWS_LEFT = 0.8  # a column whose missing values would leave fewer is not proposed


class Link(NamedTuple):
    """The link of some columns with y, given others."""

    gain: float  # the fall in y's unexplained variance, less what chance gives
    strength: float  # the same as a partial correlation
    log_pvalue: float

    def is_found_at(self, level: float) -> bool:
        return bool(self.log_pvalue < math.log(level))


class AdditiveModel:
    """The Gram matrix of the candidates' functions, the given columns' and y's."""

    @one_blas_thread()
    def __init__(self, store: ColumnStore, candidates: Columns, y: Columns, given: Columns) -> None:
        """``given`` is accounted for in every link."""
        self._store, self._y, self._given, self.candidates = store, y, given, candidates
        rows = store.rows(Question((), y, given)).positions
        rows = rows[:: 1 + len(rows) * len(_ORDERS) * len(candidates + given) // _MAX_VALUES]
        survey = store.structure.survey
        weights = np.ones(len(rows)) if survey is None else survey.weights[rows]
        blocks = {p: _features(store, p, rows, weights) for p in given + candidates}
        blocks |= {p: _features(store, p, rows, weights, is_target=True) for p in y}
        edges = itertools.pairwise(np.cumsum([0, *map(len, blocks.values())]))
        self._indices = {p: np.arange(*edge) for p, edge in zip(blocks, edges, strict=True)}
        features = np.vstack([*blocks.values()])
        self._gram = features @ features.T
        self._n = _effective_rows(store, rows, weights, features[self._of(y)])

    def link(self, x: Columns, given: Columns) -> Link:
        """Return the link of some columns together, given some others."""
        return self._links([self._of(x)], given)[0]

    def links(self, columns: Sequence[int], given: Columns) -> dict[int, Link]:
        """Return the link of each of some columns, given the same others."""
        links = self._links([self._indices[column] for column in columns], given)
        return dict(zip(columns, links, strict=True))

    def links_given_each(self, x: int, given: Columns, further: Sequence[int]) -> dict[int, Link]:
        """Return the link of one column, given some others and each of some further ones."""
        blocks = [self._indices[column] for column in (x, *further)]
        gram, (of_x, *of_further, of_y), dof = self._residual_gram(blocks, given)
        pair, size, links = np.r_[of_x, of_y], len(blocks[0]), {}
        of_pair = gram[np.ix_(pair, pair)]
        for column, own in zip(further, of_further, strict=True):
            known = whitening(gram[own, own])[0] @ gram[own, pair]
            left = of_pair - known.T @ known
            parts = left[:size, :size], left[:size, size:], left[size:, size:]
            links[column] = _link(*parts, dof - len(known))
        return links

    def among_candidates(self, columns: Columns) -> Columns:
        return tuple(column for column in columns if column in self.candidates)

    def name(self, column: int) -> str:
        return self._store.columns[column].name

    def links_among(self, columns: Columns) -> dict[int, Link]:
        """Return the link of each of some columns, given the rest of them.

        With the precision matrix P of their features, the Gram matrix of one column's residuals is
        the inverse of its own block of P, and its products with y follow from the coefficients.
        """
        inputs, y = self._of(self._given + columns), self._of(self._y)
        precision = np.linalg.inv(self._gram[np.ix_(inputs, inputs)] + _RIDGE * np.eye(len(inputs)))
        coefficients = precision @ self._gram[np.ix_(inputs, y)]
        left = self._gram[np.ix_(y, y)] - self._gram[np.ix_(y, inputs)] @ coefficients
        links, start = {}, len(self._of(self._given))
        for column in columns:
            own = slice(start, start := start + len(self._indices[column]))
            of_x = np.linalg.inv(precision[own, own])
            crossed = of_x @ coefficients[own]
            of_y = left + coefficients[own].T @ crossed
            links[column] = _link(of_x, crossed, of_y, self._n - len(inputs) + len(of_x))
        return links

    def forward(self, kept: Columns, level: float, barred: Iterable[int] = ()) -> Columns:
        """Add the column with the least p-value, for as long as that is under a level."""
        waiting = [c for c in self.candidates if c not in {*kept, *barred}]
        all_rows = self._rows_with(kept)
        while waiting:
            links = self.links(waiting, kept)
            best = min(waiting, key=lambda column: round(links[column].log_pvalue, 6))
            if not links[best].is_found_at(level):
                break
            waiting.remove(best)
            if self._rows_with((*kept, best)) >= _MIN_ROWS_LEFT * all_rows:
                kept += (best,)
        return kept

    def backward(self, kept: Columns, level: float) -> Columns:
        """Drop the column with the largest p-value, for as long as that is over a level."""
        while kept:
            links = self.links_among(kept)
            worst = max(kept, key=lambda column: round(links[column].log_pvalue, 6))
            if links[worst].is_found_at(level):
                break
            kept = without(kept, worst)
        return kept

    def _links(self, blocks: list[np.ndarray], given: Columns) -> list[Link]:
        gram, (*of_blocks, of_y), dof = self._residual_gram(blocks, given)
        return [_link(gram[x, x], gram[x, of_y], gram[of_y, of_y], dof) for x in of_blocks]

    def _residual_gram(
        self, blocks: list[np.ndarray], given: Columns
    ) -> tuple[np.ndarray, list[slice], float]:
        """Return the Gram matrix of the residuals of some blocks and of y: a Schur complement.

        With it come the part of it that each of them has, and the degrees of freedom left.
        """
        inputs, y = self._of(self._given + given), self._of(self._y)
        wanted = np.concatenate([*blocks, y])
        crossed = self._gram[np.ix_(inputs, wanted)]
        inner = self._gram[np.ix_(inputs, inputs)] + _RIDGE * np.eye(len(inputs))
        gram = self._gram[np.ix_(wanted, wanted)] - crossed.T @ np.linalg.solve(inner, crossed)
        edges = itertools.pairwise(np.cumsum([0, *map(len, blocks), len(y)]))
        return gram, [slice(*edge) for edge in edges], self._n - len(inputs)

    def _of(self, columns: Columns) -> np.ndarray:
        return np.concatenate([np.arange(0), *(self._indices[column] for column in columns)])

    def _rows_with(self, columns: Columns) -> int:
        return self._store.rows(Question((), self._y, self._given + columns)).n


def without(columns: Columns, *dropped: int) -> Columns:
    return tuple(column for column in columns if column not in dropped)


def _features(
    store: ColumnStore,
    position: int,
    rows: np.ndarray,
    weights: np.ndarray,
    is_target: bool = False,
) -> np.ndarray:
    """Return a column's orthonormal (functions, rows), with 0 where it is missing.

    A numeric target has only its normal scores.
    """
    column = store.columns[position].taken(rows)
    is_known = column.codes >= 0
    if not is_known.any():
        return np.zeros((0, len(rows)))
    known, roots = column.on(is_known), np.sqrt(weights[is_known] / weights[is_known].sum())
    if known.is_numeric:
        most = min(len(known.counts) - 1, (len(known.codes) - known.counts.max()) // _MIN_ROWS)
        ranks = known.doubled_ranks() / (2 * len(known.codes) + 2)
        values = functions_at(ranks, _ORDERS).T[: 1 if is_target else most]
    else:
        classes = known.collapsed(MAX_CLASSES if is_target else _MAX_LEVELS)
        is_common = np.bincount(classes) >= (1 if is_target else _MIN_ROWS)
        values = classes == np.flatnonzero(is_common)[1:, None]
    values = (values - (values @ roots**2)[:, None]) * roots
    mixing, is_kept = whitening(values @ values.T)
    features = np.zeros((np.count_nonzero(is_kept), len(rows)))
    features[:, is_known] = mixing[is_kept] @ values
    return features


def _effective_rows(
    store: ColumnStore, rows: np.ndarray, weights: np.ndarray, y: np.ndarray
) -> float:
    """Return Kish's effective number of rows, over y's design effect if rows come in groups."""
    n = weights.sum() ** 2 / (weights @ weights)
    if store.options.groups is not None and len(y):
        n /= max(1.0, np.square(np.bincount(store.structure.marks[0].codes[rows], y[0])).sum())
    return float(n)


def _link(of_x: np.ndarray, crossed: np.ndarray, of_y: np.ndarray, dof: float) -> Link:
    """Test x against y, from the Gram matrix of their residuals, which have ``dof`` left.

    The p-value is twice the lesser of two: that of all of x's functions, and that of its first.
    """
    (x_root, x_kept), (y_root, y_kept) = whitening(of_x), whitening(of_y)
    explained = x_root[x_kept] @ crossed
    squares = np.square(explained @ y_root[y_kept].T, dtype=float)
    if not squares.size or dof <= len(squares):
        return Link(0.0, 0.0, 0.0)
    log_pvalue = math.log(2) + min(_log_pvalue(squares, dof), _log_pvalue(squares[:1], dof))
    trace = max(0.0, squares.sum() - squares.size / dof)
    gain = max(0.0, np.square(explained).sum() - len(squares) * of_y.trace() / dof)
    return Link(gain, math.sqrt(trace), log_pvalue)


def _log_pvalue(squares: np.ndarray, dof: float) -> float:
    """Test squared partial correlations by Bartlett's chi-squared, or Chernoff's bound on it."""
    rank, k = min(squares.shape), squares.size
    chi_square = -(dof - len(squares) / 2) * rank * math.log(max(1 - squares.sum() / rank, 1e-12))
    if (pvalue := special.chdtrc(k, chi_square)) > 1e-300:
        return math.log(pvalue)
    return -(chi_square - k - k * math.log(chi_square / k)) / 2
