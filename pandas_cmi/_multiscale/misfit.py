"""The bias that both fits' misfit could give a test, in standard errors of its linear term.

Misfit that x and y share reads as a link. But a link joins x and y only in one row, while misfit
also joins them, and each to itself, in neighbouring rows. So Moran's I tells them apart.
"""

import itertools
import math

import numpy as np

from .._regression.moran import Autocorrelation
from .pair import Pair

_BY_CHANCE = 0.1  # what sound fits show
_NOISE_ACROSS = 0.15  # by which chance may hide it in the cross I
_ATTENUATION = 2.2  # neighbours show only a part of what a row shares with itself
# Numbers that act as labels, such as the sizes on a price list, seldom act alone. What their
# interactions leave sits in rows that have no like, so that neighbours show little of it.
_LEFT_BY_VALUES = 4.0  # in rows, for each degree of freedom that both fits spend on such values
_MAX_BY_VALUES = 1.3  # standard errors
_NOISE_OF_MORANS_I = 1.0  # over the root of the rows; about two standard errors


def shared_misfit(pair: Pair) -> float:
    sides = [
        [t.autocorrelation for t in pair.fits(side) if t.autocorrelation] for side in pair.sides
    ]
    if not all(sides):
        return 0
    x, y, correlation = _most_alike(*sides)
    n, seen = pair.given.n, len(x.residuals)  # the fits may have seen only a sample of the rows
    bias = math.hypot(_by_neighbours(x, y, correlation), _in_lone_rows(x, y))
    bias += _by_values(x, y, (pair.given.cells.max() + 1) / n)
    return bias * math.sqrt(n / seen)


def _by_neighbours(x: Autocorrelation, y: Autocorrelation, correlation: float) -> float:
    """sqrt(rows) times the Moran's I that x and y share.

    It has two estimates: their cross I, in the direction of their correlation, and the geometric
    mean of each side's own I. They agree if all of the misfit is shared. Misfit that is not shared
    is harmless, however large, so their mean may not be far over the first.

    A real link carries each side's own misfit into the other, and so has a cross I too. But then
    the two misfits are clearly not one, and the estimate counts only by their squared correlation.
    """
    across = np.sign(correlation) * (x.residuals @ y.nearby + y.residuals @ x.nearby) / 2
    own = math.sqrt(max(0, x.residuals @ x.nearby) * max(0, y.residuals @ y.nearby))
    root = math.sqrt(len(x.residuals))
    shared = min((across + own) / 2 / root, across / root + _NOISE_ACROSS)
    alike = min(1, (abs(across) + _NOISE_OF_MORANS_I * root) / (own + 1e-9))
    return _ATTENUATION * max(0, float(shared) - _BY_CHANCE) * float(alike) ** 2


def _in_lone_rows(x: Autocorrelation, y: Autocorrelation) -> float:
    """The bias from the effects of cells that have one row each, and so cannot be fitted.

    The fitted effects of the other cells stand for them. As far as those cells' residuals correlate
    like their effects, that is the link itself, and no bias.
    """
    is_fitted = (x.lone != 0) & (y.lone != 0)
    if not (of_effects := _correlation(x.lone, y.lone)):
        return 0
    as_a_link = _correlation(x.residuals[is_fitted], y.residuals[is_fitted]) / of_effects
    return float(x.lone @ y.lone) / math.sqrt(len(x.lone)) * (1 - min(max(as_a_link, 0), 1))


def _by_values(x: Autocorrelation, y: Autocorrelation, cells_for_a_row: float) -> float:
    """The bias from interactions of tied numeric columns' own effects, which neither fit has.

    It is 4 r min(1, dof / sqrt(rows)), up to 1.3, for the correlation r of those effects in x and
    in y, and their degrees of freedom as far as rows are unique. The constants are empirical.
    """
    dof = float(np.linalg.norm(x.rough) * np.linalg.norm(y.rough)) * cells_for_a_row
    shared = abs(_correlation(x.rough, y.rough)) * min(1, dof / math.sqrt(len(x.rough)))
    return min(_MAX_BY_VALUES, _LEFT_BY_VALUES * shared)


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    """Return the correlation of two centred arrays, or 0 if either is all 0."""
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-30))


def _most_alike(
    xs: list[Autocorrelation], ys: list[Autocorrelation]
) -> tuple[Autocorrelation, Autocorrelation, float]:
    """The targets of x and y whose residuals correlate most, and their correlation."""
    pairs = []
    for x, y in itertools.product(xs, ys):
        products = x.residuals @ y.residuals.T / x.residuals.shape[1]
        i, j = divmod(int(np.abs(products).argmax()), products.shape[1])
        pairs.append((x.of(i), y.of(j), float(products[i, j])))
    return max(pairs, key=lambda targets: abs(targets[2]))
