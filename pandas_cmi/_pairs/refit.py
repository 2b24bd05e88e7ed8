"""A second fit of both sides on the same few features, for rows that are not matched.

Two fits that shrink alike leave the same misfit in x and y. This takes it out.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from .layout import Layout

_ROWS_FOR_A_FEATURE = 20
_LINEAR_AXES, _CURVED_AXES = 10, 4
_COLLINEAR = 1e-5  # of the largest variance, in float32


class Refit:
    """In each region, values lose some features, weighted by their products with others."""

    def __init__(self, regions: list[tuple[slice, np.ndarray, np.ndarray]]) -> None:
        self._regions = regions

    @classmethod
    def oblique(cls, features: np.ndarray, instruments: np.ndarray) -> "Refit":
        """Residuals are orthogonal to the instruments, of which each meets one feature in 1."""
        return cls([(slice(None), features.astype(np.float32), instruments.astype(np.float32))])

    @classmethod
    def in_sets(cls, layout: Layout, regions: Iterable[tuple[slice, np.ndarray]]) -> "Refit":
        """Least squares on some runs of whole matched sets, with features centred in those."""
        found = []
        for rows, features in regions:
            if not len(features):
                continue
            sizes = layout.set_sizes[layout.sets[rows.start] : layout.sets[rows.stop - 1] + 1]
            means = np.add.reduceat(features, np.cumsum(sizes) - sizes, axis=1) / sizes
            centred = features - means.astype(np.float32).repeat(sizes, axis=1)
            found.append((rows, basis := orthonormal(centred), basis))
        return cls(found)

    @property
    def parameters(self) -> int:
        return sum(len(basis) for _, basis, _ in self._regions)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        left = values.astype(np.float32)
        for rows, basis, instruments in self._regions:
            left[rows] -= basis.T @ (instruments @ left[rows])
        return left


def whole_refit(layout: Layout, points: np.ndarray) -> Refit:
    return Refit.in_sets(layout, [(slice(0, layout.n), _features(points))] if points.size else [])


def _features(points: np.ndarray) -> np.ndarray:
    """A cubic along the leading axis, and a quadratic in the first few."""
    axes = points.T - points.mean(axis=0)[:, None]
    axes /= axes.std(axis=1, keepdims=True) + 1e-6
    first, curved = axes[0], axes[:_CURVED_AXES]
    features = [first, first * first, first * first * first, *axes[1:_LINEAR_AXES]]
    features += [a * b for a, b in itertools.combinations_with_replacement(curved, 2)][1:]
    curves = features[: 1 + len(points) // _ROWS_FOR_A_FEATURE]
    return np.array(curves, np.float32)


def orthonormal(features: np.ndarray) -> np.ndarray:
    variances, directions = np.linalg.eigh((features @ features.T).astype(float))
    kept = variances > _COLLINEAR * max(variances[-1], features.shape[1])
    return (directions[:, kept] / np.sqrt(variances[kept])).T.astype(np.float32) @ features
