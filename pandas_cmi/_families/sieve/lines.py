"""What is left of each column once ``given`` is taken out: the start of its expansion."""

from typing import NamedTuple

import numpy as np

from ..._columns.family import Family
from ..._columns.question import Question
from ..._columns.store import ColumnStore
from ..._common.errors import UntestableError
from ..._regression.adjusted import Fits, targets_of
from ..._regression.conditioning_set import ConditioningSet
from ..._regression.fit import quick_residuals

_RIDGE = 1e-3  # of a line's variance, so that columns which add up to another can be solved for


class ColumnResiduals(NamedTuple):
    """On the rows that have all of ``given``."""

    values: np.ndarray  # (targets, rows) float32, with 0 in a gap
    is_present: np.ndarray | None  # None without gaps
    own: np.ndarray | None  # a tied number's own places, of which its bends are taken


def lines_of(
    store: ColumnStore, position: int, family: Family, is_fitted: bool
) -> ColumnResiduals | None:
    """Residuals of the full regression, or else the plain targets. None if nothing varies."""
    question = Question((position,), (), family.given)
    rows, common = store.rows(question), store.rows(Question((), (), family.given))
    try:
        column, *given = store.as_tested(question.columns if is_fitted else question.x, rows)
    except UntestableError:
        return None
    if column.is_constant:
        return None
    is_present = None
    if rows.mask is not None and rows.n < common.n:
        is_present = rows.mask if common.mask is None else rows.mask[common.mask]
    places = slice(None) if is_present is None else is_present
    if is_fitted:
        fits = Fits(store, given, rows)
        trend = fits.adjusted(column).trend(fits.given)
        residuals = trend.residuals
        residuals = trend.scaled(residuals[:, 0])[:, None] if column.is_continuous else residuals
    else:
        residuals = targets_of(column)
    values = np.zeros((residuals.shape[1], common.n), np.float32)
    values[:, places] = (residuals - residuals.mean(axis=0)).T
    own = None
    if column.is_numeric and not column.is_continuous:
        own = np.full(common.n, 0.5, np.float32)
        own[places] = column.doubled_ranks() / (2 * rows.n + 2)
    return ColumnResiduals(values, is_present, own)


def given_each_other(
    lines: dict[int, ColumnResiduals], given: ConditioningSet
) -> dict[int, ColumnResiduals]:
    """Each column less its plain regression on all the others."""
    stacked = quick_residuals(np.vstack([found.values for found in lines.values()]), given)
    roots = 1 if given.weights is None else np.sqrt(given.weights)
    stacked *= roots
    stacked /= np.linalg.norm(stacked, axis=1, keepdims=True) + 1e-9
    count, n = stacked.shape
    precision = np.linalg.inv(stacked @ stacked.T + (_RIDGE + (count / n) ** 2) * np.eye(count))
    residuals, start, found = precision @ stacked, 0, {}
    for position, old in lines.items():
        own = slice(start, start := start + len(old.values))
        values = np.linalg.solve(precision[own, own], residuals[own]) * np.sqrt(n) / roots
        # Bends of a column's own values would show what it shares with all the others.
        found[position] = old._replace(values=values.astype(np.float32), own=None)
    return found
