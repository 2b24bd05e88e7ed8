"""The broad and the fine scale: cross-moments of the sides' expansions.

The moment of orders (i, j) is the sum over the rows of f_i(x) g_j(y). For orthonormal functions and
a weak link, CMI is about half the sum of all squared moments, over n². The broad scale takes the
first few; (1, 1) is the generalised covariance measure. The fine scale takes all, for links that
turn often.

References
----------
Shah and Peters (2020), "The hardness of conditional independence testing and the generalised
covariance measure".
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._columns.column import CompleteColumn
from ..._kernels import moments, simd
from ..expansion import MAX_ORDER, SKEW, TAILS
from ..layout import Block
from ..score import MIN_VARIANCE, Prior
from ..sides import Sides

VARYING = 0  # the order of y's first function times a given column or level
# Prior odds for a pair of orders, either way round. A linear link gets about half of the weight, so
# that the test is nearly as keen on it as a t-test; nonlinear terms and changes of scale come
# next.
BROAD = {
    (1, 1): 1.0,
    (1, VARYING): 0.15,
    (1, 2): 0.15,
    (2, 2): 0.1,
    (1, 3): 0.03,
    (2, 3): 0.01,
    (1, SKEW): 0.03,
    (1, TAILS): 0.02,
    (2, TAILS): 0.01,
}
# The same for all functions up to a pair of orders: curves of one side in the other, and then
# patterns in the plane.
FINE = {
    (1, 6): 0.04,
    (1, MAX_ORDER): 0.04,
    (2, 8): 0.01,
    (5, 5): 0.04,
    (9, 9): 0.03,
    (MAX_ORDER, MAX_ORDER): 0.02,
}
_MAX_PARTS = 64
_NEGLIGIBLE_SKEW = 1e-2


class Moments(NamedTuple):
    """The moments are the entries of ``y.T @ x``."""

    x: np.ndarray  # (rows, functions)
    y: np.ndarray  # the same, and then the varying ones
    x_orders: tuple[int, ...]
    y_orders: tuple[int, ...]
    modifiers: list[CompleteColumn]  # the given column behind each varying function
    variances: np.ndarray  # of each moment, under permutation


class MomentScale(NamedTuple):
    x: np.ndarray  # (rows, functions), padded for the kernel
    y: np.ndarray
    indices: np.ndarray  # (functions of y, functions of x): each one's index among the sums, or -1
    prior: Prior
    variances: np.ndarray

    def add(self, block: Block, sources: np.ndarray, out: np.ndarray, start: int) -> None:
        x, y = block.of(self.x), block.of(self.y)
        scratch = np.empty((moments.STRIDE, simd.width(x.dtype)), np.float32)
        moments.cross(x, y, self.indices, start, block.parts, sources, scratch, out)


def scales(sides: Sides) -> Iterator[MomentScale]:
    cross_moments = moments_of(sides)
    used, indices, prior = _in_use(
        cross_moments.x_orders, cross_moments.y_orders, sides.both_nonlinear
    )
    if not len(used):
        return
    x, y = (
        simd.padded(cross_moments.x, np.float32),
        simd.padded(cross_moments.y, np.float32, moments.STRIDE),
    )
    yield MomentScale(x, y, indices, prior, cross_moments.variances.take(used))


def moments_of(sides: Sides) -> Moments:
    varying, modifiers = _varying(sides)
    x, y = sides.x.values, np.concatenate([sides.y.values, varying], axis=1)
    y_orders = (*sides.y.orders, *[VARYING] * len(modifiers))
    variances = sides.layout.permuted_variances(x, y)
    return Moments(x, y, sides.x.orders, y_orders, modifiers, variances)


@functools.lru_cache(maxsize=256)
def prior_of(x_orders: tuple[int, ...], y_orders: tuple[int, ...], both_nonlinear: bool) -> Prior:
    """Return the alternatives over the flattened moments, from `BROAD` and `FINE`.

    Unless ``both_nonlinear``, each moment must be of order 1 in x or in y.
    """
    x, y = (orders.ravel() for orders in np.meshgrid(x_orders, y_orders))
    alternatives: list[tuple[np.ndarray, float]] = []

    def both_ways(weights: dict[tuple[int, int], float]) -> Iterator[tuple[int, int, float]]:
        for (low, high), weight in weights.items():
            if low == 1 or both_nonlinear:
                yield from ((*orders, weight) for orders in sorted({(low, high), (high, low)}))

    for x_order, y_order, weight in both_ways(BROAD):
        alternatives += _whole_and_parts((x == x_order) & (y == y_order), weight, len(x_orders))
    for x_order, y_order, weight in both_ways(FINE):
        alternatives.append(
            ((x <= x_order) & (y <= y_order) & (y != VARYING) & (x + y > 3), weight)
        )
    alternatives = [(mask, weight) for mask, weight in alternatives if mask.any()]
    masks = np.array([mask for mask, _ in alternatives], bool).reshape(len(alternatives), len(x))
    is_linear = ~(masks & ((x != 1) | (y != 1))).any(axis=1)
    return Prior(masks, np.array([weight for _, weight in alternatives]), is_linear)


def _whole_and_parts(mask: np.ndarray, weight: float, of_x: int) -> list[tuple[np.ndarray, float]]:
    """Among several classes or columns, a link may be spread over all or sit in one.

    A part is one moment; or among very many, all those of one function of y.
    """
    indices = np.arange(len(mask))
    owners = indices if np.count_nonzero(mask) <= _MAX_PARTS else indices // of_x
    parts = [mask & (owners == owner) for owner in np.unique(owners[mask])]
    if len(parts) <= 1:
        return [(mask, weight)]
    return [(mask, weight / 2), *((part, weight / 2 / len(parts)) for part in parts)]


@functools.lru_cache(maxsize=256)
def _in_use(
    x_orders: tuple[int, ...], y_orders: tuple[int, ...], both_nonlinear: bool
) -> tuple[np.ndarray, np.ndarray, Prior]:
    """The moments that some alternative has; each one's index among those, or -1; their prior."""
    prior = prior_of(x_orders, y_orders, both_nonlinear)
    is_used = prior.masks.any(axis=0)
    indices = np.where(is_used, np.cumsum(is_used) - 1, -1).reshape(len(y_orders), len(x_orders))
    return (
        np.flatnonzero(is_used),
        indices,
        dataclasses.replace(prior, masks=prior.masks[:, is_used]),
    )


def _varying(sides: Sides) -> tuple[np.ndarray, list[CompleteColumn]]:
    """y's first function times each modifier, less what the function itself explains of that."""
    leading, modifiers = sides.y.values[:, :1], sides.given.modifiers
    if not leading.size or not modifiers.columns:
        return leading[:, :0], []
    products = sides.layout.centred(leading * modifiers.values.take(sides.layout.rows, axis=0))
    products -= leading * (leading.T @ products / (leading.T @ leading + 1e-9))
    variances = np.einsum("ij,ij->j", products, products) / len(leading)
    is_kept = variances > MIN_VARIANCE
    columns = list(itertools.compress(modifiers.columns, is_kept))
    return products[:, is_kept] / np.sqrt(variances[is_kept]), columns


def skew_corrected_squares(z: np.ndarray, skew: np.ndarray) -> np.ndarray:
    """Twice the log likelihood ratio of a Poisson sum with that skewness; z**2 if it has none."""
    excess = np.maximum(z * skew, -1)
    is_plain = np.abs(excess) < _NEGLIGIBLE_SKEW
    excess = np.where(is_plain, 1, excess)
    share = 2 * (special.xlog1py(1 + excess, excess) - excess) / excess**2
    return z * z * np.where(is_plain, 1, share)
