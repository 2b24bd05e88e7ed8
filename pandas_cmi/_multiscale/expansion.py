"""One side of a test as the scales see it: orthonormal functions of its residuals, coarse to fine.

A numeric column is expanded in the *scaled rank* u of its residual, which is its rank between 0 and
1. Order 1 is the normal score of u, order 2 that score's square, and order k from 3 on is cos(k pi
u). Hermite's third and fourth polynomials of the score follow, for the skew and the tails. A
category has the residuals of its indicators, all of order 1. The prescreen expands its columns by
the same functions.

References
----------
Kallenberg and Ledwina (1999), "Data-driven rank tests for independence".
"""

import bisect
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._columns.column import CompleteColumn, doubled_ranks, normal_scores
from .._common.codes import combine_if_any, compact_codes
from .._regression.adjusted import MAX_CLASSES
from .._regression.fit import Fit
from .._regression.ridge.algebra import inverse_root
from .layout import Layout
from .refit import Refit

MAX_ORDER = 14
SKEW, TAILS = MAX_ORDER + 1, MAX_ORDER + 2  # with these, functions fill one vector of float32
_ROWS_FOR_AN_ORDER, _ORDERS_BEFORE_TAILS = 12, 8
_FARTHEST = 2.5  # standard deviations: a few extreme rows must not carry a moment
_TABLE_STEPS = 4096
_COLLINEAR = 1e-5  # of the functions' variance, in float32
_MAX_BINS, _ROWS_IN_A_BIN, _FEWEST_BINS = 128, 10, 24
_MAX_LEVELS = 1024
MAX_JOINT = 8  # a joint variable with more columns gets no products and no bins, but a note


class Expansion(NamedTuple):
    """One side's functions of its residuals, with the finer codes that other scales need."""

    values: np.ndarray  # (rows, functions) float32
    orders: tuple[int, ...]  # of each function, rising
    bins: list[np.ndarray]  # codes that cut each numeric column more finely than its functions do
    levels: np.ndarray | None  # the same for the categories, if the functions cannot hold them
    ranks: list[np.ndarray]  # twice the average ranks of each numeric column's residuals
    codes: np.ndarray | None  # the categorical columns, combined

    def leading(self) -> np.ndarray:
        """The functions of order 1."""
        return np.ascontiguousarray(self.values[:, : self.orders.count(1)])

    def on(self, rows: np.ndarray) -> "Expansion":
        bins, ranks = ([own.take(rows) for own in some] for some in (self.bins, self.ranks))
        levels, codes = (None if c is None else c.take(rows) for c in (self.levels, self.codes))
        return Expansion(self.values.take(rows, axis=0), self.orders, bins, levels, ranks, codes)

    def orthonormal(self, layout: Layout, refit: Refit | None = None) -> "Expansion":
        """Centred in each matched set, and then uncorrelated and of unit variance."""
        values = layout.centred(layout.weighted(self.values))
        if refit is not None:
            values = refit.residuals(values)
        # Whitened with the others, the tails' functions would gather on a few extreme rows.
        values, kept = whitened(values, bisect.bisect_left(self.orders, SKEW))
        return self._replace(values=values, orders=tuple(itertools.compress(self.orders, kept)))


def expanded(
    columns: Sequence[tuple[CompleteColumn, Fit]],
    layout: Layout,
    random: np.random.Generator,
    refit: Refit | None = None,
) -> Expansion:
    """The orthonormal functions of a whole side, for rows that are flipped and not matched.

    Order 1 is the residual itself. Only that has a mean of 0 at each value of ``given``: the mean
    of its rank moves with its scale and its skew.
    """
    own = [
        expanded_column(
            *fit, layout, random, of_columns=len(columns), refit=refit, ranks_residuals=False
        )
        for fit in columns
    ]
    return joined(own).orthonormal(layout, refit)


def expanded_column(
    column: CompleteColumn,
    fit: Fit,
    layout: Layout,
    random: np.random.Generator,
    *,
    of_columns: int,
    refit: Refit | None = None,
    ranks_residuals: bool = True,
) -> Expansion:
    """The raw functions of one of a side's columns.

    Unless it ``ranks_residuals``, order 1 is the residual itself, as it always is for tied numeric
    columns.
    """
    codes, residuals = column.codes[layout.rows], fit.residuals[layout.rows].astype(np.float32)
    if not column.is_numeric:
        levels = _levels(codes) if codes.max() >= MAX_CLASSES else None
        return Expansion(residuals, (1,) * residuals.shape[1], [], levels, [], codes)
    ranks = doubled_ranks(_residuals(column, fit, layout, refit, random))
    scaled_ranks = layout.scaled_ranks(ranks)
    orders = orders_for(
        layout.effective_n,
        distinct=len(column.counts),
        most=MAX_ORDER // of_columns,
        has_tails=column.is_continuous,
    )
    values = functions_at(scaled_ranks, orders)
    # Ranking the residuals of tied values would turn the fit's lattice into signal.
    values[:, 0] = (
        normal_scores(ranks) if column.is_continuous and ranks_residuals else residuals[:, 0]
    )
    return Expansion(values, orders, _bins(column, codes, scaled_ranks), None, [ranks], None)


def joined(columns: Sequence[Expansion]) -> Expansion:
    """The functions of a side's columns, with the products of their first ones as order 2."""
    if len(columns) == 1:
        return columns[0]
    detailed = columns if len(columns) <= MAX_JOINT else []
    pairs = itertools.combinations(detailed, 2)
    products = [a.values[:, :1] * b.values[:, :1] for a, b in pairs]
    orders = [order for c in columns for order in c.orders] + [2] * len(products)
    values = np.hstack([*(c.values for c in columns), *products])
    categories = [c for c in columns if c.codes is not None]
    joint, levels = combine_if_any([c.codes for c in categories]), None
    if joint is not None:
        levels = _levels(joint) if len(categories) > 1 else categories[0].levels
    return Expansion(
        values=values[:, np.argsort(orders, kind="stable")],
        orders=tuple(sorted(orders)),
        bins=[codes for c in detailed for codes in c.bins],
        levels=levels,
        ranks=[ranks for c in columns for ranks in c.ranks],
        codes=joint,
    )


def orders_for(rows: float, *, distinct: int, most: int, has_tails: bool) -> tuple[int, ...]:
    """The orders that so many rows, with so many distinct values, can carry."""
    most = min(most, int(rows) // _ROWS_FOR_AN_ORDER)
    orders = tuple(range(1, min(max(2, most), distinct - 1) + 1))
    return (*orders, SKEW, TAILS) if has_tails and most >= _ORDERS_BEFORE_TAILS else orders


def functions_at(scaled_ranks: np.ndarray, orders: tuple[int, ...]) -> np.ndarray:
    """Evaluate the functions of some orders at scaled ranks of any shape, along a new last axis."""
    return _table(orders).take((scaled_ranks * _TABLE_STEPS).astype(np.intp), axis=0)


def whitened(values: np.ndarray, count: int) -> tuple[np.ndarray, list[bool]]:
    """(rows, functions) of which the first so many are whitened; and which had anything left."""
    first = values[:, :count]
    mixing, kept = whitening(first.T @ first / np.float64(len(values)))
    whole = np.eye(values.shape[1], dtype=np.float32)
    whole[:count, :count] = mixing
    is_kept = kept.tolist() + [True] * (values.shape[1] - count)
    return np.dot(values, whole[is_kept].T), is_kept


def whitening(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gram-Schmidt: the inverse Cholesky factor of (functions, functions), in float32.

    Its rows leave of each function what those before it do not explain, at unit variance. The row
    of one that has nothing left is 0, and the second result marks all others.
    """
    if not len(covariances):
        return np.empty((0, 0), np.float32), np.empty(0, bool)
    covariances = covariances.astype(float)
    slack = _COLLINEAR * (covariances.diagonal() + (covariances.trace() + 0.01))
    covariances.flat[:: len(slack) + 1] += slack
    root = inverse_root(covariances)
    is_kept = 10 * slack * root.diagonal() ** 2 < 1
    return (root * is_kept[:, None]).astype(np.float32), is_kept


def _levels(codes: np.ndarray) -> np.ndarray:
    return compact_codes(codes) % _MAX_LEVELS


def _residuals(
    column: CompleteColumn,
    fit: Fit,
    layout: Layout,
    refit: Refit | None,
    random: np.random.Generator,
) -> np.ndarray:
    """Return the residuals that are ranked: jittered if tied, and divided by their scale."""
    residuals = fit.residuals[:, 0]
    if layout.is_all_exact:
        return fit.studentised(residuals)[layout.rows]
    if len(column.counts) < len(column.codes):
        residuals = _jittered(column, residuals, random)
    if column.is_continuous:
        residuals = fit.studentised(residuals)
    residuals = residuals[layout.rows]
    return residuals if refit is None else refit.residuals(residuals[:, None])[:, 0]


def _jittered(
    column: CompleteColumn, residuals: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Tied values less a fit lie on a lattice that ``given`` shifts, in x and y alike.

    Spreading each value evenly over its ranks adds no information, and fills the lattice: these are
    randomised quantile residuals (Dunn and Smyth 1996).
    """
    below = (np.cumsum(column.counts) - column.counts)[column.codes]
    ranks = below + 0.5 + random.random(len(below)) * column.counts[column.codes]
    scores = normal_scores(column.doubled_ranks())
    moved = (special.ndtri(ranks / (len(ranks) + 1)) - scores) / scores.std()
    return residuals + np.where(column.counts[column.codes] > 1, moved, 0)


def _bins(column: CompleteColumn, codes: np.ndarray, scaled_ranks: np.ndarray) -> list[np.ndarray]:
    """Bins of the residuals; for a heavily tied column, of its own values."""
    count = min(_MAX_BINS, len(scaled_ranks) // _ROWS_IN_A_BIN)
    if column.is_continuous:
        return [(scaled_ranks * count).astype(np.int32)] if count >= _FEWEST_BINS else []
    if len(column.counts) > count:
        codes = (np.cumsum(column.counts) * count // (len(column.codes) + 1))[codes]
    return [compact_codes(codes)]


@functools.cache
def _table(orders: tuple[int, ...]) -> np.ndarray:
    """The functions of some orders on a grid of scaled ranks: (steps, orders) float32."""
    scaled_ranks = (np.arange(_TABLE_STEPS) + 0.5) / _TABLE_STEPS
    scores = special.ndtri(scaled_ranks)
    powers = scores.clip(-_FARTHEST, _FARTHEST)[:, None] ** np.arange(5)
    powers[:, 1] = scores
    cosines = np.cos(np.pi * np.outer(scaled_ranks, np.arange(3, MAX_ORDER + 1)))
    hermite = np.linalg.qr(powers)[0][:, 3:] * _TABLE_STEPS**0.5
    functions = np.column_stack([powers[:, 1:3], cosines, hermite])
    return np.ascontiguousarray(functions[:, np.subtract(orders, 1)], np.float32)
