"""A question as a cloud of points, ready to be estimated."""

import dataclasses

import numpy as np

from .._columns.column import CompleteColumn
from .._columns.given import count_alone, in_content_order, is_y_permuted
from .._columns.question import Question
from .._columns.store import ColumnStore, Rows
from .._common.cache import Keeps
from .._common.codes import combine_if_any, scrambled
from .._common.notes import Note
from .._common.workers import Workers
from .coordinates import PlacedColumn, PlacedGiven
from .estimators import ESTIMATORS, transform_of
from .estimators.cloud import PointCloud, Terms, Variable

_MANY_ALONE = 0.2  # of the rows, in their clusters
_INT16_LIMIT = int(np.iinfo(np.int16).max)  # stands for infinity, so all else stays below
_TRANSFORM_ROUNDING = 2.0**-37


class KnnPair(Keeps):
    """x is the side that is permuted, whichever the user named first."""

    def __init__(
        self,
        x: list[PlacedColumn],
        y: list[PlacedColumn],
        given: PlacedGiven,
        store: ColumnStore,
        rows: Rows,
    ) -> None:
        super().__init__()
        self.x, self.y, self.given, self.rows = x, y, given, rows
        self.store, self.options = store, store.options

    def seed(self, sides: list[PlacedColumn]) -> int:
        return self.given.seed(self.options.rng, (side.column for side in sides))

    def terms(self, workers: Workers, sources: np.ndarray | None = None) -> Terms:
        """Each row's term of the estimate; with ``sources``, for each of those permutations."""
        cloud = self.cloud(workers).permuted(sources, workers)
        return ESTIMATORS[self.options.estimator].terms(cloud, self.options)

    def sampled_terms(self, count: int, workers: Workers) -> Terms:
        """Those of so many rows, whose neighbours are still sought among all.

        It is a systematic sample, in a pseudo-random order that the rows' values decide. So neither
        the seed nor the order of the rows changes it, and equal rows get their share of it.
        """
        keys = _keys([*(side.column for side in self.x + self.y), *self.given.columns])
        asked, steps = np.zeros(len(keys), bool), (np.arange(count) + 0.5) * len(keys) / count
        asked[keys[self.given.order].argsort(kind="stable")[steps.astype(int)]] = True
        cloud = dataclasses.replace(self.cloud(workers), workers=workers, asked=asked)
        terms = ESTIMATORS[self.options.estimator].terms(cloud, self.options)
        return terms._replace(values=terms.values[:, asked])

    def cloud(self, workers: Workers) -> PointCloud:
        return self.once("cloud", lambda: self._assembled(workers))

    def _assembled(self, workers: Workers) -> PointCloud:
        given, transform = self.given, transform_of(self.options)
        numeric = [side for side in self.x + self.y if side.column.is_numeric]
        placed = workers.worth_it_for(given.n).map(lambda side: side.coordinates(given), numeric)
        every = [*placed, *given.coordinates]
        if transform == "rank":
            numbers, unit = _narrowed(np.array(every, np.int32).reshape(len(every), given.n))
        else:
            numbers, unit = np.array(every, float).reshape(len(every), given.n), 1
        first_y = sum(side.column.is_numeric for side in self.x)
        x_codes, y_codes = (
            combine_if_any([column.clusters(given) for column in side]) for side in (self.x, self.y)
        )
        z_codes = given.strata[given.order] if given.categorical else None
        return PointCloud(
            Variable(numbers[:first_y], x_codes),
            Variable(numbers[first_y : len(numeric)], y_codes),
            Variable(numbers[len(numeric) :], z_codes),
            unit=unit,
            # Equal steps must stay equal distances after a division has rounded them.
            rounding=_TRANSFORM_ROUNDING if transform in ("standardize", "scale") else 0,
        )


def prepare(store: ColumnStore, question: Question) -> tuple[KnnPair | None, list[Note]]:
    """Return the pair, and a note on each column that ``given`` determines.

    There is no pair if x or y is constant or determined, so that the CMI is 0.
    """
    rows = store.rows(question)
    *sides, conditions = question.split(_columns(store, question, rows))
    varying = [in_content_order(c for c in side if not c.is_constant) for side in sides]
    if not all(varying):
        return None, []
    options = store.options
    given = store.of_given(conditions, rows).once(
        PlacedGiven, lambda: PlacedGiven(conditions, rows.n, options)
    )

    def placed(column: CompleteColumn) -> PlacedColumn:
        kept = store.of_column(column, conditions, rows)
        return kept.once(PlacedColumn, lambda: PlacedColumn(column, options))

    x, y = ([placed(column) for column in side] for side in varying)
    notes = [note for column in x + y if (note := column.fixed(given))]
    x, y = ([column for column in side if not column.fixed(given)] for side in (x, y))
    if not x or not y:
        return None, notes
    if is_y_permuted([c.column for c in x], [c.column for c in y]):
        x, y = y, x
    return KnnPair(x, y, given, store, rows), notes


def _columns(store: ColumnStore, question: Question, rows: Rows) -> list[CompleteColumn]:
    """The default estimate takes a column with two values as a category; the published ones not."""
    options, plain = store.options, store.complete(question.columns, rows)
    if not options.detrend or options.estimator != "msinf":
        return plain
    recoded = store.as_tested(question.columns, rows)
    if options.method == "knn" and recoded != plain:
        # This test cannot compare rows that are alone in their cluster, but can measure distances.
        codes = [column.codes for column in recoded if not column.is_numeric]
        if count_alone(codes) > _MANY_ALONE * rows.n:
            return plain
    return recoded


def _keys(columns: list[CompleteColumn]) -> np.ndarray:
    """A hash of each row, from its ranks. A level is known by the ranks of all of its rows."""
    ranks = (column.doubled_ranks().astype(np.uint64) for column in columns if column.is_numeric)
    keys = of_numbers = np.add.reduce([*map(scrambled, ranks)])
    for column in columns:
        if not column.is_numeric:
            of_levels = np.zeros(len(column.counts), np.uint64)
            np.add.at(of_levels, column.codes, of_numbers)
            keys = keys + scrambled(of_levels)[column.codes]
    return keys


def _narrowed(doubled_ranks: np.ndarray) -> tuple[np.ndarray, int]:
    """In the narrowest integers, and halved if all are even; and what a rank of 1 has become."""
    has_odd = bool(np.bitwise_or.reduce(doubled_ranks, axis=None, initial=0) & 1)
    ranks, unit = (doubled_ranks, 2) if has_odd else (doubled_ranks >> 1, 1)
    return ranks.astype(np.int16 if unit * ranks.shape[1] < _INT16_LIMIT else np.int32), unit
