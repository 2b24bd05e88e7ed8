"""Rows so far out in ``given`` that no like row can be compared with them."""

import numpy as np

from .._columns.column import CompleteColumn, unskewed
from .._regression.conditioning_set import ConditioningSet
from .._regression.trend import Trend
from .pair import Pair

# Robust deviations from the median. More rows make a test keener, so that a milder
# outlier already misleads it; a normal column has 1 row in 16,000 past the lower limit.
_FAR_OUT, _FAR_OUT_AT_ROWS = (8.0, 4.0), (500, 4000)
_MOST_FAR_OUT = 0.15  # of the rows
_FOLLOWED = 2.0  # residual deviations between a row's fit and the usual one


def far_rows(pair: Pair) -> np.ndarray:
    """Marks the outliers of a given number that the fits of x and y both follow.

    Misfit grows with the distance from the usual fit, and misleads only if both sides have it.
    """

    def find() -> np.ndarray:
        given = pair.given
        is_far = given.once("outliers", lambda: _outliers(given))
        if not is_far.any():
            return is_far
        x, y = (np.any([_followed(t) for t in pair.trends(side)], axis=0) for side in pair.sides)
        return is_far & x & y & ~given.is_shuffled_exactly(pair.options.k_perm)

    return pair.once("far rows", find)


def _outliers(given: ConditioningSet) -> np.ndarray:
    distance = np.zeros(given.n)
    for column in given.numeric:
        np.maximum(distance, _distances(column), out=distance)
    limit = np.interp(np.log(given.n), np.log(_FAR_OUT_AT_ROWS), _FAR_OUT)
    if np.mean(distance > limit) > _MOST_FAR_OUT:
        limit = np.quantile(distance, 1 - _MOST_FAR_OUT)
    return distance > limit


def _distances(column: CompleteColumn) -> np.ndarray:
    return column.once("distances", lambda: np.abs(unskewed(column)).astype(np.float32))


def _followed(trend: Trend) -> np.ndarray:
    distances = np.abs(trend.fitted - np.median(trend.fitted, axis=0))
    return (distances > _FOLLOWED * trend.residuals.std(axis=0)).any(axis=1)
