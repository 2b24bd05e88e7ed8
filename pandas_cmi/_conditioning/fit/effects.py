"""An intercept or a slope for each of many levels. Its Gram matrix is diagonal."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._kernels import terms


class Effects:
    def __init__(self, codes: np.ndarray, slope: np.ndarray | None = None, count: int = 0) -> None:
        self.codes, self.slope = codes.astype(np.int32, copy=False), slope
        self.information = np.bincount(codes, None if slope is None else slope**2, count) + 1e-12

    @property
    def is_reached(self) -> np.ndarray:
        """The rows that have an effect."""
        return np.ones(len(self.codes), bool) if self.slope is None else self.slope != 0

    def on(self, rows: np.ndarray, roots: np.ndarray) -> "Effects":
        """Some rows, with further weights. Every level stays."""
        slope = roots if self.slope is None else roots * self.slope[rows]
        return Effects(self.codes[rows], slope, len(self.information))

    def sums(self, values: np.ndarray) -> np.ndarray:
        values = values if self.slope is None else values * self.slope
        if len(self.information) == 1:
            return values.sum(axis=1, keepdims=True, dtype=float)
        out = np.zeros((len(values), len(self.information)))
        terms.level_sums(np.ascontiguousarray(values, float), self.codes, out)
        return out

    def spread(self, effects: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From levels to rows."""
        by_row = effects.take(self.codes[rows], axis=-1) if effects.shape[-1] > 1 else effects
        return by_row if self.slope is None else by_row * self.slope[rows]

    def fitted(self, values: np.ndarray, penalty: float) -> np.ndarray:
        return self.spread(self.sums(values) / (self.information + penalty))

    def variance_ratio(self, values: np.ndarray) -> float:
        """Of the noise to the levels' effects, from the products of rows that share a level."""
        own = np.ones(len(self.codes)) if self.slope is None else self.slope**2
        pairs = self.information @ self.information - own @ own
        between = (np.square(self.sums(values)).sum() - (values**2 @ own).sum()) / max(pairs, 1)
        total = np.vdot(values, values) / own.sum()
        return float(total / max(between, 1e-4 * total, 1e-30) - 1)

    def design_effect(self, residuals: np.ndarray) -> float:
        """By how much these levels' own noise widens the variance of a sum over all rows."""
        own = residuals if self.slope is None else residuals * self.slope
        return max(1.0, float(np.square(self.sums(residuals)).sum() / (np.vdot(own, own) + 1e-30)))

    def among(self, features: np.ndarray) -> np.ndarray:
        """The part of each feature's sum of squares that lies among these levels."""
        return np.square(self.sums(features)) @ (1 / self.information)

    def leverage(self, penalty: float) -> np.ndarray:
        own = 1 if self.slope is None else self.slope**2
        return own / (self.information + penalty)[self.codes]


def backfitted(
    within_levels: Callable[[np.ndarray], np.ndarray],
    residuals: np.ndarray,
    wide: Sequence[tuple[Effects, float]],
    known: np.ndarray | None = None,
) -> list[np.ndarray]:
    """The fitted values of some penalised effects beside a smoother, by conjugate gradients.

    ``residuals`` are the smoother's. It takes out the absorbed levels, and then whitened features
    whose sums by the wide levels are ``known``.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    edges = np.cumsum([len(effects.information) for effects, _ in wide])
    ridge = np.concatenate([np.full(len(e.information), penalty) for e, penalty in wide])
    diagonal = ridge + np.concatenate([effects.information for effects, _ in wide])
    count, size = len(residuals), len(residuals) * len(ridge)

    def spread(flat: np.ndarray) -> list[np.ndarray]:
        parts = np.split(flat.reshape(count, -1), edges[:-1], axis=1)
        return [effects.spread(part) for (effects, _), part in zip(wide, parts, strict=True)]

    def pulls(values: np.ndarray) -> np.ndarray:
        return np.hstack([effects.sums(values) for effects, _ in wide]).ravel()

    def product(flat: np.ndarray) -> np.ndarray:
        found = pulls(within_levels(np.sum(spread(flat), 0))) + ridge * flat
        if known is not None:
            found -= (flat.reshape(count, -1) @ known.T @ known).ravel()
        return found

    ridge, diagonal, right = np.tile(ridge, count), np.tile(diagonal, count), pulls(residuals)
    system = LinearOperator((size, size), product, dtype=float)
    scale = LinearOperator((size, size), lambda v: v / diagonal, dtype=float)
    return spread(cg(system, right, atol=1e-4 * np.linalg.norm(right), M=scale, maxiter=60)[0])
