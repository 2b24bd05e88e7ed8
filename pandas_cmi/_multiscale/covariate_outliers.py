"""Rows so far out in ``given`` that no like row can be compared with them."""

import numpy as np

from .._columns.column import CompleteColumn, unskewed
from .._regression.adjusted import FittedColumn
from .._regression.conditioning_set import ConditioningSet
from .._regression.fit import Fit

# Robust standard deviations from the median. More rows make a test keener, so that a milder
# outlier already misleads it; a normal column has 1 row in 16,000 past the lower limit.
_OUTLYING, _OUTLYING_AT_ROWS = (8.0, 4.0), (500, 4000)
_MAX_OUTLYING = 0.15  # of the rows
_FOLLOWED = 2.0  # residual standard deviations between a row's fit and the usual one


def covariate_outliers(
    x: list[FittedColumn], y: list[FittedColumn], given: ConditioningSet, k_perm: int
) -> np.ndarray:
    """Marks the outliers of a numeric given column that the fits of x and y both follow.

    Misfit grows with the distance from the usual fit, and misleads only if both sides have it.
    """
    is_outlier = given.once("outliers", lambda: _outliers(given))
    if not is_outlier.any():
        return is_outlier
    by_x, by_y = (np.any([_followed(column.fit) for column in side], axis=0) for side in (x, y))
    return is_outlier & by_x & by_y & ~given.is_shuffled_exactly(k_perm)


def _outliers(given: ConditioningSet) -> np.ndarray:
    distance = np.zeros(given.n)
    for column in given.numeric:
        np.maximum(distance, _distances(column), out=distance)
    limit = np.interp(np.log(given.n), np.log(_OUTLYING_AT_ROWS), _OUTLYING)
    if np.mean(distance > limit) > _MAX_OUTLYING:
        limit = np.quantile(distance, 1 - _MAX_OUTLYING)
    return distance > limit


def _distances(column: CompleteColumn) -> np.ndarray:
    return column.once("distances", lambda: np.abs(unskewed(column)).astype(np.float32))


def _followed(fit: Fit) -> np.ndarray:
    distances = np.abs(fit.fitted - np.median(fit.fitted, axis=0))
    return (distances > _FOLLOWED * fit.residuals.std(axis=0)).any(axis=1)
