"""Units were drawn inside strata, and each row speaks for as many as its weight.

A moment of the population is estimated by weighted products of weighted residuals, and its error
by how the units' totals differ inside their strata. Rows are never compared inside a unit or a
matched set: which rows were sampled there may itself depend on x and y.

References
----------
Binder (1983), "On the variances of asymptotically normal estimators from complex surveys".
Lumley and Scott (2013), "Two-sample rank tests under complex sampling".
"""

import math

import numpy as np

from ..._columns.store import Structure
from ..._common.codes import combine_codes, group_rows, without_gaps
from ..._common.errors import UntestableError
from ..._common.notes import Kind, Note
from ..._common.units import Units
from ..._common.workers import Workers
from ..expansion import expanded
from ..far_rows import far_rows
from ..layout import Layout
from ..matching import principal_points
from ..misfit import LEFT_BY_A_CURVE
from ..pair import Pair
from ..refit import Refit
from ..sides import Sides
from .design import Design
from .flips import count_flips
from .grouped import LEAST_GROUPS, few_carriers

_ENOUGH_FREEDOM = 7  # one wave of NHANES has about 9


class Survey(Design):
    unit_name = "sampling units"

    def most_flips(self, structure: Structure) -> int:
        assert structure.survey is not None
        strata = structure.survey.strata
        return len(strata) - int(np.count_nonzero(np.bincount(strata) > 1)) + 1

    def notes_on_rows(self, pair: Pair) -> list[Note]:
        units, notes = self.units(pair), []
        if lonely := int(np.count_nonzero(np.bincount(units.sampling_strata) == 1)):
            notes.append(Kind.LONELY_UNITS(count=lonely))
        freedom = float(units.freedom(units.totals(units.weights) ** 2))
        if freedom < _ENOUGH_FREEDOM:
            notes.append(Kind.LITTLE_FREEDOM(count=units.size, freedom=round(freedom)))
        if len(np.unique(units.codes)) < pair.given.n:
            notes += few_carriers(pair, units.codes)
        return notes

    def matched_and_expanded(self, pair: Pair, workers: Workers) -> list[Sides]:
        return [self.sides(pair, workers)]

    def units(self, pair: Pair) -> Units:
        units = pair.given.survey
        assert units is not None
        if min(count_flips(units), count := len(np.unique(units.codes))) < LEAST_GROUPS:
            raise UntestableError(
                f"these rows come from {count} sampling units in "
                f"{units.sampling_strata[-1] + 1} strata, and at least {LEAST_GROUPS - 1} more "
                "units than strata are needed; merge strata, or bring more units"
            )
        return units

    def sides(self, pair: Pair, workers: Workers) -> Sides:
        return pair.once("sides", lambda: _weighted_sides(pair, self.units(pair), workers))

    def freedom_share(self, pair: Pair, sides: Sides) -> float:
        return sides.freedom_share


def _freedom_share_among(pair: Pair) -> float:
    """The share of the units that the fits have used up, as far as x and y vary only among them."""
    given, clusters = pair.given, pair.given.clusters
    if clusters is None or given.holds_clusters:
        return 0
    weights, sets = given.units.weights, given.strata * ~given.pooled
    cells = combine_codes([sets, clusters.codes])
    of_cell, of_set, of_unit = (np.bincount(c, weights)[c] for c in (cells, sets, clusters.codes))
    count = weights @ (of_cell / of_set / of_unit) + max(t.freedom_among for t in pair.trends())

    def share_among(residuals: np.ndarray) -> float:
        """Of the variance of a sum over units, the part that is theirs and not their rows'."""
        return 1 - 1 / given.units.design_effect(residuals)

    shares = (max(share_among(t.residuals[:, 0]) for t in pair.trends(side)) for side in pair.sides)
    return float(count) / len(clusters.counts) * math.prod(shares)


def _weighted_sides(pair: Pair, units: Units, workers: Workers) -> Sides:
    given, random = pair.given, np.random.default_rng(pair.seed)
    kept = random.permutation(np.flatnonzero(~far_rows(pair)))
    sets = given.strata * ~given.pooled
    if given.numeric:  # so that bands of rows have about one spread
        [axis, *_] = principal_points([t.fitted[:, 0] for t in pair.trends()], kept, sets[kept])
        kept = kept[np.argsort(axis * np.sign(axis[0] + 1e-30), kind="stable")]
    rows = kept[group_rows(sets[kept], len(kept))[0]]
    layout = Layout.of_groups(rows, without_gaps(sets[rows]), units.codes[rows], units.weights)
    # A heavy row pulls the fit towards itself, and heavy rows may all lean one way.
    fits = [[(c.column, c.trend(given).held_out()) for c in side] for side in pair.sides]
    # Only a residual itself has a mean of 0 at each value of `given`, and its rank does not.
    x, y = (
        expanded(side, layout, Refit.none(layout), random, False)._replace(bins=[], levels=None)
        for side in fits
    )
    # Fits that had much to trace have left more of it, in x and y alike.
    traced = math.prod(max(trend.leverage.sum() for _, trend in side) for side in fits)
    freedom = len(layout.set_sizes) * (not given.holds_clusters) + LEFT_BY_A_CURVE**2 * traced
    freedom_share = max(freedom / (freedom + layout.effective_n), _freedom_share_among(pair))
    return Sides(x, y, layout, given, pair.seed, freedom_share, bends_both=False)
