"""A column's mean and spread, with an intercept for each stratum.

I(a(Z) (X - f(Z)); Y | Z) = I(X; Y | Z) for any f and any positive a, so a fit changes the
estimator's bias and not the quantity. A fit that ignores y and the order of rows inside
a stratum keeps the test exact when ``given`` is categorical.
"""

import numpy as np

from ..._columns.column import CompleteColumn, standardized
from ..._common.blas import one_blas_thread
from ..._regression.conditioning_set import ConditioningSet
from ..._regression.groups import group_means
from ..._regression.trend import Trend, bounded_spread, log_sizes, rounded
from .regression import fit_mean, fit_spread


def fit_by_stratum(
    targets: np.ndarray, given: ConditioningSet, column: CompleteColumn | None
) -> Trend:
    """The fit in which each stratum has an intercept of its own. No column means no spread."""
    if not given.numeric:
        return Trend.plain(_within_strata(targets, given))
    with one_blas_thread():
        fit = fit_mean(given.design(), targets, bool(column and column.is_continuous))
        fitted = rounded(fit.fitted)
        residuals = _within_strata(targets - fitted, given)
        spread, noise = np.zeros(len(targets)), 1.0
        if column and column.is_numeric:
            sizes, mean = log_sizes(residuals[:, 0]), standardized((targets - residuals)[:, 0])
            spread = _within_strata(fit_spread(given.design(), mean, sizes)[:, None], given)[:, 0]
            spread = bounded_spread(spread)
            noise = float(_within_strata((sizes - spread)[:, None], given).std())
    return Trend(fitted, residuals, spread, noise, fit.leverage, fit.is_poor)


def _within_strata(values: np.ndarray, given: ConditioningSet) -> np.ndarray:
    return values - rounded(group_means(values, given.strata))[given.strata]
