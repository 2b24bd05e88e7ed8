"""The columns of one call, from which each question is prepared, sharing what it can."""

import dataclasses
import hashlib
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._columns.column import Column, CompleteColumn
from .._columns.question import Question
from .._common.cache import Cache, SecondChanceCache
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.options import Options
from .._knn.estimators import transform_of
from .._regression.conditioning_set import Sample
from . import doubts as diagnostics
from .designs.design import Design
from .pair import Fits, PreparedPair, Rows

_CACHE_BYTES = 2**30
_PAIR_BYTES = 300  # for each row
MIN_ROWS = 4


class Prepared(NamedTuple):
    pair: PreparedPair | None  # None where x or y has nothing to tell, so that the CMI is 0
    notes: list[Note]


class ColumnStore:
    """Safe to share between threads, and to pickle for other processes."""

    def __init__(
        self, columns: Mapping[int, Column], n: int, options: Options, design: Design
    ) -> None:
        self.columns, self.n, self.options, self.design = columns, n, options, design
        # Lags share no fits, since each has rows of its own.
        budget = _CACHE_BYTES // (32 if design.is_lagged else 1)
        self._cache = Cache(budget)
        self._recent = Cache(_CACHE_BYTES // 32)
        self._givens = SecondChanceCache(Cache(min(budget, _CACHE_BYTES // 8)), self._cache)

    def rows(self, positions: tuple[int, ...]) -> Rows:
        gaps = [column.codes >= 0 for column in self._needed(positions) if column.has_missing]
        if not gaps:
            return Rows(None, self.n, b"")
        mask = np.logical_and.reduce(gaps)
        return Rows(mask, int(mask.sum()), hashlib.sha256(np.packbits(mask).data).digest())

    def is_usable(self, position: int, given: tuple[int, ...] = ()) -> bool:
        return not self.columns[position].problem and self.rows((position, *given)).n >= MIN_ROWS

    def complete(self, positions: tuple[int, ...], rows: Rows) -> list[CompleteColumn]:
        """The columns on those rows; untestable if either is unfit."""
        columns = self._needed(positions)
        for column in columns:
            if column.problem:
                raise UntestableError(f"{column.name} {column.problem}")
        if rows.n < MIN_ROWS and columns:
            raise UntestableError(diagnostics.too_few_rows(columns, rows.n, MIN_ROWS))
        return [self._on(self.columns[position], position, rows) for position in positions]

    def prepare(self, question: Question, rows: Rows) -> Prepared:
        """The latest pairs are kept, since a test is often followed by its size."""
        size = _PAIR_BYTES * (rows.n + 10_000)
        pair, notes = self._recent.get(question, size, lambda: self._prepared(question, rows))
        return Prepared(pair, list(notes))

    def for_default_test(self) -> "ColumnStore":
        """Options that choose an estimator change ``statistic``, and nothing of that test."""
        if self.options.method == "knn" or (self.options.estimator, transform_of(self.options)) == (
            "msinf",
            "rank",
        ):
            return self
        options = dataclasses.replace(self.options, estimator="msinf", transform="auto")
        return self._cache.get(
            "default", 0, lambda: ColumnStore(self.columns, self.n, options, self.design)
        )

    def _prepared(self, question: Question, rows: Rows) -> Prepared:
        columns = self.as_tested(question, rows)
        noted = self._needed(tuple(sorted(question.columns)))
        notes = [Kind.COLUMN(name=c.name, suspicion=c.note) for c in noted if c.note]
        notes += [Kind.CONSTANT(name=c.name) for c in columns.values() if c.is_constant]
        x, y = ([columns[p] for p in side if not columns[p].is_constant] for side in question[:2])
        notes += self.design.notes_on_frame
        if not x or not y:
            for one, other in itertools.permutations(question.x + question.y, 2):
                notes += diagnostics.telling_gaps(self.columns[one], self.columns[other])
            return Prepared(None, notes)
        fits = self.fits([columns[p] for p in question.given], rows)
        sides = [[fits.adjusted(column) for column in side] for side in (x, y)]
        notes += diagnostics.fixed_columns(sides[0] + sides[1], fits.given)
        first, second = ([c for c in side if not c.fixed(fits.given)] for side in sides)
        if not first or not second:
            return Prepared(None, notes)
        return Prepared(PreparedPair(first, second, fits, self.design.is_lagged), notes)

    def fits(self, given: list[CompleteColumn], rows: Rows) -> Fits:
        def sample() -> Sample:
            marks = [self._on(c, ("mark", i), rows) for i, c in enumerate(self.design.marks)]
            return self.design.sample(marks, given, rows)

        return Fits(given, sample, rows, self.options, self._cache, self._givens)

    def as_tested(self, question: Question, rows: Rows) -> dict[int, CompleteColumn]:
        """Two values are two categories, in any dtype: no distance between them says more."""
        columns = dict(zip(question.columns, self.complete(question.columns, rows), strict=True))
        if not self.options.detrend or self.options.estimator != "msinf":
            return columns
        flags = {
            p: self._cache.get((rows.key, p, "flag"), 20 * rows.n, column.as_categorical)
            for p, column in columns.items()
            if column.is_numeric and len(column.counts) == 2 and not self.columns[p].is_declared
        }
        recoded = columns | flags
        if flags and self.options.method == "knn" and diagnostics.are_too_many(recoded.values()):
            return columns  # the plain test cannot pool strata, but can measure distances
        return recoded

    def _needed(self, positions: tuple[int, ...]) -> list[Column]:
        return [*(self.columns[position] for position in positions), *self.design.marks]

    def _on(self, column: Column, key: object, rows: Rows) -> CompleteColumn:
        return self._cache.get((rows.key, key), 20 * rows.n, lambda: column.on(rows.mask))
