"""Ridge regression that learns a penalty for each group of features (MacKay 1992)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

_MIN_PENALTY = 1e-9  # of a feature's sum of squares: keeps collinear features solvable
_PENALTY_RANGE = 1e-6, 1e8  # from free to gone, in rows


class Evidence(NamedTuple):
    """The sums of products that a regression needs; targets are columns."""

    gram: np.ndarray  # (features, features)
    cross: np.ndarray  # (features, targets)
    total: float  # the targets' sum of squares
    dof: int  # rows, less one for each stratum


class Ridge(NamedTuple):
    coefficients: np.ndarray  # (features, targets)
    penalties: np.ndarray  # one a group, re-estimated for the next fit
    root: np.ndarray  # root.T @ root is the inverse of the penalised Gram matrix
    noise: float  # the error variance, summed over the targets
    error: float  # generalised cross-validation, to compare fits of one target


def fit_ridge(evidence: Evidence, sizes: list[int], penalties: np.ndarray, steps: int) -> Ridge:
    """Climb the marginal likelihood for some steps. Useless groups are penalised away."""
    gram, cross, total, dof = evidence
    groups = np.repeat(np.arange(len(sizes)), sizes)
    least = _MIN_PENALTY * (gram.diagonal() + 1)
    for _ in range(steps):
        penalty = penalties[groups] + least
        penalised = gram.copy()
        penalised.flat[:: len(gram) + 1] += penalty
        factor = lapack.dpotrf(penalised.T, lower=True, overwrite_a=True)[0]
        root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        coefficients = root.T @ (root @ cross)
        determined = np.maximum(1 - penalty * np.einsum("ij,ij->j", root, root), 1e-12)
        size = (coefficients**2).sum(axis=1)
        unexplained = max(total - np.vdot(coefficients, cross) - penalty @ size, 1e-9 * total)
        spare = max(dof - determined.sum(), 1)
        noise = unexplained / spare
        used, squares = (np.bincount(groups, part, len(sizes)) for part in (determined, size))
        penalties = (noise * used / (squares + 1e-30)).clip(*_PENALTY_RANGE)
    return Ridge(coefficients, penalties, root, noise, noise / spare)
