"""An intercept or a slope for each of many levels.

Each row has one level, so the Gram matrix of these features is diagonal, and they are never spelt
out. Values are (targets, rows), and effects (targets, levels).
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ..._common.cache import lazy
from ..._common.codes import indicators

_TOLERANCE, _MAX_STEPS = 1e-4, 60  # of conjugate gradients


class Effects:
    """The feature of a level is ``slope`` on that level's rows, or 1, and 0 on all others."""

    def __init__(self, codes: np.ndarray, slope: np.ndarray | None = None, count: int = 0) -> None:
        self.codes, self.slope = codes.astype(np.int32, copy=False), slope
        self._along = np.ones(len(codes)) if slope is None else np.ascontiguousarray(slope, float)
        # The Gram matrix's diagonal. Without a slope, it counts the rows of each level.
        self.information = np.bincount(codes, None if slope is None else slope**2, count) + 1e-12

    @property
    def is_reached(self) -> np.ndarray:
        """The rows that have an effect."""
        return self._along != 0

    def on(self, rows: np.ndarray | slice, roots: np.ndarray) -> "Effects":
        """Some rows, with the roots of further weights. Every level stays."""
        return Effects(self.codes[rows], roots * self._along[rows], len(self.information))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """The products of some values with each level's feature."""
        count = len(self.information)
        if count == 1:
            return np.dot(values, self._along)[:, None]
        if len(values) == 1:
            return np.bincount(self.codes, values[0] * self._along, count)[None]
        return (self._matrix @ values.T).T

    @lazy
    def _matrix(self) -> sparse.csc_array:
        return indicators(self.codes, len(self.information), self._along)

    def by_row(self, effects: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return what the (targets, levels) effects add to each of some rows."""
        by_row = effects.take(self.codes[rows], axis=-1) if effects.shape[-1] > 1 else effects
        return by_row if self.slope is None else by_row * self.slope[rows]

    def fitted(self, values: np.ndarray, penalty: float) -> np.ndarray:
        """Return the ridge fit of values on these levels alone: their means, shrunk towards 0."""
        return self.by_row(self.sums(values) / (self.information + penalty))

    def leverage(self, penalty: float) -> np.ndarray:
        """The diagonal of that regression's hat matrix."""
        return self._along**2 / (self.information + penalty)[self.codes]

    def variance_ratio(self, values: np.ndarray) -> float:
        """The variance of the noise over that of the effects, which is their best penalty.

        The latter is the mean product of two rows that share a level.
        """
        squares = self._along**2
        pairs = self.information @ self.information - squares @ squares
        between = (np.square(self.sums(values)).sum() - (values**2 @ squares).sum()) / max(pairs, 1)
        total = np.vdot(values, values) / squares.sum()
        return float(total / max(between, 1e-4 * total, 1e-30) - 1)

    def design_effect(self, residuals: np.ndarray) -> float:
        """The variance of a sum with these levels as clusters, over that with independent rows."""
        own = residuals * self._along
        return max(1.0, float(np.square(self.sums(residuals)).sum() / (np.vdot(own, own) + 1e-30)))

    def among(self, features: np.ndarray) -> np.ndarray:
        """The part of each feature's sum of squares that lies among these levels."""
        return np.square(self.sums(features)) @ (1 / self.information)


def backfitted(
    sums_left: Callable[[np.ndarray, list[np.ndarray]], list[np.ndarray]],
    residuals: np.ndarray,
    wide: Sequence[tuple[Effects, float]],
    guesses: Sequence[np.ndarray] = (),
) -> list[np.ndarray]:
    """The effects u of some penalised terms W, adjusted for a smoother with the hat matrix H.

    They solve (W (I - H) W' + penalties) u = W (I - H) y, by conjugate gradients. ``residuals`` is
    (I - H) y. ``sums_left(W' u, u)`` is W (I - H) W' u, term by term. The first terms may have
    ``guesses`` at their effects.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    count = len(residuals)
    edges = [0, *itertools.accumulate(len(effects.information) for effects, _ in wide)]
    penalties = np.tile(np.repeat([penalty for _, penalty in wide], np.diff(edges)), count)
    diagonal = penalties + np.tile(np.concatenate([e.information for e, _ in wide]), count)

    def by_term(flat: np.ndarray) -> list[np.ndarray]:
        table = flat.reshape(count, -1)
        return [table[:, start:stop].copy() for start, stop in itertools.pairwise(edges)]

    def product(flat: np.ndarray) -> np.ndarray:
        parts, values = by_term(flat), np.zeros(residuals.shape)
        for (effects, _), part in zip(wide, parts, strict=True):
            values += effects.by_row(part)
        return np.concatenate(sums_left(values, parts), axis=1).ravel() + penalties * flat

    start = np.zeros((count, edges[-1]))
    for guess, edge in zip(guesses, edges, strict=False):
        start[:, edge : edge + guess.shape[1]] = guess
    right = np.hstack([effects.sums(residuals) for effects, _ in wide]).ravel()
    shape = len(right), len(right)
    solution, _ = cg(
        LinearOperator(shape, product, dtype=float),
        right,
        start.ravel(),
        atol=_TOLERANCE * np.linalg.norm(right),
        M=LinearOperator(shape, lambda flat: flat / diagonal, dtype=float),
        maxiter=_MAX_STEPS,
    )
    return by_term(solution)
