"""A question made ready: both sides, with their fits on ``given``."""

import functools
import weakref
from collections.abc import Callable

from .._columns.column import CompleteColumn
from .._columns.given import in_content_order, is_y_permuted
from .._columns.question import Question
from .._columns.store import ColumnStore, Rows
from .._common.cache import Keeps, lazy
from .._common.notes import Note
from .._common.workers import Workers
from .._regression.adjusted import AdjustedColumn, Fits
from .._regression.conditioning_set import ConditioningSet
from .._regression.trend import Trend

Side = list[AdjustedColumn]  # x or y: one column, or several as a joint variable


class Pair(Keeps):
    """x is the side that is permuted, whichever the user named first."""

    def __init__(
        self, x: Side, y: Side, given: ConditioningSet, store: ColumnStore, rows: Rows
    ) -> None:
        super().__init__()
        self.as_asked = x, y
        self.is_swapped = is_y_permuted([c.column for c in x], [c.column for c in y])
        self.x, self.y = self.sides = (y, x) if self.is_swapped else (x, y)
        self.given, self.rows, self.options = given, rows, store.options
        self.store: ColumnStore = weakref.proxy(store)  # which keeps this pair

    @property
    def columns(self) -> list[CompleteColumn]:
        return [side.column for side in self.x + self.y]

    @lazy
    def seed(self) -> int:
        return self.given.seed(self.options.rng, self.columns)

    def fit(self, workers: Workers) -> None:
        """Make the `trends` side by side, where a thread for each is worth it."""
        self.for_each_column(lambda column: column.trend(self.given), workers)

    def trends(self, side: Side | None = None) -> list[Trend]:
        """The fit of each column of a side, or of both."""
        return [column.trend(self.given) for column in side or self.x + self.y]

    def for_each_column(self, work: Callable[[AdjustedColumn], object], workers: Workers) -> None:
        workers.worth_it_for(self.given.n).run(work, self.x + self.y)


def prepare(store: ColumnStore, question: Question) -> tuple[Pair | None, list[Note]]:
    """There is no pair if x or y has nothing to tell, so that the CMI is 0."""
    rows = store.rows(question)
    make = functools.partial(_prepared, store, question, rows)
    pair, notes = store.recent_pair(("multiscale", question), rows, make)
    return pair, list(notes)


def _prepared(store: ColumnStore, question: Question, rows: Rows) -> tuple[Pair | None, list[Note]]:
    columns = store.as_tested(question.columns, rows)
    notes = store.notes_on(question, columns)
    *sides, conditions = question.split(columns)
    varying = [in_content_order(c for c in side if not c.is_constant) for side in sides]
    if not all(varying):
        return None, notes
    fits = Fits(store, conditions, rows)
    x, y = ([fits.adjusted(column) for column in side] for side in varying)
    notes += filter(None, (column.fixed(fits.given) for column in x + y))
    x, y = ([column for column in side if not column.fixed(fits.given)] for side in (x, y))
    return (Pair(x, y, fits.given, store, rows) if x and y else None), notes
