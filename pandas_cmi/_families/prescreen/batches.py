"""Some columns of one kind as expansions, ready to be multiplied with others."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._multiscale.expansion import SKEW, functions_at, whitening
from ..._regression.conditioning_set import ConditioningSet
from ..._regression.regress import quick_residuals
from ..._regression.ridge.effects import Effects
from .residualised import ColumnResiduals


class View(NamedTuple):
    """The rows as they are, or inside their groups, or each group as one row."""

    given: ConditioningSet
    inside: Effects | None  # groups whose means are taken out
    among: Effects | None  # groups whose means stand for their rows
    modifiers: np.ndarray  # (modifiers, rows)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Take ``given`` and any groups out of values of any shape that has the rows last."""
        residuals = quick_residuals(values.reshape(-1, values.shape[-1]), self.given)
        residuals = (
            residuals if self.inside is None else residuals - self.inside.fitted(residuals, 0)
        )
        return residuals.astype(np.float32).reshape(values.shape)


class Batch(NamedTuple):
    functions: np.ndarray  # (columns, functions, rows) float32, of unit variance or else 0
    orders: tuple[int, ...]
    skews: np.ndarray  # (columns, first functions)
    is_present: np.ndarray | None  # (columns, rows) float32


def views_of(given: ConditioningSet) -> list[View]:
    along = np.ascontiguousarray(given.modifiers.values.T)
    if given.groups is None:
        return [View(given, None, None, along)]
    groups = Effects(given.groups.codes)
    views = [View(given, groups, None, along)]
    if not given.holds_groups:
        views.append(View(given.among_groups, None, groups, along[:0, : given.among_groups.n]))
    return views


def make_batch(columns: Sequence[ColumnResiduals], orders: tuple[int, ...], view: View) -> Batch:
    """The columns have equally many targets, and ``orders`` are those of all their functions."""
    residualised, is_present = np.array([column.values for column in columns]), None
    if view.among is not None:  # a group's mean has only its linear terms
        sums = view.among.sums(residualised.reshape(-1, residualised.shape[-1]))
        residualised = (sums / view.among.information).reshape(*residualised.shape[:2], -1)
        orders = orders[: residualised.shape[1]]
    elif any(column.is_present is not None for column in columns):
        full = np.ones(residualised.shape[-1], bool)
        is_present = np.array([full if c.is_present is None else c.is_present for c in columns])
    functions, rows = residualised, np.array(residualised.shape[-1])
    if orders[-1] > 1:
        functions = _expanded(columns, view.residuals(residualised[:, 0]), orders, is_present)
    if is_present is None:
        functions = view.residuals(functions)
    else:  # a missing value counts as the mean, and then as nothing
        present, rows = is_present[:, None], is_present.sum(axis=1)[:, None, None]
        means = np.sum(functions, axis=-1, keepdims=True, where=present) / rows
        functions = view.residuals((functions - means.astype(np.float32)) * present) * present
    if (weights := view.given.weights) is not None:
        functions = functions * np.sqrt(weights, dtype=np.float32)
    mixed = functions[:, : bisect.bisect_left(orders, SKEW)]
    covariances = (mixed @ mixed.swapaxes(1, 2)).astype(float) / rows
    mixed[:] = np.array([whitening(own)[0] for own in covariances]) @ mixed
    first = functions[:, : residualised.shape[1]]
    skews = ((first * first * first).sum(axis=-1, keepdims=True) / rows)[..., 0].astype(np.float32)
    if weights is not None:  # each side takes its part in what uneven weights add to a variance
        excess = np.square(functions) @ weights / rows.reshape(-1, 1) / np.sqrt(np.mean(weights**2))
        functions /= np.sqrt(excess.clip(1e-6), dtype=np.float32)[..., None]
    return Batch(functions, orders, skews, None if is_present is None else is_present.astype("f4"))


def _expanded(
    columns: Sequence[ColumnResiduals],
    residualised: np.ndarray,
    orders: tuple[int, ...],
    is_present: np.ndarray | None,
) -> np.ndarray:
    """Expand numeric columns' residuals, (columns, rows), into (columns, functions, rows)."""
    n = residualised.shape[1]
    ranks = np.empty(residualised.shape, np.int32)
    order = np.argsort(
        residualised if is_present is None else np.where(is_present, residualised, np.inf)
    )
    np.put_along_axis(ranks, order, np.arange(1, n + 1), axis=1)
    counts = n if is_present is None else is_present.sum(axis=1, keepdims=True)
    scaled_ranks = np.minimum(ranks, counts) / (counts + 1)
    is_tied = np.array([column.scaled_ranks is not None for column in columns])
    for i in np.flatnonzero(is_tied).tolist():
        scaled_ranks[i] = columns[i].scaled_ranks
    functions = np.ascontiguousarray(functions_at(scaled_ranks, orders).swapaxes(1, 2))
    functions[is_tied, 0] = residualised[is_tied]
    functions[is_tied, bisect.bisect_left(orders, SKEW) :] = 0
    for own, column in zip(functions, columns, strict=True):
        if column.squares is not None:
            own[1] = column.squares  # order 2
    return functions
