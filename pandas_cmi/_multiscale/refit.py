"""A second fit of both sides on the same few features, for rows that are not matched.

Two fits that shrink alike leave the same misfit in x and y. This takes it out.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .layout import Layout

_ROWS_FOR_A_FEATURE = 20
_LINEAR_AXES, _CURVED_AXES = 10, 4
_COLLINEAR = 1e-5  # of the largest variance, in float32


class Refit(NamedTuple):
    """Values lose some features, and are then orthogonal to the instruments."""

    features: np.ndarray  # (features, rows) float32
    instruments: np.ndarray  # the same: each meets one feature in 1, and the others in 0

    @classmethod
    def on(cls, features: np.ndarray, layout: Layout) -> "Refit":
        """Least squares, with the features centred in each set."""
        columns = np.reshape(features, (-1, layout.n)).T.astype(np.float32)
        basis = orthonormal(layout.centred(layout.weighted(columns)).T)
        return cls(basis, basis)

    @classmethod
    def none(cls, layout: Layout) -> "Refit":
        return cls(*np.empty((2, 0, layout.n), np.float32))

    @property
    def parameters(self) -> int:
        return len(self.features)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        residuals = values.astype(np.float32)
        return (
            residuals - self.features.T @ (self.instruments @ residuals)
            if self.parameters
            else residuals
        )


def whole_refit(layout: Layout, points: np.ndarray) -> Refit:
    if not points.size:
        return Refit.none(layout)
    return Refit.on(_features(points)[: 1 + int(layout.effective_n) // _ROWS_FOR_A_FEATURE], layout)


def _features(points: np.ndarray) -> np.ndarray:
    """A cubic along the leading axis, and a quadratic in the first few."""
    axes = points.T - points.mean(axis=0)[:, None]
    axes /= axes.std(axis=1, keepdims=True) + 1e-6
    first, curved = axes[0], axes[:_CURVED_AXES]
    features = [first, first * first, first * first * first, *axes[1:_LINEAR_AXES]]
    features += [a * b for a, b in itertools.combinations_with_replacement(curved, 2)][1:]
    return np.array(features, np.float32)


def orthonormal(features: np.ndarray) -> np.ndarray:
    variances, directions = np.linalg.eigh((features @ features.T).astype(float))
    kept = variances > _COLLINEAR * variances.max(initial=features.shape[1])
    return (directions[:, kept] / np.sqrt(variances[kept])).T.astype(np.float32) @ features
