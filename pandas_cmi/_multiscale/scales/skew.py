"""What a sum says when its terms are skewed, as where rare flags meet."""

import numpy as np
from scipy import special

_NEGLIGIBLE = 1e-2


def skew_corrected_squares(z: np.ndarray, skew: np.ndarray) -> np.ndarray:
    """Twice the log likelihood ratio of a Poisson sum with that skewness; z**2 if it has none."""
    excess = np.maximum(z * skew, -1)
    is_plain = np.abs(excess) < _NEGLIGIBLE
    excess = np.where(is_plain, 1, excess)
    share = 2 * (special.xlog1py(1 + excess, excess) - excess) / excess**2
    return z * z * np.where(is_plain, 1, share)
