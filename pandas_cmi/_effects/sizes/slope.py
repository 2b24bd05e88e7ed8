"""The change in y for one more unit of x, in the partially linear model.

References
----------
Chernozhukov and others (2018), "Double/debiased machine learning for treatment and structural
parameters".
Robinson (1988), "Root-N-consistent semiparametric regression".
"""

import functools
import itertools

import numpy as np

from ..._columns.column import CompleteColumn, from_numbers, shrunk
from ..._common.codes import combine_codes, group_means
from ..._multiscale.designs.design import Design, Fitted
from ..._multiscale.dof import DegreesOfFreedom
from ..._multiscale.pair import Pair
from ..._regression.conditioning_set import ConditioningSet, Sample
from ..._regression.fit import NO_NOISE, Fit
from ..._regression.own_units import likely_linear_part, linear_leverage, multiplicative_fit
from ..._regression.regress import fit_targets
from .interval import Interval, Sampling

_SPARSEST_PANEL = 4  # cells for each row
_MIN_KEPT = 0.02
_MIN_UNITS = 5  # at one time
_CLEARLY, _MAX_REFITS = 2.0, 3  # standard errors by which a slope must have moved for a refit


def slope_of(
    pair: Pair, columns: list[CompleteColumn], design: Design, sampling: Sampling
) -> Interval:
    """Return y's slope on x in own units; NaN unless each is numeric and finite, or binary."""
    has_units = (c.is_finite and (c.is_numeric or len(c.counts) == 2) for c in columns)
    if len(columns) > 2 or not all(has_units):
        return Interval()
    numbers = [column.as_numeric() for column in columns]
    is_lagged, given = pair.structure.is_lagged, pair.given
    if not is_lagged:
        given = given.once("fixed effects", lambda: _with_fixed_effects(pair.given)) or given
    both_fits, units = zip(
        *(
            side.once("in units", functools.partial(_fitted, number, given, is_lagged))
            for [side], number in zip(pair.as_asked, numbers, strict=True)
        ),
        strict=True,
    )
    if both_fits[0].unexplained < NO_NOISE**2:
        return Interval()

    def regressed(y: CompleteColumn, fit: Fit, unit: float) -> np.ndarray:
        fits = [(numbers[0], both_fits[0]), (y, fit)]
        return _regressed(pair, fits, given, design, sampling) * (unit / units[0])

    step, error, margin = regressed(numbers[1], both_fits[1], units[1])
    slope, (x, y) = step, (number.transformed("none") for number in numbers)
    # The two fits smooth x's part of y differently, which biases a slope by a share of it.
    # So y is fitted again without that part (Chernozhukov and others 2018).
    for _ in range(0 if given.is_table or is_lagged else _MAX_REFITS):
        if not abs(step) > _CLEARLY * error:
            break
        rest = from_numbers("", y - slope * x)
        if rest.is_constant or not rest.is_finite:
            break
        step, error, margin = regressed(rest, *_fitted(rest, given, is_lagged))
        slope += step
    return Interval(slope, slope - margin, slope + margin)


def _regressed(
    pair: Pair, fits: list[Fitted], given: ConditioningSet, design: Design, sampling: Sampling
) -> np.ndarray:
    """The slope of y's residuals on x's, its standard error and its margin."""
    partial = design.partial_residuals(pair, fits, np.arange(pair.given.n))
    x = partial.x if partial.whole_x is None else partial.whole_x
    information = partial.x @ x / len(x)
    if not abs(information) > NO_NOISE**2:
        return np.full(3, np.nan)
    slope = partial.x @ partial.y / len(x) / information
    if given is not pair.given:
        parameters = max(fit.leverage.sum() for _, fit in fits)
        if not pair.given.holds_clusters:
            parameters += max(len(column.counts) for column in given.categorical)
        sampling = sampling._replace(dof_share=DegreesOfFreedom(given.n, parameters).left)
    sampling = sampling.on(partial.rows)
    # Without a row of high leverage the fits would be others, and so would all residuals (HC3).
    kept = 1 - np.maximum(*(fit.leverage[partial.rows] for _, fit in fits))
    terms = partial.x * (partial.y - slope * x) * kept.mean() / np.maximum(kept, _MIN_KEPT)
    error, quantile = sampling.error(terms, partial.x * x)
    return np.array([slope, error / abs(information), quantile * error / abs(information)])


def _with_fixed_effects(given: ConditioningSet) -> ConditioningSet | None:
    """Beside a categorical unit, a time that names each of its rows once is categorical too.

    A curve in time for each unit could take up any x, so only their sum has a meaning. None if
    ``given`` holds no such pair.
    """
    for unit, time in itertools.permutations(given.columns, 2):
        is_full = len(unit.counts) * len(time.counts) <= _SPARSEST_PANEL * given.n
        if unit.is_numeric or not is_full or np.median(time.counts) < _MIN_UNITS:
            continue
        if combine_codes([unit.codes, time.codes]).max() + 1 == given.n:
            columns = [c.as_categorical() if c is time else c for c in given.columns]
            sample = given.sample if any(given.sample) else Sample(groups=unit)
            return ConditioningSet(columns, given.n, sample=sample)
    return None


def _fitted(number: CompleteColumn, given: ConditioningSet, is_lagged: bool) -> tuple[Fit, float]:
    """Fit a column in its own units. Return the fit, and its unit in the column's own."""
    own, groups = number.transformed("none"), given.groups
    values = shrunk(own)
    linear_part = np.zeros(given.n) if given.sample.is_panel else likely_linear_part(values, given)
    log_fit = multiplicative_fit(values, given, linear_part)
    left = values - (linear_part if log_fit is None else log_fit.fitted)
    deviation = float(left.std()) or 1.0
    fit = fit_targets(((left - left.mean()) / deviation)[:, None], given)
    if log_fit is not None or linear_part.any():
        leverage = linear_leverage(given) if log_fit is None else log_fit.leverage
        fit = fit._replace(leverage=np.maximum(fit.leverage, leverage))
    if (
        fit.group_effects is not None
        and groups is not None
        and given.holds_groups
        and not is_lagged
    ):
        # As with fixed effects, groups that are given have levels of their own, but not slopes.
        slopes = fit.group_effects - group_means(fit.group_effects, groups.codes)[groups.codes]
        fit = fit._replace(residuals=fit.residuals + slopes)
    return fit, deviation * float(np.ptp(own) / np.ptp(values))
