"""How far what both fits have missed could move a test, in deviations of its straight line.

A link joins x and y in one row. Misfit also joins them, and each to itself, in neighbouring rows.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._regression.adjusted import MAX_CLASSES, AdjustedColumn
from .._regression.conditioning_set import ConditioningSet
from .._regression.moran import Agreement
from .pair import Pair

# Agreement is an autocorrelation times the root of the rows. Sound fits show about so much by
# chance, and neighbours show only a part of what a row shares with itself.
_BY_CHANCE, _ATTENUATION = 0.2, 2.2
_NOISE_ACROSS = 0.15
LEFT_BY_A_CURVE = 0.4  # in rows, for each degree of freedom of the curves that the fits share
# Numbers that act as labels, such as the sizes on a price list, seldom act alone. What their
# interactions leave sits in rows that have no like, so that neighbours show little of it.
_LEFT_BY_VALUES, _MOST_BY_VALUES = 4.0, 1.3  # in rows as for a curve; in deviations
_LEFT_BY_ANY_FIT = 0.2  # `given` changes more of a column than its mean and its spread
_MOST_WITH_MANY_LEVELS = 0.5  # their many sums make a small factor count for much


class Misfit(NamedTuple):
    seen: float = 0  # in the residuals
    presumed: float = 0  # a curve that the rows have traced goes on in detail that they have not

    @property
    def bias(self) -> float:
        return math.hypot(*self)


def shared_misfit(pair: Pair) -> Misfit:
    found = [[t.agreement for t in pair.trends(side) if t.agreement] for side in pair.sides]
    if not all(found):
        return Misfit()
    x, y, correlation = _most_alike(found)
    shared = [_between(x, y, correlation, pair.given)]
    for side, other in (pair.x, y), (pair.y, x):
        # Levels without a fit may share all that the other side's has missed.
        if any(has_unfitted_levels(column, pair.given) for column in side):
            own = _between(other, other, 1, pair.given).bias
            shared.append(Misfit(presumed=min(own, _MOST_WITH_MANY_LEVELS)))
    return max(shared, key=lambda misfit: misfit.bias)


def has_unfitted_levels(side: AdjustedColumn, given: ConditioningSet) -> bool:
    """Of many levels only their classes are fitted, which matters if those follow ``given``."""
    is_dealt = not side.column.is_numeric and len(side.column.counts) > MAX_CLASSES
    return is_dealt and side.trend(given).noise < 0.93


def misfit_among_groups(pair: Pair) -> Misfit:
    found = [[a for t in pair.trends(side) if (a := t.agreement_among)] for side in pair.sides]
    return _between(*_most_alike(found), pair.given.among_groups) if all(found) else Misfit()


def _most_alike(sides: list[list[Agreement]]) -> tuple[Agreement, Agreement, float]:
    """The targets of x and y whose residuals correlate most, and their correlation."""
    found = []
    for x, y in itertools.product(*sides):
        products = x.residuals @ y.residuals.T / x.residuals.shape[1]
        i, j = divmod(int(np.abs(products).argmax()), products.shape[1])
        found.append((x.of(i), y.of(j), float(products[i, j])))
    return max(found, key=lambda targets: abs(targets[2]))


def _between(x: Agreement, y: Agreement, correlation: float, given: ConditioningSet) -> Misfit:
    """The fits may have seen only a sample of the rows."""
    root, n = math.sqrt(len(x.residuals)), given.n
    across = np.sign(correlation) * (x.residuals @ y.nearby + y.residuals @ x.nearby) / 2 / root
    own = math.sqrt(max(0, x.residuals @ x.nearby) * max(0, y.residuals @ y.nearby)) / root
    # Misfit that the sides do not share is harmless, however large.
    agreement = min((across + own) / 2, across + _NOISE_ACROSS)
    chance = _BY_CHANCE * math.hypot(1, correlation)  # linked sides err together
    seen = math.hypot(_ATTENUATION * max(0, agreement - chance), x.untraced @ y.untraced / root)
    curves, to_all = LEFT_BY_A_CURVE * (x.curves @ y.curves) / root, math.sqrt(n) / root
    rough = _LEFT_BY_VALUES * abs(x.rough @ y.rough) / root * (given.cells.max() + 1) / n
    seen += _MOST_BY_VALUES * math.tanh(rough / _MOST_BY_VALUES)
    return Misfit(seen * to_all, math.hypot(curves * to_all, _LEFT_BY_ANY_FIT))
