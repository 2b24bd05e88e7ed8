"""One regression of y on the direct columns, from which their shares and changes are read.

It is the ridge regression of the tests, with the same search for terms. But categories get
effects and interactions, in place of an intercept for each stratum. So it predicts for any
combination of values, and each term belongs to known columns.
"""

import functools
from collections.abc import Iterator

import numpy as np

from .._columns.column import CompleteColumn, standardized
from .._columns.store import ColumnStore, Rows
from .._regression.adjusted import Fits
from .._regression.ridge.basis import ROWS_PER_ROOT_IN_SELECTION, Basis
from .._regression.ridge.inputs import MAX_DENSE_LEVELS, Inputs, Term, winsorised
from .._regression.ridge.model import Model
from .._regression.ridge.smoother import Smoother
from .._regression.ridge.solution import Solution
from .._regression.terms.search import Search, selected
from .additive import Columns

_MAX_INDICATORS = 1000  # of one category; further levels share theirs
_PROBES = 300  # made-up rows, on which a term shows the columns that it depends on


class DriverModel:
    """The rows and the features. ``indices`` has each direct column's index among the basis's."""

    def __init__(self, store: ColumnStore, rows: Rows, direct: Columns, given: Columns) -> None:
        self.rows = rows
        columns = store.as_tested(direct + given, rows)
        conditions = Fits(store, columns, rows).given
        self.units, self.weights = conditions.units, conditions.weights
        clusters = None if conditions.holds_clusters else conditions.clusters
        self.independent = clusters.codes if clusters else np.arange(rows.n)
        # Fixed effects for the widest given category, if it has too many levels for a matrix.
        wide = [c for c in columns[len(direct) :] if is_wide(c)]
        widest = max(wide, key=lambda column: (len(column.counts), column.identity), default=None)
        self.basis = Basis(
            conditions.numeric + conditions.categorical,
            absorbed=widest.codes if widest else np.zeros(rows.n, np.int32),
            is_fixed=True,
            units=self.independent,
            weights=self.weights,
            clusters=clusters.codes if clusters else None,
            rows_per_root=ROWS_PER_ROOT_IN_SELECTION,
        ).freed_with(self)
        self.indices = {
            position: self.basis.columns.index(column)
            for position, column in zip(direct, columns, strict=False)
            if not column.is_constant
        }
        self.first = Smoother.untuned(Model.of(self.basis).extended([*self._terms(widest)]))

    def targets(self, values: np.ndarray) -> np.ndarray:
        """Centre and weight (targets, rows), and keep the training rows."""
        centred = values - np.average(values, axis=1, weights=self.weights)[:, None]
        return np.ascontiguousarray(self.basis.weighted(centred[:, self.basis.rows]))

    def fit(self, values: np.ndarray) -> Solution:
        """Search for the terms of (targets, rows), each of about unit variance."""
        return selected(self.basis, self.targets(values), self.first, Search.DENSE)

    def dependence(self, terms: list[Term]) -> np.ndarray:
        """Return how far each term moves with each column, over its most: (terms, columns)."""
        columns, random = self.basis.columns, np.random.default_rng(0)
        codes, others = (
            [random.integers(len(c.counts), size=_PROBES) for c in columns] for _ in "ab"
        )
        probes = Inputs.of_codes(columns, codes)
        features, moves = [term.features(probes) for term in terms], []
        for i in range(len(columns)):
            moved = Inputs.of_codes(columns, [*codes[:i], others[i], *codes[i + 1 :]])
            pairs = zip(terms, features, strict=True)
            moves.append([np.square(term.features(moved) - own).sum() for term, own in pairs])
        sizes = np.array(moves).T + 1e-300  # a term that no probe has moved may rest on any column
        return sizes / sizes.max(axis=1, keepdims=True)

    def _terms(self, absorbed: CompleteColumn | None) -> Iterator[Term]:
        """Yield each numeric column in its own units, and any indicators that the basis lacks."""
        for i, column in enumerate(self.basis.columns):
            if column.is_numeric:
                values = column.one_for_each(standardized(winsorised(column)))
                yield Term(functools.partial(_by_code, i, values[None]), "linear")
            elif i not in self.basis.inputs.with_indicators and column is not absorbed:
                classes = column.one_for_each(column.collapsed(_MAX_INDICATORS))
                indicators = 1.0 * (classes == np.arange(classes.max() + 1)[:, None])
                yield Term(functools.partial(_by_code, i, indicators), "levels")


def is_wide(column: CompleteColumn) -> bool:
    return not column.is_numeric and len(column.counts) > MAX_DENSE_LEVELS


def _by_code(i: int, table: np.ndarray, rows: Inputs) -> np.ndarray:
    return table.take(rows.codes[i], axis=1)
