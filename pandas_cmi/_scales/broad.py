"""The broad scale: CMI's expansion about independence, in the first few shapes of each side."""

from collections.abc import Iterator

import numpy as np

from .._pairs.shapes import whitened
from .._pairs.sides import Sides
from .scale import Scale, cross_moments

# Prior odds for each pair of orders. A line takes about half of the level, so that the test
# is nearly as keen on it as a t-test; bends and changes of spread come next.
_WEIGHTS = {(1, 1): 1.0, (1, 2): 0.15, (2, 2): 0.1, (1, 3): 0.03, (2, 3): 0.01}
_VARYING_WEIGHT = 0.15  # a line whose slope changes with one given column or level
_MAX_MODIFIERS = 12
_LEAST_LEVEL_ROWS = 30


def scales(sides: Sides) -> Iterator[Scale]:
    x, y = sides.x, sides.y
    x_orders, y_orders = x.orders[x.orders <= 3], y.orders[y.orders <= 3]
    varying = _varying(sides)
    y_values = np.hstack([y.values[:, : len(y_orders)], varying])
    y_orders = np.append(y_orders, [0] * varying.shape[1])

    def where(x_order: int, y_order: int) -> np.ndarray:
        return np.outer(y_orders == y_order, x_orders == x_order)

    cells = _whole_and_parts(where(1, 0), _VARYING_WEIGHT)
    for x_order, y_order, weight in sides.pairs_of(_WEIGHTS):
        cells += _whole_and_parts(where(x_order, y_order), weight)
    if cells:
        yield cross_moments(x.values[:, : len(x_orders)], y_values, sides.layout, cells)


def modifiers(sides: Sides) -> np.ndarray:
    """Given columns and common levels along which a link may change, one a column."""
    given, rows = sides.given, sides.layout.rows
    found = [column.normal_scores()[rows] for column in given.numeric[:_MAX_MODIFIERS]]
    levels = [
        (-count, i, level)
        for i, column in enumerate(given.categorical)
        for level, count in enumerate(column.counts[: 1 if len(column.counts) == 2 else None])
        if count >= _LEAST_LEVEL_ROWS
    ]
    for _, i, level in sorted(levels)[: _MAX_MODIFIERS - len(found)]:
        found.append(given.categorical[i].codes[rows] == level)
    values = np.array(found, np.float32).reshape(len(found), len(rows)).T
    return values - values.mean(axis=0)


def _varying(sides: Sides) -> np.ndarray:
    """y's first shape times each modifier, less what the shape itself explains of that."""
    line = sides.y.values[:, :1]
    products = sides.layout.centred(line * modifiers(sides)) if line.size else line
    if not products.size:
        return products
    values, kept = whitened(np.hstack([line, products]))
    return values[:, int(kept[0]) :]


def _whole_and_parts(mask: np.ndarray, weight: float) -> list[tuple[np.ndarray, float]]:
    """Among several classes or columns, a link may be spread over all or sit in one."""
    places = np.flatnonzero(mask)
    if len(places) <= 1 or len(places) > 64:
        return [(mask, weight)] * bool(len(places))
    alone = np.arange(mask.size).reshape(mask.shape) == places[:, None, None]
    return [(mask, weight / 2), *((one, weight / 2 / len(places)) for one in alone)]
