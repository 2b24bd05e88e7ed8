"""The straight part of a link: a correlation, and the information that it alone carries."""

import math

import numpy as np

from ..._multiscale.designs.design import Design, PartialResiduals
from ..._multiscale.pair import Pair
from ..._multiscale.sides import Sides
from ..._regression.adjusted import FittedColumn, fit_column, targets_of
from ..._regression.fit import Fit
from .interval import Interval, Sampling

_NEARLY_ONE = 1 - 1e-9
_COLLINEAR = 1e-6


def linear_residuals(pair: Pair, design: Design, rows: np.ndarray) -> PartialResiduals | None:
    """Return the residuals of both normal scores; None unless each side is one ordered column."""
    if len(pair.columns) > 2 or not all(column.has_order for column in pair.columns):
        return None
    fits = [(side.column.as_numeric(), _rising_fit(pair, side)) for [side] in pair.as_asked]
    return design.partial_residuals(pair, fits, rows)


def partial_correlation(partial: PartialResiduals | None, sampling: Sampling) -> Interval:
    if partial is None:
        return Interval()
    sampling = sampling.on(partial.rows)
    correlation = _correlation(partial.x, partial.y, sampling)
    if partial.whole_x is None:
        return correlation
    told = _correlation(partial.x, partial.whole_x, sampling).value
    return Interval(*np.clip(np.array(correlation) / max(told, 0.1), -1, 1))


def _rising_fit(pair: Pair, side: FittedColumn) -> Fit:
    numbers, fit = side.column.as_numeric(), side.fit
    if side.column.is_numeric:
        return fit
    if len(numbers.counts) > 2:
        return side.once("rising", lambda: fit_column(numbers, pair.given, side.search).fit)
    sign = np.sign(targets_of(side.column)[:, 0] @ (numbers.codes - numbers.codes.mean()))
    own = None if fit.group_effects is None else sign * fit.group_effects
    return fit._replace(residuals=sign * fit.residuals, group_effects=own)


def gaussian_information(sides: Sides, sampling: Sampling) -> Interval:
    """A lower bound on the CMI if one side is continuous, and the CMI if both are normal.

    It is the sum of -log(1 - r²) / 2 over the canonical correlations r of both sides' leading
    functions, each (rows, functions), less its mean under the null (Gelfand and Yaglom 1959).
    """
    x, y = sides.x.leading().astype(float), sides.y.leading().astype(float)
    if not x.size or not y.size:
        return Interval(0, 0, 0)
    x_axes, sizes, y_axes = np.linalg.svd(x.T @ y / len(x), full_matrices=False)
    first = _correlation(x @ x_axes[:, 0], y @ y_axes[0], sampling)
    dof = max(1.0, (sides.layout.effective_n - len(sides.layout.set_sizes)) * sampling.dof_share)
    by_chance = x.shape[1] * y.shape[1] / (2 * dof)
    others = _nats(sizes[1:]).sum()
    value, low, high = _nats(np.maximum(first, 0)) + others
    # The first correlation is the best of several, if only of two signs.
    return Interval(value - by_chance, low - 2 * by_chance + 0.8 / dof, high)


def information_of(correlation: Interval) -> Interval:
    sizes = np.abs(correlation)
    least = 0 if correlation.low < 0 < correlation.high else sizes[1:].min()
    return Interval(*_nats(np.array([sizes[0], least, sizes.max()])))


def _correlation(x: np.ndarray, y: np.ndarray, sampling: Sampling) -> Interval:
    """The interval is Fisher's, with a variance that does not suppose normal rows.

    That is the variance of r's influence function, x y - r (x² + y²) / 2 (Devlin et al. 1975).
    """
    sizes = [math.sqrt(side @ side / len(side)) for side in (x, y)]  # both are centred
    if min(sizes) < _COLLINEAR:
        return Interval()
    x, y = x / sizes[0], y / sizes[1]
    r = max(-_NEARLY_ONE, min(float(x @ y) / len(x), _NEARLY_ONE))
    error, quantile = sampling.error(x * y - r / 2 * (x * x + y * y))
    # Rare events that never met give terms that hardly vary, and say nothing of what they would.
    least = (1 - r * r) * sampling.units.unrelated_error(x, y)
    margin, middle = quantile * max(error / (1 - r * r), least), math.atanh(r)
    return Interval(r, math.tanh(middle - margin), math.tanh(middle + margin))


def _nats(correlations: np.ndarray) -> np.ndarray:
    return -0.5 * np.log1p(-(np.minimum(correlations, _NEARLY_ONE) ** 2))
