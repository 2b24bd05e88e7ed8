"""Null draws of the score when rows are independent."""

from collections.abc import Iterator

import numpy as np

from ..._common.blas import one_blas_thread
from ..._common.workers import Workers
from ..draws import Draws, in_batches
from ..pair import PreparedPair
from . import doubt
from .matching import match_rows
from .recombined import recombined_draws
from .refit import local_refit
from .scale import Sides
from .scales import Scales
from .score import Score
from .shapes import make_shapes

MOST_ROWS_PERMUTED_AFRESH = 2000
_VECTOR = 32  # permutations that the near scale searches at once
_BATCH_SIZES = _VECTOR, 4 * _VECTOR
_TILE, _TILE_IN_BLOCKS = 512, 256  # rows; the near scale's cost for a row grows with its tile
_MAX_BLOCKS = 32
_VECTORS_IN_ALL = 24  # few blocks need deeper pools, or the draws would repeat


def permuted_draws(pair: PreparedPair, workers: Workers) -> Draws:
    """A small frame is permuted afresh for each draw, and a large one block by block."""
    is_small = pair.given.n <= MOST_ROWS_PERMUTED_AFRESH
    with one_blas_thread():
        pair.fit_best_trends(workers)
        caution = doubt.caution_for(pair)
        sides, spent = match_sides(pair, caution, workers)
        scales = Scales(sides)
        shrinks = doubt.for_spent_rows(spent) * doubt.factors(pair, sides, scales, caution)
    return (
        _afresh(sides, scales, shrinks) if is_small else _in_blocks(sides, scales, shrinks, workers)
    )


def match_sides(
    pair: PreparedPair, caution: doubt.Caution, workers: Workers
) -> tuple[Sides, float]:
    """The sides in matched sets, and the share of the rows that their fits have spent."""
    given, seed = pair.given, pair.seed()
    tile_size = _TILE if given.n <= MOST_ROWS_PERMUTED_AFRESH else _TILE_IN_BLOCKS
    sizes = pair.options.k_perm, caution.set_size, tile_size
    layout, points = match_rows(pair.x + pair.y, given, sizes, np.random.default_rng(seed))
    refit = local_refit(layout, points, caution.bumps)
    fits = [[(c.column, c.best_trend(given)) for c in side] for side in (pair.x, pair.y)]
    x, y = workers.worth_it_for(given.n).map(
        lambda i: make_shapes(fits[i], layout, refit, np.random.default_rng([seed, i])), (0, 1)
    )
    fitted = layout.rows[~layout.is_exact]
    # Only what both fits have spent ties their residuals together.
    spent = min(max(trend.leverage[fitted].sum() for _, trend in side) for side in fits)
    return Sides(x, y, layout, given, seed), float(spent + refit.parameters) / layout.n


def _afresh(sides: Sides, scales: Scales, shrink: np.ndarray) -> Draws:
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

    return Draws(*score.observed(observed, shrink), stream, _BATCH_SIZES)


def _in_blocks(sides: Sides, scales: Scales, shrink: np.ndarray, workers: Workers) -> Draws:
    blocks = sides.layout.blocks(_MAX_BLOCKS)
    depth = _VECTOR * -(-_VECTORS_IN_ALL // len(blocks))

    def pool(i: int) -> np.ndarray:
        seed = (sides.seed + 1 + i) % 2**64
        return scales.sums(blocks[i], blocks[i].permutations(seed, 0, depth))

    pools = np.array(workers.tracked(pool, range(len(blocks))))
    # The draws centre on the pools' own means, and not on the 0 of all permutations.
    means, variances = pools.mean(axis=1).sum(axis=0), pools.var(axis=1).sum(axis=0)
    score = Score(scales.components, means, scales.variances_or(variances))
    return recombined_draws(pools, score, shrink, sides.seed)
