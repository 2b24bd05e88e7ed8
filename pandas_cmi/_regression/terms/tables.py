"""Terms that give each cell of up to three crossed columns an intercept or a slope of its own.

They stand for finer curves, interactions, slopes by level, and effects of a tied numeric column's
very values. Thousands are tried by Rao's score test, sum(cell's total² / its variance), which needs
only one pass over the residuals.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._common.codes import combine_codes
from ..._common.workers import spans
from ..._kernels import terms as kernels
from ..ridge.basis import Basis
from ..ridge.effects import Effects
from ..ridge.inputs import Inputs, Proposal, Term
from ..ridge.solution import Solution

_BINS = 3, 6, 16, 48, 144, math.inf  # the first two are for crossing
_COARSE, _MEDIUM = 0, 1
FEW_VALUES = 2 * _BINS[_MEDIUM]  # a number with no more is a rating or a count, and no identifier
_VALUES_IN_A_BIN = 4  # with fewer, crossed bins tell tied values apart; empirical
# The columns that explain most are crossed: in pairs, in triples, and finely.
_IN_PAIRS, _IN_TRIPLES, _FINELY = 30, 14, 5
_MAX_DENSE = 128  # features of one term
_CELLS_FOR_A_ROW = 8
_MAX_PROPOSED = 3
_PRICE = 0.4  # of the logarithm of its rivals: the score that a table needs to be proposed
_NO_CUT = _NO_SLOPE = 0


class Cut(NamedTuple):
    column: int
    bins: int | None  # None for its very values


class CrossTable(NamedTuple):
    """One candidate term: the cells of some cut columns, each with an intercept or a slope."""

    cuts: tuple[Cut, ...]
    slope: int | None  # the number along which each cell has a slope; None for intercepts

    def features(self, rows: Inputs) -> np.ndarray:
        """Return the products of each column's pieces, with radial basis functions for bins."""
        products = np.ones((1, rows.n)) if self.slope is None else rows.scores[self.slope, None]
        for column, bins in self.cuts:
            pieces = (
                rows.indicators(column) if bins is None else rows.radial_basis(column, bins + 1)
            )
            products = (products[:, None] * pieces).reshape(-1, rows.n)
        return products

    def effects(self, rows: Inputs) -> Effects:
        codes = combine_codes([rows.bins(*cut) for cut in self.cuts])
        # A row that is alone in its cell gets no effect, which would only swallow its residual.
        is_shared = np.bincount(codes)[codes] > 1
        return Effects(codes, is_shared * (1.0 if self.slope is None else rows.scores[self.slope]))


class TableList(NamedTuple):
    """Many tables as arrays, for the kernel."""

    cuts: np.ndarray  # (tables, 3): indices in `Cuts`, filled up with `_NO_CUT`
    slopes: np.ndarray  # (tables,): 1 + the number's column, or `_NO_SLOPE`

    @classmethod
    def of(cls, cuts: np.ndarray, slopes: np.ndarray | None = None) -> "TableList":
        """A table for each row of (tables, up to 3) cuts, with each of some slopes."""
        slopes = np.array([_NO_SLOPE]) if slopes is None else slopes
        filled = np.full((len(cuts), 3), _NO_CUT, np.int64)
        filled[:, : cuts.shape[1]] = cuts
        return cls(filled.repeat(len(slopes), axis=0), np.tile(slopes.astype(np.int64), len(cuts)))

    @classmethod
    def joined(cls, lists: Sequence["TableList"]) -> "TableList":
        return cls(*map(np.concatenate, zip(*lists, strict=True)))

    def where(self, is_kept: np.ndarray) -> "TableList":
        return TableList(self.cuts[is_kept], self.slopes[is_kept])

    def crossed_with(self, further: np.ndarray) -> "TableList":
        """Each table that has room, with each of some further cuts."""
        cuts, slopes = (p.repeat(len(further), 0) for p in self.where(self.cuts[:, 2] == _NO_CUT))
        first_free = np.count_nonzero(cuts != _NO_CUT, axis=1)
        cuts[np.arange(len(cuts)), first_free] = np.resize(further, len(cuts))
        return TableList(cuts, slopes)


class Cuts:
    """All ways to cut the columns of one basis. The first leaves the rows whole."""

    def __init__(self, basis: Basis) -> None:
        self._inputs = inputs = basis.inputs
        self._terms: dict[CrossTable, Term] = {}

        def cut(i: int, bins: float) -> Cut:
            column = inputs.columns[i]
            is_binned = column.is_numeric and len(column.counts) > 2 * bins
            return Cut(i, int(bins) if is_binned else None)

        grid = [[cut(i, bins) for bins in _BINS] for i in range(len(inputs.columns))]
        self.cuts = [Cut(-1, 1), *dict.fromkeys(itertools.chain(*grid))]
        indices = {cut: i for i, cut in enumerate(self.cuts)}
        self.of = np.array([[indices[cut] for cut in row] for row in grid])  # (columns, _BINS)
        self.columns = np.array([cut.column for cut in self.cuts])
        codes = [np.zeros(inputs.n), *(inputs.bins(*cut) for cut in self.cuts[1:])]
        self.codes = np.array(codes, np.int32)  # (cuts, rows)
        self.sizes = self.codes.max(axis=1).astype(np.int64) + 1
        self.values = np.array([0, *(len(inputs.columns[i].counts) for i in self.columns[1:])])
        along = basis.weighted(np.vstack([np.ones(inputs.n), inputs.scores]))
        self.slopes = along.astype(np.float32)  # (1 + numbers, rows)

    def families(self, ranked: np.ndarray) -> list[TableList]:
        """The tables that are tried for a target, from the columns that explain most of it."""
        inputs, listed = self._inputs, TableList.of
        leading = ranked[:_IN_PAIRS]
        coarse, medium = self.of[leading, _COARSE], self.of[ranked[:_FINELY], _MEDIUM]
        slopes = 1 + leading[leading < inputs.n_numeric]
        groups = self.of[inputs.count :, _COARSE, None]
        # A group's own steps in time would swallow a treatment that starts late.
        categories = self.of[leading[leading >= inputs.n_numeric], _COARSE]
        pairs = np.unique(np.vstack([_sets(coarse, 2), _sets(medium, 2)]) @ [len(self.cuts), 1])
        one_way = [listed(np.unique(self.of[: inputs.count, _MEDIUM:])[:, None])]
        two_way = [
            listed(coarse[:, None], slopes),
            listed(np.column_stack(np.divmod(pairs, len(self.cuts)))),
        ]
        three_way = [
            listed(_sets(coarse[:_IN_TRIPLES], 3)),
            listed(_sets(coarse[:_FINELY], 2), slopes[:_FINELY]),
        ]
        by_group = [listed(groups, slopes), listed(groups).crossed_with(categories)]
        families = one_way, two_way, three_way, by_group
        return [self.sound(TableList.joined(family)) for family in families]

    def sound(self, tables: TableList) -> TableList:
        """Keep the tables in which no column comes twice, nor far more cells than rows."""
        is_sound = self.cell_counts(tables) <= _CELLS_FOR_A_ROW * self._inputs.n
        columns = [*self.columns[tables.cuts.T], tables.slopes - 1]
        for one, other in itertools.combinations(columns, 2):
            is_sound &= (one != other) | (one < 0)
        return tables.where(is_sound)

    def smooth(self, tables: TableList) -> TableList:
        """Keep the tables that do not single out the values of a tied numeric column.

        Such a column would act as an identifier. A fine curve along it alone is allowed.
        """
        is_fine = (self.columns < self._inputs.n_numeric) & (self.sizes > FEW_VALUES)
        is_whole = is_fine & np.array([cut.bins is None for cut in self.cuts])
        is_nearly_whole = is_fine & (self.values < _VALUES_IN_A_BIN * self.sizes)
        is_crossed = tables.cuts[:, 1:2] != _NO_CUT
        identifies = is_whole[tables.cuts] | (is_nearly_whole[tables.cuts] & is_crossed)
        return tables.where(~identifies.any(axis=1))

    def cell_counts(self, tables: TableList) -> np.ndarray:
        return self.sizes[tables.cuts.T].prod(axis=0, dtype=float)

    def term(self, indices: Sequence[int], slope: int) -> Term:
        """Return the term of one entry of a `TableList`; the very same object each time."""
        indices, inputs = [place for place in indices if place != _NO_CUT], self._inputs
        cuts = tuple(self.cuts[place] for place in indices)
        table = CrossTable(cuts, None if slope == _NO_SLOPE else slope - 1)
        width = math.prod(self.sizes[indices] + [cut.bins is not None for cut in cuts])
        is_by_group = any(cut.column == inputs.count for cut in cuts)
        by_value = any(cut.column < inputs.n_numeric and cut.bins is None for cut in cuts)
        term = Term(
            features=table.effects if width > _MAX_DENSE or is_by_group else table.features,
            family=table,
            is_by_group=is_by_group,
            is_rough=by_value and len(cuts) < inputs.count,
        )
        return self._terms.setdefault(table, term)

    def listed(self, tables: Sequence[CrossTable]) -> TableList:
        return TableList.joined(
            [
                TableList.of(
                    np.array([[self.cuts.index(cut) for cut in table.cuts]]),
                    None if table.slope is None else np.array([1 + table.slope]),
                )
                for table in tables
            ]
        )


class TableProposer:
    """Proposes tables for one column's fit."""

    def __init__(self, basis: Basis, targets: np.ndarray, by_values: bool) -> None:
        """Unless ``by_values``, only `Cuts.smooth` tables are proposed."""
        self._cuts = cuts = basis.once("cuts", lambda: Cuts(basis))
        self._by_values = by_values
        singles = TableList.of(cuts.of[: basis.inputs.count, _MEDIUM, None])
        centred = (targets - targets.mean(axis=1, keepdims=True)) / (targets.std() + 1e-30)
        scores, expected = self._scores(singles, centred, np.arange(basis.inputs.n))
        ranked = np.argsort((expected - scores).round(6), kind="stable")
        self._coarse = cuts.of[ranked[:_IN_PAIRS], _COARSE]
        if len(ranked) > _FINELY:
            self._families = cuts.families(ranked)
        else:  # a few columns come in only so many orders, which all targets share
            self._families = basis.once(ranked.tobytes(), lambda: cuts.families(ranked))

    def __call__(self, fit: Solution, is_training: np.ndarray) -> Iterator[Proposal]:
        """Propose the tables with the best score tests. Those in the fit are grown."""
        cuts, families = self._cuts, self._families
        known = [term.family for term in fit.terms if isinstance(term.family, CrossTable)]
        if known:
            families = [*families, cuts.sound(cuts.listed(known).crossed_with(self._coarse))]
        if not self._by_values:
            families = [cuts.smooth(family) for family in families]
        tables, counts = TableList.joined(families), [len(family.slopes) for family in families]
        log_rivals = np.log1p(np.repeat(counts, counts))
        residuals = fit.residuals / math.sqrt(fit.noise)
        scores, expected = self._scores(tables, residuals, np.flatnonzero(is_training))
        # The fit has taken the margins of a crossing out already.
        sizes = cuts.sizes[tables.cuts.T]
        margins = 1 + np.where(tables.cuts[:, 1] != _NO_CUT, (sizes - 1).sum(axis=0), 0)
        dof = np.maximum(expected * (1 - margins / sizes.prod(axis=0)), 1)
        # The log likelihood ratio of a chi-squared whose scale is raised to fit.
        ratios = np.maximum(scores / dof, 1)
        logs = dof * (ratios - 1 - np.log(ratios)) / 2 - _PRICE * log_rivals
        best = np.argsort(-logs.round(6), kind="stable")[: np.count_nonzero(logs > 0)]
        proposals = (
            Proposal(cuts.term(tables.cuts[i].tolist(), int(tables.slopes[i])), log_rivals[i])
            for i in best
        )
        new = (proposal for proposal in proposals if proposal.term.family not in known)
        return itertools.islice(new, _MAX_PROPOSED)

    def _scores(self, tables: TableList, residuals: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return each table's score statistic on some rows, and its null mean: (2, tables)."""
        cuts, count = self._cuts, len(tables.slopes)
        codes, along = cuts.codes.take(rows, axis=1), cuts.slopes.take(rows, axis=1)
        residuals = residuals.take(rows, axis=1)
        # As the kernel wants them: the mean square, a 1, and some targets' residuals.
        by_row = np.zeros((len(rows), kernels.TABLE_LANES), np.float32)
        by_row[:, 0], by_row[:, 1] = np.square(residuals).sum(axis=0) / len(residuals), 1
        cells = int(cuts.cell_counts(tables).max(initial=kernels.SPARE_CELLS))
        scratch = np.empty(512, np.int32), np.zeros(cells * kernels.TABLE_LANES, np.float32)
        out, totals = np.empty((count, 2)), np.zeros((2, count))
        for start, stop in spans(len(residuals), kernels.TABLE_LANES - 2):
            by_row[:, 2:] = 0
            by_row[:, 2 : 2 + stop - start] = residuals[start:stop].T
            kernels.score_tables(codes, cuts.sizes, along, by_row, *tables, *scratch, out)
            totals += out.T * [[1], [stop - start]]
        return totals


def _sets(cuts: np.ndarray, size: int) -> np.ndarray:
    """All ways to choose so many: (sets, size)."""
    return cuts[_combinations(len(cuts), size)]


@functools.cache
def _combinations(count: int, size: int) -> np.ndarray:
    return np.array([*itertools.combinations(range(count), size)], np.intp).reshape(-1, size)
