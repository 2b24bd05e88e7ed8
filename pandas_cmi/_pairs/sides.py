"""Both sides of a pair as shapes on matched rows: what the default test and the sizes see."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._common.workers import Workers
from .._conditioning.conditioning_set import ConditioningSet
from .layout import Layout
from .matching import match_rows
from .pair import PreparedPair
from .plan import Plan
from .refit import local_refit
from .shapes import Shapes, make_shapes

MOST_ROWS_PERMUTED_AFRESH = 2000
_TILE, _TILE_IN_BLOCKS = 512, 256  # rows; the near scale's cost for a row grows with its tile


class Sides(NamedTuple):
    x: Shapes  # the side that is permuted
    y: Shapes
    layout: Layout
    given: ConditioningSet
    seed: int
    spent: float  # the share of the rows that fits have used up
    bends_both: bool = True  # whether a moment may take a bend from each side

    def pairs_of(self, weights: dict[tuple[int, int], float]) -> Iterator[tuple[int, int, float]]:
        """Orders of x and of y, both ways round, with their weight."""
        for (low, high), weight in weights.items():
            if low == 1 or self.bends_both:
                yield from ((*orders, weight) for orders in sorted({(low, high), (high, low)}))


def matched_sides(pair: PreparedPair, plan: Plan, workers: Workers) -> Sides:
    given, seed = pair.given, pair.seed()
    tile_size = _TILE if given.n <= MOST_ROWS_PERMUTED_AFRESH else _TILE_IN_BLOCKS
    layout, points = match_rows(pair, plan, tile_size)
    refit = local_refit(layout, points, plan.caution.bumps)
    fits = [[(c.column, c.trend(given)) for c in side] for side in pair.sides]
    x, y = workers.worth_it_for(given.n).map(
        lambda i: make_shapes(fits[i], layout, refit, np.random.default_rng([seed, i])), (0, 1)
    )
    fitted = layout.rows[~layout.is_exact]
    # Only what both fits have spent ties their residuals together.
    spent = min(max(trend.leverage[fitted].sum() for _, trend in side) for side in fits)
    return Sides(x, y, layout, given, seed, float(spent + refit.parameters) / layout.n)
