"""The near scale: the paper's estimate inside each tile, which sees any link that is local."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from .._common.codes import without_gaps
from .._common.options import Options
from .._estimators import msinf
from .._estimators.cloud import PointCloud, Variable
from .._pairs.layout import Block
from .._pairs.sides import Sides
from .scale import Component, Scale

_WEIGHT = 0.2
_MAX_GIVEN = 6  # in more, no neighbour is near; the matched sets account for all
_OPTIONS = Options()


def scales(sides: Sides) -> Iterator[Scale]:
    """Pooled rows take no part: their neighbours would come from other strata."""
    if sides.layout.is_pooled.all():
        return
    clouds: dict[int, PointCloud] = {}
    given = [column.codes for column in sides.given.numeric[:_MAX_GIVEN]]
    cloud_of = functools.partial(_cloud, sides, given)

    def sums(block: Block, sources: np.ndarray) -> np.ndarray:
        skipped = int(sides.layout.is_pooled[block.rows].sum())  # they come first
        if skipped == len(block.rows):
            return np.zeros((len(sources), 1))
        if (start := int(block.rows[0])) not in clouds:
            clouds[start] = cloud_of(block.rows[skipped:])
        moved = sources[:, skipped:] - skipped if skipped else sources
        terms = msinf.terms(dataclasses.replace(clouds[start], sources=moved), _OPTIONS)
        return terms.values.sum(axis=1, keepdims=True)

    yield Scale(sums, [Component(np.arange(1), _WEIGHT, is_one_sided=True)], None)


def _cloud(sides: Sides, given: list[np.ndarray], places: np.ndarray) -> PointCloud:
    """Ranks inside each tile, so that 16 bits serve a frame of any size."""
    layout, n = sides.layout, len(places)
    tiles = without_gaps(layout.tiles[places])
    within = (np.arange(n) - np.searchsorted(tiles, tiles)).astype(np.int16)
    random = np.random.default_rng([sides.seed, places[0]])

    def ranked(columns: list[np.ndarray]) -> np.ndarray:
        ranks = np.empty((len(columns), n), np.int16)
        for rank, values in zip(ranks, columns, strict=True):
            shuffled = random.permutation(n)  # or ties would be broken alike in x and y
            order = shuffled[np.argsort(values[shuffled], kind="stable")]
            rank[order[np.argsort(tiles[order], kind="stable")]] = within
        return ranks

    x, y = (
        Variable(
            ranked([numbers[places] for numbers in side.numbers]),
            None if side.codes is None else without_gaps(side.codes[places]),
        )
        for side in (sides.x, sides.y)
    )
    is_loose = ~layout.is_exact[places]
    z = ranked([codes[layout.rows[places]] for codes in given] if is_loose.any() else [])
    return PointCloud(x, y, Variable(z * is_loose, tiles))
