"""What a fit has missed shows in its residuals: those of neighbouring rows agree.

Moran's I is the correlation of the residuals with the weighted mean of each row's 8 nearest
neighbours in ``given``. Fitting alone makes it negative, so its value on fitted noise is taken out.

References
----------
Moran (1950), "Notes on continuous stochastic phenomena".
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._common.codes import starts_of
from .._common.workers import spans
from .._kernels import simd, terms, tree
from .ridge.basis import Basis
from .ridge.solution import Solution

_NEIGHBOURS, _FADING = 8, 0.7  # a neighbour's weight falls with this power of its rank
_BLOCK = 1024  # rows among which neighbours are sought, so that the cost is linear
_ROWS_IN_CACHE = 128  # whose distances are at hand at once
_PROBES = 6
_FARTHEST = 3.0  # standard deviations: a few rows must not carry Moran's I
_GRID = 64  # points are whole multiples of its inverse, so that equal distances tie exactly


class Autocorrelation(NamedTuple):
    """What Moran's I needs of one fit, on its training rows. All are (targets, rows)."""

    residuals: np.ndarray  # of unit variance
    nearby: np.ndarray  # the mean of the neighbours', less what a sound fit leaves in that
    # Effects of a numeric column's very values, scaled to their degrees of freedom.
    rough: np.ndarray
    lone: np.ndarray  # effects of cells, scaled to stand for those of rows that are alone in theirs

    def of(self, target: int) -> "Autocorrelation":
        return Autocorrelation(*(part[target] for part in self))


class _Graph:
    """Each row's neighbours. A row also counts as a neighbour of its own ones."""

    def __init__(self, weights: sparse.csr_array, probes: np.ndarray) -> None:
        self._weights, self._reversed = weights, weights.T
        self.probes = probes  # pure noise
        self.by_chance = self.autocorrelation(probes)

    def nearby(self, values: np.ndarray) -> np.ndarray:
        return (self._weights @ values.T + self._reversed @ values.T).T / 2

    def autocorrelation(self, values: np.ndarray) -> float:
        """The sum of the values' products with those nearby."""
        by_row = np.ascontiguousarray(values.T)
        return float(np.vdot(by_row, self._weights @ by_row))


def autocorrelation_of(fit: Solution, best: Solution) -> Autocorrelation:
    """Compare the residuals of an undersmoothed ``fit`` with those of neighbouring rows.

    Moran's I is ``residuals @ nearby / rows``.
    """
    graph = fit.basis.once("neighbours", lambda: _graph(fit.basis))
    noise = Solution(fit.smoother, fit.wide, graph.probes).residuals
    by_fitting = (graph.autocorrelation(noise) - graph.by_chance) / (np.vdot(noise, noise) + 1e-9)
    scales = fit.residuals.std(axis=1, keepdims=True) + 1e-9
    residuals = (fit.residuals / scales).clip(-_FARTHEST, _FARTHEST)
    residuals -= residuals.mean(axis=1, keepdims=True)
    residuals /= residuals.std(axis=1, keepdims=True) + 1e-9
    nearby = graph.nearby(residuals) - by_fitting * residuals
    return Autocorrelation(residuals, nearby, _rough(best), _lone(best) / scales)


def _lone(fit: Solution) -> np.ndarray:
    """A row that is alone in its cell keeps that cell's effect, and has no neighbour to show it.

    It is presumed to be as large as the effects that were fitted to the other rows.
    """
    effects = np.zeros(fit.residuals.shape)
    for wide, fitted in zip(fit.wide, fit.wide_fits, strict=True):
        effects += fitted * np.sqrt(1 / wide.effects.is_reached.mean() - 1)
    return effects


def _rough(fit: Solution) -> np.ndarray:
    """What the rough terms predict, with their degrees of freedom as its sum of squares."""
    is_rough = np.array([term.is_rough for term in fit.terms])
    if not is_rough.any():
        return np.zeros(fit.residuals.shape)
    is_dense, is_wide = np.split(is_rough, [len(fit.model.terms)])
    fitted = fit.model.fitted(np.where(is_dense[fit.model.owners], fit.coefficients, 0))
    fitted += sum(itertools.compress(fit.wide_fits, is_wide))
    fitted -= fit.basis.absorbed.fitted(fitted, 0)
    dof = np.append(fit.smoother.dof, fit.wide_dofs)[is_rough].sum()
    return fitted * np.sqrt(dof / (np.square(fitted).sum(axis=1, keepdims=True) + 1e-9))


@functools.lru_cache(maxsize=4)
def _fixed_randomness(n: int) -> tuple[np.ndarray, np.ndarray]:
    """An order of the rows that breaks ties, and the noise to probe with."""
    random = np.random.default_rng(0)
    return random.permutation(n), random.choice([-1.0, 1.0], (_PROBES, n))


def _graph(basis: Basis) -> _Graph:
    """The rows are cut into blocks at medians, and each finds its neighbours inside its block."""
    inputs, n = basis.inputs, basis.inputs.n
    shuffled, probes = _fixed_randomness(n)
    rows = shuffled.copy()  # cutting reorders them
    points = np.rint(_GRID * inputs.points.take(rows, axis=1)).astype(np.float32)
    blocks, stack = np.empty((2, n), np.int32), np.empty((tree.STACK_SIZE, 3), np.int64)
    placed = rows if len(points) else rows[:0]
    tree.cut(points, placed, np.array([0, n]), (_BLOCK, np.inf), stack, blocks)
    count = min(_NEIGHBOURS, n - 1)
    nearest, scratch = (
        np.empty((n, count), np.int32),
        np.empty(simd.width(points.dtype), np.float32),
    )
    # Categories without indicators have no coordinates, but rows that share a level are nearer.
    wide = [
        inputs.codes[i]
        for i in range(inputs.n_numeric, inputs.count)
        if i not in inputs.with_indicators
    ]
    for start, stop in itertools.pairwise(starts_of(blocks[0])):
        block = np.ascontiguousarray(points[:, start:stop])
        lengths = np.square(block).sum(axis=0)
        for first, last in spans(stop - start, _ROWS_IN_CACHE):
            products = block.T[first:last] @ block
            for codes in wide:
                own = codes[rows[start:stop]]
                products += np.float32(_GRID**2) * (own[first:last, None] == own)
            terms.nearest(products, first, lengths, scratch, nearest[start + first : start + last])
        nearest[start:stop] += start
    weights = np.arange(1.0, count + 1) ** -_FADING
    weights, neighbours = np.tile(weights / weights.sum(), n), np.empty_like(nearest)
    neighbours[rows] = rows.take(nearest)
    starts = count * np.arange(n + 1, dtype=np.int32)
    return _Graph(sparse.csr_array((weights, neighbours.ravel(), starts), (n, n)), probes)
