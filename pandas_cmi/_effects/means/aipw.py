"""The mean that y would have in a population, if each row had one level of x and its own given.

It is the mean of y's predictions at that level, plus the level's own residuals, weighted to look
like the population. So it is right if either y's fit or the level's probabilities are.

References
----------
Robins, Rotnitzky and Zhao (1994), "Estimation of regression coefficients when some regressors are
not always observed".
"""

import numpy as np

from .contrasts import Estimates
from .overlap import Levels
from .predictions import Predictions

_VALUES_OF_ERRORS, _MIN_UNITS = 1_000_000, 500  # past so many, units are merged
# Rows without a counterpart may be off their fit by so many residual standard deviations.
_UNSEEN = 0.5


def adjusted_means(levels: Levels, y: np.ndarray, offset: np.ndarray) -> list[Estimates]:
    """Return each outcome's adjusted means, part by part and level by level.

    y is (outcomes, rows). Less a known function of ``given``, its ``offset``, it has about unit
    variance.
    """
    size = levels.sizes.size
    units = levels.units.merged(max(_MIN_UNITS, _VALUES_OF_ERRORS // size // len(y)))[0]
    fit = Predictions(levels, y, offset, units)
    centres = np.array([levels.means(row).ravel() for row in fit.residuals])
    residuals = (fit.residuals - centres[:, levels.cells]) * fit.inflation
    values, errors = np.zeros((len(y), size)), np.zeros((len(y), size, units.size))
    variances, effective_rows = np.zeros(errors.shape[1:]), np.zeros(size)
    for cell, (part, level) in enumerate(np.ndindex(levels.shape)):
        own, influence = levels.balancing * (levels.cells == cell), fit.influence(part, level)
        shares, predicted = units.totals(own), fit.totals[part, level]
        values[:, cell] = predicted.sum(axis=1) + fit.residuals @ own
        # The error is in the rows' own y, and in which rows make up the population.
        totals = units.totals(influence * residuals) - np.outer(residuals @ own, shares)
        population = units.totals(levels.population * (levels.parts == part))
        totals += predicted - np.outer(predicted.sum(axis=1), population)
        errors[:, cell] = units.jackknife(totals, shares)
        variances[cell] = units.totals(np.abs(influence)) ** 2
        effective_rows[cell] = 1 / (influence @ influence + 1e-300)
    each = zip(values, errors, _unseen_errors(levels, residuals), strict=True)
    return [Estimates(*outcome, variances, effective_rows, units) for outcome in each]


def _unseen_errors(levels: Levels, residuals: np.ndarray) -> np.ndarray:
    """What no residual shows: the noise of a level with a unit or two, and extrapolation."""
    units = levels.units
    sizes = units.totals(units.weights)
    means = units.totals(units.weights * residuals)[:, sizes > 0] / sizes[sizes > 0]
    of_few = np.outer(means.std(axis=1), 1 / np.maximum(levels.counts.ravel(), 1))
    return np.hypot(of_few, _UNSEEN * np.outer(residuals.std(axis=1), levels.lacking.ravel()))
