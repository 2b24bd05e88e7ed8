"""Pieces of the equations that several estimators have in common."""

import functools

import numpy as np
from scipy import special

from ..._kernels import tally
from .balls import Balls


def digamma(counts: np.ndarray) -> np.ndarray:
    """Digamma of whole numbers, with 0 for a count of 0."""
    return _digamma_table(int(counts.max()).bit_length()).take(counts)


@functools.cache
def _digamma_table(bits: int) -> np.ndarray:
    return np.concatenate([[0.0], special.digamma(np.arange(1, 2**bits))])


def log(counts: np.ndarray) -> np.ndarray:
    """Logarithm of whole numbers, with 0 for a count of 0."""
    return np.log(np.maximum(counts, 1), dtype=np.float64)


def share(fraction: float, size: np.ndarray | int) -> np.ndarray:
    """Round ``fraction * size`` down, where 0.29 * 100 is 29."""
    return np.floor(fraction * np.asarray(size) + 1e-9).astype(np.int32)


def k_of(k: float | np.ndarray, size: np.ndarray | int) -> np.ndarray:
    """Whole counts, or a float's share of ``size``; at least 1 and less than ``size``."""
    wanted = share(k, size) if isinstance(k, float) else k
    return np.minimum(np.maximum(wanted, 1), np.asarray(size) - 1).astype(np.int32)


def mesner_shalizi(balls: Balls, k: np.ndarray, ties: str) -> np.ndarray:
    """g(k_XYZ) + g(k_Z) - g(k_XZ) - g(k_YZ), and 0 for a row without neighbours."""
    # Grouped so that swapping x and y gives the very same floats.
    counts = balls.xyz, balls.z, balls.xz, balls.yz
    if all(count.T.flags.c_contiguous and count.flags.writeable for count in counts):
        values = np.empty(balls.z.shape, order="F")  # lanes store them row by row
        table = _digamma_table((1 + len(values.T)).bit_length())
        tally.look_up(table, tuple(count.T.ravel() for count in counts), values.T.ravel())
    else:
        xyz, z, xz, yz = map(digamma, counts)
        values = (xyz + z) - (xz + yz)
    if ties == "log":
        logs = (log(balls.xyz) + log(balls.z)) - (log(balls.xz) + log(balls.yz))
        values = np.where(balls.xyz > k, logs, values)
    return values if k.all() else np.where(k > 0, values, 0.0)
