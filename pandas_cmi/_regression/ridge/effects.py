"""An intercept or a slope for each of many levels. Its Gram matrix is diagonal."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ..._kernels import terms


class Effects:
    def __init__(self, codes: np.ndarray, slope: np.ndarray | None = None, count: int = 0) -> None:
        self.codes, self.slope = codes.astype(np.int32, copy=False), slope
        self._along = np.ones(len(codes)) if slope is None else np.ascontiguousarray(slope, float)
        self.information = np.bincount(codes, None if slope is None else slope**2, count) + 1e-12

    @property
    def is_reached(self) -> np.ndarray:
        """The rows that have an effect."""
        return self._along != 0

    def on(self, rows: np.ndarray | slice, roots: np.ndarray) -> "Effects":
        """Some rows, with further weights. Every level stays."""
        return Effects(self.codes[rows], roots * self._along[rows], len(self.information))

    def sums(self, values: np.ndarray) -> np.ndarray:
        if len(self.information) == 1:
            return np.dot(values, self._along)[:, None]
        out = np.zeros((len(values), len(self.information)))
        terms.level_sums(np.ascontiguousarray(values, float), self.codes, self._along, out)
        return out

    def spread(self, effects: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From levels to rows."""
        by_row = effects.take(self.codes[rows], axis=-1) if effects.shape[-1] > 1 else effects
        return by_row if self.slope is None else by_row * self.slope[rows]

    def add_to(self, values: np.ndarray, effects: np.ndarray) -> None:
        """Add to each row's values the effects of its level."""
        terms.add_effects(effects, self.codes, self._along, values)

    def take_less(
        self, values: np.ndarray, effects: np.ndarray, rows: np.ndarray, out: np.ndarray
    ) -> None:
        """Fill ``out`` with some rows of the values, less these effects."""
        terms.take_less(np.ascontiguousarray(values), effects, self.codes, self._along, rows, out)

    def fitted(self, values: np.ndarray, penalty: float) -> np.ndarray:
        return self.spread(self.sums(values) / (self.information + penalty))

    def variance_ratio(self, values: np.ndarray) -> float:
        """Of the noise to the levels' effects, from the products of rows that share a level."""
        own = self._along**2
        pairs = self.information @ self.information - own @ own
        between = (np.square(self.sums(values)).sum() - (values**2 @ own).sum()) / max(pairs, 1)
        total = np.vdot(values, values) / own.sum()
        return float(total / max(between, 1e-4 * total, 1e-30) - 1)

    def design_effect(self, residuals: np.ndarray) -> float:
        """By how much these levels' own noise widens the variance of a sum over all rows."""
        own = residuals * self._along
        return max(1.0, float(np.square(self.sums(residuals)).sum() / (np.vdot(own, own) + 1e-30)))

    def among(self, features: np.ndarray) -> np.ndarray:
        """The part of each feature's sum of squares that lies among these levels."""
        return np.square(self.sums(features)) @ (1 / self.information)

    def leverage(self, penalty: float) -> np.ndarray:
        return self._along**2 / (self.information + penalty)[self.codes]


def backfitted(
    pulls_left: Callable[[np.ndarray, list[np.ndarray]], list[np.ndarray]],
    residuals: np.ndarray,
    wide: Sequence[tuple[Effects, float]],
    guesses: Sequence[np.ndarray] = (),
) -> list[np.ndarray]:
    """Some penalised effects beside a smoother, by conjugate gradients.

    ``residuals`` are the smoother's. ``pulls_left`` takes the values of some effects, and those
    effects, to each wide term's sums of what the smoother leaves of them. The first terms may have
    ``guesses`` at their effects.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    edges = [0, *itertools.accumulate(len(effects.information) for effects, _ in wide)]
    ridge = np.concatenate([np.full(len(e.information), penalty) for e, penalty in wide])
    diagonal = ridge + np.concatenate([effects.information for effects, _ in wide])
    count, size = len(residuals), len(residuals) * len(ridge)

    def split(flat: np.ndarray) -> list[np.ndarray]:
        table = flat.reshape(count, -1)
        return [table[:, start:stop].copy() for start, stop in itertools.pairwise(edges)]

    def product(flat: np.ndarray) -> np.ndarray:
        parts, values = split(flat), np.zeros(residuals.shape)
        for (effects, _), part in zip(wide, parts, strict=True):
            effects.add_to(values, part)
        return np.concatenate(pulls_left(values, parts), axis=1).ravel() + ridge * flat

    ridge, diagonal = np.tile(ridge, count), np.tile(diagonal, count)
    right = np.hstack([effects.sums(residuals) for effects, _ in wide]).ravel()
    system = LinearOperator((size, size), product, dtype=float)
    scale = LinearOperator((size, size), lambda v: v / diagonal, dtype=float)
    start, close = np.zeros((count, edges[-1])), 1e-4 * np.linalg.norm(right)
    for guess, edge in zip(guesses, edges, strict=False):
        start[:, edge : edge + guess.shape[1]] = guess
    return split(cg(system, right, start.ravel(), atol=close, M=scale, maxiter=60)[0])
