"""The straight part of a link: a correlation, and the information that it alone carries."""

import numpy as np

from .._pairs.pair import PreparedPair
from .._pairs.sides import Sides
from .interval import Interval, Sampling

_NEARLY_ONE = 1 - 1e-9
_COLLINEAR = 1e-6


def partial_correlation(pair: PreparedPair, rows: np.ndarray, sampling: Sampling) -> Interval:
    """Of normal scores; NaN unless each side is one column with an order."""
    ordered = [side.column.as_numeric() for side in pair.x + pair.y]
    if len(ordered) > 2 or None in ordered:
        return Interval()
    trends = [pair.fits.adjusted(column).trend(pair.given) for column in ordered if column]
    left = np.hstack([trend.residuals[rows] for trend in trends])
    # Each fit has errors of its own, which would blur a tight link.
    fits = np.hstack([np.ones((len(rows), 1)), *(trend.fitted[rows] for trend in trends)])
    left = left - fits @ np.linalg.lstsq(fits, left, rcond=_COLLINEAR)[0]
    return _correlation(left[:, 0], left[:, 1], sampling)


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
