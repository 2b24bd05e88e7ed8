"""The bias that both fits' misfit could give a test, in deviations of its straight line.

Misfit that x and y share reads as a link. But a link joins x and y only in one row, while misfit
also joins them, and each to itself, in neighbouring rows. So Moran's I tells them apart.
"""

import itertools
import math

import numpy as np

from .._regression.moran import Agreement
from .pair import Pair

_BY_CHANCE = 0.1  # what sound fits show
_NOISE_ACROSS = 0.15  # by which chance may hide it in the cross I
_ATTENUATION = 2.2  # neighbours show only a part of what a row shares with itself
# Numbers that act as labels, such as the sizes on a price list, seldom act alone. What their
# interactions leave sits in rows that have no like, so that neighbours show little of it.
_LEFT_BY_VALUES = 4.0  # in rows, for each degree of freedom that both fits spend on such values
_MOST_BY_VALUES = 1.3  # deviations


def shared_misfit(pair: Pair) -> float:
    sides = [[t.agreement for t in pair.trends(side) if t.agreement] for side in pair.sides]
    if not all(sides):
        return 0
    x, y, correlation = _most_alike(*sides)
    n, seen = pair.given.n, len(x.residuals)  # the fits may have seen only a sample of the rows
    in_lone_rows = float(x.lone @ y.lone) / math.sqrt(seen)
    bias = math.hypot(_by_neighbours(x, y, correlation), in_lone_rows)
    bias += _by_values(x, y, (pair.given.cells.max() + 1) / n)
    return bias * math.sqrt(n / seen)


def _by_neighbours(x: Agreement, y: Agreement, correlation: float) -> float:
    """sqrt(rows) times the Moran's I that x and y share.

    It has two estimates: their cross I, in the direction of their correlation, and the geometric
    mean of each side's own I. They agree if all of the misfit is shared. Misfit that is not shared
    is harmless, however large, so their mean may not be far over the first.
    """
    across = np.sign(correlation) * (x.residuals @ y.nearby + y.residuals @ x.nearby) / 2
    own = math.sqrt(max(0, x.residuals @ x.nearby) * max(0, y.residuals @ y.nearby))
    root = math.sqrt(len(x.residuals))
    shared = min((across + own) / 2 / root, across / root + _NOISE_ACROSS)
    return _ATTENUATION * max(0, float(shared) - _BY_CHANCE)


def _by_values(x: Agreement, y: Agreement, cells_for_a_row: float) -> float:
    """The degrees of freedom of the rough terms that both fits have, as far as rows are unique."""
    shared = abs(x.rough @ y.rough) * cells_for_a_row
    return min(_MOST_BY_VALUES, _LEFT_BY_VALUES * shared / math.sqrt(len(x.residuals)))


def _most_alike(xs: list[Agreement], ys: list[Agreement]) -> tuple[Agreement, Agreement, float]:
    """The targets of x and y whose residuals correlate most, and their correlation."""
    found = []
    for x, y in itertools.product(xs, ys):
        products = x.residuals @ y.residuals.T / x.residuals.shape[1]
        i, j = divmod(int(np.abs(products).argmax()), products.shape[1])
        found.append((x.of(i), y.of(j), float(products[i, j])))
    return max(found, key=lambda targets: abs(targets[2]))
