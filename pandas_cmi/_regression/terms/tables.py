"""Terms that give each cell of a few crossed columns an intercept or a slope of its own."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._common.codes import combine_codes
from ..._common.workers import spans
from ..._kernels import terms as kernels
from ..ridge.basis import Basis
from ..ridge.effects import Effects
from ..ridge.inputs import Inputs, Proposal, Term
from ..ridge.solution import Solution

Cut = tuple[int, int | None]  # a column in so many bins, or else by its very values

_BINS = 3, 6, 16, 48, 144, math.inf  # the first two are for crossing
_COARSE, _MEDIUM = 0, 1
# The columns that explain most are crossed: in pairs, in triples, and finely.
_IN_PAIRS, _IN_TRIPLES, _FINELY = 30, 14, 5
_MOST_DENSE = 128  # features of one term
_LEAST_SPARSE = 10  # features, from which sums by cell are faster than products
_CELLS_FOR_A_ROW = 8
_MOST_PROPOSED = 3
_PRICE = 0.4  # of the logarithm of its rivals: the score that a table needs to be proposed


class CrossTable(NamedTuple):
    cuts: tuple[Cut, ...]
    slope: int | None

    def features(self, rows: Inputs) -> np.ndarray:
        found = np.ones((1, rows.n)) if self.slope is None else rows.scores[self.slope, None]
        for i, bins in self.cuts:
            found = (found[:, None] * rows.pieces(i, bins and bins + 1)).reshape(-1, rows.n)
        return found

    def cells(self, rows: Inputs) -> Effects:
        """The same features, if no column is binned."""
        sizes = [len(rows.columns[i].counts) for i, _ in self.cuts]
        codes = np.ravel_multi_index([rows.codes[i] for i, _ in self.cuts], sizes)
        slope = None if self.slope is None else rows.scores[self.slope]
        return Effects(codes, slope, math.prod(sizes))

    def effects(self, rows: Inputs) -> Effects:
        codes = combine_codes([rows.bins(*cut) for cut in self.cuts])
        # A row that is alone in its cell gets no effect, which would only swallow its residual.
        is_shared = np.bincount(codes)[codes] > 1
        return Effects(codes, is_shared * (1.0 if self.slope is None else rows.scores[self.slope]))


class Cuts:
    """All ways to cut the columns of one basis. Cut 0 leaves the rows whole.

    A table is three cuts and a slope, each of which may be 0 for none.
    """

    def __init__(self, basis: Basis) -> None:
        self._inputs = inputs = basis.inputs
        self._terms: dict[tuple[int, ...], Term] = {}

        def cut(i: int, bins: float) -> Cut:
            column = inputs.columns[i]
            return i, int(bins) if column.is_numeric and len(column.counts) > 2 * bins else None

        grid = [[cut(i, bins) for bins in _BINS] for i in range(len(inputs.columns))]
        self.cuts: list[Cut] = [(-1, 1), *dict.fromkeys(itertools.chain(*grid))]
        places = {found: i for i, found in enumerate(self.cuts)}
        self.of = np.array([[places[found] for found in row] for row in grid])
        self.columns = np.array([i for i, _ in self.cuts])
        self.codes = np.array(
            [0 * inputs.codes[0], *(inputs.bins(*c) for c in self.cuts[1:])], np.int32
        )
        self.sizes = self.codes.max(axis=1).astype(np.int64) + 1
        self.slopes = basis.weighted(np.vstack([np.ones(inputs.n), inputs.scores])).astype(
            np.float32
        )

    def sound(self, tables: np.ndarray) -> np.ndarray:
        """No column comes twice, and the cells are not far more than the rows."""
        columns, repeats = [*self.columns[tables.T[:3]], tables[:, 3] - 1], np.False_
        for one, other in itertools.combinations(columns, 2):
            repeats = repeats | ((one == other) & (one >= 0))
        cells = self.sizes[tables.T[:3]].prod(axis=0, dtype=float)
        return tables[~repeats & (cells <= _CELLS_FOR_A_ROW * self._inputs.n)]

    def families(self, ranked: np.ndarray) -> list[np.ndarray]:
        """The tables that are tried for a target, from the columns that explain most of it."""
        inputs = self._inputs
        coarse, medium = self.of[ranked[:_IN_PAIRS], _COARSE], self.of[ranked[:_FINELY], _MEDIUM]
        slopes = 1 + ranked[:_IN_PAIRS][ranked[:_IN_PAIRS] < inputs.n_numeric]
        groups = self.of[inputs.count :, _COARSE, None]
        # A group's own steps in time would swallow a treatment that starts late.
        crossed = _grown(_listed(groups), coarse)
        crossed[:, 1] *= self.columns[crossed[:, 1]] >= inputs.n_numeric
        pairs, count = np.vstack([_sets(coarse, 2), _sets(medium, 2)]), len(self.cuts)
        families = [
            [_listed(np.unique(self.of[: inputs.count, _MEDIUM:])[:, None])],
            [
                _listed(coarse[:, None], slopes),
                _listed(np.column_stack(np.divmod(np.unique(pairs @ [count, 1]), count))),
            ],
            [
                _listed(_sets(coarse[:_IN_TRIPLES], 3)),
                _listed(_sets(coarse[:_FINELY], 2), slopes[:_FINELY]),
            ],
            [_listed(groups, slopes), crossed[crossed[:, 1] > 0]],
        ]
        return [self.sound(np.vstack(family)) for family in families]

    def term(self, listed: tuple[int, ...]) -> Term:
        """The very same one each time."""
        places, inputs = [place for place in listed[:3] if place], self._inputs
        table = CrossTable(
            tuple(self.cuts[i] for i in places), listed[3] - 1 if listed[3] else None
        )
        width = math.prod(self.sizes[places] + [bool(bins) for _, bins in table.cuts])
        is_own, is_binned = inputs.count in dict(table.cuts), any(bins for _, bins in table.cuts)
        by_value = any(i < inputs.n_numeric and not bins for i, bins in table.cuts)
        term = Term(
            table.effects if width > _MOST_DENSE or is_own else table.features,
            listed,
            is_curve=table.slope is not None or is_binned,
            is_own=is_own,
            is_rough=by_value and len(places) < inputs.count,
            cells=None if is_binned or width < _LEAST_SPARSE else table.cells,
        )
        return self._terms.setdefault(listed, term)


class Tables:
    """For one column."""

    def __init__(self, basis: Basis, targets: np.ndarray) -> None:
        self._cuts = cuts = basis.once("cuts", lambda: Cuts(basis))
        singles = _listed(cuts.of[: basis.inputs.count, _MEDIUM, None])
        centred = (targets - targets.mean(axis=1, keepdims=True)) / (targets.std() + 1e-30)
        found, expected = self._scores(singles, centred, np.arange(basis.inputs.n))
        ranked = np.argsort((expected - found).round(6), kind="stable")
        self._coarse = cuts.of[ranked[:_IN_PAIRS], _COARSE]
        if len(ranked) > _FINELY:
            self._families = cuts.families(ranked)
        else:  # a few columns come in only so many orders, which all targets share
            self._families = basis.once(ranked.tobytes(), lambda: cuts.families(ranked))

    def _scores(self, tables: np.ndarray, residuals: np.ndarray, rows: np.ndarray) -> np.ndarray:
        cuts, out, found = self._cuts, np.empty((len(tables), 2)), np.zeros((2, len(tables)))
        codes, slopes = cuts.codes.take(rows, axis=1), cuts.slopes.take(rows, axis=1)
        residuals = residuals.take(rows, axis=1)
        by_row = np.zeros((len(rows), kernels.TABLE_LANES), np.float32)
        by_row[:, 0], by_row[:, 1] = np.square(residuals).sum(axis=0) / len(residuals), 1
        cells = cuts.sizes[tables.T[:3]].prod(axis=0).max(initial=kernels.SPARE_CELLS)
        scratch = np.empty(512, np.int32), np.zeros(cells * kernels.TABLE_LANES, np.float32)
        for start, stop in spans(len(residuals), kernels.TABLE_LANES - 2):
            by_row[:, 2:] = 0
            by_row[:, 2 : 2 + stop - start] = residuals[start:stop].T
            kernels.score_tables(codes, cuts.sizes, slopes, by_row, tables, *scratch, out)
            found += out.T * [[1], [stop - start]]
        return found

    def proposals(self, fit: Solution, chooses: np.ndarray) -> Iterator[Proposal]:
        """Those with the best score tests. Tables that the fit has are grown, and not repeated."""
        known = [term.family for term in fit.terms if isinstance(term.family, tuple)]
        families = self._families
        if known:
            grown = _grown(np.array(known, np.int64), self._coarse)
            families = [*families, self._cuts.sound(grown)]
        tables = np.vstack(families)
        rivals = np.repeat(counts := [*map(len, families)], counts)
        found, expected = self._scores(
            tables, fit.residuals / math.sqrt(fit.noise), np.flatnonzero(chooses)
        )
        # The fit has taken the margins out already.
        sizes = self._cuts.sizes[tables.T[:3]]
        margins = 1 + (sizes - 1).sum(axis=0) * (tables[:, 1] > 0)
        freedom = np.maximum(expected * (1 - margins / sizes.prod(axis=0)), 1)
        ratios = np.maximum(found / freedom, 1)
        logs = freedom * (ratios - 1 - np.log(ratios)) / 2 - _PRICE * np.log1p(rivals)
        order = np.argsort(-logs.round(6), kind="stable")[: np.count_nonzero(logs > 0)]
        new = (i for i in order if tuple(tables[i]) not in known)
        for i in itertools.islice(new, _MOST_PROPOSED):
            yield Proposal(self._cuts.term(tuple(tables[i].tolist())), math.log1p(rivals[i]))


def _grown(tables: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Each table that has room, crossed with each of some further cuts."""
    grown = tables[tables[:, 2] == 0].repeat(len(cuts), axis=0)
    grown[np.arange(len(grown)), 1 + (grown[:, 1] > 0)] = np.resize(cuts, len(grown))
    return grown


def _sets(cuts: np.ndarray, size: int) -> np.ndarray:
    return cuts[_combinations(len(cuts), size)]


@functools.cache
def _combinations(count: int, size: int) -> np.ndarray:
    return np.array([*itertools.combinations(range(count), size)], np.intp).reshape(-1, size)


def _listed(cuts: np.ndarray, slopes: np.ndarray | None = None) -> np.ndarray:
    """A table for each row of cuts, with each of some slopes."""
    slopes = np.zeros(1, int) if slopes is None else slopes
    tables = np.zeros((len(cuts), len(slopes), 4), np.int64)
    tables[:, :, : cuts.shape[1]], tables[:, :, 3] = cuts[:, None], slopes
    return tables.reshape(-1, 4)
