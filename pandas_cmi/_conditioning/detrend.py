"""Take out of a column what ``given`` predicts, and say on what its neighbours must agree.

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
_SIZE_OFFSET = 0.3  # of the mean size, lest residuals near 0 rule a logarithm
_MAX_LOG_SPREAD = 5
_GRID = 2.0**-24  # fits are rounded, so that the order of a sum cannot reorder residuals
NO_NOISE = 0.002  # a residual share of variance so small that it may all be misfit


class Trend(NamedTuple):
    """A fit of some targets of about unit variance. Matrices are (rows, targets)."""

    fitted: np.ndarray  # up to a constant for each stratum that is not pooled
    residuals: np.ndarray
    log_spread: np.ndarray  # (rows,): the fitted size of the first target's residual
    spread_noise: float  # the deviation of the log sizes about that fit
    leverage: np.ndarray  # (rows,): how far a row's fit rests on that row alone, from 0 to 1
    is_poor: bool = False  # much of the residuals may be misfit
    is_curved: bool = False  # straight lines would have done worse

    def scaled(self, residuals: np.ndarray) -> np.ndarray:
        return residuals * np.exp(-self.log_spread)

    def guides(self, column: CompleteColumn) -> list[np.ndarray]:
        """Coordinates on which rows that trade values should agree, besides ``given``."""
        # Residuals of coarse values lie on a lattice that the fit shifts, so it still matters.
        is_fine = column.is_continuous and len(column.counts) >= _COARSE * len(column.codes)
        weight = _MEAN_WEIGHT_ONCE_REMOVED if is_fine else _MEAN_WEIGHT
        pairs = zip(self.fitted.T, self.residuals.T, strict=True)
        guides = [_guide(weight, fitted, left.std()) for fitted, left in pairs]
        if column.is_numeric:
            guides.append(_guide(_SPREAD_WEIGHT, self.log_spread, self.spread_noise))
        return guides

    def isolated(self) -> np.ndarray:
        """Rows so unlike all others that they have no neighbour to trade with."""
        # More rows make the test keener, so that a milder outlier already misleads it.
        limit = np.clip(100 / len(self.leverage), 0.05, 0.2)
        return self.leverage > max(limit, _LEVERAGE_RATIO * self.leverage.mean())


def fit_trend(targets: np.ndarray, given: ConditioningSet, column: CompleteColumn) -> Trend:
    """The fit in which each stratum has an intercept of its own."""
    zeros = np.zeros(len(targets))
    if not given.numeric:
        return Trend(0 * targets, _within_strata(targets, given), zeros, 1, zeros)
    with one_blas_thread():
        fit = fit_mean(given.design(), targets, column.is_continuous)
        fitted = rounded(fit.fitted)
        residuals = _within_strata(targets - fitted, given)
        spread, noise = zeros, 1.0
        if column.is_numeric:
            sizes, mean = log_sizes(residuals[:, 0]), standardized((targets - residuals)[:, 0])
            spread = _within_strata(fit_spread(given.design(), mean, sizes)[:, None], given)[:, 0]
            spread = bounded_spread(spread)
            noise = float(_within_strata((sizes - spread)[:, None], given).std())
    return Trend(fitted, residuals, spread, noise, fit.leverage, fit.is_poor, fit.is_curved)


def log_sizes(residuals: np.ndarray) -> np.ndarray:
    size = np.abs(residuals)
    return np.log(size + _SIZE_OFFSET * size.mean() + _GRID)


def bounded_spread(log_spread: np.ndarray) -> np.ndarray:
    return rounded(log_spread).clip(-_MAX_LOG_SPREAD, _MAX_LOG_SPREAD)


def rounded(values: np.ndarray) -> np.ndarray:
    return np.rint(values / _GRID) * _GRID


def _guide(weight: float, fitted: np.ndarray, noise: float) -> np.ndarray:
    # Not ranked: a fit that predicts nothing must vanish.
    return rounded(weight * fitted / (noise + 1e-3))


def _within_strata(values: np.ndarray, given: ConditioningSet) -> np.ndarray:
    sizes = np.bincount(given.strata)
    means = np.array([np.bincount(given.strata, column) / sizes for column in values.T]).T
    return values - rounded(means)[given.strata]
