"""The columns of one call, from which each question is prepared, sharing what it can."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._columns.column import Column, CompleteColumn
from .._columns.question import Question
from .._common.cache import Cache
from .._common.errors import UntestableError
from .._common.options import Options
from .._conditioning.adjusted import AdjustedColumn
from .._conditioning.conditioning_set import ConditioningSet
from .._estimators import transform_of
from . import diagnostics
from .diagnostics import Remark
from .pair import PreparedPair

_CACHE_BYTES = 2**30
_MIN_ROWS = 4


class Rows(NamedTuple):
    """The rows that have a value in each of some columns."""

    mask: np.ndarray | None  # None for all rows
    n: int
    key: bytes


class Prepared(NamedTuple):
    pair: PreparedPair | None  # None where x or y has nothing to tell, so that the CMI is 0
    remarks: list[Remark]


class ColumnStore:
    """Safe to share between threads, and to pickle for other processes."""

    def __init__(
        self, columns: Mapping[int, Column], options: Options, times: np.ndarray | None = None
    ) -> None:
        self.columns, self.options = columns, options
        self.n = max((len(column.codes) for column in columns.values()), default=0)
        self._times = times  # the rank of each row's time, if the index has one
        self._cache = Cache(_CACHE_BYTES)

    def rows(self, positions: tuple[int, ...]) -> Rows:
        gaps = [self.columns[p].codes >= 0 for p in positions if self.columns[p].has_missing]
        if not gaps:
            return Rows(None, self.n, b"")
        mask = np.logical_and.reduce(gaps)
        return Rows(mask, int(mask.sum()), hashlib.sha256(np.packbits(mask).data).digest())

    def is_usable(self, position: int) -> bool:
        return not self.columns[position].problem and self.rows((position,)).n >= _MIN_ROWS

    def observe(self, positions: tuple[int, ...], rows: Rows) -> list[CompleteColumn]:
        """The columns on those rows; untestable if either is unfit."""
        columns = [self.columns[position] for position in positions]
        for column in columns:
            if column.problem:
                raise UntestableError(f"{column.name} {column.problem}")
        if rows.n < _MIN_ROWS:
            raise UntestableError(diagnostics.too_few_rows(columns, rows.n, _MIN_ROWS))
        return [self._observed(position, rows) for position in positions]

    def prepare(self, question: Question, rows: Rows) -> Prepared:
        observed = dict(zip(question.columns, self.observe(question.columns, rows), strict=True))
        noted = (self.columns[position] for position in sorted(question.columns))
        remarks = [Remark(f"{column.name} {column.note}") for column in noted if column.note]
        remarks += [Remark(f"{c.name} is constant") for c in observed.values() if c.is_constant]
        x, y = ([p for p in side if not observed[p].is_constant] for side in question[:2])
        if not x or not y:
            return Prepared(None, remarks)
        key = rows.key, tuple(sorted(question.given))
        given = self._given(key, [observed[position] for position in question.given], rows.n)
        remarks += diagnostics.lone_rows([observed[p] for p in x + y], given)
        sides = [[self._side((*key, p), observed[p], given) for p in side] for side in (x, y)]
        fixed = [side.column.name for group in sides for side in group if side.is_determined]
        remarks += [Remark(f"{name} is a function of the given columns") for name in fixed]
        first, second = ([side for side in group if not side.is_determined] for group in sides)
        if not first or not second:
            return Prepared(None, remarks)
        pair = PreparedPair(first, second, given, self.options, self._cache)
        times = self._times if self._times is None or rows.mask is None else self._times[rows.mask]
        return Prepared(pair, remarks + diagnostics.doubts(pair, times))

    def _observed(self, position: int, rows: Rows) -> CompleteColumn:
        column = self.columns[position]
        return self._cache.get((rows.key, position), 20 * rows.n, lambda: column.on(rows.mask))

    def _given(
        self, key: tuple[object, ...], columns: list[CompleteColumn], n: int
    ) -> ConditioningSet:
        size = 32 * n * (1 + len(columns)) + 4000 * min(n, 10_000)  # the design's features
        return self._cache.get(
            key, size, lambda: ConditioningSet(columns, n, transform_of(self.options))
        )

    def _side(
        self, key: tuple[object, ...], column: CompleteColumn, given: ConditioningSet
    ) -> AdjustedColumn:
        size = 32 * len(column.codes)
        return self._cache.get(key, size, lambda: AdjustedColumn(column, given, self.options))
