"""The near scale: the paper's estimate inside each tile, which sees any link that is local."""

import functools
from collections.abc import Iterator

import numpy as np

from .._common.codes import without_gaps
from .._common.options import Options
from .._common.workers import Workers
from .._estimators import msinf
from .._estimators.cloud import PointCloud, Variable
from .._kernels import sets
from .._pairs.layout import Block
from .._pairs.sides import Sides
from .components import Components, Scale

_COMPONENTS = Components.of([np.arange(1)], [0.2])
_MAX_GIVEN = 6  # in more, no neighbour is near; the matched sets account for all
_OPTIONS = Options()


def scales(sides: Sides) -> Iterator[Scale]:
    """Pooled rows take no part: their neighbours would come from other strata."""
    if sides.layout.is_pooled.all():
        return
    clouds: dict[int, PointCloud] = {}
    given = [column.codes for column in sides.given.numeric[:_MAX_GIVEN]]
    cloud_of = functools.partial(_cloud, sides, given)

    def add(block: Block, sources: np.ndarray, out: np.ndarray, start: int) -> None:
        skipped = int(sides.layout.is_pooled[block.rows].sum())  # they come first
        if skipped == len(block.rows):
            return
        if (first := int(block.rows[0])) not in clouds:
            clouds[first] = cloud_of(block.rows[skipped:])
        moved = sources[:, skipped:] - skipped if skipped else sources
        terms = msinf.terms(clouds[first].permuted(moved, Workers()), _OPTIONS).values
        starts, stops = (
            np.maximum(edges - skipped, 0) for edges in (block.parts[:-1], block.parts[1:])
        )
        out[stops > starts, :, start] = np.add.reduceat(terms, starts[stops > starts], axis=1).T

    yield Scale(add, _COMPONENTS, np.full(1, np.nan))


def _cloud(sides: Sides, given: list[np.ndarray], places: np.ndarray) -> PointCloud:
    """Ranks inside each tile, so that 16 bits serve a frame of any size."""
    layout, n = sides.layout, len(places)
    tiles = without_gaps(layout.tiles[places])
    random = np.random.default_rng([sides.seed, places[0]])

    def ranked(columns: list[np.ndarray]) -> np.ndarray:
        # Ties are broken at random, or they would be broken alike in x and y.
        orders = np.argsort(np.reshape(columns, (-1, n)) + random.random((len(columns), n)) / 2)
        ranks, seen = np.empty(orders.shape, np.int16), np.zeros((len(orders), tiles[-1] + 1), int)
        sets.rank(orders, tiles, seen, ranks)
        return ranks

    x, y = (
        Variable(
            ranked([ranks[places] for ranks in side.ranks]),
            None if side.codes is None else without_gaps(side.codes[places]),
        )
        for side in (sides.x, sides.y)
    )
    is_loose = ~layout.is_exact[places]
    z = ranked([codes[layout.rows[places]] for codes in given] if is_loose.any() else [])
    return PointCloud(x, y, Variable(z * is_loose, tiles))
