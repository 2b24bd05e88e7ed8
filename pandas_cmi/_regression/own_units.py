"""The scale on which a numeric column is fitted: its normal scores, or its own units.

A link that is linear in the user's units, as that of cases to a county's population,
is a hard curve in normal scores, and its tail stays in the residuals. But any function of ``given``
may be taken from x without changing its CMI with y. So a linear term in own units is taken out
first, if that is likelier. As in Box and Cox's choice, the likelihood counts the change of
variables.

References
----------
Box and Cox (1964), "An analysis of transformations".
Huber (1973), "Robust regression: asymptotics, conjectures and Monte Carlo".
Vasicek (1976), "A test for normality based on sample entropy".
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._columns.column import CompleteColumn, from_numbers, median, shrunk, standardized
from .._common.blas import one_blas_thread
from .._common.codes import scrambled
from .conditioning_set import ConditioningSet
from .regress import fit_targets, quick_residuals
from .ridge.algebra import inverse_root
from .ridge.effects import Effects
from .ridge.inputs import winsorised

# Median sizes of a residual, past which a row's pull on the linear term stops growing.
_OUTLYING = 15.0
_STEPS = 8
# Nats by which the linear term must be likelier: so many for each row, and what chance gives in
# all.
_CLEARLY, _BY_CHANCE = 0.01, 6.0
_CLEARLY_SMALLER = 0.03  # the share by which a log fit must shrink the residuals
_SMALL_AMOUNT = 0.01  # a quantile, of which half is added, since 0 has no logarithm
_ROWS_FOR_A_SLOPE, _ROWS_FOR_AN_INTERCEPT = 5, 50


class Response(NamedTuple):
    """What stands for a column in its fit: the column, or the column minus its linear part."""

    column: CompleteColumn
    variance_share: float = 1.0  # its variance over the whole column's, by their entropy powers


@one_blas_thread()
def likelier_response(column: CompleteColumn, given: ConditioningSet) -> Response:
    """Take a linear term from a continuous column, if that makes its values clearly likelier.

    The normal scores of either go on to the fit. Its log likelihood, in the column's own units, is
    minus the entropy of what was scored, and minus the logarithm of the residuals' deviation.
    """
    if not given.numeric or not column.is_continuous or not column.is_finite:
        return Response(column)
    values = _without_ties(column, given)
    linear_part = _huber_linear_part(values, given)
    if not linear_part.any():
        return Response(column)
    whole, rest = from_numbers(column.name, values), from_numbers(column.name, values - linear_part)
    if not rest.is_continuous:
        return Response(column)
    scores = np.array([rival.normal_scores(given.weights) for rival in (whole, rest)])
    of_whole, of_rest = quick_residuals(scores, given).std(axis=1) + 1e-12
    log_scale = _entropy(rest) - _entropy(whole)
    if log_scale + math.log(of_rest / of_whole) < -_CLEARLY - _BY_CHANCE / given.n:
        return Response(rest, math.exp(2 * log_scale))
    return Response(column)


class _Unranked(CompleteColumn):
    """A number that is fitted as it is: its standardised values stand for its normal scores."""

    def normal_scores(self, weights: np.ndarray | None = None) -> np.ndarray:
        return standardized(self.transformed("none"))


@one_blas_thread()
def unranked_if_likelier(response: Response, given: ConditioningSet) -> Response:
    """Fit a continuous response in its own units, if that makes its values likelier.

    Causes that add up in those units interact in normal scores, where a proxy of their sum then
    seems to add to them. The likelihoods are those of `likelier_response`.
    """
    ranked = response.column
    if len(given.columns) < 2 or not ranked.is_continuous or not ranked.is_finite:
        return response
    unranked = _Unranked(ranked.name, ranked.codes, ranked.values)
    targets = np.array([ranked.normal_scores(given.weights), unranked.normal_scores()])
    of_ranked, of_unranked = quick_residuals(targets, given).std(axis=1) + 1e-12
    # The log of its deviation, over that of a normal column with the same entropy.
    log_scale = _entropy(from_numbers("", targets[0])) - _entropy(from_numbers("", targets[1]))
    if log_scale + math.log(of_unranked / of_ranked) < 0:
        return Response(unranked, response.variance_share * math.exp(2 * log_scale))
    return response


@one_blas_thread()
def likely_linear_part(
    values: np.ndarray, given: ConditioningSet, adjusted_for: np.ndarray | None = None
) -> np.ndarray:
    """Return the linear part of values in their own units, or 0 if the fit is better without it.

    The linear term is fitted ``adjusted_for`` some further (features, rows), but does not include
    them.
    """
    linear_part = (
        _huber_linear_part(values, given, adjusted_for) if given.numeric else np.zeros(len(values))
    )
    return (
        linear_part
        if linear_part.any() and _gain(values, values - linear_part, given) > 0
        else np.zeros(len(values))
    )


class LogFit(NamedTuple):
    fitted: np.ndarray  # (rows,), in own units
    leverage: np.ndarray


@one_blas_thread()
def multiplicative_fit(
    values: np.ndarray, given: ConditioningSet, linear_part: np.ndarray
) -> LogFit | None:
    """Fit the logarithm of an amount or a count, if that clearly beats its ``linear_part``.

    Effects that multiply are a plain sum there, while in own units each modifies all the others.
    So is a size that is given as its logarithm. A common factor restores the total.
    """
    if not given.numeric or values.min() < 0 < values.max() or not np.ptp(values):
        return None
    if _ROWS_FOR_AN_INTERCEPT * (given.basis().all_absorbed.codes.max() + 1) > given.n:
        return None  # the slope is then that of a regression with fixed effects
    sizes = np.abs(values)
    logs = np.log(sizes + np.quantile(sizes[sizes > 0], _SMALL_AMOUNT) / 2)

    def retransformed(residuals: np.ndarray) -> np.ndarray:
        fitted = np.exp(np.minimum(logs - residuals, logs.max()))
        return fitted * values.sum() / fitted.sum()

    first = retransformed(quick_residuals(logs[None], given)[0])
    if _gain(values - linear_part, values - first, given) < _CLEARLY_SMALLER:
        return None
    fit = fit_targets(standardized(logs)[:, None], given)
    return LogFit(retransformed(logs.std() * fit.residuals[:, 0]), fit.leverage)


def _gain(old: np.ndarray, new: np.ndarray, given: ConditioningSet) -> float:
    """The mean logarithm of the factor by which the first fit's residuals have shrunk."""
    left = np.abs(quick_residuals(np.array([old, new]), given))
    # One row's error is the same in both, and must not drown all the others.
    before, after = np.log(left + left.min(axis=0).mean() + 1e-300).mean(axis=1)
    return float(before - after)


def linear_leverage(given: ConditioningSet) -> np.ndarray:
    """Return the leverage of a linear fit on the numeric given columns' own units: (rows,)."""

    def find() -> np.ndarray:
        slopes = np.array([feature for number in given.numeric for feature in _own_units(number)])
        slopes -= slopes.mean(axis=1, keepdims=True)
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        root = inverse_root(np.dot(slopes, slopes.T) + 1e-9 * np.eye(len(slopes)))
        return np.square(np.dot(root, slopes)).sum(axis=0)

    return given.once("line's leverage", find)


def _huber_linear_part(
    values: np.ndarray, given: ConditioningSet, adjusted_for: np.ndarray | None = None
) -> np.ndarray:
    """Regress on ``given`` by Huber's method, and return the numeric columns' part: (rows,)."""
    basis, groups = given.basis(), given.groups
    numbers = given.numeric
    if groups is not None and (groups.one_for_each(values)[groups.codes] == values).all():
        numbers = [number for number in numbers if number.is_function_of(groups)]
    slopes = [feature for number in numbers for feature in _own_units(number)]
    if not slopes or _ROWS_FOR_A_SLOPE * len(slopes) > given.n:
        return np.zeros(given.n)
    rows, others = basis.rows, basis.inputs.points[basis.inputs.n_numeric :]
    further = np.empty((0, given.n)) if adjusted_for is None else adjusted_for
    table = np.vstack([values[rows], *(slope[rows] for slope in slopes), others, further[:, rows]])
    table -= table.mean(axis=1, keepdims=True)
    levels, weights = basis.absorbed.codes, np.ones(table.shape[1])
    for _ in range(_STEPS):
        # Levels that are not fixed keep a little of their means, as random effects do.
        roots = np.sqrt(weights)
        centred = (table - (table @ weights / weights.sum())[:, None]) * roots
        centred -= Effects(levels, roots).fitted(centred, 0 if basis.is_fixed else 1)
        gram = np.dot(centred[1:], centred[1:].T)
        gram.flat[:: len(gram) + 1] += 1e-12 * (gram.diagonal() + np.square(table[1:]).sum(axis=1))
        coefficients = lapack.dposv(gram + 1e-300 * np.eye(len(gram)), centred[1:] @ centred[0])[1]
        sizes = np.abs(centred[0] - coefficients @ centred[1:]) / roots + 1e-300
        earlier, weights = weights, np.minimum(1, _OUTLYING * median(sizes) / sizes).clip(1e-30)
        if np.allclose(weights, earlier, rtol=0.3, atol=0):
            break
    return coefficients[: len(slopes)] @ np.array(slopes)


def _own_units(number: CompleteColumn) -> list[np.ndarray]:
    """The number without its outliers; and their excess, which a column may follow or not."""
    assert number.values is not None
    inliers = winsorised(number)
    if not number.is_finite:
        return [shrunk(inliers)]
    features = [inliers - number.once("median", lambda: median(inliers)), number.values - inliers]
    return [shrunk(feature) for feature in features if feature.any()]


def _without_ties(column: CompleteColumn, given: ConditioningSet) -> np.ndarray:
    """Spread tied values evenly over their spacing, lest ``given`` shift a lattice of residuals.

    Rows that agree in the column and in all of ``given`` stay tied.
    """
    assert column.values is not None
    values = shrunk(column.values)
    if column.counts.max() == 1:
        return values
    spacings = np.diff(column.one_for_each(values))
    widths = np.minimum(np.append(spacings, np.inf), np.append(np.inf, spacings)) * (
        column.counts > 1
    )
    keys = given.cells.astype(np.uint64) * np.uint64(len(widths)) + column.codes.astype(np.uint64)
    uniform = scrambled(keys + np.frombuffer(column.digest, np.uint64, 1)) / 2.0**64
    return values + widths[column.codes] * (uniform - 0.5)


def _entropy(column: CompleteColumn) -> float:
    """Up to a constant: the mean logarithm of the spacings between quantiles."""
    assert column.values is not None
    ordered = column.one_for_each(column.values).repeat(column.counts)
    step = max(int(column.counts.max()), round(len(ordered) ** (1 / 3)))
    indices = np.arange(len(ordered))
    above, below = np.minimum(indices + step, len(ordered) - 1), np.maximum(indices - step, 0)
    return float(np.log((ordered[above] - ordered[below]) / (above - below) + 1e-300).mean())
