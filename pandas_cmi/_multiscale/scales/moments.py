"""Cross-moments of the sides' expansions.

The broad scale is CMI's expansion about independence, in the first few functions of each side. The
fine scale takes all functions, for links that bend often.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._columns.column import CompleteColumn
from ..._kernels import moments, simd
from ..expansion import MAX_ORDER, SKEW, TAILS, whitened
from ..layout import Block
from ..score import bayes_factor
from ..sides import Sides
from .components import Components, Scale

VARYING = 0  # the order of y's first function times a given column or level
# Prior odds for a pair of orders, either way round. A line takes about half of the level, so that
# the test is nearly as keen on it as a t-test; bends and changes of spread come next.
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
_MOST_PARTS = 64


class Alternative(NamedTuple):
    """One way in which x and y may be linked."""

    mask: np.ndarray  # of ``y.T @ x``
    weight: float


class Moments(NamedTuple):
    x: np.ndarray  # (rows, functions)
    y: np.ndarray  # the same, and then the varying ones
    x_orders: tuple[int, ...]
    y_orders: tuple[int, ...]
    modifiers: list[CompleteColumn]  # the given column behind each varying function
    variances: np.ndarray  # of ``y.T @ x``, under permutation


def moments_of(sides: Sides) -> Moments:
    x, layout = sides.x.values, sides.layout
    varying, modifiers = _varying(sides)
    y = np.concatenate([sides.y.values, varying], axis=1)
    variances = layout.permuted_variances(x, y)
    y_orders = (*sides.y.orders, *[VARYING] * len(modifiers))
    return Moments(x, y, sides.x.orders, y_orders, modifiers, variances)


@functools.lru_cache(maxsize=256)
def alternatives(
    x_orders: tuple[int, ...], y_orders: tuple[int, ...], bends_both: bool
) -> list[Alternative]:
    """``bends_both`` says whether a moment may take a bend from each side."""
    x, y, found = np.array(x_orders, int), np.array(y_orders, int)[:, None], []

    def both_ways(weights: dict[tuple[int, int], float]) -> Iterator[tuple[int, int, float]]:
        for (low, high), weight in weights.items():
            if low == 1 or bends_both:
                yield from ((*orders, weight) for orders in sorted({(low, high), (high, low)}))

    for x_order, y_order, weight in both_ways(BROAD):
        found += _whole_and_parts((x == x_order) & (y == y_order), weight)
    for x_order, y_order, weight in both_ways(FINE):
        mask = (x <= x_order) & (y <= y_order) & (y != VARYING) & (x + y > 3)
        found += [Alternative(mask, weight)] * bool(mask.any())
    return found


@functools.lru_cache(maxsize=256)
def bayes_factors(
    x_orders: tuple[int, ...], y_orders: tuple[int, ...], bends_both: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Of the `alternatives`: their flat masks, their weights, and each one's offset and slope."""
    found = alternatives(x_orders, y_orders, bends_both)
    masks = np.array([own.mask for own in found], bool)
    masks = masks.reshape(len(found), len(x_orders) * len(y_orders))
    return masks, np.array([own.weight for own in found]), *bayes_factor(masks.sum(axis=1))


def scales(sides: Sides) -> Iterator[Scale]:
    found = moments_of(sides)
    used, places, components = _arranged(found.x_orders, found.y_orders, sides.bends_both)
    if not len(components.sizes):
        return
    x, y = simd.padded(found.x, np.float32), simd.padded(found.y, np.float32, moments.STRIDE)

    def add(block: Block, sources: np.ndarray, out: np.ndarray, start: int) -> None:
        scratch = np.empty((moments.STRIDE, simd.width(x.dtype)), np.float32)
        moments.cross(block.of(x), block.of(y), places, start, block.parts, sources, scratch, out)

    yield Scale(add, components, found.variances.take(used))


@functools.lru_cache(maxsize=256)
def _arranged(
    x_orders: tuple[int, ...], y_orders: tuple[int, ...], bends_both: bool
) -> tuple[np.ndarray, np.ndarray, Components]:
    """The moments that are used; the place of each among the sums, or -1; and their components."""
    found = alternatives(x_orders, y_orders, bends_both)
    used = np.zeros((len(y_orders), len(x_orders)), bool)
    for alternative in found:
        used |= alternative.mask
    places = np.where(used, np.cumsum(used).reshape(used.shape) - 1, -1)
    components = Components.of([places[c.mask] for c in found], [c.weight for c in found])
    return np.flatnonzero(used), places, components


def _varying(sides: Sides) -> tuple[np.ndarray, list[CompleteColumn]]:
    """y's first function times each modifier, less what the function itself explains of that."""
    line, modifiers = sides.y.values[:, :1], sides.given.modifiers
    if not line.size or not modifiers:
        return line[:, :0], []
    along = sides.given.along_modifiers.take(sides.layout.rows, axis=0)
    values, kept = whitened(
        np.concatenate([line, sides.layout.centred(line * along)], axis=1), 1 + len(modifiers)
    )
    columns = [column for (column, _), is_kept in zip(modifiers, kept[1:], strict=True) if is_kept]
    return values[:, int(kept[0]) :], columns


def _whole_and_parts(mask: np.ndarray, weight: float) -> list[Alternative]:
    """Among several classes or columns, a link may be spread over all or sit in one."""
    places = np.flatnonzero(mask)
    if len(places) <= 1 or len(places) > _MOST_PARTS:
        return [Alternative(mask, weight)] * bool(len(places))
    alone = np.arange(mask.size).reshape(mask.shape) == places[:, None, None]
    return [
        Alternative(mask, weight / 2),
        *(Alternative(one, weight / 2 / len(places)) for one in alone),
    ]
