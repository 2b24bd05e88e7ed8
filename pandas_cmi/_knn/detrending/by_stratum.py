"""A column's mean and scale, with an intercept for each stratum.

I(a(Z) (X - f(Z)); Y | Z) = I(X; Y | Z) for any f and any positive a, so a fit changes the
estimator's bias and not the quantity. A fit that ignores y and the order of rows inside
a stratum keeps the test exact when ``given`` is categorical.
"""

from typing import NamedTuple

import numpy as np

from ..._columns.column import CompleteColumn, standardized
from ..._columns.given import Given
from ..._common.blas import one_blas_thread
from ..._common.codes import GRID, group_means, rounded
from .dictionary import Dictionary
from .regression import fit_log_scale, fit_mean

_SIZE_OFFSET = 0.3  # of the mean size, lest residuals near 0 rule a logarithm
_MAX_LOG_SCALE = 5


class Detrended(NamedTuple):
    """A fit of some targets of about unit variance."""

    fitted: np.ndarray  # (rows, targets), up to a constant for each stratum
    residuals: np.ndarray  # the same shape
    log_scale: np.ndarray  # (rows,): the fitted size of the first target's residual
    scale_noise: float  # the deviation of the log sizes about that fit
    leverage: np.ndarray  # (rows,): the diagonal of the hat matrix
    is_poor: bool  # the residuals may still hold a function of `given`

    @property
    def unexplained(self) -> float:
        """The share of the variance that is left."""
        return float(np.vdot(self.residuals, self.residuals)) / self.residuals.size


def fit_by_stratum(targets: np.ndarray, given: Given, column: CompleteColumn | None) -> Detrended:
    """``targets`` are (rows, targets). If they stand for a numeric column, it gets a scale."""
    zeros = np.zeros(given.n)
    if not given.numeric:
        return Detrended(0 * targets, _within_strata(targets, given), zeros, 1, zeros, False)
    with one_blas_thread():
        features = given.once(
            "dictionary", lambda: Dictionary(given.columns, given.strata, given.cells)
        )
        fit = fit_mean(features, targets, bool(column and column.is_continuous))
        fitted = rounded(fit.fitted)
        residuals = _within_strata(targets - fitted, given)
        scale, noise = zeros, 1.0
        if column and column.is_numeric:
            sizes = np.abs(residuals[:, 0])
            sizes = np.log(sizes + _SIZE_OFFSET * sizes.mean() + GRID)
            scale = fit_log_scale(features, standardized((targets - residuals)[:, 0]), sizes)
            scale = rounded(_within_strata(scale[:, None], given)[:, 0])
            scale = scale.clip(-_MAX_LOG_SCALE, _MAX_LOG_SCALE)
            noise = float(_within_strata((sizes - scale)[:, None], given).std())
    return Detrended(fitted, residuals, scale, noise, fit.leverage, fit.is_poor)


def _within_strata(values: np.ndarray, given: Given) -> np.ndarray:
    return values - rounded(group_means(values, given.strata))[given.strata]
