"""An exponential that vectorises, which the C library's does not."""

import numpy as np

from .compile import helper, kernel

_FARTHEST = 50.0  # larger gaps count as this, lest the result be subnormal, which is very slow


@helper
def decayed(gap: float) -> float:
    """``exp(-gap)`` to within 1e-13, as the 64th power of a Taylor series."""
    step, value = min(gap, _FARTHEST) * (-1 / 64), 1.0
    for order in range(10, 0, -1):
        value = 1 + value * (step * (1 / order))
    for _ in range(6):
        value *= value
    return value


@kernel
def bell(squares: np.ndarray) -> None:
    """Replace squared distances by their Gaussian."""
    for i in range(np.uint64(squares.size)):
        squares[i] = decayed(squares[i] / 2)
