"""What is left of a column, on the rows of its frame."""

from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn
from .._columns.question import Question
from .._multiscale.store import ColumnStore
from .._regression.adjusted import MAX_CLASSES


class Residuals(NamedTuple):
    values: np.ndarray  # (rows of the frame, 1 or levels); NaN where a row was dropped
    examples: list[int | None]  # a row that has each level; None for the rarest together


def residuals_of(store: ColumnStore, question: Question) -> Residuals:
    rows = store.rows(question.columns)
    kept = np.arange(store.n) if rows.mask is None else np.flatnonzero(rows.mask)
    column, *given = store.as_tested(question, rows).values()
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
        fits = store.fits(given, rows)
        values[kept] = fits.adjusted(column).in_own_terms(fits.given)
    return Residuals(values, examples)
