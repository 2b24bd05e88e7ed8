"""Step 1: keep a question's complete rows, and regress x and y on ``given``."""

from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn
from .._columns.given import in_content_order, is_y_permuted
from .._columns.question import Question
from .._columns.store import ColumnStore, Rows, Structure
from .._common.notes import Note
from .._common.options import Options
from .._common.workers import Workers
from .._regression.adjusted import Fits, FittedColumn
from .._regression.conditioning_set import ConditioningSet
from .._regression.fit import Fit
from .covariate_outliers import covariate_outliers

Side = list[FittedColumn]  # x or y: one column, or several as a joint variable


class Pair(NamedTuple):
    """Both sides with their fits. x is the side that is permuted, whichever was named first."""

    x: Side
    y: Side
    is_swapped: bool  # x is what the user named y
    given: ConditioningSet
    is_outlier: np.ndarray  # (rows,): outliers in `given`, which take no part
    seed: int
    rows: Rows
    options: Options
    structure: Structure

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.x, self.y

    @property
    def as_asked(self) -> tuple[Side, Side]:
        return (self.y, self.x) if self.is_swapped else (self.x, self.y)

    @property
    def columns(self) -> list[CompleteColumn]:
        return [fitted.column for fitted in self.x + self.y]

    @property
    def names(self) -> str:
        """Both sides as a note names them: sorted, but with a selection's target last."""
        names = sorted(column.name for column in self.columns)
        return " and ".join(sorted(names, key=self.structure.target.__contains__))

    def fits(self, side: Side | None = None) -> list[Fit]:
        """Return the fit of each column of a side, or of both."""
        return [fitted.fit for fitted in side or self.x + self.y]


def fit_pair(
    store: ColumnStore, question: Question, workers: Workers
) -> tuple[Pair | None, list[Note]]:
    """Return the pair, and a note on each column that ``given`` determines.

    There is no pair if x or y is constant or determined, so that the CMI is 0.
    """
    rows, options = store.rows(question), store.options
    *sides, conditions = question.split(store.as_tested(question.columns, rows))
    x_columns, y_columns = (in_content_order(c for c in s if not c.is_constant) for s in sides)
    if not x_columns or not y_columns:
        return None, []

    fits = Fits(store, conditions, rows)
    fitted = list(workers.worth_it_for(rows.n).map(fits.of, x_columns + y_columns))
    notes = [column.determined for column in fitted if column.determined]
    x = [column for column in fitted[: len(x_columns)] if not column.determined]
    y = [column for column in fitted[len(x_columns) :] if not column.determined]
    if not x or not y:
        return None, notes

    is_swapped = is_y_permuted([c.column for c in x], [c.column for c in y])
    x, y = (y, x) if is_swapped else (x, y)
    given = fits.given
    is_outlier = covariate_outliers(x, y, given, options.k_perm)
    seed = given.seed(options.rng, (c.column for c in x + y))
    return Pair(x, y, is_swapped, given, is_outlier, seed, rows, options, store.structure), notes
