"""Null draws of the score when rows are independent."""

from collections.abc import Iterator

import numpy as np

from .._common.workers import Workers
from .._pairs.pair import PreparedPair
from .._pairs.plan import Plan
from .._pairs.sides import MOST_ROWS_PERMUTED_AFRESH, Sides, matched_sides
from .._scales.scales import Scales
from .._scales.score import Score
from . import shrink
from .draws import Draws, in_batches
from .recombined import recombined_draws

_VECTOR = 32  # permutations that the near scale searches at once
_BATCH_SIZES = _VECTOR, 4 * _VECTOR
_MAX_BLOCKS = 32
_VECTORS_IN_ALL = 24  # few blocks need deeper pools, or the draws would repeat


def permuted_draws(pair: PreparedPair, plan: Plan, workers: Workers) -> Draws:
    """A small frame is permuted afresh for each draw, and a large one block by block."""
    sides = matched_sides(pair, plan, workers)
    scales = Scales(sides)
    shrinks = shrink.for_spent_rows(sides.spent) * shrink.factors(pair, sides, scales, plan)
    if pair.given.n <= MOST_ROWS_PERMUTED_AFRESH:
        return _afresh(sides, scales, shrinks)
    return _in_blocks(sides, scales, shrinks, workers)


def _afresh(sides: Sides, scales: Scales, shrinks: np.ndarray) -> Draws:
    """The first vector holds the observed rows, and pilot permutations that are no draws."""
    [block] = sides.layout.blocks(1)

    def sums(first: int, last: int) -> np.ndarray:
        return scales.sums(block, block.permutations(sides.seed, first, last))

    observed, *pilot = sums(0, _VECTOR)
    means = np.mean(pilot, axis=0) * scales.is_estimated
    score = Score(scales.components, means, scales.variances_or(np.var(pilot, axis=0)))

    def stream(first: int, last: int, workers: Workers) -> Iterator[np.ndarray]:
        batches = in_batches(first + _VECTOR, last + _VECTOR, _BATCH_SIZES, workers.count)
        return workers.map(lambda batch: score(sums(*batch)), batches)

    return Draws(*score.observed(observed, shrinks), stream, _BATCH_SIZES)


def _in_blocks(sides: Sides, scales: Scales, shrinks: np.ndarray, workers: Workers) -> Draws:
    blocks = sides.layout.blocks(_MAX_BLOCKS)
    depth = _VECTOR * -(-_VECTORS_IN_ALL // len(blocks))

    def pool(i: int) -> np.ndarray:
        seed = (sides.seed + 1 + i) % 2**64
        return scales.sums(blocks[i], blocks[i].permutations(seed, 0, depth))

    pools = np.array(workers.tracked(pool, range(len(blocks))))
    # The draws centre on the pools' own means, and not on the 0 of all permutations.
    means, variances = pools.mean(axis=1).sum(axis=0), pools.var(axis=1).sum(axis=0)
    score = Score(scales.components, means, scales.variances_or(variances))
    return recombined_draws(pools, score, shrinks, sides.seed)
