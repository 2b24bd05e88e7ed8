"""A second fit, region by region, on curves of what the first fits of both sides predict.

Two fits that shrink alike leave the same misfit in x and y. This takes it out, and since
each few hundred rows get curves of their own, its capacity grows with the rows.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from .layout import Layout

_ROWS_IN_A_REGION = 512
_ROWS_FOR_A_FEATURE = 20
_LINEAR_AXES, _CURVED_AXES = 10, 4
_BUMP_WIDTH = 0.8  # squared, in mean squared distances from the middle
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


def local_refit(layout: Layout, points: np.ndarray, bumps: int) -> Refit:
    """``points`` belong to the first rows of the layout; the others are not refitted."""
    n = len(points)
    count = max(1, round(n / _ROWS_IN_A_REGION)) if n else 0
    starts = np.searchsorted(layout.sets, layout.sets[np.arange(count) * n // max(1, count)])
    regions = itertools.starmap(slice, itertools.pairwise([*np.unique(starts), n]))
    return Refit.in_sets(
        layout, ((rows, _features(points[rows], count > 2, bumps)) for rows in regions)
    )


def whole_refit(layout: Layout, points: np.ndarray) -> Refit:
    """One region, for rows that are not sorted by their points."""
    return Refit.in_sets(
        layout, [(slice(0, layout.n), _features(points, True, 0))] if points.size else []
    )


def _features(points: np.ndarray, with_minor_axes: bool, bumps: int) -> np.ndarray:
    """A cubic along the leading axis, perhaps a quadratic in the first few, and some bumps."""
    axes = points.T - points.mean(axis=0)[:, None]
    axes /= axes.std(axis=1, keepdims=True) + 1e-6
    first, curved = axes[0], axes[:_CURVED_AXES]
    features = [first, first * first, first * first * first, *axes[1:2]]
    if with_minor_axes:
        features += [*axes[2:_LINEAR_AXES]]
        features += [a * b for a, b in itertools.combinations_with_replacement(curved, 2)][1:]
    curves = features[: 1 + len(points) // _ROWS_FOR_A_FEATURE]
    return np.vstack([*curves, _bumps(points, bumps)], dtype=np.float32)


def _bumps(points: np.ndarray, most: int) -> np.ndarray:
    """Gaussian bumps on rows that are evenly spread, since like rows lie side by side."""
    count = min(most, len(points) // _ROWS_FOR_A_FEATURE)
    if not count:
        return np.empty((0, len(points)), np.float32)
    # Halfway to equal variances: minor axes count, but less than the leading one.
    axes = (points - points.mean(axis=0)) / np.sqrt(points.std(axis=0) + 1e-6)
    centres = (2 * np.arange(count) + 1) * len(axes) // (2 * count)
    lengths = (axes * axes).sum(axis=1)
    squares = lengths[centres, None] + lengths - 2 * axes[centres] @ axes.T
    return np.exp(-np.minimum(squares / (_BUMP_WIDTH * lengths.mean() + 1e-6), 30))


def orthonormal(features: np.ndarray) -> np.ndarray:
    variances, directions = np.linalg.eigh((features @ features.T).astype(float))
    kept = variances > _COLLINEAR * max(variances[-1], features.shape[1])
    return (directions[:, kept] / np.sqrt(variances[kept])).T.astype(np.float32) @ features
