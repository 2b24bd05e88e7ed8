"""The features of one ``given``, with their Gram matrix. All columns that are fitted share them."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..._columns.column import CompleteColumn
from ..._common.cache import Keeps
from ..._common.codes import scrambled, without_gaps
from .effects import Effects
from .inputs import MOST_DENSE_LEVELS, Inputs, Term, bell

# The bias that a fit on m of n rows leaves in a test goes as sqrt(n) / m.
_ROWS_FOR_A_ROOT, _MOST_ROWS = 100, 100_000
_ROWS_OF_A_VALUE = 30
_MOST_WAVES, _WAVES_IN_ALL = 6, 60
_MOST_PRODUCTS = 36
_MOST_CENTRES, _CENTRES_FOR_A_COLUMN = 64, 16
_SHARPNESS = 1.5  # the mean squared distance of a row from the middle, in widths
FOLDS = 4
_USUAL_WAVE = 3  # the frequency that has a height of 1; faster waves are presumed smaller


class Basis(Keeps):
    """One factor is *absorbed*: its levels, however many, are solved for beside the features."""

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
    ) -> None:
        """Rows with one code in ``units`` fall in one fold."""
        super().__init__()
        # Weights add up to Kish's effective number of rows, which is what penalties are in.
        self.roots = (
            None if weights is None else np.sqrt(weights / np.average(weights, weights=weights))
        )
        self.columns, self.all_absorbed = columns, Effects(absorbed, self.roots)
        self.is_fixed = is_fixed
        self.rows, self.has_groups = _training_rows(columns, absorbed), has_groups
        self.inputs = self.inputs_of(self.rows)
        self.absorbed: Effects = self.effects_of(absorbed)
        self.n = float(self.absorbed.information.sum())
        self._keys = scrambled(units[self.rows].astype(np.uint64) + np.uint64(1))
        self.folds = (self._keys >> np.uint64(40)).astype(np.int32) % FOLDS
        # Units whose rows are alike, but get no effects: what varies among them is weak evidence.
        self.clusters = None if clusters is None else self.effects_of(clusters)
        self.terms = list(self._terms())
        blocks = [self.made(term) for term in self.terms]
        self.sizes = [len(block) for block in blocks]
        self.features = np.vstack(blocks)
        self.gram, self.sums = self.features @ self.features.T, self.absorbed.sums(self.features)

    @property
    def is_sample(self) -> bool:
        return not isinstance(self.rows, slice)

    def inputs_of(self, rows: np.ndarray | slice) -> Inputs:
        return Inputs(self.columns, rows, len(self.columns) - self.has_groups)

    def weighted(self, values: Any, rows: np.ndarray | slice | None = None) -> Any:
        """Features, targets or effects times the roots of the weights, as the fit holds them."""
        if self.roots is None:
            return values
        roots = self.roots[self.rows if rows is None else rows]
        if isinstance(values, Effects):
            return values.on(slice(None), roots)
        return values * roots

    def effects_of(self, codes: np.ndarray) -> Effects:
        """On the rows that the fit learns from."""
        return self.weighted(Effects(without_gaps(codes[self.rows])))

    def unweighted(self, values: np.ndarray) -> np.ndarray:
        """Of all rows."""
        return values if self.roots is None else values / self.roots

    def of_all_levels(self, effects: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """From the absorbed levels that the fit has seen to all, of which the others get 0."""
        found = np.zeros((*effects.shape[:-1], codes.max() + 1))
        found[..., np.unique(codes[self.rows])] = effects
        return found

    def made(self, term: Term, inputs: Inputs | None = None) -> Any:
        """A term's features or effects, by default on the rows that the fit learns from."""
        inputs = inputs or self.inputs
        return self.weighted(term.features(inputs), inputs.rows)

    def _needs_terms(self, i: int) -> bool:
        """Not a column that fixed levels account for, nor one for the fit among groups."""
        if not self.is_fixed and not self.has_groups:
            return True
        values = self.weighted(self.inputs.codes[i][None])
        return bool(np.abs(values - self.absorbed.fitted(values, 0)).max() > 1e-6)

    def _terms(self) -> Iterator[Term]:
        inputs = self.inputs
        yield Term(lambda rows: np.ones((1, rows.n)), "constant")
        numbers = [*filter(self._needs_terms, range(inputs.n_numeric))]
        for i in numbers:
            yield Term(functools.partial(_lines, i), "lines")
        for i in filter(self._needs_terms, inputs.with_indicators):
            yield Term(functools.partial(_levels, i), "levels")
        most = min(_MOST_WAVES, _WAVES_IN_ALL // max(1, len(numbers)))
        for i in numbers:
            if (count := min(most, len(self.columns[i].counts) - 2)) > 0:
                yield Term(functools.partial(_curve, i, count), "curves", is_curve=True)
        pairs = list(itertools.combinations(numbers, 2))
        for i, j in pairs if len(pairs) <= _MOST_PRODUCTS else ():
            yield Term(functools.partial(_product, i, j), "products", is_curve=True)
        if (
            inputs.count > 1
            and inputs.points.size
            and any(map(self._needs_terms, range(inputs.count)))
        ):
            count = min(_MOST_CENTRES, _CENTRES_FOR_A_COLUMN * inputs.count)
            chosen = np.unique(self._keys, return_index=True)[1][:count]
            width = np.sqrt(inputs.points.var(axis=1).sum() / _SHARPNESS)
            yield Term(
                functools.partial(_radial, inputs.points[:, chosen], width), "radial", is_curve=True
            )


def _training_rows(columns: Sequence[CompleteColumn], absorbed: np.ndarray) -> np.ndarray | slice:
    """A sample of a long frame, in which rare values are likelier to be.

    Small absorbed levels go whole, since a lone row would teach nothing.
    """
    n, sizes = len(absorbed), np.bincount(absorbed)
    share = min(_ROWS_FOR_A_ROOT * np.sqrt(n), _MOST_ROWS) / n
    if share >= 1:
        return slice(None)
    units = np.where((share * sizes < FOLDS)[absorbed], n + absorbed, np.arange(n))
    chances = np.full(n, share)
    for column in columns:
        if len(column.counts) <= MOST_DENSE_LEVELS:
            np.maximum(chances, (_ROWS_OF_A_VALUE / column.counts)[column.codes], out=chances)
    return np.flatnonzero(scrambled(units.astype(np.uint64)) < chances * 2.0**64)


def _lines(i: int, rows: Inputs) -> np.ndarray:
    return np.array([rows.scores[i], rows.values[i]])


def _levels(i: int, rows: Inputs) -> np.ndarray:
    return rows.contrasts(i)


def _curve(i: int, count: int, rows: Inputs) -> np.ndarray:
    """The cosine of a multiple is a Chebyshev polynomial of the first, and far cheaper."""
    waves = chebvander(rows.cosines(i), count + 1).T
    return waves[2:] * (_USUAL_WAVE / np.arange(2, count + 2)[:, None])


def _product(i: int, j: int, rows: Inputs) -> np.ndarray:
    return rows.scores[i : i + 1] * rows.scores[j]


def _radial(centres: np.ndarray, width: float, rows: Inputs) -> np.ndarray:
    # One product adds the squared lengths too, as further coordinates.
    lengths, ones = np.square(rows.points).sum(axis=0), np.ones(centres.shape[1])
    factors = np.vstack([-2 * centres, ones, np.square(centres).sum(axis=0)]).T / width**2
    return bell(factors @ np.vstack([rows.points, lengths, np.ones(rows.n)]))
