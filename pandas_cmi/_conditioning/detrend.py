"""The fit behind ``statistic``. The one fit starts from it where no stratum is small.

I(a(Z) (X - f(Z)); Y | Z) = I(X; Y | Z) for any f and any positive a, so a fit changes the
estimator's bias and not the quantity. A fit that ignores y and the order of rows inside
a stratum keeps the test exact when ``given`` is categorical.
"""

import numpy as np

from .._columns.column import CompleteColumn, standardized
from .._common.blas import one_blas_thread
from .conditioning_set import ConditioningSet
from .fit.regression import fit_mean, fit_spread
from .groups import group_means
from .trend import Trend, bounded_spread, log_sizes, rounded


def fit_by_stratum(
    targets: np.ndarray, given: ConditioningSet, column: CompleteColumn | None
) -> Trend:
    """The fit in which each stratum has an intercept of its own. No column means no spread."""
    zeros = np.zeros(len(targets))
    if not given.numeric:
        return Trend(0 * targets, _within_strata(targets, given), zeros, 1, zeros)
    with one_blas_thread():
        fit = fit_mean(given.design(), targets, bool(column and column.is_continuous))
        fitted = rounded(fit.fitted)
        residuals = _within_strata(targets - fitted, given)
        spread, noise = zeros, 1.0
        if column and column.is_numeric:
            sizes, mean = log_sizes(residuals[:, 0]), standardized((targets - residuals)[:, 0])
            spread = _within_strata(fit_spread(given.design(), mean, sizes)[:, None], given)[:, 0]
            spread = bounded_spread(spread)
            noise = float(_within_strata((sizes - spread)[:, None], given).std())
    return Trend(fitted, residuals, spread, noise, fit.leverage, fit.is_poor, fit.is_curved)


def _within_strata(values: np.ndarray, given: ConditioningSet) -> np.ndarray:
    return values - rounded(group_means(values, given.strata))[given.strata]
