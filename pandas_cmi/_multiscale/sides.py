"""Both sides of a pair as expansions on matched rows: what the default test and the sizes see."""

from typing import NamedTuple

import numpy as np

from .._common.workers import Workers
from .._regression.adjusted import FittedColumn
from .._regression.conditioning_set import ConditioningSet
from .dof import DegreesOfFreedom, shared_parameters
from .expansion import Expansion, expanded_column, joined
from .layout import Layout
from .matching import match_rows
from .pair import Pair, Side
from .plan import Plan


class Sides(NamedTuple):
    """The expansions of x and y, in the order of their layout."""

    x: Expansion  # the side that is permuted
    y: Expansion
    layout: Layout
    given: ConditioningSet
    seed: int
    dof: DegreesOfFreedom
    both_nonlinear: bool = True  # whether a moment may take a nonlinear term from each side
    is_turned: bool = False  # x and y have changed places, against the pair's
    plan: Plan | None = None  # by which the rows were matched, if they were

    def largest_correlation(self) -> float:
        """Return the largest partial correlation of a leading function of x with one of y."""
        products = self.x.leading().T @ self.y.leading()
        return float(np.abs(products).max(initial=0)) / self.layout.n

    def on(self, layout: Layout) -> "Sides":
        """Return the same rows in a layout of smaller sets, centred in those."""
        if len(layout.set_sizes) == len(self.layout.set_sizes):
            return self._replace(layout=layout)
        x, y = (side._replace(values=layout.centred(side.values)) for side in (self.x, self.y))
        return self._replace(x=x, y=y, layout=layout)


def matched_sides(pair: Pair, plan: Plan, workers: Workers) -> Sides:
    """Match the rows, and expand each side on them."""
    layout = match_rows(pair, plan, workers)

    def expansion_of(side: Side) -> Expansion:
        # Each step replaces the last, which on a long frame is the largest array there is.
        expansion = joined([_on_all_rows(pair, plan, column, len(side)) for column in side])
        expansion = expansion.on(layout.rows)
        return expansion.orthonormal(layout)

    x, y = workers.worth_it_for(pair.given.n).map(expansion_of, pair.sides)
    # Exact shuffles owe nothing to the fits.
    parameters = shared_parameters(map(pair.fits, pair.sides), layout.rows[~layout.is_exact])
    dof = DegreesOfFreedom(layout.n, parameters)
    return Sides(x, y, layout, pair.given, pair.seed, dof, plan=plan)


def _on_all_rows(pair: Pair, plan: Plan, adjusted: FittedColumn, n_columns: int) -> Expansion:
    """The expansion of one of a side's ``n_columns``, which all pairs of a screen share."""
    given = pair.given

    def made() -> Expansion:
        whole = np.zeros(given.n, np.int32)
        layout = Layout(np.arange(given.n), whole, whole, plan.is_exact, given.pooled)
        random = np.random.default_rng(given.seed(pair.options.rng, [adjusted.column]))
        return expanded_column(
            adjusted.response,
            adjusted.fit,
            layout,
            random,
            of_columns=n_columns,
        )

    # On a long frame it would be the largest thing in the cache, and is a small part of the work.
    return adjusted.once(("expansion", n_columns), made) if plan.is_afresh else made()
