"""Only groups are independent: the rows of one may depend on each other in any way.

A pair has two views: inside each group, and with each group as one row. Null draws flip whole
groups.
"""

import numpy as np

from ..._columns.column import CompleteColumn, from_numbers, standardized
from ..._columns.store import ColumnStore, Structure
from ..._common.codes import compact_codes, group_means, group_rows
from ..._common.errors import UntestableError
from ..._common.notes import Kind, Note
from ..._common.units import Units
from ..._common.workers import Workers
from ..._regression.adjusted import FittedColumn, targets_of
from ..._regression.conditioning_set import ConditioningSet
from ..._regression.fit import Fit
from ..dof import DegreesOfFreedom, shared_parameters
from ..expansion import expanded
from ..layout import Layout
from ..pair import Pair
from ..plan import plan_of
from ..pools import Pools
from ..refit import Refit
from ..sides import Sides, matched_sides
from .design import Design, Fitted

MIN_GROUPS = 6  # with fewer, no pattern of signs is as rare as 0.05
ENOUGH_GROUPS = 20
_GROUPS_PER_PARAMETER, _GROUPS_FOR_AN_OPTION = 2, 4
_GROUPS_FOR_NONLINEAR = 40
_BALANCED = 1e-4  # group means that differ by less, as in a designed study, differ by rounding
NUMBERED_AFRESH = "if units are numbered afresh in each stratum of a survey, pass strata= too"


class Grouped(Design):
    def units(self, pair: Pair) -> Units:
        return Units.unweighted(_groups_of(pair).codes)

    def matched_and_expanded(self, pair: Pair, workers: Workers) -> list[Sides]:
        groups = _groups_of(pair)
        views = _inside_groups(pair, groups), _among_groups(pair, groups)
        return [view for view in views if view]

    def pools(self, pair: Pair, views: list[Sides], workers: Workers) -> Pools:
        if not views:
            groups = _groups_of(pair)
            raise UntestableError(
                f"the {len(groups.counts)} groups of {groups.name} are too few for what is given, "
                "or do not differ in x and y: a side that is constant in each needs two groups "
                "for each given column and level"
            )
        return super().pools(pair, views, workers)

    def sides_to_measure(self, pair: Pair, views: list[Sides], workers: Workers) -> Sides:
        """A size is of all rows together, matched as if they were independent."""
        return matched_sides(pair, plan_of(pair), workers)

    def notes(self, store: ColumnStore, pair: Pair, views: list[Sides]) -> list[Note]:
        notes = super().notes(store, pair, views)
        if not pair.given.holds_groups:
            notes += _too_few_to_compare(pair, _groups_of(pair))
        return notes

    def notes_on_rows(self, store: ColumnStore, pair: Pair) -> list[Note]:
        return few_groups(pair, _groups_of(pair))

    def most_flips(self, structure: Structure) -> int:
        return int(structure.marks[0].codes.max(initial=-1)) + 1

    def dof(self, pair: Pair, sides: Sides) -> DegreesOfFreedom:
        # Levels that lie inside the groups cost a clustered error nothing.
        dof = sides.dof if pair.given.holds_groups else super().dof(pair, sides)
        among = max(fit.dof_among for fit in pair.fits())
        return dof._replace(clusters=len(_groups_of(pair).counts), cluster_parameters=among)


def enough_groups(groups: CompleteColumn) -> CompleteColumn:
    if len(groups.counts) < MIN_GROUPS:
        raise UntestableError(
            f"{groups.name} has {len(groups.counts)} groups, and groups= needs at least "
            f"{MIN_GROUPS}, or better 20; put it in given to ask about links inside those "
            f"groups, or {NUMBERED_AFRESH}"
        )
    return groups


def few_groups(pair: Pair, groups: CompleteColumn) -> list[Note]:
    count = len(groups.counts)
    notes = [Kind.FEW_GROUPS(count=count, enough=ENOUGH_GROUPS)] if count < ENOUGH_GROUPS else []
    return notes + few_carriers(pair, groups.codes)


def few_carriers(pair: Pair, groups: np.ndarray) -> list[Note]:
    """Columns that have another than their commonest value in only a few groups."""
    count, notes = len(np.unique(groups)), []
    for column in pair.columns:
        carriers = len(np.unique(groups[column.codes != column.counts.argmax()]))
        if carriers < min(MIN_GROUPS, count / 3):
            notes.append(Kind.FEW_CARRIERS(name=column.name, carriers=carriers, count=count))
    return notes


def _groups_of(pair: Pair) -> CompleteColumn:
    assert pair.given.groups is not None
    return enough_groups(pair.given.groups)


def _inside_groups(pair: Pair, groups: CompleteColumn) -> Sides | None:
    """Each group is a matched set, so each row is seen against its group's mean."""
    given = pair.given

    def without_own_slopes(fit: Fit) -> Fit:
        # Nonlinear terms are functions of a row's own value, so its group's level stays in.
        if fit.group_effects is None or given.holds_groups:
            return fit
        slopes = fit.group_effects - group_means(fit.group_effects, groups.codes)[groups.codes]
        return fit._replace(residuals=fit.residuals - slopes)

    varying = ([c for c in side if not c.column.is_function_of(groups)] for side in pair.sides)
    fitted = [[(c.response, without_own_slopes(c.fit)) for c in side] for side in varying]
    if not all(fitted):
        return None
    kept = np.flatnonzero(~pair.is_outlier)
    rows = kept[group_rows(groups.codes[kept], len(kept))[0]]
    layout = Layout.of_groups(rows, compact_codes(groups.codes[rows]), groups.codes[rows])
    parameters = shared_parameters(([fit for _, fit in side] for side in fitted), rows)
    dof = DegreesOfFreedom(layout.n - len(layout.set_sizes), parameters)
    random = np.random.default_rng(pair.seed)
    x, y = (expanded(side, layout, random) for side in fitted)
    # Unrelated series that each wander from their start have scales that grow together.
    return Sides(x, y, layout, given, pair.seed, dof, both_nonlinear=False)


def _among_groups(pair: Pair, groups: CompleteColumn) -> Sides | None:
    """Each group as one row: the mean of its residuals."""
    given, kept = pair.given, ~pair.is_outlier
    present, codes = np.unique(groups.codes[kept], return_inverse=True)
    count = len(present)
    if given.holds_groups or _too_few_to_compare(pair, groups):
        return None
    layout = Layout.of_groups(np.arange(count), np.zeros(count, np.int32), present)
    refit = Refit.on(_features_of_groups(pair, groups, kept, codes), layout)

    def as_one_row(side: FittedColumn) -> Fitted | None:
        if np.ptp(group_means(targets_of(side.column), groups.codes), axis=0).max() < _BALANCED:
            return None
        residuals = group_means(side.fit.residuals[kept], codes)
        residuals = refit.residuals(layout.centred(residuals)).astype(float)
        if residuals.std() < _BALANCED:
            return None
        if side.column.is_numeric and count >= _GROUPS_FOR_NONLINEAR:
            return from_numbers("", residuals[:, 0]), Fit.plain(residuals)
        # Expanded as a category, it has only its linear terms.
        return CompleteColumn("", np.zeros(count, np.int32), None), Fit.plain(residuals)

    fitted = [[fit for fit in map(as_one_row, side) if fit] for side in pair.sides]
    if not all(fitted):
        return None
    parameters = min(max(t.dof_among for t in pair.fits(side)) for side in pair.sides)
    dof = DegreesOfFreedom(count, max(parameters, refit.parameters + 1))
    random = np.random.default_rng(pair.seed)
    x, y = (expanded(side, layout, random, refit)._replace(bins=[]) for side in fitted)
    return Sides(x, y, layout, ConditioningSet([], count), pair.seed, dof, both_nonlinear=False)


def _too_few_to_compare(pair: Pair, groups: CompleteColumn) -> list[Note]:
    """Note if the groups are too few to fit the given columns that are constant in each."""
    constant = [column for column in pair.given.columns if column.is_function_of(groups)]
    parameters, count = (
        sum(1 if c.is_numeric else len(c.counts) - 1 for c in constant),
        len(groups.counts),
    )
    is_enough = _GROUPS_PER_PARAMETER * (parameters + 1) <= count
    return (
        []
        if is_enough
        else [Kind.NOT_AMONG_GROUPS(count=count, parameters=parameters, names=pair.names)]
    )


def _features_of_groups(
    pair: Pair, groups: CompleteColumn, kept: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """Few groups cannot say how far to shrink a linear term or a level, so these are fitted again.

    Those that vary inside the groups were fitted there. Their groups' means join as principal
    components, as many as the groups can afford, so that those which differ most come first.
    """
    given, count = pair.given, int(codes.max()) + 1
    required: list[np.ndarray] = []
    optional: list[np.ndarray] = []
    for column in given.columns:
        if column.is_numeric:
            own = [column.normal_scores()]
        else:  # no more classes than there are groups could be told apart
            classes = column.collapsed(count)
            own = [classes == i for i in range(1, classes.max() + 1)]
        (required if column.is_function_of(groups) else optional).extend(own)
    if count >= _GROUPS_FOR_NONLINEAR:  # a small group's mean is noisier, in x and y alike
        required.append(1 / groups.counts[groups.codes])
        required += [fit.fitted[:, 0] for fit in pair.fits()]

    def means_of(features: list[np.ndarray]) -> np.ndarray:
        # A fit that is flat but for rounding must not be scaled up into a feature.
        varied = [1.0 * own for own in features if np.ptp(1.0 * own) > _BALANCED]
        sizes = np.bincount(codes)
        means = [np.bincount(codes, standardized(own)[kept]) / sizes for own in varied]
        return np.reshape([m - m.mean() for m in means if np.ptp(m) > _BALANCED], (-1, count))

    affordable = max(0, count // _GROUPS_FOR_AN_OPTION - len(required))
    _, sizes, components = np.linalg.svd(means_of(optional), full_matrices=False)
    features = [*means_of(required), *components[sizes > _BALANCED][:affordable]]
    return np.array([standardized(own) for own in features], np.float32)
