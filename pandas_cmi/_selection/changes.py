"""What y gains between two values of a direct column, with all others as they are.

The adjusted mean at a value is the mean prediction with every row set to that value. It is linear
in y, so each row's influence on a change is known, and the design turns that into its error.

References
----------
Graubard and Korn (1999), "Predictive margins with survey data".
Nychka (1988), "Bayesian confidence intervals for smoothing splines".
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._columns.column import CompleteColumn
from .._effects.sizes.interval import Interval
from .._regression.regress import UNDERSMOOTHING
from .._regression.ridge.inputs import Inputs
from .._regression.ridge.smoother import Smoother
from .._regression.ridge.solution import Solution
from .drivers import DriverModel

_AVERAGED_ROWS = 600  # over which the other columns are averaged; the interval counts their error
_MIN_ROWS, _MIN_SHARE, _MAX_LEVELS = 10, 0.02, 30  # a level with less is rare
_IN_THE_TAILS = 0.15  # usual values that span less of a curve's range would hide its effect
_NEARLY_FREE = 0.3  # rows: the most penalty on a linear term, whose shrinkage would be a bias


class Change(NamedTuple):
    rows: tuple[int, int]  # among the model's: one with x at the first value, and one at the second
    outcome: int  # which of the fit's targets
    mean_from: float
    change: Interval


def changes_of(
    model: DriverModel, y: np.ndarray, best: Solution, dependence: np.ndarray, confidence: float
) -> dict[int, Change]:
    """Return each direct column's change. y is (outcomes, rows), and ``best`` has its terms."""
    targets = model.targets(y)
    smooth, fit = Solution(best.smoother, [], targets), Solution(_undersmoothed(best), [], targets)
    means, changes = np.average(y, axis=1, weights=model.weights), {}
    for position, i in model.indices.items():
        column = model.basis.columns[i]
        codes, is_usual = _values_to_compare(column, model.units.weights)
        # Evenly along x, so that its own terms have their mean among these rows.
        rows = np.argsort(column.codes, kind="stable")
        count = min(len(rows), _AVERAGED_ROWS)
        cumulated = np.cumsum(model.units.weights[rows])
        rows = rows[np.searchsorted(cumulated, (np.arange(count) + 0.5) * cumulated[-1] / count)]
        is_moved = dependence[:, i] > 1e-9
        is_moved[0] = False  # the constant
        observed, *moved = _features_at(best, is_moved, i, [None, *codes], rows)
        used = is_moved[best.model.owners]
        # The smoother fit picks the values, lest they be picked for their noise.
        curves = smooth.coefficients[:, used] @ np.array([f.mean(axis=1) for f in moved]).T
        if np.ptp(curves[:, is_usual], axis=1).max() > _IN_THE_TAILS * np.ptp(curves, axis=1).max():
            codes, curves = codes[is_usual], curves[:, is_usual]
            moved = list(itertools.compress(moved, is_usual))
        outcome = int(np.ptp(curves, axis=1).round(12).argmax())
        ends = [int(curves[outcome].argmin()), int(curves[outcome].argmax())]
        if column.is_numeric or len(column.counts) == 2 or ends[0] == ends[1]:
            ends = sorted(ends) if ends[0] != ends[1] else [0, len(codes) - 1]
        first, second = (moved[end] for end in ends)
        start = means[outcome] + fit.coefficients[outcome, used] @ (first - observed).mean(axis=1)
        value, error, dof = _estimate(model, fit, outcome, used, second - first)
        # The largest of several differences that are about as large must be surer. They overlap,
        # so they count by the root of their number, which is empirical.
        differences = curves[outcome, :, None] - curves[outcome]
        rivals = int(np.sum(differences[differences > 0] > differences.max() - error))
        tail = (1 - confidence) / 2 / math.sqrt(max(1, rivals))
        margin = error * special.stdtrit(max(dof, 1), 1 - tail)
        change = Interval(value, value - margin, value + margin)
        examples = column.one_for_each(np.arange(len(column.codes)))[codes[ends]]
        changes[position] = Change((examples[0], examples[1]), outcome, float(start), change)
    return changes


def _undersmoothed(fit: Solution) -> Smoother:
    smoother = fit.smoother.undersmoothed(*UNDERSMOOTHING)
    terms = smoother.penalties.terms
    is_linear = [term.family in ("linear", "levels") for term in fit.model.terms]
    terms = np.where(is_linear, np.minimum(terms, _NEARLY_FREE), terms)
    return Smoother(fit.model, smoother.penalties._replace(terms=terms))


def _values_to_compare(
    column: CompleteColumn, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the codes of some values in their order, and which of them are usual.

    The usual ones are the levels that are not rare, or the deciles. The others are rarer levels, or
    the median of either tail.
    """
    if not column.is_numeric:
        by_size = np.argsort(-column.counts, kind="stable")
        limits = _MIN_ROWS, max(_MIN_ROWS, _MIN_SHARE * len(weights))
        count, common = (np.clip(np.sum(column.counts >= m), 2, _MAX_LEVELS) for m in limits)
        order = column.one_for_each(column.as_numeric().codes)[by_size[:count]].argsort()
        return by_size[order], order < common
    mass = np.bincount(column.codes, weights)

    def quantiles(first: int, last: int, shares: np.ndarray) -> np.ndarray:
        cumulated = mass[first:last].cumsum()
        return first + np.unique(np.searchsorted(cumulated, shares * cumulated[-1:] - 1e-9))

    deciles, half = quantiles(0, len(mass), np.arange(1, 10) / 10), np.array([0.5])
    below, above = quantiles(0, deciles[0], half), quantiles(deciles[-1] + 1, len(mass), half)
    codes = np.concatenate([below, deciles, above])
    return codes, np.isin(codes, deciles)


def _features_at(
    fit: Solution, is_used: np.ndarray, i: int, codes: list[int | None], rows: np.ndarray
) -> list[np.ndarray]:
    """Return some terms' (features, rows), with column i set to each code; None leaves it."""
    columns = fit.basis.columns
    values = [np.tile(column.codes[rows], len(codes)) for column in columns]
    own = columns[i].codes[rows]
    values[i] = np.concatenate([own if code is None else 0 * own + code for code in codes])
    inputs = Inputs.of_codes(columns, values)
    terms = (term for term, used in zip(fit.model.terms, is_used, strict=True) if used)
    features = np.vstack([np.empty((0, inputs.n)), *(term.features(inputs) for term in terms)])
    return np.split(features, len(codes), axis=1)


def _estimate(
    model: DriverModel,
    fit: Solution,
    outcome: int,
    used: np.ndarray,
    differences: np.ndarray,
) -> tuple[float, float, float]:
    """Return the mean of ``coefficients @ differences``, its standard error, and that one's dof.

    ``differences`` are (``used`` features, rows). The variance has three parts: the noise of y, the
    bias of the penalties, and the rows that are averaged over.
    """
    smoother, residuals = fit.smoother, fit.residuals[outcome]
    contrast, no_levels = (
        np.zeros((1, len(used))),
        np.zeros((1, len(smoother.absorbed.information))),
    )
    contrast[0, used] = differences.mean(axis=1)
    influence, n = smoother.transposed(contrast, no_levels)[0], len(residuals)
    units = model.units.on(np.arange(model.rows.n)[model.basis.rows])
    error, dof = units.mean_error(n * influence * residuals, influence**2 + 1e-300)
    inflation = n / max(1, n - smoother.dof.sum() - smoother.absorbed_dof)
    noise = inflation * (residuals @ residuals) / model.basis.n
    squared_bias = noise * smoother.ridge @ smoother.solved(contrast, no_levels)[0] ** 2
    effects = fit.coefficients[outcome, used] @ differences
    variance = inflation * error**2 + squared_bias + effects.var() / min(len(effects), units.size)
    return float(effects.mean()), math.sqrt(variance), dof
