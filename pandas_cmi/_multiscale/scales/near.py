"""The near scale: CMI from counts of neighbours inside each tile. It sees any link that is local.

A row's radius is the one that would hold k neighbours if x were unrelated. So it does not change
with the permutation, and neither do the row's neighbours in y and ``given``.
"""

import functools
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._columns.column import doubled_ranks
from ..._common.codes import compact_codes, starts_of
from ..._common.options import Options
from ..._common.workers import Workers
from ..._kernels import bits, near, sets
from ..._knn.estimators import msinf
from ..._knn.estimators.cloud import PointCloud, Variable
from ..._knn.estimators.formulas import digamma
from ..._regression.conditioning_set import ConditioningSet
from ..layout import Block, Layout
from ..matching import principal_points
from ..plan import MAX_ROWS_IN_A_TILE
from ..score import Prior
from ..sides import Sides

_PRIOR = Prior.single(1, 0.2)
_ESTIMATED = np.full(1, np.nan)  # the variance of its one sum
_MAX_GIVEN = 6  # in more, no neighbour is near; the matched sets account for all
_DIGAMMA = digamma(np.arange(MAX_ROWS_IN_A_TILE + 1))


class NearInTable(NamedTuple):
    """Between categories, neighbours are the rows of one cell, in a tile of any size."""

    sides: Sides
    prior: Prior = _PRIOR
    variances: np.ndarray = _ESTIMATED

    def add(self, block: Block, sources: np.ndarray, out: np.ndarray, start: int) -> None:
        no_numbers = np.empty((0, sources.shape[1]), np.int16)
        x, y, tiles = (
            Variable(no_numbers, None if codes is None else compact_codes(block.of(codes)))
            for codes in (self.sides.x.codes, self.sides.y.codes, self.sides.layout.tiles)
        )
        terms = msinf(PointCloud(x, y, tiles).permuted(sources, Workers()), Options()).values
        out[:, :, start] = np.add.reduceat(terms, block.parts[:-1], axis=1).T


class NearInRanks(NamedTuple):
    """The paper's estimate inside each tile, from counts of neighbours in ranks."""

    layout: Layout
    points: bits.Points  # the ranks of x, `given` and y inside each tile
    prior: Prior = _PRIOR
    variances: np.ndarray = _ESTIMATED

    def add(self, block: Block, sources: np.ndarray, out: np.ndarray, start: int) -> None:
        layout, points = self.layout, self.points
        tiles = near.Tiles(
            starts_of(block.of(layout.tiles)), block.of(layout.is_pooled), block.parts
        )
        largest = int((tiles.bounds[1:] - tiles.bounds[:-1]).max())
        own = points._replace(values=np.ascontiguousarray(points.values[:, block.rows]))
        room = _room(threading.get_ident(), len(points.values), points.first_z, largest)
        sums = np.zeros(out.shape[:2])
        near.add_terms(own, tiles, sources, _DIGAMMA, *room, sums)
        out[:, :, start] = sums


def scales(sides: Sides) -> Iterator[NearInTable | NearInRanks]:
    """Pooled rows take no part: their neighbours would come from other strata."""
    if sides.layout.is_pooled.all():
        return
    is_table = not (sides.x.ranks or sides.y.ranks) and sides.layout.is_all_exact
    yield NearInTable(sides) if is_table else NearInRanks(sides.layout, _points(sides))


@functools.lru_cache(maxsize=32)
def _room(thread: int, columns: int, of_x: int, rows: int) -> tuple[bits.Index, near.Scratch]:
    """Each thread has its own, which serves pair after pair."""
    return bits.Index.for_runs(columns, rows, 2 * rows), near.Scratch.for_tiles(of_x, rows)


def _coordinates(given: ConditioningSet) -> list[np.ndarray]:
    """Return the codes of each numeric given column, or of the principal axes of many."""
    if len(given.numeric) <= _MAX_GIVEN:
        return [column.codes for column in given.numeric]
    axes = principal_points(given.scores, np.arange(given.n), given.intercepts)
    return [doubled_ranks(axis) // 2 for axis in axes[:_MAX_GIVEN]]


def _points(sides: Sides) -> bits.Points:
    layout, given = sides.layout, sides.given
    z = [codes.take(layout.rows) for codes in given.once("near", lambda: _coordinates(given))]
    x, y = (side.ranks if side.codes is None else [*side.ranks, side.codes] for side in sides[:2])
    keys = np.array([*x, *z, *y], np.int32)
    is_numeric = np.ones(len(keys), np.int32)
    is_numeric[len(x) - 1], is_numeric[-1] = sides.x.codes is None, sides.y.codes is None
    ranks = np.empty(keys.shape, np.int32)
    sizes = int(keys.max()) + 2, layout.n, int(layout.tiles[-1]) + 1
    sets.rank(keys, layout.tiles, tuple(np.empty(size, np.int32) for size in sizes), ranks)
    return bits.Points(ranks, is_numeric, len(x), len(keys) - len(y))
