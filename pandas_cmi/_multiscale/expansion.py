"""One side of a test as the scales see it: orthonormal functions of its residuals, coarse to fine.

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
from .._common.codes import combine_if_any, without_gaps
from .._kernels import simd, whitening
from .._regression.adjusted import MAX_CLASSES
from .._regression.trend import Trend
from .layout import Layout
from .refit import Refit

MAX_ORDER = 14
SKEW, TAILS = MAX_ORDER + 1, MAX_ORDER + 2  # with these, functions fill one vector of float32
_ROWS_FOR_AN_ORDER, _ORDERS_BEFORE_TAILS = 12, 8
_FARTHEST = 2.5  # deviations: a few extreme rows must not carry a moment
_TABLE_STEPS = 4096
_MAX_BINS, _ROWS_IN_A_BIN, _FEWEST_BINS = 128, 10, 24
_MAX_LEVELS = 1024
_MAX_JOINT = 4  # columns of a joint variable that get products and profiles


class Expansion(NamedTuple):
    """`orthonormal` centres its values in the matched sets, and makes them uncorrelated."""

    values: np.ndarray  # (rows, functions) float32
    orders: tuple[int, ...]  # rising: 1 for a line or a class, 2 for a square, ...
    bins: list[np.ndarray]  # codes that cut each number more finely than its functions do
    levels: np.ndarray | None  # the same for the categories, if the functions cannot hold them
    ranks: list[np.ndarray]  # twice the average ranks of each numeric column's residuals
    codes: np.ndarray | None  # the categorical columns, combined

    def leading(self) -> np.ndarray:
        return np.ascontiguousarray(self.values[:, : self.orders.count(1)])

    def on(self, rows: np.ndarray) -> "Expansion":
        bins, ranks = ([own.take(rows) for own in some] for some in (self.bins, self.ranks))
        levels, codes = (None if c is None else c.take(rows) for c in (self.levels, self.codes))
        return Expansion(self.values.take(rows, axis=0), self.orders, bins, levels, ranks, codes)

    def orthonormal(self, layout: Layout, refit: Refit | None = None) -> "Expansion":
        values = layout.centred(layout.weighted(self.values))
        # Whitened with the others, the tails' functions would gather on a few extreme rows.
        count = bisect.bisect_left(self.orders, SKEW)
        values, kept = whitened(values if refit is None else refit.residuals(values), count)
        return Expansion(values, tuple(itertools.compress(self.orders, kept)), *self[2:])


def expanded(
    columns: Sequence[tuple[CompleteColumn, Trend]],
    layout: Layout,
    refit: Refit,
    random: np.random.Generator,
    ranks_lines: bool = True,
) -> Expansion:
    own = [
        expanded_column(*fit, len(columns), layout, refit, random, ranks_lines) for fit in columns
    ]
    return joined(own).orthonormal(layout, refit)


def expanded_column(
    column: CompleteColumn,
    trend: Trend,
    columns_of_side: int,
    layout: Layout,
    refit: Refit,
    random: np.random.Generator,
    ranks_lines: bool = True,
) -> Expansion:
    codes, lines = column.codes[layout.rows], trend.residuals[layout.rows].astype(np.float32)
    if not column.is_numeric:
        levels = _levels(codes) if codes.max() >= MAX_CLASSES else None
        return Expansion(lines, (1,) * lines.shape[1], [], levels, [], codes)
    most = min(MAX_ORDER // columns_of_side, int(layout.effective_n) // _ROWS_FOR_AN_ORDER)
    ranks = doubled_ranks(_residuals(column, trend, layout, refit, random))
    places, count = layout.places(ranks), min(max(2, most), len(column.counts) - 1)
    values = functions_at(places, count)
    # Ranking the residuals of tied values would turn the fit's lattice into signal.
    values[:, 0] = normal_scores(ranks) if column.is_continuous and ranks_lines else lines[:, 0]
    orders = tuple(range(1, count + 1))
    if columns_of_side == 1 and column.is_continuous and most >= _ORDERS_BEFORE_TAILS:
        values, orders = np.hstack([values, tail_functions(places)]), (*orders, SKEW, TAILS)
    return Expansion(values, orders, _bins(column, codes, places), None, [ranks], None)


def joined(columns: Sequence[Expansion]) -> Expansion:
    """The functions of a side's columns, with the products of their first ones."""
    if len(columns) == 1:
        return columns[0]
    pairs = itertools.combinations(columns[:_MAX_JOINT], 2)
    products = [a.values[:, :1] * b.values[:, :1] for a, b in pairs]
    orders = [order for c in columns for order in c.orders] + [2] * len(products)
    values = np.hstack([*(c.values for c in columns), *products])
    categories = [c for c in columns if c.codes is not None]
    joint, levels = combine_if_any([c.codes for c in categories]), None
    if joint is not None:
        levels = _levels(joint) if len(categories) > 1 else categories[0].levels
    return Expansion(
        values[:, np.argsort(orders, kind="stable")],
        tuple(sorted(orders)),
        [codes for c in columns for codes in c.bins][:_MAX_JOINT],
        levels,
        [ranks for c in columns for ranks in c.ranks],
        joint,
    )


def functions_at(places: np.ndarray, count: int) -> np.ndarray:
    """The first few functions of places between 0 and 1, along a new last axis."""
    return _table()[:, :count].take((places * _TABLE_STEPS).astype(np.intp), axis=0)


def tail_functions(places: np.ndarray) -> np.ndarray:
    """Those for the skew and the tails, of unit variance, along a new last axis."""
    return _table()[:, MAX_ORDER:].take((places * _TABLE_STEPS).astype(np.intp), axis=0)


def whitened(values: np.ndarray, count: int) -> tuple[np.ndarray, list[bool]]:
    """The first columns, each less what those before it explain; and which had anything left.

    The values may be overwritten.
    """
    total, out = values.shape[1], simd.padded(values, np.float32)
    mixing, kept = np.eye(total + 1, out.shape[1], dtype=np.float32), np.empty(count, bool)
    whitening.whiten(out, np.zeros((count, count)), mixing, kept)
    is_kept = kept.tolist() + [True] * (total - count)
    return out[:, :total] if all(is_kept) else out[:, np.flatnonzero(is_kept)], is_kept


def _levels(codes: np.ndarray) -> np.ndarray:
    return without_gaps(codes) % _MAX_LEVELS


def _residuals(
    column: CompleteColumn, trend: Trend, layout: Layout, refit: Refit, random: np.random.Generator
) -> np.ndarray:
    residuals = trend.residuals[:, 0]
    if layout.is_all_exact:
        return trend.scaled(residuals)[layout.rows]
    if len(column.counts) < len(column.codes):
        residuals = _jittered(column, residuals, random)
    if column.is_continuous:
        residuals = trend.scaled(residuals)
    residuals = refit.residuals(layout.weighted(residuals[layout.rows, None]))
    return layout.weighted(residuals, -0.5)[:, 0]


def _jittered(
    column: CompleteColumn, residuals: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Tied values less a fit lie on a lattice that ``given`` shifts, in x and y alike.

    Spreading each value over its ranks adds no information, and fills the lattice.
    """
    below = (np.cumsum(column.counts) - column.counts)[column.codes]
    ranks = below + 0.5 + random.random(len(below)) * column.counts[column.codes]
    scores = column.normal_scores()
    moved = (special.ndtri(ranks / (len(ranks) + 1)) - scores) / scores.std()
    return residuals + np.where(column.counts[column.codes] > 1, moved, 0)


def _bins(column: CompleteColumn, codes: np.ndarray, places: np.ndarray) -> list[np.ndarray]:
    """Bins of the residuals; for a heavily tied column, of its own values."""
    count = min(_MAX_BINS, len(places) // _ROWS_IN_A_BIN)
    if column.is_continuous:
        return [(places * count).astype(np.int32)] if count >= _FEWEST_BINS else []
    if len(column.counts) > count:
        codes = (np.cumsum(column.counts) * count // (len(column.codes) + 1))[codes]
    return [without_gaps(codes)]


@functools.cache
def _table() -> np.ndarray:
    """Functions of a place between 0 and 1: its normal score, that score's square, and cosines.

    Two more follow: Hermite's third and fourth polynomials, for the skew and the tails.
    """
    places = (np.arange(_TABLE_STEPS) + 0.5) / _TABLE_STEPS
    scores = special.ndtri(places)
    powers = scores.clip(-_FARTHEST, _FARTHEST)[:, None] ** np.arange(5)
    powers[:, 1] = scores
    waves = np.cos(np.pi * np.outer(places, np.arange(3, MAX_ORDER + 1)))
    hermite = np.linalg.qr(powers)[0][:, 3:] * _TABLE_STEPS**0.5
    functions = np.column_stack([powers[:, 1:3], waves, hermite])
    return functions.astype(np.float32)
