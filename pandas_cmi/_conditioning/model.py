"""The one fit of what ``given`` predicts. Small strata borrow from each other in it."""

from collections.abc import Callable

import numpy as np

from .._columns.column import CompleteColumn, standardized
from .._common.blas import one_blas_thread
from .conditioning_set import ConditioningSet
from .detrend import fit_by_stratum
from .fit.design import bumps, robustly_scaled
from .fit.levels import LevelModel
from .fit.regression import UNDERSMOOTHING, fit_mean, leaves_misfit
from .trend import Trend, bounded_spread, log_sizes, rounded

_ORDERS = 3  # all interactions of up to so many columns are looked for
_MAX_SLOPES = 8  # numeric columns whose slope may differ by level
_LEAST_KEPT = 0.05  # of a row's variance, by a fit that nearly interpolates it


@one_blas_thread()
def fit_trend(
    targets: np.ndarray,
    given: ConditioningSet,
    column: CompleteColumn,
    by_stratum: Callable[[], Trend] | None = None,
) -> Trend:
    """``by_stratum`` may spare the fit with an intercept for each stratum, if there is one."""
    if given.pooled.any():
        return _pooled(targets, given, column)
    trend = by_stratum() if by_stratum else fit_by_stratum(targets, given, column)
    return _with_level_slopes(trend, given) if given.numeric and given.has_strata else trend


def _pooled(targets: np.ndarray, given: ConditioningSet, column: CompleteColumn) -> Trend:
    """Effects of levels and of their combinations, beside one smooth function of the numbers."""
    factors, scores = [factor.codes for factor in given.categorical], _scores(given)
    lines = np.column_stack([np.empty((given.n, 0)), *scores, *map(robustly_scaled, given.numeric)])
    model = LevelModel(factors, _slope_covariates(scores), targets, UNDERSMOOTHING)
    model.add_small_columns()
    model.solve(lines)
    model.grow(orders=1)
    leverage, is_poor, is_curved = np.zeros(given.n), False, False
    if given.numeric:
        # The smooth fit takes what the levels leave, and then joins them as a feature.
        smooth = fit_mean(given.common_design(), model.residuals, column.is_continuous)
        lines, leverage = np.hstack([lines, smooth.fitted]), smooth.leverage
        is_poor, is_curved = smooth.is_poor, smooth.is_curved and len(given.numeric) > 1
        model.solve(lines)
    model.solve(np.hstack([lines, model.products()]))
    model.grow(_ORDERS)
    fit = model.result()
    fitted, residuals = rounded(fit.firm), targets - rounded(fit.fitted)
    leverage = 1 - (1 - leverage) * (1 - fit.leverage)
    spread, noise = np.zeros(given.n), 1.0
    if column.is_numeric:
        sizes = log_sizes(residuals[:, 0] / np.sqrt(np.maximum(1 - leverage, _LEAST_KEPT)))
        model = LevelModel(factors, [], sizes[:, None], undersmoothing=1)
        mean = standardized(fitted[:, 0])
        model.solve(np.column_stack([*scores, *np.square(scores), mean, bumps(mean[:, None], 3)]))
        model.grow(orders=2)
        spread = bounded_spread(sizes - model.residuals[:, 0] - sizes.mean())
        noise = float(model.residuals.std())
    return Trend(fitted, residuals, spread, noise, leverage, is_poor, is_curved)


def _with_level_slopes(trend: Trend, given: ConditioningSet) -> Trend:
    """Add slopes for the levels and strata that the smooth fit has no room for."""
    if given.design().has_slopes_for_strata:
        return trend
    factors = [column.codes for column in given.categorical]
    sizes = np.bincount(given.strata)
    covariates = [
        values - (np.bincount(given.strata, values) / sizes)[given.strata]
        for values in _slope_covariates(_scores(given))
    ]
    model = LevelModel(factors, covariates, trend.residuals, UNDERSMOOTHING)
    if not model.grow(orders=2, intercepts=False):
        return trend
    fit = model.result()
    return trend._replace(
        fitted=trend.fitted + rounded(fit.firm),
        residuals=trend.residuals - rounded(fit.fitted),
        leverage=1 - (1 - trend.leverage) * (1 - fit.leverage),
        is_poor=trend.is_poor and leaves_misfit(given.design(), model.residuals),
        is_curved=True,
    )


def _scores(given: ConditioningSet) -> list[np.ndarray]:
    return [standardized(column.normal_scores()) for column in given.numeric]


def _slope_covariates(scores: list[np.ndarray]) -> list[np.ndarray]:
    """Lines, and for a few columns their bends."""
    return (scores + [standardized(score**2) for score in scores])[:_MAX_SLOPES]
