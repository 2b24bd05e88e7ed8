"""Take out of a column what ``given`` predicts, and say on what its donors must agree.

I(a(Z) (X - f(Z)); Y | Z) = I(X; Y | Z) for any f and any positive a, so a fit changes the
estimator's bias and not the quantity. A fit that ignores y and the order of rows inside
a stratum keeps the test exact when ``given`` is categorical.
"""

from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn, standardized
from .._common.blas import one_blas_thread
from .conditioning_set import ConditioningSet
from .fit.regression import fit_mean, fit_spread

# The weight of a fit, in residual deviations, beside the normal scores of `given`.
_MEAN_WEIGHT = 10.0
_MEAN_WEIGHT_ONCE_REMOVED = 2.0
_SPREAD_WEIGHT = 4.0
_LEVERAGE_RATIO = 3  # to the mean, so that only a few rows of a small sample stand out
_COARSE = 0.1  # distinct values for each row
_NO_NOISE = 0.002  # a residual share of variance so small that it may all be misfit
_MAX_CLASSES = 6
_GRID = 2.0**-24  # fits are rounded, so that the order of a sum cannot reorder residuals


class Guides(NamedTuple):
    """What a fit says about donors."""

    coordinates: list[np.ndarray]  # on which donors should agree, besides `given`
    isolated: np.ndarray  # rows so unlike all others that they have no donor


class Trend(NamedTuple):
    residuals: np.ndarray
    guides: Guides
    is_determined: bool = False  # `given` fixes the column, so the residuals are only misfit
    is_poor: bool = False  # much of the residuals may be misfit


@one_blas_thread()
def remove_trend(column: CompleteColumn, given: ConditioningSet, transform: str) -> Trend:
    """Residuals of a continuous column: of its normal scores under ranks, else in its units."""
    target, unit = column.normal_scores(), 1.0
    if transform != "rank":
        values = column.transformed(transform)
        target = standardized(values)
        unit = float(np.ptp(values) / (np.ptp(target) or 1))
    if not given.numeric:
        residuals = _within_strata(target, given)
        return Trend(unit * residuals, Guides([], np.zeros(len(target), bool)))
    fit = fit_mean(given.design(), target[:, None])
    fitted = _rounded(fit.fitted[:, 0])
    residuals = _within_strata(target - fitted, given)
    unexplained = float(residuals.var() / target.var())
    is_poor = fit.is_poor or unexplained < _NO_NOISE
    is_determined = unexplained < 0.1 and _is_function_of(column, given)
    spread, spread_guide = _spread(given, target, residuals)
    # Residuals of coarse values lie on a lattice that the fit shifts, so it still matters.
    is_coarse = len(column.counts) < _COARSE * len(target)
    weight = _MEAN_WEIGHT if is_coarse else _MEAN_WEIGHT_ONCE_REMOVED
    coordinates = [_guide(weight, fitted, residuals), spread_guide]
    guides = Guides(coordinates, _isolated(fit.leverage))
    return Trend(unit * residuals * np.exp(-spread), guides, is_determined, is_poor)


@one_blas_thread()
def find_guides(column: CompleteColumn, given: ConditioningSet) -> Guides:
    """For a column that keeps its values: one with a heavy tie, or a categorical one."""
    if column.is_numeric:
        targets = column.normal_scores()[:, None]
    else:
        commonest = np.argsort(-column.counts, kind="stable")
        targets = column.codes[:, None] == commonest[: _MAX_CLASSES if len(commonest) > 2 else 1]
    targets = targets / targets.std(axis=0)
    fit = fit_mean(given.design(), targets)
    fitted = _rounded(fit.fitted)
    residuals = [_within_strata(left, given) for left in (targets - fitted).T]
    coordinates = [_guide(_MEAN_WEIGHT, *pair) for pair in zip(fitted.T, residuals, strict=True)]
    if column.is_numeric:
        coordinates.append(_spread(given, targets[:, 0], residuals[0])[1])
    return Guides(coordinates, _isolated(fit.leverage))


def _spread(
    given: ConditioningSet, target: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fitted logarithm of the residuals' size, and its guide."""
    size = np.abs(residuals)
    log_size = np.log(size + 0.3 * size.mean() + _GRID)
    spread = fit_spread(given.design(), standardized(target - residuals), log_size)
    spread = _rounded(_within_strata(spread, given)).clip(-5, 5)
    return spread, _guide(_SPREAD_WEIGHT, spread, _within_strata(log_size - spread, given))


def _isolated(leverage: np.ndarray) -> np.ndarray:
    # More rows make the test keener, so that a milder outlier already misleads it.
    limit = np.clip(100 / len(leverage), 0.05, 0.2)
    return leverage > max(limit, _LEVERAGE_RATIO * leverage.mean())


def _guide(weight: float, fitted: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    # Not ranked: a fit that predicts nothing must vanish.
    return _rounded(weight * fitted / (residuals.std() + 1e-3))


def _is_function_of(column: CompleteColumn, given: ConditioningSet) -> bool:
    """Whether the column is monotone in one given column, or linear in all, like a total."""
    assert column.values is not None
    for other in given.numeric:
        if not np.ptp(column.codes - other.codes) or not np.ptp(column.codes + other.codes):
            return True
    values = np.array([other.values for other in [column, *given.numeric]])
    if not np.isfinite(values).all():
        return False
    target, *inputs = (standardized(row) for row in values)
    features = np.column_stack([np.ones(len(target)), *inputs])
    if len(target) <= 2 * features.shape[1]:
        return False
    left = target - features @ np.linalg.lstsq(features, target, rcond=None)[0]
    return bool(np.median(np.abs(left)) <= 1e-9 * np.median(np.abs(target - np.median(target))))


def _within_strata(values: np.ndarray, given: ConditioningSet) -> np.ndarray:
    means = np.bincount(given.strata, values) / np.bincount(given.strata)
    return values - _rounded(means)[given.strata]


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.rint(values / _GRID) * _GRID
