"""Units were drawn inside strata, and each row speaks for as many as its weight.

A moment of the population is estimated by weighted products of weighted residuals, and its error
by how the units' totals differ inside their strata. Rows are never compared inside a unit or a
matched set: which rows were sampled there may itself depend on x and y.

References
----------
Binder (1983), "On the variances of asymptotically normal estimators from complex surveys".
Lumley and Scott (2013), "Two-sample rank tests under complex sampling".
"""

import numpy as np

from ..._columns.column import CompleteColumn
from ..._columns.store import ColumnStore, Structure
from ..._common.codes import combine_codes, compact_codes, group_rows
from ..._common.errors import UntestableError
from ..._common.notes import Kind, Note
from ..._common.units import Units
from ..._common.workers import Workers
from ..._regression.conditioning_set import ConditioningSet
from ..dof import DegreesOfFreedom, shared_parameters
from ..expansion import expanded
from ..layout import Layout
from ..pair import Pair
from ..sides import Sides
from .design import Design
from .flips import count_flips
from .grouped import MIN_GROUPS, NUMBERED_AFRESH, few_carriers

_ENOUGH_DOF = 7  # one wave of NHANES has about 9


class Survey(Design):
    unit_name = "sampling units"

    def most_flips(self, structure: Structure) -> int:
        assert structure.survey is not None
        strata = structure.survey.strata
        return len(strata) - int(np.count_nonzero(np.bincount(strata) > 1)) + 1

    def notes_on_rows(self, store: ColumnStore, pair: Pair) -> list[Note]:
        units, notes = self.units(pair), []
        if lonely := int(np.count_nonzero(np.bincount(units.sampling_strata) == 1)):
            notes.append(Kind.LONELY_UNITS(count=lonely))
        dof = float(units.dof(units.totals(units.weights) ** 2))
        if dof < _ENOUGH_DOF:
            notes.append(Kind.FEW_DOF(count=units.size, dof=round(dof)))
        if len(np.unique(units.codes)) < pair.given.n:
            notes += few_carriers(pair, units.codes)
        return notes

    def matched_and_expanded(self, pair: Pair, workers: Workers) -> list[Sides]:
        return [_weighted_sides(pair, self.units(pair))]

    def units(self, pair: Pair) -> Units:
        units = pair.given.survey
        assert units is not None
        if min(count_flips(units), count := len(np.unique(units.codes))) < MIN_GROUPS:
            has_strata = pair.options.strata is not None
            advice = "merge strata, or bring more units" if has_strata else NUMBERED_AFRESH
            raise UntestableError(
                f"these rows come from {count} sampling units in "
                f"{units.sampling_strata[-1] + 1} strata, and at least {MIN_GROUPS - 1} more "
                f"units than strata are needed; {advice}"
            )
        return units

    def dof(self, pair: Pair, sides: Sides) -> DegreesOfFreedom:
        return sides.dof


def _weighted_sides(pair: Pair, units: Units) -> Sides:
    """The matched sets are the strata of ``given``, and serve only to centre the functions."""
    given, random = pair.given, np.random.default_rng(pair.seed)
    kept = np.flatnonzero(~pair.is_outlier)
    rows = kept[group_rows(given.intercepts[kept], len(kept))[0]]
    sets = compact_codes(given.intercepts[rows])
    layout = Layout.of_groups(rows, sets, units.codes[rows], units.weights)
    # A heavy row pulls the fit towards itself, and heavy rows may all lean one way.
    fits = [[(c.response, c.fit.held_out()) for c in side] for side in pair.sides]
    x, y = (expanded(side, layout, random) for side in fits)
    x, y = (side._replace(bins=[], levels=None) for side in (x, y))
    return Sides(x, y, layout, given, pair.seed, _dof(pair, layout), both_nonlinear=False)


def _dof(pair: Pair, layout: Layout) -> DegreesOfFreedom:
    """Return what the fits and the intercepts leave, of the effective rows and of the units."""
    given = pair.given
    parameters = shared_parameters(map(pair.fits, pair.sides), layout.rows)
    if given.holds_clusters:  # levels that lie inside the units cost their totals nothing
        return DegreesOfFreedom(layout.effective_n, parameters)
    dof = DegreesOfFreedom(layout.effective_n, parameters + len(layout.set_sizes))
    if given.clusters is None:
        return dof
    among = _intercepts_among(given, given.clusters) + max(t.dof_among for t in pair.fits())
    # That counts as far as x and y vary among the units, and not only among their rows.
    for side in pair.sides:
        effect = max(given.units.design_effect(t.residuals[:, 0]) for t in pair.fits(side))
        among *= 1 - 1 / effect
    return dof._replace(clusters=len(given.clusters.counts), cluster_parameters=among)


def _intercepts_among(given: ConditioningSet, clusters: CompleteColumn) -> float:
    """Return the units' dof that the strata's intercepts take: the trace of both projections."""
    weights, cells = given.units.weights, combine_codes([given.intercepts, clusters.codes])
    of_cell, of_stratum, of_unit = (
        np.bincount(codes, weights)[codes] for codes in (cells, given.intercepts, clusters.codes)
    )
    return float(weights @ (of_cell / of_stratum / of_unit))
