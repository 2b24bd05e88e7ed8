"""A pair as groups see it: inside each group, and with each group as one row."""

import numpy as np

from .._columns.column import CompleteColumn, from_numbers, standardized
from .._common.codes import group_rows, without_gaps
from .._common.errors import UntestableError
from .._conditioning.conditioning_set import ConditioningSet
from .._conditioning.groups import group_means
from .._conditioning.trend import Trend
from .layout import Layout
from .matching import principal_points
from .pair import PreparedPair
from .panel import along_series
from .plan import Plan
from .refit import Refit, whole_refit
from .shapes import make_shapes
from .sides import Sides

_GROUPS_FOR_A_LINE = 2
_GROUPS_FOR_A_BEND = 40
_BALANCED = 1e-4  # group means that differ by less, as in a designed study, differ by rounding

_Fitted = list[list[tuple[CompleteColumn, Trend]]]


def grouped_sides(pair: PreparedPair, plan: Plan) -> list[Sides]:
    assert plan.groups is not None
    views = [along_series] if pair.is_lagged else [_inside_groups, _among_groups]
    found = [sides for view in views if (sides := view(pair, plan))]
    if not found:
        raise UntestableError(
            f"the {len(plan.groups.counts)} groups of {plan.groups.name} are too few for what is "
            "given, or do not differ in x and y: a side that is constant in each needs two groups "
            "for each given column and level"
        )
    return found


def _inside_groups(pair: PreparedPair, plan: Plan) -> Sides | None:
    """Each row against its group's mean."""
    given, groups = pair.given, plan.groups
    assert groups is not None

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
    kept = np.flatnonzero(~plan.is_left_out)
    rows = kept[group_rows(groups.codes[kept], len(kept))[0]]
    layout = Layout.of_groups(rows, without_gaps(groups.codes[rows]), groups.codes[rows])
    guides = list(given.scores)
    if given.columns:
        guides += [trend.fitted[:, 0] for side in fitted for _, trend in side]
    refit = whole_refit(layout, principal_points(guides, rows, layout.sets).T)
    spent = refit.parameters + min(max(t.leverage[rows].sum() for _, t in s) for s in fitted)
    spent = spent / max(1, layout.n - len(layout.set_sizes)) + 1 / len(groups.counts)
    return _sides(pair, fitted, layout, refit, given, spent)


def _among_groups(pair: PreparedPair, plan: Plan) -> Sides | None:
    """Each group as one row: the mean of its residuals."""
    assert plan.groups is not None
    given, kept = pair.given, ~plan.is_left_out
    present, codes = np.unique(plan.groups.codes[kept], return_inverse=True)
    count = len(present)
    lines = len(given.numeric) + sum(len(column.counts) - 1 for column in given.categorical)
    if _GROUPS_FOR_A_LINE * (lines + 1) > count:
        return None
    # Few groups cannot say how far to shrink a line or a level, so these are fitted again.
    features = list(given.scores)
    features += [c.codes == level for c in given.categorical for level in range(1, len(c.counts))]
    if count >= _GROUPS_FOR_A_BEND:  # a small group's mean is noisier, in x and y alike
        features.append(1 / plan.groups.counts[plan.groups.codes])
        features += [trend.fitted[:, 0] for trend in pair.trends()]
    means = (np.bincount(codes, feature[kept]) / np.bincount(codes) for feature in features)
    varied = np.array([standardized(m) for m in means if np.ptp(m) > _BALANCED], np.float32)
    layout = Layout.of_groups(np.arange(count), np.zeros(count, np.int32), present)
    refit = Refit.in_sets(layout, [(slice(0, count), varied)])
    fitted: _Fitted = [[], []]
    for trends, side in zip(fitted, pair.sides, strict=True):
        for adjusted in side:
            if np.ptp(group_means(adjusted.targets(), plan.groups.codes), axis=0).max() < _BALANCED:
                continue
            left = group_means(adjusted.trend(given).residuals[kept], codes)
            left = refit.residuals(layout.centred(left)).astype(float)
            if left.std() < _BALANCED:
                continue
            column = CompleteColumn("", np.zeros(count, np.int32), None)
            if adjusted.column.is_numeric and count >= _GROUPS_FOR_A_BEND:
                column = from_numbers("", left[:, 0])
            trends.append((column, Trend.plain(left)))
    if not all(fitted):
        return None
    spent = min(max(trend.spent_among for trend in pair.trends(side)) for side in pair.sides)
    spent = max(spent, refit.parameters + 1) / count
    sides = _sides(pair, fitted, layout, refit, ConditioningSet([], count), spent)
    return sides._replace(x=sides.x._replace(bins=[]), y=sides.y._replace(bins=[]))


def _sides(
    pair: PreparedPair,
    fitted: _Fitted,
    layout: Layout,
    refit: Refit,
    given: ConditioningSet,
    spent: float,
) -> Sides:
    random = np.random.default_rng(pair.seed())
    x, y = (make_shapes(side, layout, refit, random) for side in fitted)
    # Unrelated series that each wander from their start have spreads that grow together.
    return Sides(x, y, layout, given, pair.seed(), spent, bends_both=False)
