"""Null draws when rows are independent: x is permuted inside each matched set."""

import math
from typing import NamedTuple

import numpy as np

from .._common.workers import Workers
from .layout import Block
from .plan import Plan
from .pools import Pools
from .scales import Scales
from .score import Score
from .shrinkage import NO_SHRINKAGE, Shrinkage
from .sides import Sides

_VECTOR = 32  # permutations that the near scale searches at once
_TABLE_PILOT = 8  # vectors; a table's draws are cheap, and its p-value should not follow the seed
_MAX_BLOCKS = 32
_VECTORS_IN_ALL = 24  # few blocks need deeper pools, or the draws would repeat
# A small frame is cut into pieces only for the far tail: so many, if each keeps a set's rows.
_PIECES, _MIN_PIECES = 16, 4
_DEPTHS, _ROWS_IN_POOLS = (2, 8), 2000  # in vectors; and rows times vectors


class PermutedSums(NamedTuple):
    """`NullSums` of which each draw permutes all rows afresh."""

    scales: Scales
    block: Block
    seed: int
    first: np.ndarray  # (permutations, sums): the observed sums, and then those of the pilot
    score: Score
    shrinkage: Shrinkage
    batch_sizes: tuple[int, int] = _VECTOR, 4 * _VECTOR

    @property
    def observed(self) -> np.ndarray:
        return self.first[0]

    def draw(self, first: int, last: int) -> np.ndarray:
        done = len(self.first)
        sources = self.block.permutations(self.seed, done + first, done + last)
        return self.scales.sums(self.block, sources)[0]

    def pilot(self) -> tuple[int, int]:
        """Count the pilot draws, and those that reach the observed score.

        That is a valid test too, since they are standardised together with the observed sums.
        """
        score, pilot = _score_from(self.scales, self.first), self.first[1:]
        observed = score.observed(self.observed, self.shrinkage)
        reaches = score(pilot) >= observed.score - observed.tolerance
        return len(pilot), int(np.count_nonzero(reaches))


def permuted_sums(plan: Plan, sides: Sides) -> PermutedSums:
    """Add up the observed sums, and those of a few *pilot* permutations.

    The pilot gives the null mean and variance of the near scale. Those of all other sums are known.
    """
    scales, block = Scales(sides), sides.layout.whole()
    count = _VECTOR * (_TABLE_PILOT if plan.is_table else 1)
    first = scales.sums(block, block.permutations(sides.seed, 0, count))[0]
    score = _score_from(scales, first[1:])
    return PermutedSums(scales, block, sides.seed, first, score, _shrinkage(plan, sides))


def _score_from(scales: Scales, sample: np.ndarray) -> Score:
    """Standardise by the known variances, and where there are none by a (draws, sums) sample."""
    means, variances = np.zeros(sample.shape[1]), scales.variances.copy()
    for i in np.flatnonzero(scales.is_estimated):
        own = sample[:, i].astype(float)
        means[i] = own.sum() / len(own)
        variances[i] = (own - means[i]) @ (own - means[i]) / len(own)
    return Score(scales.prior, means, variances, scales.is_estimated)


def _shrinkage(plan: Plan, sides: Sides) -> Shrinkage:
    if sides.layout.is_all_exact:
        return NO_SHRINKAGE
    return Shrinkage(math.sqrt(sides.dof.left), plan.bias * plan.is_cautious)


def permuted_pools(plan: Plan, sides: Sides, workers: Workers) -> Pools:
    """The rows are dealt into blocks, and each block is permuted a few dozen times by itself."""
    n, cut = sides.layout.n, sides
    if plan.is_afresh:  # its tiles are too few to be the blocks
        size = max(min(round(plan.set_size), n // _MIN_PIECES), n // _PIECES, 2)
        layout, pieces = sides.layout.in_pieces(size)
        cut, blocks = sides.on(layout), [layout.whole(pieces)]
        vectors = int(np.clip(_ROWS_IN_POOLS // n, *_DEPTHS))
    else:
        blocks = sides.layout.blocks(_MAX_BLOCKS)
        vectors = math.ceil(_VECTORS_IN_ALL / len(blocks))
    scales = Scales(cut)

    def pool(i: int) -> np.ndarray:
        seed = (sides.seed + 1 + i) % 2**64
        return scales.sums(blocks[i], blocks[i].permutations(seed, 0, _VECTOR * vectors))

    pools = workers.tracked(pool, range(len(blocks)))
    sums = np.concatenate(pools) if len(pools) > 1 else pools[0]
    # The draws centre on the pools' own means, and not on the 0 of all permutations.
    means = (np.ones(sums.shape[1], np.float32) @ sums).astype(float) / sums.shape[1]
    variances = scales.variances.copy()
    for i in np.flatnonzero(scales.is_estimated):
        variances[i] = sums[:, :, i].var(axis=1).sum()
    score = Score(scales.prior, means.sum(axis=0), variances, scales.is_estimated)
    return Pools(sums, means, score, _shrinkage(plan, sides), sides.seed)
