"""Only groups are independent: the rows of one may depend on each other in any way.

A pair is seen inside each group, and with each group as one row. Null draws flip whole groups.
"""

import numpy as np

from ..._columns.column import CompleteColumn, from_numbers, standardized
from ..._columns.store import Structure
from ..._common.codes import group_means, group_rows, without_gaps
from ..._common.errors import UntestableError
from ..._common.notes import Kind, Note
from ..._common.units import Units
from ..._common.workers import Workers
from ..._regression.adjusted import targets_of
from ..._regression.conditioning_set import ConditioningSet
from ..._regression.trend import Trend
from ..expansion import expanded
from ..far_rows import far_rows
from ..layout import Layout
from ..matching import principal_points
from ..misfit import misfit_among_groups
from ..pair import Pair
from ..refit import Refit, whole_refit
from ..sides import Sides
from .design import Design

LEAST_GROUPS = 6  # with fewer, no pattern of signs is as rare as 0.05
ENOUGH_GROUPS = 20
_GROUPS_FOR_A_LINE = 2
_GROUPS_FOR_A_BEND = 40
_BALANCED = 1e-4  # group means that differ by less, as in a designed study, differ by rounding

_Fitted = list[list[tuple[CompleteColumn, Trend]]]


class Grouped(Design):
    def most_flips(self, structure: Structure) -> int:
        return int(structure.marks[0].codes.max(initial=-1)) + 1

    def notes_on_rows(self, pair: Pair) -> list[Note]:
        return few_groups(pair, _groups_of(pair))

    def matched_and_expanded(self, pair: Pair, workers: Workers) -> list[Sides]:
        return pair.once("views", lambda: _views(pair))

    def units(self, pair: Pair) -> Units:
        return Units.unweighted(_groups_of(pair).codes)

    def freedom_share(self, pair: Pair, sides: Sides) -> float:
        count = len(_groups_of(pair).counts)
        # Levels that lie inside the groups cost a clustered error nothing.
        inside = (
            sides.freedom_share if pair.given.holds_groups else super().freedom_share(pair, sides)
        )
        return max(inside, *(trend.freedom_among / count for trend in pair.trends()))


def _views(pair: Pair) -> list[Sides]:
    groups = _groups_of(pair)
    views = [view for view in (_inside_groups(pair, groups), _among_groups(pair, groups)) if view]
    if not views:
        raise UntestableError(
            f"the {len(groups.counts)} groups of {groups.name} are too few for what is given, "
            "or do not differ in x and y: a side that is constant in each needs two groups "
            "for each given column and level"
        )
    return views


def enough_groups(groups: CompleteColumn) -> CompleteColumn:
    if len(groups.counts) < LEAST_GROUPS:
        raise UntestableError(
            f"{groups.name} has {len(groups.counts)} groups, and groups= needs at least "
            f"{LEAST_GROUPS}, or better 20; put it in given to ask about links inside those groups"
        )
    return groups


def few_groups(pair: Pair, groups: CompleteColumn) -> list[Note]:
    count = len(groups.counts)
    notes = [Kind.FEW_GROUPS(count=count, enough=ENOUGH_GROUPS)] * (count < ENOUGH_GROUPS)
    return notes + few_carriers(pair, groups.codes)


def few_carriers(pair: Pair, groups: np.ndarray) -> list[Note]:
    count, notes = len(np.unique(groups)), []
    for column in pair.columns:
        carriers = len(np.unique(groups[column.codes != column.counts.argmax()]))
        if carriers < min(LEAST_GROUPS, count / 3):
            notes.append(Kind.FEW_CARRIERS(name=column.name, carriers=carriers, count=count))
    return notes


def _groups_of(pair: Pair) -> CompleteColumn:
    assert pair.given.groups is not None
    return enough_groups(pair.given.groups)


def _inside_groups(pair: Pair, groups: CompleteColumn) -> Sides | None:
    """Each row against its group's mean."""
    given = pair.given

    def without_own_slopes(trend: Trend) -> Trend:
        # Bends are functions of a row's own value, so its group's level stays in.
        if trend.own is None or given.holds_groups:
            return trend
        slopes = trend.own - group_means(trend.own, groups.codes)[groups.codes]
        return trend._replace(residuals=trend.residuals - slopes)

    varying = ([c for c in side if not c.column.is_function_of(groups)] for side in pair.sides)
    fitted = [[(c.column, without_own_slopes(c.trend(given))) for c in side] for side in varying]
    if not all(fitted):
        return None
    kept = np.flatnonzero(~far_rows(pair))
    rows = kept[group_rows(groups.codes[kept], len(kept))[0]]
    layout = Layout.of_groups(rows, without_gaps(groups.codes[rows]), groups.codes[rows])
    coordinates = list(given.scores)
    if given.columns:
        coordinates += [trend.fitted[:, 0] for side in fitted for _, trend in side]
    refit = whole_refit(layout, principal_points(coordinates, rows, layout.sets).T)
    freedom = refit.parameters + min(max(t.leverage[rows].sum() for _, t in s) for s in fitted)
    freedom_share = freedom / max(1, layout.n - len(layout.set_sizes)) + 1 / len(groups.counts)
    return _sides(pair, fitted, layout, refit, given, freedom_share)


def _among_groups(pair: Pair, groups: CompleteColumn) -> Sides | None:
    """Each group as one row: the mean of its residuals."""
    given, kept = pair.given, ~far_rows(pair)
    present, codes = np.unique(groups.codes[kept], return_inverse=True)
    count = len(present)
    lines = len(given.numeric) + sum(len(column.counts) - 1 for column in given.categorical)
    if _GROUPS_FOR_A_LINE * (lines + 1) > count:
        return None
    # Few groups cannot say how far to shrink a line or a level, so these are fitted again.
    features = list(given.scores)
    features += [c.codes == level for c in given.categorical for level in range(1, len(c.counts))]
    if count >= _GROUPS_FOR_A_BEND:  # a small group's mean is noisier, in x and y alike
        features.append(1 / groups.counts[groups.codes])
        features += [trend.fitted[:, 0] for trend in pair.trends()]
    means = (np.bincount(codes, feature[kept]) / np.bincount(codes) for feature in features)
    varied = np.array([standardized(m) for m in means if np.ptp(m) > _BALANCED], np.float32)
    layout = Layout.of_groups(np.arange(count), np.zeros(count, np.int32), present)
    refit = Refit.on(varied, layout)
    fitted: _Fitted = [[], []]
    for trends, side in zip(fitted, pair.sides, strict=True):
        for adjusted in side:
            if (
                np.ptp(group_means(targets_of(adjusted.column), groups.codes), axis=0).max()
                < _BALANCED
            ):
                continue
            residuals = group_means(adjusted.trend(given).residuals[kept], codes)
            residuals = refit.residuals(layout.centred(residuals)).astype(float)
            if residuals.std() < _BALANCED:
                continue
            column = CompleteColumn("", np.zeros(count, np.int32), None)
            if adjusted.column.is_numeric and count >= _GROUPS_FOR_A_BEND:
                column = from_numbers("", residuals[:, 0])
            trends.append((column, Trend.plain(residuals)))
    if not all(fitted):
        return None
    freedom = min(max(trend.freedom_among for trend in pair.trends(side)) for side in pair.sides)
    freedom_share = max(freedom, refit.parameters + 1) / count
    # A bias of unknown sign counts as further variance, as used freedom does.
    freedom_share = 1 - (1 - freedom_share) / (1 + misfit_among_groups(pair).bias ** 2)
    sides = _sides(pair, fitted, layout, refit, ConditioningSet([], count), freedom_share)
    return sides._replace(x=sides.x._replace(bins=[]), y=sides.y._replace(bins=[]))


def _sides(
    pair: Pair,
    fitted: _Fitted,
    layout: Layout,
    refit: Refit,
    given: ConditioningSet,
    freedom_share: float,
) -> Sides:
    random = np.random.default_rng(pair.seed)
    x, y = (expanded(side, layout, refit, random) for side in fitted)
    # Unrelated series that each wander from their start have spreads that grow together.
    return Sides(x, y, layout, given, pair.seed, freedom_share, bends_both=False)
