"""How much each direct column matters: its share of y's variation, and the change that it makes."""

import math
from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn, shrunk
from .._columns.family import Family
from .._columns.question import Question
from .._columns.store import MIN_ROWS, ColumnStore
from .._common.blas import one_blas_thread
from .._effects.sizes.interval import Interval
from .._regression.adjusted import targets_of
from .additive import Columns, without
from .changes import changes_of
from .drivers import DriverModel, is_wide
from .shares import shares_of

_MAX_OUTCOMES = 12  # the commonest levels of y, among whose rates one is shown


class Importance(NamedTuple):
    """Values and levels are given as their codes in the store's columns."""

    n: int = 0  # the rows that have all direct columns
    share: float = math.nan
    x_from: int | None = None
    x_to: int | None = None
    outcome: int | None = None
    mean_from: float = math.nan
    change: Interval = Interval()


@one_blas_thread()
def importances(
    store: ColumnStore, family: Family, direct: Columns, confidence: float
) -> dict[int, Importance]:
    """Fit y's normal scores or indicators for the shares, and its own units for the changes."""
    rows = store.rows(Question(direct, family.ys, family.given))
    if not direct or rows.n < MIN_ROWS:
        return {}
    [y] = store.complete(family.ys, rows)
    if y.is_constant or all(column.is_constant for column in store.complete(direct, rows)):
        return {}
    model = DriverModel(store, rows, direct, family.given)
    fit = model.fit(targets_of(y, model.weights).T)
    dependence = model.dependence(fit.terms)
    shares = shares_of(model, fit, dependence)
    if not y.is_finite:
        return {position: Importance(rows.n, share) for position, share in shares.items()}

    examples, values, unit = _outcomes(y)
    if y.is_numeric and len(y.counts) > 2:
        fit = model.fit(values / values.std())
        dependence = model.dependence(fit.terms)

    changes = changes_of(model, values, fit, dependence, confidence)
    columns = dict(zip(direct, store.complete(direct, rows), strict=True))
    widest = max(direct, key=lambda p: (is_wide(columns[p]), len(columns[p].counts)))
    if is_wide(columns[widest]) and len(model.indices) > 1:
        # Shrunk effects of many small levels would leave a part of them to the other columns.
        model = DriverModel(store, rows, without(direct, widest), (*family.given, widest))
        fit = model.fit(values / values.std())
        changes |= changes_of(model, values, fit, model.dependence(fit.terms), confidence)

    def code(position: int, row: int) -> int:
        return int(store.columns[position].codes[rows.positions[row]])

    by_column = {}
    for position, own in changes.items():
        # A linear fit may leave the range of y, as a rate may leave 0 to 1.
        low, high = values[own.outcome].min(), values[own.outcome].max()
        start = np.clip(own.mean_from, low, high)
        value = np.clip(own.mean_from + own.change.value, low, high) - start
        limits = np.add(own.change, value - own.change.value).clip(low - high, high - low)
        by_column[position] = Importance(
            rows.n,
            shares[position],
            code(position, own.rows[0]),
            code(position, own.rows[1]),
            code(family.ys[0], examples[own.outcome]) if examples else None,
            unit * start,
            Interval(*(unit * limits)),
        )
    return by_column


def _outcomes(y: CompleteColumn) -> tuple[list[int], np.ndarray, float]:
    """Return a row at each level whose rate is wanted, the (outcomes, rows), and their unit."""
    if y.values is not None:
        values = shrunk(y.values)
        return [], values[None], float(np.ptp(y.values) / np.ptp(values))
    levels = np.argsort(-y.counts, kind="stable")[:_MAX_OUTCOMES]
    if len(levels) == 2:  # as in `means`, only the later one
        levels = y.codes[y.as_numeric().codes.argmax(), None]
    examples = y.one_for_each(np.arange(len(y.codes)))[levels]
    return examples.tolist(), 1.0 * (y.codes == levels[:, None]), 1.0
