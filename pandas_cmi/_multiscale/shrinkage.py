"""The factors by which observed sums are shrunk, for what the null draws do not imitate."""

import math

import numpy as np

from .pair import Pair
from .plan import Plan
from .scales.scales import Scales
from .sides import Sides

_MOST_UNEVEN = 0.8  # past this, a large product is more likely the link itself
_ROWS_OF_A_FULL_NEAR_SCALE = 2000
_LEAST_FREEDOM = 0.1
_NEAR_DECAY = 0.15
_WORST_BIAS = 1.5  # times the estimated one


def for_used_freedom(share: float) -> float:
    """A fit leaves the residuals fewer degrees of freedom than the null draws suppose."""
    return float(np.sqrt(max(_LEAST_FREEDOM, 1 - share)))


def for_the_fits(plan: Plan, sides: Sides, deviations: float = 0) -> float:
    """A bias of unknown sign counts as further variance.

    But it adds to a sum and does not multiply it, so a sum of many ``deviations`` loses no more
    than the bias could be at its worst.
    """
    if sides.layout.is_all_exact:
        return 1
    divided = 1 / math.hypot(1, bias := plan.misfit.bias)
    worst = _WORST_BIAS * bias**2 * divided  # a small bias is mostly chance
    subtracted = 1 - worst / deviations if deviations else 0
    return for_used_freedom(sides.freedom_share) * max(divided, subtracted)


def factors(
    pair: Pair, plan: Plan, sides: Sides, scales: Scales, observed: np.ndarray
) -> np.ndarray:
    """What each of the ``observed`` sums is multiplied by."""
    if sides.layout.is_all_exact:
        return np.ones(len(scales.is_estimated))
    # The near scale also sees what no fit removes, such as a skew that changes with `given`.
    near = min(1, _ROWS_OF_A_FULL_NEAR_SCALE / pair.given.n) ** _NEAR_DECAY
    found = np.where(scales.is_estimated, near, _unevenness(pair, sides))
    is_known = scales.variances > 1
    deviations = np.abs(observed[is_known]) / np.sqrt(scales.variances[is_known])
    return found * for_the_fits(plan, sides, deviations.max(initial=0))


def _unevenness(pair: Pair, sides: Sides) -> float:
    """A factor for spreads that rise and fall together inside the matched sets.

    Flags and heavily tied numbers have a spread that no scaling evens out. Their observed
    moment then varies more than a permuted one, as its own terms show.
    """
    if any(all(c.column.is_continuous for c in side) for side in (pair.x, pair.y)):
        return 1.0
    layout, is_loose = sides.layout, ~sides.layout.is_exact
    x, y = (np.square(side.leading()).sum(axis=1, keepdims=True) for side in (sides.x, sides.y))
    size = layout.set_sizes[layout.sets, None]
    permuted = layout.set_means(x) * layout.set_means(y) * size / np.maximum(size - 1, 1)
    observed = np.where(is_loose[:, None], x * y * size / np.maximum(size - 1, 1), permuted)
    return float(np.clip(np.sqrt((permuted.sum() + 1) / (observed.sum() + 1)), _MOST_UNEVEN, 1))
