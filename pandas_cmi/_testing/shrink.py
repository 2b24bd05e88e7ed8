"""The factors by which observed sums are shrunk, for what the null draws do not imitate."""

import numpy as np

from .._pairs.pair import PreparedPair
from .._pairs.plan import CURVED, IN_DOUBT, Caution, Plan
from .._pairs.sides import Sides
from .._scales.scales import Scales

_MOST_UNEVEN = 0.8  # past this, a large product is more likely the link itself
_ROWS_OF_A_FULL_NEAR_SCALE = 2000
_LEAST_FREEDOM = 0.1
_NEAR_DECAY = 0.15
# Sound fits often show so many deviations of misfit; each further one costs the moments so much.
_MISFIT_BY_CHANCE, _BIAS_OF_AN_ECHO = 0.7, 0.6
# In so many numeric columns no set is tight, and shared misfit mostly looks like a line.
_WIDE_SETS, _LINE_IN_WIDE_SETS = 3, 0.88


def for_spent_rows(share: float) -> float:
    """A fit leaves the residuals fewer degrees of freedom than the null draws suppose."""
    return float(np.sqrt(max(_LEAST_FREEDOM, 1 - share)))


def factors(pair: PreparedPair, plan: Plan, sides: Sides, scales: Scales) -> np.ndarray:
    """What each observed sum is multiplied by."""
    if sides.layout.is_exact.all():
        return np.ones(len(scales.is_estimated))
    caution, misfit = plan.caution, max(0, plan.misfit - _MISFIT_BY_CHANCE)
    moments = caution.moments * _unevenness(pair, sides) / (1 + _BIAS_OF_AN_ECHO * misfit)
    found = np.where(scales.is_estimated, _near_factor(caution, pair.given.n), moments)
    found *= for_spent_rows(sides.spent)
    if caution is IN_DOUBT:
        return found * _unmatched_misfit(pair, sides)
    is_continuous = all(side.column.is_continuous for side in pair.x + pair.y)
    if caution is CURVED and is_continuous and len(pair.given.numeric) >= _WIDE_SETS:
        found[scales.foremost] *= _LINE_IN_WIDE_SETS
    return found


def _unevenness(pair: PreparedPair, sides: Sides) -> float:
    """A factor for spreads that rise and fall together inside the matched sets.

    Flags and heavily tied numbers have a spread that no scaling evens out. Their observed
    moment then varies more than a permuted one, as its own terms show.
    """
    layout, is_loose = sides.layout, ~sides.layout.is_exact
    if any(all(c.column.is_continuous for c in side) for side in (pair.x, pair.y)):
        return 1.0
    x, y = (np.square(side.leading()).sum(axis=1, keepdims=True) for side in (sides.x, sides.y))
    size = layout.set_sizes[layout.sets, None]
    permuted = layout.set_means(x) * layout.set_means(y) * size / np.maximum(size - 1, 1)
    observed = np.where(is_loose[:, None], x * y * size / np.maximum(size - 1, 1), permuted)
    return float(np.clip(np.sqrt((permuted.sum() + 1) / (observed.sum() + 1)), _MOST_UNEVEN, 1))


def _unmatched_misfit(pair: PreparedPair, sides: Sides) -> float:
    """A factor that asks a link to exceed what visible misfit could explain.

    A link joins x and y in the same row. Misfit also joins each row's x to its neighbours' y,
    and how fast that fades from one set to the next bounds what is left inside a set.
    """
    layout = sides.layout
    x, y = (
        np.hstack([trend.residuals[layout.rows] for trend in pair.trends(side)])
        for side in pair.sides
    )
    x, y = (values / (values.std(axis=0) + 1e-9) * ~layout.is_exact[:, None] for values in (x, y))
    sums, sizes = layout.set_sums(y), layout.set_sizes[:, None]
    inside = (sums[layout.sets] - y) / np.maximum(sizes - 1, 1)[layout.sets]
    beside = (sums / sizes)[np.minimum(layout.sets ^ 1, len(sizes) - 1)]
    deviations = np.abs(x.T @ (inside - beside)).max() / np.sqrt(layout.n)
    return float(1 / max(1, deviations))


def _near_factor(caution: Caution, n: int) -> float:
    """The near scale also sees what no fit removes, such as a skew that changes with ``given``.

    That bias grows with the rows, if slowly.
    """
    return float(caution.near * min(1, _ROWS_OF_A_FULL_NEAR_SCALE / n) ** _NEAR_DECAY)
