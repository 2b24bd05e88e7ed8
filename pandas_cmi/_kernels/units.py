"""Errors of sums over a sample's units. Stratum s has the units ``bounds[s]:bounds[s + 1]``."""

import math

import numpy as np

from .compile import kernel

_LEAST_LEFT = 0.1  # of an estimate's rows, once one unit is left out


@kernel
def jackknife(totals: np.ndarray, shares: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[i]`` with each unit's part in the error of estimate i."""
    for i in range(out.shape[0]):
        for stratum in range(bounds.size - 1):
            start, stop = bounds[stratum], bounds[stratum + 1]
            size, factor, total, share = stop - start, 1.0, 0.0, 0.0
            if size > 1:
                factor = size / (size - 1)
                for unit in range(start, stop):
                    total, share = total + totals[i, unit], share + shares[i, unit]
            for unit in range(start, stop):
                left = max(1 - factor * (shares[i, unit] - share / size), _LEAST_LEFT)
                out[i, unit] = math.sqrt(factor) * (totals[i, unit] - total / size) / left


@kernel
def freedom(variances: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[i]`` with the degrees of freedom of the sum of ``variances[i]``."""
    for i in range(out.size):
        total = spread = 0.0
        for variance in variances[i]:
            total += variance
        for stratum in range(bounds.size - 1):
            size = squares = 0.0
            for variance in variances[i, bounds[stratum] : bounds[stratum + 1]]:
                size, squares = size + (variance > 0), squares + (variance / (total + 1e-300)) ** 2
            spread += squares * size / max(size - 1, 1)
        out[i] = 1 / (spread + 1e-300)
