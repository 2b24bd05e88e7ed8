"""Columns that ``given`` fixes, whose residuals would be nothing but misfit."""

import numpy as np

from ..._common.notes import Kind, Note
from ..column import CompleteColumn, median, standardized

_ROUNDING = 1e-9  # of a column's typical deviation
# Twice the step leaves a smooth curve four times as far from a chord, and noise no farther.
_SMOOTH_GROWTH = 2.0
_LINEAR = 0.9999  # a correlation that only rounding keeps from 1


def fixed_by(column: CompleteColumn, given: list[CompleteColumn], sees_ranks: bool) -> Note | None:
    """A note if the ``given`` numbers seem to leave nothing of a column, or of its ranks.

    Only the typical row is looked at, so a fit must confirm it.
    """
    if not given or not column.is_continuous:
        return None
    if _is_function_of(column, given):
        return Kind.DETERMINED(name=column.name)
    if sees_ranks and (twin := _shares_ranks_with(column, given)):
        kind = Kind.MULTIPLE if _is_multiple_of(column, twin) else Kind.SAME_RANKS
        return kind(name=column.name, other=twin.name)
    return None


def _is_multiple_of(column: CompleteColumn, other: CompleteColumn) -> bool:
    """Whether it is nearly linear in the other, with a slope that subtracting would not undo."""
    if not (column.is_finite and other.is_finite):
        return False
    x, y = (c.transformed("none") for c in (other, column))
    is_linear = abs(standardized(x) @ standardized(y)) / len(x) > _LINEAR
    return bool(is_linear and not np.isclose(np.ptp(x), np.ptp(y), rtol=0.01, atol=0))


def _shares_ranks_with(
    column: CompleteColumn, others: list[CompleteColumn]
) -> CompleteColumn | None:
    """The first of ``others`` that puts the rows in the same order, or in the opposite one."""
    for other in others:
        if not np.ptp(column.codes - other.codes) or not np.ptp(column.codes + other.codes):
            return other
    return None


def _is_function_of(column: CompleteColumn, others: list[CompleteColumn]) -> bool:
    """Whether the column is a monotone curve of one other, or linear in all, like a total."""
    twin = _shares_ranks_with(column, others)
    if not all(c.is_finite for c in [column, *others]):
        return twin is not None
    target, *inputs = (standardized(c.transformed("none")) for c in [column, *others])
    features = np.column_stack([np.ones(len(target)), *inputs])
    if len(target) <= 2 * features.shape[1]:
        return twin is not None
    residuals = target - features @ np.linalg.lstsq(features, target, rcond=None)[0]
    if median(np.abs(residuals)) <= _ROUNDING * median(np.abs(target - median(target))):
        return True
    return twin is not None and _is_smooth(target, inputs[others.index(twin)])


def _is_smooth(values: np.ndarray, along: np.ndarray) -> bool:
    """Say whether values lie on a smooth curve: twice the step puts them further from a chord."""
    along, rows = np.unique(along, return_index=True)
    values = values[rows]

    def distance_from_chords(step: int) -> float:
        first, middle, last = slice(-2 * step), slice(step, -step), slice(2 * step, None)
        share = (along[middle] - along[first]) / (along[last] - along[first])
        chord = values[first] + share * (values[last] - values[first])
        return float(np.median(np.abs(values[middle] - chord)))

    if len(along) < 8:
        return True
    near = distance_from_chords(1)
    return near < 1e-14 or distance_from_chords(2) > _SMOOTH_GROWTH * near
