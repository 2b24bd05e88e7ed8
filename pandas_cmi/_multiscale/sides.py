"""Both sides of a pair as expansions on matched rows: what the default test and the sizes see."""

from typing import NamedTuple

import numpy as np

from .._common.workers import Workers
from .._regression.adjusted import AdjustedColumn
from .._regression.conditioning_set import ConditioningSet
from .expansion import Expansion, expanded_column, joined
from .layout import Layout
from .matching import match_rows
from .pair import Pair
from .plan import Plan
from .refit import Refit


class Sides(NamedTuple):
    x: Expansion  # the side that is permuted
    y: Expansion
    layout: Layout
    given: ConditioningSet
    seed: int
    freedom_share: float  # the fits' degrees of freedom, over the rows or groups
    bends_both: bool = True  # whether a moment may take a bend from each side
    is_turned: bool = False  # x and y have changed places, against the pair's

    def on(self, layout: Layout) -> "Sides":
        """The same rows in smaller sets."""
        if len(layout.set_sizes) == len(self.layout.set_sizes):
            return self._replace(layout=layout)
        x, y = (side._replace(values=layout.centred(side.values)) for side in (self.x, self.y))
        return self._replace(x=x, y=y, layout=layout)


def matched_sides(pair: Pair, plan: Plan, workers: Workers) -> Sides:
    return pair.once("sides", lambda: _matched(pair, plan, workers))


def _matched(pair: Pair, plan: Plan, workers: Workers) -> Sides:
    given, layout = pair.given, match_rows(pair, plan, workers)

    def expansion_of(side: list[AdjustedColumn]) -> Expansion:
        own = [_on_all_rows(pair, plan, column, len(side)) for column in side]
        return joined(own).on(layout.rows).orthonormal(layout)

    x, y = workers.worth_it_for(given.n).map(expansion_of, pair.sides)
    fitted = layout.rows[~layout.is_exact]
    # Only the degrees of freedom that both fits use tie their residuals together.
    freedom = min(
        max(t.leverage.take(fitted).sum() for t in pair.trends(side)) for side in pair.sides
    )
    return Sides(x, y, layout, given, pair.seed, float(freedom) / layout.n)


def _on_all_rows(pair: Pair, plan: Plan, side: AdjustedColumn, count: int) -> Expansion:
    """These do not depend on the other side, so all pairs of a screen share them."""
    given = pair.given

    def made() -> Expansion:
        whole = np.zeros(given.n, np.int32)
        layout = Layout(np.arange(given.n), whole, whole, plan.is_exact, given.pooled)
        random = np.random.default_rng(given.seed(pair.options.rng, [side.column]))
        return expanded_column(
            side.column, side.trend(given), count, layout, Refit.none(layout), random
        )

    return side.once(("expansion", count), made)
