"""Both sides of a pair as shapes on matched rows: what the default test and the sizes see."""

from typing import NamedTuple

import numpy as np

from .._common.workers import Workers
from .._conditioning.conditioning_set import ConditioningSet
from .layout import Layout
from .matching import match_rows
from .pair import PreparedPair
from .plan import Plan
from .refit import Refit
from .shapes import Shapes, make_shapes


class Sides(NamedTuple):
    x: Shapes  # the side that is permuted
    y: Shapes
    layout: Layout
    given: ConditioningSet
    seed: int
    spent: float  # the share of the rows that fits have used up
    bends_both: bool = True  # whether a moment may take a bend from each side
    is_turned: bool = False  # x and y have changed places, against the pair's

    def on(self, layout: Layout) -> "Sides":
        """The same rows in smaller sets."""
        x, y = (side._replace(values=layout.centred(side.values)) for side in (self.x, self.y))
        return self._replace(x=x, y=y, layout=layout)


def matched_sides(pair: PreparedPair, plan: Plan, workers: Workers) -> Sides:
    return pair.once("sides", lambda: _matched(pair, plan, workers))


def _matched(pair: PreparedPair, plan: Plan, workers: Workers) -> Sides:
    given, seed = pair.given, pair.seed()
    layout = match_rows(pair, plan)
    refit = Refit.none(layout)
    fits = [[(c.column, c.trend(given)) for c in side] for side in pair.sides]
    x, y = workers.worth_it_for(given.n).map(
        lambda i: make_shapes(fits[i], layout, refit, np.random.default_rng([seed, i])), (0, 1)
    )
    fitted = layout.rows[~layout.is_exact]
    # Only what both fits have spent ties their residuals together.
    spent = min(max(trend.leverage[fitted].sum() for _, trend in side) for side in fits)
    return Sides(x, y, layout, given, seed, float(spent) / layout.n)
