"""Some columns of one kind as shapes, ready to be multiplied with others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._conditioning.conditioning_set import ConditioningSet
from .._pairs.shapes import shapes_at
from .basis import Basis, Runs, features_of, plain_basis
from .lines import Lines

MAX_ORDER = 12
_COLLINEAR = 1e-3


class View(NamedTuple):
    """The rows as they are, or inside their groups, or each group as one row."""

    basis: Basis
    groups: Runs | None  # whose means are taken first
    modifiers: np.ndarray  # (modifiers, rows)


class Panel(NamedTuple):
    shapes: np.ndarray  # (columns, shapes, rows) float32, of unit variance or else 0
    orders: tuple[int, ...]
    skews: np.ndarray  # (columns, first shapes)
    is_present: np.ndarray | None  # (columns, rows) float32


def views_of(given: ConditioningSet) -> list[View]:
    nobody = np.empty((0, given.n), np.float32)
    along = np.array([values for _, values in given.modifiers] or nobody, np.float32)
    along = (along - along.mean(axis=1, keepdims=True)) / along.std(axis=1, keepdims=True)
    if given.groups is None:
        return [View(plain_basis(given), None, along)]
    features, groups = features_of(given), Runs(given.groups.codes)
    views = [View(Basis(features, groups, given.n - groups.count), None, along)]
    if not given.holds_groups:
        among = Basis(groups.means(features), Runs(np.zeros(groups.count, int)), groups.count)
        views.append(View(among, groups, nobody[:, : groups.count]))
    return views


def make_panel(columns: Sequence[Lines], bends: int, view: View) -> Panel:
    """The columns have equally many lines, and so many further shapes."""
    lines, is_present = np.array([column.values for column in columns]), None
    if view.groups is not None:
        lines, bends = view.groups.means(lines), 0
    elif any(column.is_present is not None for column in columns):
        full = np.ones(lines.shape[-1], bool)
        is_present = np.array([full if c.is_present is None else c.is_present for c in columns])
    shapes = (
        _bent(columns, view.basis.residuals(lines[:, 0]), bends, is_present) if bends else lines
    )
    rows = lines.shape[-1] if is_present is None else is_present.sum(axis=1)[:, None, None]
    if is_present is not None:
        shapes *= is_present[:, None]
        shapes -= is_present[:, None] * (shapes.sum(axis=-1, keepdims=True) / rows).astype("f4")
    shapes = view.basis.residuals(shapes)
    if is_present is not None:
        shapes *= is_present[:, None]
    shapes = _whitened(shapes, rows)
    first = shapes[:, : lines.shape[1]]
    skews = ((first * first * first).sum(axis=-1, keepdims=True) / rows)[..., 0].astype(np.float32)
    orders = (1,) * lines.shape[1] + tuple(range(2, bends + 2))
    return Panel(shapes, orders, skews, None if is_present is None else is_present.astype("f4"))


def _bent(
    columns: Sequence[Lines], lines: np.ndarray, bends: int, is_present: np.ndarray | None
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
    shapes = np.ascontiguousarray(shapes_at(places, 1 + bends).swapaxes(1, 2))
    is_tied = [column.own is not None for column in columns]
    shapes[is_tied, 0] = lines[is_tied]
    return shapes


def _whitened(shapes: np.ndarray, rows: np.ndarray | int) -> np.ndarray:
    """Each shape less what those before it explain; 0 if that is all of it."""
    grams = (shapes @ shapes.swapaxes(1, 2)).astype(float) / rows
    slack = _COLLINEAR**2 * (1 + 100 * np.trace(grams, axis1=1, axis2=2))[:, None, None]
    factors = np.linalg.cholesky(grams + slack * np.eye(grams.shape[1]))
    is_kept = np.diagonal(factors, axis1=1, axis2=2)[..., None] ** 2 > 10 * slack
    return (np.linalg.inv(factors) * is_kept).astype(np.float32) @ shapes
