"""Null draws when rows are independent: x is permuted inside each matched set."""

import math

import numpy as np

from .._common.workers import Workers
from .plan import Plan
from .pools import Pools
from .scales.scales import Scales
from .score import Score
from .sides import Sides

_VECTOR = 32  # permutations that the near scale searches at once
_TABLE_PILOT = 8  # vectors; a table's draws are cheap, and its p-value should not follow the seed
_MAX_BLOCKS = 32
_VECTORS_IN_ALL = 24  # few blocks need deeper pools, or the draws would repeat
# A small frame is cut into pieces only for the far tail: so many, if each keeps a set's rows.
_PIECES, _LEAST_PIECES = 16, 4
_DEPTHS, _ROWS_IN_POOLS = (2, 8), 2000  # in vectors; and rows times vectors


class PermutedSums:
    """`NullSums` of which each draw permutes all rows afresh.

    Permutation 0 moves nothing. The next few are a *pilot*, which gives the null mean and variance
    of the near scale. Those of all other sums are known exactly.
    """

    batch_sizes = _VECTOR, 4 * _VECTOR

    def __init__(self, plan: Plan, sides: Sides) -> None:
        self._scales, self._block, self._seed = Scales(sides), sides.layout.whole(), sides.seed
        self._first = self._sums(0, _VECTOR * (_TABLE_PILOT if plan.is_table else 1))
        self.observed = self._first[0]
        self.score = self._score_from(self._first[1:])
        self.shrinkage = sides.shrinkage

    def draw(self, first: int, last: int) -> np.ndarray:
        return self._sums(len(self._first) + first, len(self._first) + last)

    def pilot(self) -> tuple[int, int]:
        """It makes a valid test too, if it is standardised together with the observed sums."""
        score, pilot = self._score_from(self._first), self._first[1:]
        observed = score.observed(self.observed, self.shrinkage)
        reaches = score(pilot) >= observed.score - observed.tolerance
        return len(pilot), int(np.count_nonzero(reaches))

    def _sums(self, first: int, last: int) -> np.ndarray:
        return self._scales.sums(self._block, self._block.permutations(self._seed, first, last))[0]

    def _score_from(self, sample: np.ndarray) -> Score:
        scales = self._scales
        means, variances = np.zeros(sample.shape[1]), scales.variances.copy()
        for i in np.flatnonzero(scales.is_estimated):
            own = sample[:, i].astype(float)
            means[i] = own.sum() / len(own)
            variances[i] = (own - means[i]) @ (own - means[i]) / len(own)
        return Score(scales.prior, means, variances, scales.is_estimated)


def permuted_pools(plan: Plan, sides: Sides, workers: Workers) -> Pools:
    """The rows are dealt into blocks, and each block is permuted a few dozen times by itself."""
    n, cut = sides.layout.n, sides
    if plan.is_afresh:  # its tiles are too few to be the blocks
        size = max(min(round(plan.set_size), n // _LEAST_PIECES), n // _PIECES, 2)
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
    return Pools(sums, means, score, sides.shrinkage, sides.seed)
