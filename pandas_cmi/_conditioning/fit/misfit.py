"""What a fit has missed shows in its residuals: those of neighbouring rows agree (Moran 1950)."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._common.codes import starts_of
from ..._common.workers import spans
from ..._kernels import simd, terms, tree
from .basis import Basis
from .solution import Solution

_NEIGHBOURS, _FADING = 8, 0.7  # a neighbour's weight falls with this power of its rank
_BLOCK = 1024  # rows among which neighbours are sought, so that the cost is linear
_ROWS_IN_CACHE = 128  # whose distances are at hand at once
_PROBES = 6
_FARTHEST = 3.0  # deviations: a few rows must not carry the agreement
_GRID = 64  # points are whole multiples of its inverse, so that equal distances tie exactly


class Agreement(NamedTuple):
    """On the rows that a fit has learnt from. All are (targets, rows)."""

    residuals: np.ndarray  # of unit variance
    nearby: np.ndarray  # the mean of the neighbours', less what a sound fit leaves in that
    untraced: np.ndarray  # effects of cells, scaled up to stand for those of the lone rows
    curves: np.ndarray  # what the curves predict, scaled to their degrees of freedom
    rough: np.ndarray  # the same for the effects of a number's very values

    def of(self, target: int) -> "Agreement":
        return Agreement(*(part[target] for part in self))


def agreement_of(fit: Solution, best: Solution) -> Agreement:
    """Of an undersmoothed fit, beside the one that predicts best."""
    graph, probes = fit.basis.once("neighbours", lambda: _graph(fit.basis))
    # A fit makes neighbours' residuals disagree. Fitting pure noise shows by how much.
    noise = Solution(fit.smoother, fit.wide, probes).residuals
    by_fitting = np.vdot(noise.T, graph @ noise.T) - np.vdot(probes.T, graph @ probes.T)
    unit, untraced = fit.residuals.std(axis=1, keepdims=True) + 1e-9, 0 * fit.residuals
    for wide, fitted in zip(best.wide, best.wide_fits, strict=True):
        untraced += fitted / unit * np.sqrt(1 / wide.effects.is_reached.mean() - 1)
    residuals = (fit.residuals / unit).clip(-_FARTHEST, _FARTHEST)
    residuals -= residuals.mean(axis=1, keepdims=True)
    residuals /= residuals.std(axis=1, keepdims=True) + 1e-9
    return Agreement(
        residuals,
        (graph @ residuals.T).T - by_fitting / (np.vdot(noise, noise) + 1e-9) * residuals,
        untraced,
        _part(best, [term.is_curve for term in best.model.terms] + [False] * len(best.wide)),
        _part(best, [term.is_rough for term in best.terms]),
    )


def _part(fit: Solution, is_chosen: list[bool]) -> np.ndarray:
    """What some terms predict, with their degrees of freedom as its sum of squares."""
    if not any(is_chosen):
        return 0 * fit.residuals
    is_dense, is_wide = np.split(np.array(is_chosen), [len(fit.model.terms)])
    fitted = fit.model.fitted(fit.weights * is_dense[fit.model.owners])
    fitted += sum(itertools.compress(fit.wide_fits, is_wide))
    fitted -= fit.basis.absorbed.fitted(fitted, 0)
    freedom = np.append(fit.smoother.freedom, fit.wide_freedoms) @ is_chosen
    return fitted * np.sqrt(freedom / (np.square(fitted).sum(axis=1, keepdims=True) + 1e-9))


def _graph(basis: Basis) -> tuple[sparse.csr_array, np.ndarray]:
    """A symmetric matrix that averages over each row's neighbours; and the noise to probe with."""
    inputs, random = basis.inputs, np.random.default_rng(0)
    n, rows = inputs.n, random.permutation(inputs.n)
    points = np.rint(_GRID * inputs.points.take(rows, axis=1)).astype(np.float32)
    blocks, stack = np.empty((2, n), np.int32), np.empty((tree.STACK_SIZE, 3), np.int64)
    placed = rows[: n * bool(len(points))]
    tree.cut(points, placed, np.array([0, n]), (_BLOCK, np.inf), stack, blocks)
    count = min(_NEIGHBOURS, n - 1)
    found, scratch = np.empty((n, count), np.int32), np.empty(simd.width(points.dtype), np.float32)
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
            terms.nearest(products, first, lengths, scratch, found[start + first : start + last])
        found[start:stop] += start
    weights = np.arange(1.0, count + 1) ** -_FADING
    weights = np.tile(weights / weights.sum() / 2, n)
    graph = sparse.csr_array((weights, (rows.repeat(count), rows[found.ravel()])), (n, n))
    return graph + graph.T, random.choice([-1.0, 1.0], (_PROBES, n))
