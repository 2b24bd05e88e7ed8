"""The straight part of a link: a correlation, and the information that it alone carries."""

import numpy as np

from .._conditioning.adjusted import AdjustedColumn
from .._conditioning.trend import Trend
from .._pairs.layout import Layout
from .._pairs.pair import PreparedPair
from .._pairs.panel import Deviations
from .._pairs.plan import Plan
from .._pairs.refit import Refit
from .._pairs.sides import Sides
from .interval import Interval, Sampling

_NEARLY_ONE = 1 - 1e-9
_COLLINEAR = 1e-6


def partial_correlation(
    pair: PreparedPair, plan: Plan, rows: np.ndarray, sampling: Sampling
) -> Interval:
    """Of normal scores; NaN unless each side is one column with an order."""
    if len(pair.columns) > 2 or not all(column.has_order for column in pair.columns):
        return Interval()
    sides = [side for [side] in pair.as_asked]
    if not pair.is_panel:  # so that neither their roles nor their dtypes change a digit
        sides.sort(key=lambda side: side.column.as_numeric().digest)
    trends = [_rising_trend(pair, side) for side in sides]
    if pair.is_panel:
        deviations = Deviations(pair, plan)
        x, y = deviations.line(trends[0], False), deviations.line(trends[1], True)
        # x's past tells only so much of its deviation from its future.
        told = _correlation(x, deviations.line(trends[0], True), sampling).value
        return Interval(*np.clip(np.array(_correlation(x, y, sampling)) / max(told, 0.1), -1, 1))
    rows, sampling = np.sort(rows), sampling.on(np.argsort(rows))
    left = np.hstack([trend.residuals[rows] for trend in trends])
    # Each fit has errors of its own, which would blur a tight link.
    fits = np.array([trend.fitted[rows, 0] for trend in trends], np.float32)
    everyone = Layout.of_groups(rows, *np.zeros((2, len(rows)), np.int32))
    left = Refit.in_sets(everyone, [(slice(0, len(rows)), fits)]).residuals(
        left - left.mean(axis=0)
    )
    return _correlation(left[:, 0].astype(float), left[:, 1].astype(float), sampling)


def _rising_trend(pair: PreparedPair, side: AdjustedColumn) -> Trend:
    numbers, trend = side.column.as_numeric(), side.trend(pair.given)
    if side.column.is_numeric:
        return trend
    if len(numbers.counts) > 2:
        return side.once("rising", lambda: AdjustedColumn(numbers, pair.options).trend(pair.given))
    sign = np.sign(side.targets()[:, 0] @ (numbers.codes - numbers.codes.mean()))
    own = None if trend.own is None else sign * trend.own
    return trend._replace(residuals=sign * trend.residuals, own=own)


def gaussian_information(sides: Sides, sampling: Sampling) -> Interval:
    """A lower bound on the CMI if one side is continuous, and the CMI if both are normal."""
    x, y = sides.x.leading().astype(float), sides.y.leading().astype(float)
    if not x.size or not y.size:
        return Interval(0, 0, 0)
    left, sizes, right = np.linalg.svd(x.T @ y / len(x), full_matrices=False)
    first = _correlation(x @ left[:, 0], y @ right[0], sampling)
    freedom = max(1.0, (len(x) - len(sides.layout.set_sizes)) * (1 - sampling.spent))
    by_chance = x.shape[1] * y.shape[1] / (2 * freedom)
    others = _nats(sizes[1:]).sum()
    value, low, high = _nats(np.maximum(first, 0)) + others
    # The first correlation is the best of several, if only of two signs.
    return Interval(value - by_chance, low - 2 * by_chance + 0.8 / freedom, high)


def information_of(correlation: Interval) -> Interval:
    sizes = np.abs(correlation)
    least = 0 if correlation.low < 0 < correlation.high else sizes[1:].min()
    return Interval(*_nats(np.array([sizes[0], least, sizes.max()])))


def _correlation(x: np.ndarray, y: np.ndarray, sampling: Sampling) -> Interval:
    """The interval is Fisher's, with a variance that does not suppose normal rows."""
    if min(x.std(), y.std()) < _COLLINEAR:
        return Interval()
    x, y = x / x.std(), y / y.std()
    r = float(np.clip(x @ y / len(x), -_NEARLY_ONE, _NEARLY_ONE))
    margin = sampling.margin(x * y - r * (x * x + y * y) / 2) / (1 - r * r)
    return Interval(r, *np.tanh(np.arctanh(r) + np.array([-margin, margin])))


def _nats(correlations: np.ndarray) -> np.ndarray:
    return -0.5 * np.log1p(-(np.minimum(correlations, _NEARLY_ONE) ** 2))
