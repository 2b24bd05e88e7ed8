"""A second, unshrunk fit of both sides on the same few features."""

from typing import NamedTuple

import numpy as np

from .layout import Layout

_COLLINEAR = 1e-5  # of the largest variance, in float32


class Refit(NamedTuple):
    """Values lose some features F, and are then orthogonal to the instruments G, with G F' = I."""

    features: np.ndarray  # (features, rows) float32
    instruments: np.ndarray  # the same shape

    @classmethod
    def on(cls, features: np.ndarray, layout: Layout) -> "Refit":
        """Least squares, with the features centred in each set."""
        columns = np.reshape(features, (-1, layout.n)).T.astype(np.float32)
        basis = orthonormal(layout.centred(layout.weighted(columns)).T)
        return cls(basis, basis)

    @property
    def parameters(self) -> int:
        return len(self.features)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """(I - F' G) values, for (rows, columns)."""
        values = values.astype(np.float32)
        return values - self.features.T @ (self.instruments @ values)


def orthonormal(features: np.ndarray) -> np.ndarray:
    """A basis of the span of (features, rows)."""
    variances, directions = np.linalg.eigh((features @ features.T).astype(float))
    kept = variances > _COLLINEAR * variances.max(initial=features.shape[1])
    return (directions[:, kept] / np.sqrt(variances[kept])).T.astype(np.float32) @ features
