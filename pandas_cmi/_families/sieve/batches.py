"""Some columns of one kind as expansions, ready to be multiplied with others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._multiscale.expansion import SKEW, TAILS, functions_at, tail_functions
from ..._regression.conditioning_set import ConditioningSet
from ..._regression.fit import quick_residuals
from ..._regression.ridge.effects import Effects
from .lines import ColumnResiduals

MAX_ORDER = 12
_COLLINEAR = 1e-3


class View(NamedTuple):
    """The rows as they are, or inside their groups, or each group as one row."""

    given: ConditioningSet
    inside: Effects | None  # groups whose means are taken out
    among: Effects | None  # groups whose means stand for their rows
    modifiers: np.ndarray  # (modifiers, rows)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """For any shape that has the rows last."""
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
    along = np.ascontiguousarray(given.along_modifiers.T)
    if given.groups is None:
        return [View(given, None, None, along)]
    groups = Effects(given.groups.codes)
    views = [View(given, groups, None, along)]
    if not given.holds_groups:
        views.append(View(given.among_groups, None, groups, along[:0, : given.among_groups.n]))
    return views


def make_batch(columns: Sequence[ColumnResiduals], bends: int, view: View) -> Batch:
    """The columns have equally many lines, and so many further functions."""
    lines, is_present = np.array([column.values for column in columns]), None
    if view.among is not None:
        sums = view.among.sums(lines.reshape(-1, lines.shape[-1]))
        lines, bends = (sums / view.among.information).reshape(*lines.shape[:2], -1), 0
    elif any(column.is_present is not None for column in columns):
        full = np.ones(lines.shape[-1], bool)
        is_present = np.array([full if c.is_present is None else c.is_present for c in columns])
    functions = _bent(columns, view.residuals(lines[:, 0]), bends, is_present) if bends else lines
    rows = lines.shape[-1] if is_present is None else is_present.sum(axis=1)[:, None, None]
    if is_present is not None:
        functions *= is_present[:, None]
        functions -= is_present[:, None] * (functions.sum(axis=-1, keepdims=True) / rows).astype(
            "f4"
        )
    functions = view.residuals(functions)
    if is_present is not None:
        functions *= is_present[:, None]
    if (weights := view.given.weights) is not None:
        functions = functions * np.sqrt(weights, dtype=np.float32)
    orders = (1,) * lines.shape[1] + tuple(range(2, bends + 2))
    functions[:, : len(orders)] = _whitened(functions[:, : len(orders)], rows)
    orders += (SKEW, TAILS)[: functions.shape[1] - len(orders)]
    first = functions[:, : lines.shape[1]]
    skews = ((first * first * first).sum(axis=-1, keepdims=True) / rows)[..., 0].astype(np.float32)
    if weights is not None:  # each side takes its part in what uneven weights add to a variance
        excess = np.square(functions) @ weights / np.reshape(rows, (-1, 1))
        functions /= np.sqrt(excess.clip(1e-6) / np.sqrt(np.mean(weights**2)), dtype="f4")[
            ..., None
        ]
    return Batch(functions, orders, skews, None if is_present is None else is_present.astype("f4"))


def _bent(
    columns: Sequence[ColumnResiduals], lines: np.ndarray, bends: int, is_present: np.ndarray | None
) -> np.ndarray:
    n = lines.shape[1]
    ranks = np.empty(lines.shape, np.int32)
    order = np.argsort(lines if is_present is None else np.where(is_present, lines, np.inf))
    np.put_along_axis(ranks, order, np.arange(1, n + 1), axis=1)
    counts = n if is_present is None else is_present.sum(axis=1, keepdims=True)
    places = np.minimum(ranks, counts) / (counts + 1)
    for place, column in zip(places, columns, strict=True):
        if column.own is not None:
            place[:] = column.own
    is_tied = np.array([column.own is not None for column in columns])
    parts = [functions_at(places, 1 + bends)]
    if 1 + bends == MAX_ORDER:
        parts.append(tail_functions(places) * ~is_tied[:, None, None])
    functions = np.concatenate([part.swapaxes(1, 2) for part in parts], axis=1)
    functions[is_tied, 0] = lines[is_tied]
    return functions


def _whitened(functions: np.ndarray, rows: np.ndarray | int) -> np.ndarray:
    """Each function less what those before it explain; 0 if that is all of it."""
    grams = (functions @ functions.swapaxes(1, 2)).astype(float) / rows
    slack = _COLLINEAR**2 * (1 + 100 * np.trace(grams, axis1=1, axis2=2))[:, None, None]
    factors = np.linalg.cholesky(grams + slack * np.eye(grams.shape[1]))
    is_kept = np.diagonal(factors, axis1=1, axis2=2)[..., None] ** 2 > 10 * slack
    return (np.linalg.inv(factors) * is_kept).astype(np.float32) @ functions
