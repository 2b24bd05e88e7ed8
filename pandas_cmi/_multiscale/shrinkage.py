"""How far the observed sums are shrunk, for what permuted rows do not imitate.

The fits have used up degrees of freedom, and may have left a bias b in each standardised sum. A
bias of unknown sign counts as further variance, so z is divided by sqrt(1 + b²).
"""

import math
from typing import NamedTuple

import numpy as np

_WORST_BIAS = 1.5  # times the estimated one; empirical


class Shrinkage(NamedTuple):
    """What the observed z must lose, for the fits' degrees of freedom and for their misfit."""

    factor: np.ndarray | float = 1.0  # on each sum, for the degrees of freedom of the fits
    bias: float = 0.0  # in standard errors

    @property
    def overall(self) -> float:
        """The factor on a faint link, for both causes together."""
        return float(np.min(self.factor)) / math.hypot(1, self.bias)

    def less_bias(self, z: np.ndarray, is_linear: np.ndarray) -> np.ndarray:
        """Shrink the z of each alternative, (alternatives,), by one common factor.

        A bias adds to a sum, and does not multiply it. So the largest linear z, which is what the
        bias was estimated for, loses no more than the bias could be at its worst.
        """
        factor = 1 / math.hypot(1, self.bias)
        worst = _WORST_BIAS * self.bias**2 * factor  # a small bias is mostly chance
        largest = float(z[is_linear].max(initial=1e-9))
        return z * max(factor, 1 - worst / largest)


NO_SHRINKAGE = Shrinkage()
