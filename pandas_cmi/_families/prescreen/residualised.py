"""What is left of each column once ``given`` is taken out: the start of its expansion."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._columns.family import Family
from ..._columns.question import Question
from ..._columns.store import ColumnStore
from ..._common.errors import UntestableError
from ..._regression.adjusted import Fits, targets_of
from ..._regression.conditioning_set import ConditioningSet
from ..._regression.regress import quick_residuals

# Of a linear term's variance, so that columns which add up to another can be solved for.
_RIDGE = 1e-3
_FAR = 2.5  # standard deviations, past which a square stops growing


class ColumnResiduals(NamedTuple):
    """What is left of one column, on the rows that have all of ``given``."""

    values: np.ndarray  # (targets, rows) float32, with 0 where missing
    is_present: np.ndarray | None  # None without missing values
    # A tied numeric column's own scaled ranks, of which its nonlinear terms are taken.
    scaled_ranks: np.ndarray | None
    squares: np.ndarray | None = None  # of the values, less what the other columns predict of them


def column_residuals(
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
    indices = slice(None) if is_present is None else is_present
    if is_fitted:
        fit = Fits(store, given, rows).of(column).fit
        residuals = fit.residuals
        residuals = fit.studentised(residuals[:, 0])[:, None] if column.is_continuous else residuals
    else:
        residuals = targets_of(column)
    values = np.zeros((residuals.shape[1], common.n), np.float32)
    values[:, indices] = (residuals - residuals.mean(axis=0)).T
    own = None
    if column.is_numeric and not column.is_continuous:
        own = np.full(common.n, 0.5, np.float32)
        own[indices] = column.doubled_ranks() / (2 * rows.n + 2)
    return ColumnResiduals(values, is_present, own)


def given_each_other(
    residualised: dict[int, ColumnResiduals], given: ConditioningSet
) -> dict[int, ColumnResiduals]:
    """Each column less its plain regression on all the others; and then the same of its squares.

    Without the latter, a scale that all columns share would seem to link every pair.
    """
    values = _less_the_others([column.values for column in residualised.values()], given)
    squares = [np.minimum(np.square(own[:1] / (own[0].std() + 1e-9)), _FAR**2) for own in values]
    squares = _less_the_others(squares, given)
    # Nonlinear terms of a column's own values would show what it shares with all the others.
    return {
        position: ColumnResiduals(values[i], column.is_present, None, squares[i][0])
        for i, (position, column) in enumerate(residualised.items())
    }


def _less_the_others(blocks: list[np.ndarray], given: ConditioningSet) -> list[np.ndarray]:
    """Return each (targets, rows) block's residuals on all other blocks.

    With the precision matrix P, those of block b are inv(P[b, b]) (P X)[b]. Two blocks' residuals
    correlate as much as the blocks do given the rest, but for the sign.
    """
    stacked = quick_residuals(np.vstack(blocks), given)
    roots = 1 if given.weights is None else np.sqrt(given.weights)
    stacked *= roots
    stacked /= np.linalg.norm(stacked, axis=1, keepdims=True) + 1e-9
    count, n = stacked.shape
    precision = np.linalg.inv(stacked @ stacked.T + (_RIDGE + (count / n) ** 2) * np.eye(count))
    residuals = precision @ stacked * np.sqrt(n) / roots
    edges = itertools.pairwise([0, *itertools.accumulate(map(len, blocks))])
    return [
        np.linalg.solve(precision[own, own], residuals[own]).astype(np.float32)
        for own in itertools.starmap(slice, edges)
    ]
