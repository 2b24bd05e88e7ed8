"""The one fit of what ``given`` predicts. Small strata borrow from each other in it."""

from collections.abc import Callable, Sequence

import numpy as np

from .._columns.column import CompleteColumn, standardized
from .._common.blas import one_blas_thread
from .conditioning_set import ConditioningSet
from .detrend import fit_by_stratum
from .fit.design import bumps, robustly_scaled
from .fit.levels import LevelModel, SharedLevelModel, lone_rows_merged
from .fit.regression import UNDERSMOOTHING, fit_mean, leaves_misfit
from .groups import group_means
from .trend import Trend, bounded_spread, log_sizes, rounded

_ORDERS = 3  # all interactions of up to so many columns are looked for
_MAX_SLOPES = 8  # numeric columns whose slope may differ by level
_LEFT_BY_JUMPS, _ROWS_IN_A_CELL = 0.95, 5  # a share of the variance; with less of both, doubt
_LEAST_KEPT = 0.05  # of a row's variance, by a fit that nearly interpolates it


@one_blas_thread()
def fit_trend(
    targets: np.ndarray,
    given: ConditioningSet,
    column: CompleteColumn | None = None,
    by_stratum: Callable[[], Trend] | None = None,
) -> Trend:
    """Targets that stand for a numeric ``column`` get a spread too.

    ``by_stratum`` may spare the fit with an intercept for each stratum, if there is one.
    """
    if given.groups is not None:
        return _grouped(targets, given, given.groups)
    if given.pooled.any():
        return _with_jumps(_pooled(targets, given, column), given)
    trend = by_stratum() if by_stratum else fit_by_stratum(targets, given, column)
    return _with_jumps(_with_level_slopes(trend, given), given)


def _grouped(targets: np.ndarray, given: ConditioningSet, groups: CompleteColumn) -> Trend:
    """Rows are fitted beside their groups' own effects, and then those effects among groups.

    A fit that took all rows as independent would trace each group's own level, and leave nothing
    to compare groups by.
    """
    zeros = np.zeros(given.n)
    trend = Trend(0 * targets, targets - targets.mean(axis=0), zeros, 1, zeros)
    if (groups.one_for_each(targets)[groups.codes] != targets).any():
        trend = _pooled(targets, given, None)
        # No matching makes up for slopes and levels that jumps have biased, so all is refitted.
        jumps = _jumps(trend, given)
        if tied := [column for i, column in enumerate(given.tied) if jumps and jumps.uses(i)]:
            trend = _pooled(targets, given, None, [lone_rows_merged(c.codes) for c in tied])
    elif given.holds_groups:
        return trend._replace(residuals=0 * targets, own=trend.residuals)
    if given.holds_groups:
        return trend
    residuals = trend.residuals if trend.own is None else trend.residuals + trend.own
    means = rounded(group_means(residuals, groups.codes))
    unit = means.std(axis=0) + 1e-9
    among = fit_trend(means / unit, given.among_groups)
    fitted = (means - unit * among.residuals)[groups.codes]
    strata = np.unique(given.among_groups.strata[~given.among_groups.pooled])
    return trend._replace(
        fitted=trend.fitted + fitted,
        residuals=residuals - fitted,
        spent_among=float(among.leverage.sum()) + len(strata),
    )


def _pooled(
    targets: np.ndarray,
    given: ConditioningSet,
    column: CompleteColumn | None,
    further: Sequence[np.ndarray] = (),
) -> Trend:
    """Effects of levels and of their combinations, beside one smooth function of the numbers."""
    factors, scores = [factor.codes for factor in given.categorical], _scores(given)
    apart = None
    if given.groups is not None:
        factors, apart = [given.groups.codes, *(c.codes for c in given.beside_groups)], 0
    lines = np.column_stack([np.empty((given.n, 0)), *scores, *map(robustly_scaled, given.numeric)])
    model = LevelModel([*factors, *further], _slope_covariates(scores), targets, UNDERSMOOTHING)
    # A series' own past would stand in for its level, and hide the evidence for it.
    model.add_small_columns(also=apart if given.holds_groups else None)
    model.solve(lines)
    model.grow(orders=1)
    leverage, is_poor, is_curved = np.zeros(given.n), False, False
    if given.numeric:
        # The smooth fit takes what the levels leave, and then joins them as a feature.
        smooth = fit_mean(
            given.common_design(), model.residuals, bool(column and column.is_continuous)
        )
        lines, leverage = np.hstack([lines, smooth.fitted]), smooth.leverage
        is_poor, is_curved = smooth.is_poor, smooth.is_curved and len(given.numeric) > 1
        model.solve(lines)
    model.add_products()
    model.grow(_ORDERS)
    fit = model.result(apart)
    fitted, residuals = rounded(fit.firm), targets - rounded(fit.fitted)
    leverage = 1 - (1 - leverage) * (1 - fit.leverage)
    spread, noise = np.zeros(given.n), 1.0
    if column and column.is_numeric:
        sizes = log_sizes(residuals[:, 0] / np.sqrt(np.maximum(1 - leverage, _LEAST_KEPT)))
        model = LevelModel(factors, [], sizes[:, None], undersmoothing=1)
        mean = standardized(fitted[:, 0])
        model.solve(np.column_stack([*scores, *np.square(scores), mean, bumps(mean[:, None], 3)]))
        model.grow(orders=2)
        spread = bounded_spread(sizes - model.residuals[:, 0] - sizes.mean())
        noise = float(model.residuals.std())
    own = None if apart is None else rounded(fit.own)
    return Trend(fitted, residuals, spread, noise, leverage, is_poor, is_curved, own)


def _with_level_slopes(trend: Trend, given: ConditioningSet) -> Trend:
    """Add slopes for the levels and strata that the smooth fit has no room for."""
    if not given.numeric or not given.has_strata or given.design().has_slopes_for_strata:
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
    is_poor = trend.is_poor and leaves_misfit(given.design(), model.residuals)
    return _extended(trend, model)._replace(is_poor=is_poor)


def _jumps(trend: Trend, given: ConditioningSet) -> LevelModel | None:
    """Effects for the very values of tied numbers, such as years, if the residuals ask for any."""
    if not given.tied:
        return None
    factors = [column.codes for column in given.tied + given.beside_groups]
    model = SharedLevelModel(factors, [], trend.residuals, UNDERSMOOTHING)
    return model if model.grow(_ORDERS) else None


def _with_jumps(trend: Trend, given: ConditioningSet) -> Trend:
    if (model := _jumps(trend, given)) is None:
        return trend
    found = _extended(trend, model)
    by_chance = trend.unexplained * (1 - found.leverage.mean()) / (1 - trend.leverage.mean())
    # Large jumps come with others, in cells too small to show them.
    is_sparse = _ROWS_IN_A_CELL * given.cells().max() > given.n
    is_poor = is_sparse and found.unexplained < _LEFT_BY_JUMPS * by_chance
    return found._replace(is_poor=trend.is_poor or is_poor)


def _extended(trend: Trend, model: LevelModel) -> Trend:
    """By a fit of its residuals."""
    fit = model.result()
    return trend._replace(
        fitted=trend.fitted + rounded(fit.firm),
        residuals=trend.residuals - rounded(fit.fitted),
        leverage=1 - (1 - trend.leverage) * (1 - fit.leverage),
        is_curved=True,
    )


def _scores(given: ConditioningSet) -> list[np.ndarray]:
    return [standardized(column.normal_scores()) for column in given.numeric]


def _slope_covariates(scores: list[np.ndarray]) -> list[np.ndarray]:
    """Lines, and for a few columns their bends."""
    return (scores + [standardized(score**2) for score in scores])[:_MAX_SLOPES]
