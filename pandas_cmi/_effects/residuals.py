"""What is left of a column, on the rows of its frame."""

from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._regression.adjusted import MAX_CLASSES, Fits, targets_of
from .._regression.conditioning_set import ConditioningSet
from .._regression.regress import fit_targets


class Residuals(NamedTuple):
    values: np.ndarray  # (rows of the frame, 1 or levels); NaN where a row was dropped
    examples: list[int | None]  # a row that has each level; None for the rarest together


def residuals_of(store: ColumnStore, question: Question) -> Residuals:
    """Regress the question's one x on ``given``, and put the residuals on the frame's rows."""
    rows = store.rows(question)
    kept = rows.positions
    column, *given = store.as_tested(question.columns, rows)
    examples: list[int | None] = []
    if not column.is_numeric:
        by_size = np.argsort(-column.counts, kind="stable")
        examples += [int(kept[np.argmax(column.codes == code)]) for code in by_size[:MAX_CLASSES]]
        if len(by_size) > MAX_CLASSES:
            examples[-1] = None
        classes = np.minimum(by_size.argsort(), MAX_CLASSES - 1).astype(np.int32)
        column = CompleteColumn(column.name, classes[column.codes], None)
    values = np.full((store.n, max(1, len(examples))), np.nan)
    values[kept] = 0
    if not column.is_constant:
        values[kept] = _in_own_terms(column, Fits(store, given, rows).given)
    return Residuals(values, examples)


def _in_own_terms(column: CompleteColumn, given: ConditioningSet) -> np.ndarray:
    """Return the residuals of normal scores, or of each level's indicator: (rows, columns).

    No linear term is taken out first, as for a test, or the scores would be another column's.
    """
    residuals = fit_targets(targets_of(column, given.weights), given).residuals
    if column.is_continuous:
        return residuals
    if column.is_numeric:
        return residuals * column.normal_scores(given.weights).std()
    by_size = np.argsort(-column.counts, kind="stable")
    shares = column.counts[by_size[:-1]] / len(residuals)
    residuals = residuals * np.sqrt(shares * (1 - shares))
    return np.column_stack([residuals, -residuals.sum(axis=1)])[:, by_size.argsort()]
