"""The factor on the observed sums, for what permuted rows do not imitate.

The fits have used up degrees of freedom, and may have left a bias b in each standardised sum. A
bias of unknown sign counts as further variance, so z is divided by sqrt(1 + b²).
"""

import math

import numpy as np

from .plan import Plan
from .sides import Sides

_WORST_BIAS = 1.5  # times the estimated one


def shrinkage_of(plan: Plan, sides: Sides, largest: float = 0) -> float:
    """A bias adds to a sum, and does not multiply it. So the ``largest`` z, if that is known, loses
    no more than the bias could be at its worst.
    """
    if sides.layout.is_all_exact:
        return 1
    factor = 1 / math.hypot(1, plan.bias)
    if largest:
        worst = _WORST_BIAS * plan.bias**2 * factor  # a small bias is mostly chance
        factor = max(factor, 1 - worst / largest)
    return math.sqrt(sides.freedom.left) * factor


def largest_z(observed: np.ndarray, variances: np.ndarray) -> float:
    """Among the sums whose variance is known, and rests on more than a row."""
    is_known = variances > 1
    return float((np.abs(observed[is_known]) / np.sqrt(variances[is_known])).max(initial=0))
