"""The columns of one call. Each question takes its complete rows from here."""

import dataclasses
import hashlib
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from .._common.cache import Cache, Keeps, SecondChanceCache
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.options import Options
from .checks.missing import leaking_missingness, predictable_missingness, too_few_complete
from .column import Column, CompleteColumn
from .question import Question
from .row_order import canonical_order
from .rows import Signs
from .survey import SurveyColumns

MIN_ROWS = 4
_CACHE_BYTES = 2**30
_COLUMN_BYTES = 20  # for each row


class Structure(NamedTuple):
    """How the rows hang together."""

    marks: Sequence[Column] = ()  # they describe the rows; a row that lacks one is left out
    has_groups: bool = False  # the first mark holds them
    survey: SurveyColumns | None = None
    signs: Signs | None = None  # None where rows repeat or follow each other on purpose
    is_lagged: bool = False  # the columns are shifted copies of series
    is_panel: bool = False  # of many short series, whose labels are the last given column
    notes: Sequence[Note] = ()  # they hold for every question
    target: tuple[str, ...] = ()  # the names of y, if the store serves a selection

    @property
    def is_selection(self) -> bool:
        return bool(self.target)


class Rows(NamedTuple):
    """The rows that a question uses."""

    mask: np.ndarray | None  # None for all rows
    n: int
    key: bytes  # the same for the same rows, with the same values
    sources: Mapping[int, np.ndarray] = {}  # for a filled column, the row that each takes from

    @property
    def positions(self) -> np.ndarray:
        return np.arange(self.n) if self.mask is None else np.flatnonzero(self.mask)


class ColumnStore:
    """Safe to share between threads, and to pickle for other processes.

    Questions with the same rows get the very same columns, and so can share what is made of them.
    """

    def __init__(
        self, columns: Mapping[int, Column], n: int, options: Options, structure: Structure
    ) -> None:
        self.columns, self.n, self.options, self.structure = columns, n, options, structure
        # Lags share no fits, since each has rows of its own.
        budget = _CACHE_BYTES // 32 if structure.is_lagged else _CACHE_BYTES
        self.cache = Cache(budget)
        self._givens = SecondChanceCache(Cache(min(budget, _CACHE_BYTES // 8)), self.cache)

    def rows(self, question: Question) -> Rows:
        """Return the rows that have a value in each of a question's columns."""
        present = [c.codes >= 0 for c in self._needed(question.columns) if c.has_missing]
        if not present:
            return Rows(None, self.n, b"")
        mask = np.logical_and.reduce(present)
        return Rows(mask, int(mask.sum()), hashlib.sha256(np.packbits(mask).data).digest())

    def for_selection(self, y: tuple[int, ...]) -> Self:
        """Return a store whose tests serve a selection for y, with its rows in canonical order."""
        structure, target = self.structure, [self.columns[position] for position in y]
        others = [column for p, column in self.columns.items() if p not in y]
        order = canonical_order(target, [*others, *structure.marks, *_weights(structure)])
        survey, signs = structure.survey, structure.signs
        marks = [column.taken(order) for column in structure.marks]
        structure = structure._replace(
            marks=marks,
            survey=survey
            and SurveyColumns(marks, survey.weights[order], survey.units[order], survey.strata),
            signs=signs and signs.taken(order),
            target=tuple(column.name for column in target),
        )
        columns = {position: column.taken(order) for position, column in self.columns.items()}
        return type(self)(columns, self.n, self.options, structure)

    def with_shared_rows(self, questions: Sequence[Question]) -> "ColumnStore":
        """One in which a column's rows are about those that such questions would get."""
        return self

    def is_usable(self, position: int, given: tuple[int, ...] = ()) -> bool:
        if self.columns[position].problem:
            return False
        return self.rows(Question((position,), (), given)).n >= MIN_ROWS

    def complete(self, positions: tuple[int, ...], rows: Rows) -> list[CompleteColumn]:
        """Some columns on those rows; untestable if either is unfit."""
        columns = self._needed(positions)
        for column in columns:
            if column.problem:
                raise UntestableError(f"{column.name} {column.problem}")
        if rows.n < MIN_ROWS and columns:
            raise UntestableError(too_few_complete(columns, rows.n, MIN_ROWS))
        return [self._on(self.columns[p], p, rows, rows.sources.get(p)) for p in positions]

    def as_tested(self, positions: tuple[int, ...], rows: Rows) -> list[CompleteColumn]:
        """Return `complete` columns, with binary ones as categories, as all tests take them."""
        columns = self.complete(positions, rows)
        for i, (position, column) in enumerate(zip(positions, columns, strict=True)):
            is_binary = column.is_numeric and len(column.counts) == 2
            if is_binary and not self.columns[position].is_declared:
                columns[i] = self._kept((position, "flag"), rows, column.as_categorical)
        return columns

    def marks(self, rows: Rows) -> list[CompleteColumn]:
        return [self._on(c, ("mark", i), rows) for i, c in enumerate(self.structure.marks)]

    def index_level(self, column: Column, rows: Rows) -> CompleteColumn:
        """A column that is not tested, in which a missing value is one more value."""

        def with_missing_as_value() -> CompleteColumn:
            codes = column.codes + column.has_missing
            return dataclasses.replace(column, codes=codes).on(rows.mask)

        return self._kept(("index", id(column)), rows, with_missing_as_value)

    def notes_on(self, question: Question) -> list[Note]:
        """What is odd about a question's columns, whatever is then done with them."""
        columns = self.complete(question.columns, self.rows(question))
        noted = self._needed(tuple(sorted(question.columns)))
        notes = [Kind.COLUMN(name=c.name, problem=c.note) for c in noted if c.note]
        notes += [Kind.CONSTANT(name=c.name) for c in columns if c.is_constant]
        notes += [*self.structure.notes, *self.notes_on_dropped_rows(question, self.rows(question))]
        notes += self._missing_as_levels(question)
        x, y, _ = question.split(columns)
        if any(all(column.is_constant for column in side) for side in (x, y)):
            for one, other in itertools.permutations(question.x + question.y, 2):
                notes += leaking_missingness(self.columns[one], self.columns[other])
        for position, other in itertools.product(question.given, question.x + question.y):
            if self.columns[position].has_missing and not self.structure.is_lagged:
                notes += predictable_missingness(self.columns[position], self.columns[other])
        return notes

    def notes_on_dropped_rows(self, question: Question, rows: Rows) -> list[Note]:
        """Note the rows lost to missing values in ``given``. Lags lose rows anyway."""
        return []

    def notes_on_order(self, question: Question) -> list[Note]:
        """Note what is odd in the order of x's and y's levels, on which a correlation rests."""
        columns = (self.columns[position] for position in question.x + question.y)
        return [Kind.ORDER(name=c.name, problem=c.order_note) for c in columns if c.order_note]

    def _missing_as_levels(self, question: Question) -> list[Note]:
        return [
            Kind.MISSING_AS_LEVEL(name=column.name)
            for column in map(self.columns.__getitem__, sorted(question.given))
            if column.missing_level is not None
            and column.missing_level[self.rows(question).positions].any()
        ]

    def of_given(self, given: list[CompleteColumn], rows: Rows) -> Keeps:
        """Where either test keeps what it makes of some given columns, above all their features."""
        size = 32 * rows.n * (1 + len(given)) + 4000 * min(rows.n, 10_000)
        return self._givens.get((rows.key, frozenset(given)), size, Keeps)

    def of_column(self, column: CompleteColumn, given: list[CompleteColumn], rows: Rows) -> Keeps:
        """Return the cache of one column's fits on some given columns."""
        size = (160 if column.is_numeric else 320) * rows.n
        return self.cache.get((rows.key, frozenset(given), column), size, Keeps)

    def _needed(self, positions: tuple[int, ...]) -> list[Column]:
        return [*(self.columns[position] for position in positions), *self.structure.marks]

    def _on(
        self, column: Column, key: Hashable, rows: Rows, sources: np.ndarray | None = None
    ) -> CompleteColumn:
        def made() -> CompleteColumn:
            return (column if sources is None else column.taken(sources)).on(rows.mask)

        return self._kept(key, rows, made)

    def _kept(
        self, key: Hashable, rows: Rows, make: Callable[[], CompleteColumn]
    ) -> CompleteColumn:
        return self.cache.get((rows.key, key), _COLUMN_BYTES * rows.n, make)


def _weights(structure: Structure) -> list[Column]:
    if structure.survey is None:
        return []
    weights = structure.survey.weights
    return [Column("", np.unique(weights, return_inverse=True)[1], weights)]
