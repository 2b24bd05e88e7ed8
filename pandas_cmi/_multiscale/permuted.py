"""Null draws of the score when rows are independent."""

from collections.abc import Iterator

import numpy as np

from .._common.draws import Draws, in_batches
from .._common.workers import Workers
from . import shrinkage as shrink
from .pair import PreparedPair
from .plan import Plan
from .scales.scales import Scales
from .score import Score
from .sides import Sides
from .tail import Pools, block_means

_VECTOR = 32  # permutations that the near scale searches at once
_BATCH_SIZES = _VECTOR, 4 * _VECTOR
_TABLE_PILOT = 8  # vectors; a table's draws are cheap, and its p-value should not follow the seed
_MAX_BLOCKS = 32
_VECTORS_IN_ALL = 24  # few blocks need deeper pools, or the draws would repeat
# A small frame is cut into pieces only for the far tail: so many, if each keeps a set's rows.
_PIECES, _LEAST_PIECES = 16, 4
_DEPTHS, _ROWS_IN_POOLS = (2, 8), 2000  # in vectors; and rows times vectors


def fresh_draws(pair: PreparedPair, plan: Plan, sides: Sides) -> Draws:
    """The first vectors hold the observed rows, and a pilot for the sums of unknown variance."""
    scales, block = Scales(sides), sides.layout.whole()
    skipped = _VECTOR * (_TABLE_PILOT if plan.is_table else 1)

    def sums(first: int, last: int) -> np.ndarray:
        return scales.sums(block, block.permutations(sides.seed, first, last))[0]

    def score_from(sample: np.ndarray) -> Score:
        means, variances = np.zeros(sample.shape[1]), scales.variances.copy()
        for i in scales.is_estimated.nonzero()[0]:
            own = sample[:, i].astype(float)
            means[i] = own.sum() / len(own)
            variances[i] = (own - means[i]) @ (own - means[i]) / len(own)
        return Score(scales.components, means, variances, scales.is_estimated)

    pilot = sums(0, skipped)
    shrinks = shrink.factors(pair, plan, sides, scales, pilot[0])
    # The pilot makes a rough test too, if it is standardised together with the observed rows.
    score = score_from(pilot)
    observed, tolerance = score.observed(pilot[0], shrinks)
    counts = skipped - 1, int(np.count_nonzero(score(pilot[1:]) >= observed - tolerance))
    score = score_from(pilot[1:])

    def stream(first: int, last: int, workers: Workers) -> Iterator[np.ndarray]:
        batches = in_batches(first + skipped, last + skipped, _BATCH_SIZES, workers.count)
        return workers.map(lambda batch: score(sums(*batch)), batches)

    return Draws(*score.observed(pilot[0], shrinks), stream, _BATCH_SIZES, counts)


def permuted_pools(pair: PreparedPair, plan: Plan, sides: Sides, workers: Workers) -> Pools:
    n = sides.layout.n
    if plan.is_afresh:
        size = max(min(round(plan.set_size), n // _LEAST_PIECES), n // _PIECES, 2)
        layout, pieces = sides.layout.in_pieces(size)
        cut = sides.on(layout)
        blocks, depth = [layout.whole(pieces)], int(np.clip(_ROWS_IN_POOLS // n, *_DEPTHS))
    else:
        cut, blocks = sides, sides.layout.blocks(_MAX_BLOCKS)
        depth = -(-_VECTORS_IN_ALL // len(blocks))
    scales = Scales(cut)

    def pool(i: int) -> np.ndarray:
        seed = (sides.seed + 1 + i) % 2**64
        return scales.sums(blocks[i], blocks[i].permutations(seed, 0, _VECTOR * depth))

    pools = workers.tracked(pool, range(len(blocks)))
    sums = np.concatenate(pools) if len(pools) > 1 else pools[0]
    # The draws centre on the pools' own means, and not on the 0 of all permutations.
    means, variances = block_means(sums).sum(axis=0), scales.variances.copy()
    for i in scales.is_estimated.nonzero()[0]:
        variances[i] = sums[:, :, i].var(axis=1).sum()
    score = Score(scales.components, means, variances, scales.is_estimated)
    shrinks = shrink.factors(pair, plan, sides, scales, sums[:, 0].sum(axis=0))
    return Pools(sums, score, shrinks, sides.seed)
