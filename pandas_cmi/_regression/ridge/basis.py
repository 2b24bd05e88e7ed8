"""The features of one ``given``, with their Gram matrix. All columns that are fitted share them.

They are a constant, linear terms and cosines along each numeric column, the levels of each
category, and the products of two numeric columns. One factor is *absorbed*: its levels, however
many, are solved for together with the features.
"""

import functools
import itertools
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..._columns.column import CompleteColumn
from ..._common.cache import Keeps
from ..._common.codes import compact_codes, scrambled
from ..folds import folds_of
from .effects import Effects
from .inputs import MAX_DENSE_LEVELS, Inputs, Term

FOLDS = 4
# The bias that a fit on m of n rows leaves in a test goes as sqrt(n) / m, so m is a multiple of
# sqrt(n). A selection makes dozens of fits, and takes a smaller multiple to save time.
ROWS_PER_ROOT, ROWS_PER_ROOT_IN_SELECTION = 100, 40
_MIN_SAMPLE, _MAX_ROWS = 5000, 100_000
_ROWS_OF_A_VALUE, _ROWS_OF_A_TAIL = 30, 150  # these are always in the sample
_MAX_COSINES, _COSINES_IN_ALL = 6, 60
_USUAL_FREQUENCY = 3  # the frequency that has a height of 1; faster cosines are presumed smaller
_MAX_PRODUCTS = 36  # among more pairs, the search for terms finds those that matter


class Basis(Keeps):
    """The training rows, their folds, and the shared features on them."""

    def __init__(
        self,
        columns: Sequence[CompleteColumn],
        *,
        absorbed: np.ndarray,
        is_fixed: bool,
        units: np.ndarray,
        has_groups: bool = False,
        weights: np.ndarray | None = None,
        clusters: np.ndarray | None = None,
        rows_per_root: int = ROWS_PER_ROOT,
    ) -> None:
        """The numeric columns come first. All arrays have an entry for each row.

        Parameters
        ----------
        absorbed, is_fixed
            The codes of the absorbed factor, and whether its effects are free or shrunk.
        units
            Rows with one code fall in one fold.
        has_groups
            The last column is no given one, but the groups.
        clusters
            Codes of rows that are alike but get no effects, so that what varies only among them is
            weak evidence.
        rows_per_root
            Of n rows, the fit learns from about so many times sqrt(n).
        """
        super().__init__()
        self.columns, self.is_fixed, self.has_groups = columns, is_fixed, has_groups
        self.roots = None
        if weights is not None:  # they add up to Kish's effective rows, which penalties are in
            self.roots = np.sqrt(weights / np.average(weights, weights=weights))
        self.all_absorbed = Effects(absorbed, self.roots)
        # All that follows is of the rows that the fit learns from.
        self.rows = _training_rows(columns, absorbed, rows_per_root)
        self.inputs = self.inputs_of(self.rows)
        self.absorbed = self._effects_of(absorbed)
        self.clusters = None if clusters is None else self._effects_of(clusters)
        self.n = float(self.absorbed.information.sum())
        self.folds = folds_of(units[self.rows], FOLDS)
        self.terms = list(self._terms())
        blocks = [self.made(term) for term in self.terms]
        self.sizes = [len(block) for block in blocks]
        self.features = np.vstack(blocks)
        self.gram, self.sums = self.features @ self.features.T, self.absorbed.sums(self.features)

    def freed_with(self, owner: object) -> "Basis":
        """What it keeps refers back to it, and would hold its memory until a full collection."""
        weakref.finalize(owner, self.forget).atexit = False
        return self

    @property
    def is_sample(self) -> bool:
        return not isinstance(self.rows, slice)

    def inputs_of(self, rows: np.ndarray | slice) -> Inputs:
        return Inputs(self.columns, rows, len(self.columns) - self.has_groups)

    def made(self, term: Term, inputs: Inputs | None = None) -> Any:
        """A term's features or effects, by default on the rows that the fit learns from."""
        inputs = inputs or self.inputs
        return self.weighted(term.features(inputs), inputs.rows)

    def weighted(self, values: Any, rows: np.ndarray | slice | None = None) -> Any:
        """Features, targets or effects times the roots of the weights, as the fit holds them."""
        if self.roots is None:
            return values
        roots = self.roots[self.rows if rows is None else rows]
        return values.on(slice(None), roots) if isinstance(values, Effects) else values * roots

    def unweighted(self, values: np.ndarray) -> np.ndarray:
        """Divide values of all rows by the roots of the weights."""
        return values if self.roots is None else values / self.roots

    def of_all_levels(self, effects: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Extend effects from the absorbed levels in the training rows to all; the others get 0."""
        by_level = np.zeros((*effects.shape[:-1], codes.max() + 1))
        by_level[..., np.unique(codes[self.rows])] = effects
        return by_level

    def _effects_of(self, codes: np.ndarray) -> Effects:
        return self.weighted(Effects(compact_codes(codes[self.rows])))

    def _terms(self) -> Iterator[Term]:
        """Yield the constant, linear terms, levels, cosine bases and products of two columns."""
        numbers = [i for i in range(self.inputs.n_numeric) if self._needs_terms(i)]
        categories = [i for i in self.inputs.with_indicators if self._needs_terms(i)]
        yield Term(lambda rows: np.ones((1, rows.n)), "constant")
        for i in numbers:
            yield Term(functools.partial(_linear_features, i), "linear")
        for i in categories:
            yield Term(functools.partial(_levels, i), "levels")
        for i in numbers:
            count = min(
                _MAX_COSINES, _COSINES_IN_ALL // len(numbers), len(self.columns[i].counts) - 2
            )
            if count > 0:
                yield Term(functools.partial(_cosine_basis, i, count), "curves")
        pairs = list(itertools.combinations(numbers, 2))
        if len(pairs) <= _MAX_PRODUCTS:
            for i, j in pairs:
                yield Term(functools.partial(_product, i, j), "products")

    def _needs_terms(self, i: int) -> bool:
        """Not a column that fixed levels account for, nor one for the fit among groups."""
        if not self.is_fixed and not self.has_groups:
            return True
        values = self.weighted(self.inputs.codes[i][None])
        return bool(np.abs(values - self.absorbed.fitted(values, 0)).max() > 1e-6)


def _training_rows(
    columns: Sequence[CompleteColumn], absorbed: np.ndarray, rows_per_root: int
) -> np.ndarray | slice:
    """A sample of a long frame, in which rare and extreme values are likelier to be.

    A fit that has not seen the tails of a skewed number is far off there, in x and y alike.
    Small absorbed levels go whole, since a lone row would teach nothing.
    """
    n, sizes = len(absorbed), np.bincount(absorbed)
    share = np.clip(rows_per_root * np.sqrt(n), _MIN_SAMPLE, _MAX_ROWS) / n
    if share >= 1:
        return slice(None)
    units = np.where((share * sizes < FOLDS)[absorbed], n + absorbed, np.arange(n))
    probabilities = np.full(n, share)
    for column in columns:
        if len(column.counts) <= MAX_DENSE_LEVELS:
            np.maximum(
                probabilities, (_ROWS_OF_A_VALUE / column.counts)[column.codes], out=probabilities
            )
        if column.is_numeric:
            ranks = column.doubled_ranks() / 2
            np.maximum(
                probabilities, _ROWS_OF_A_TAIL / np.minimum(ranks, n + 1 - ranks), out=probabilities
            )
    return np.flatnonzero(scrambled(units.astype(np.uint64)) < probabilities * 2.0**64)


def _linear_features(i: int, rows: Inputs) -> np.ndarray:
    return np.array([rows.scores[i], rows.values[i]])


def _levels(i: int, rows: Inputs) -> np.ndarray:
    return rows.contrasts(i)


def _cosine_basis(i: int, count: int, rows: Inputs) -> np.ndarray:
    """cos(k pi place) from k = 2, as Chebyshev polynomials of the first, which is far cheaper."""
    cosines = chebvander(rows.cosines(i), count + 1).T
    return cosines[2:] * (_USUAL_FREQUENCY / np.arange(2, count + 2)[:, None])


def _product(i: int, j: int, rows: Inputs) -> np.ndarray:
    return rows.scores[i : i + 1] * rows.scores[j]
