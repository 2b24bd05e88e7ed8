"""A pair as groups see it: inside each group, and with each group as one row."""

import numpy as np

from .._columns.column import CompleteColumn, from_numbers
from .._common.codes import group_rows
from .._common.errors import UntestableError
from .._conditioning.between import group_features, group_means
from .._conditioning.conditioning_set import ConditioningSet
from .._conditioning.trend import Trend
from .layout import Layout
from .matching import principal_points
from .pair import PreparedPair
from .refit import Refit, whole_refit
from .shapes import make_shapes
from .sides import Sides

_GROUPS_FOR_A_BEND = 40
_BALANCED = 1e-4  # group means that differ by less, as in a designed study, differ by rounding

_Fitted = list[list[tuple[CompleteColumn, Trend]]]


def grouped_sides(pair: PreparedPair, groups: CompleteColumn) -> list[Sides]:
    views = [_whole] if pair.is_lagged else [_within, _between]
    found = [sides for view in views if (sides := view(pair, groups))]
    if not found:
        raise UntestableError(
            f"the {len(groups.counts)} groups of {groups.name} are too few for what is given, or "
            "do not differ in x and y: a side that is constant in each needs two groups for "
            "each given column and level"
        )
    return found


def _within(pair: PreparedPair, groups: CompleteColumn) -> Sides | None:
    """Each row against its group's mean, from a fit in which each group has an intercept."""
    varying = [
        [c for c in side if not c.column.is_function_of(groups)] for side in (pair.x, pair.y)
    ]
    if not all(varying):
        return None
    fits, fitted = pair.fits.also_given(groups), []
    for side in varying:
        trends = []
        for column in side:
            trend = fits.adjusted(column.column).trend(fits.given)
            # Bends are functions of a row's own value, so its group's level goes back in.
            level = group_means(column.trend(pair.given).residuals - trend.residuals, groups)
            residuals = trend.residuals + level[groups.codes]
            trends.append(
                (column.column, trend._replace(residuals=residuals, log_spread=0 * trend.leverage))
            )
        fitted.append(trends)
    return _by_row(pair, groups, fitted, is_centred_in_groups=True)


def _whole(pair: PreparedPair, groups: CompleteColumn) -> Sides:
    """Rows as they are. A group's mean holds its future, so lags must not be centred on it."""
    fitted = [[(c.column, c.trend(pair.given)) for c in side] for side in (pair.x, pair.y)]
    sides = _by_row(pair, groups, fitted, is_centred_in_groups=False)
    return sides._replace(spent=sides.spent + np.mean([t.leverage.mean() for t in pair.trends()]))


def _by_row(
    pair: PreparedPair, groups: CompleteColumn, fitted: _Fitted, is_centred_in_groups: bool
) -> Sides:
    rows = group_rows(groups.codes, pair.given.n)[0]
    tiles = groups.codes[rows]
    layout = _layout(rows, tiles * is_centred_in_groups, tiles)
    guides = [column.normal_scores() for column in pair.given.numeric]
    if pair.given.columns:
        guides += [trend.fitted[:, 0] for side in fitted for _, trend in side]
    refit = whole_refit(layout, principal_points(guides, rows, 0 * tiles).T)
    spent = refit.parameters / max(1, layout.n - len(layout.set_sizes)) + 1 / len(groups.counts)
    return _sides(pair, fitted, layout, refit, pair.given)._replace(spent=spent)


def _between(pair: PreparedPair, groups: CompleteColumn) -> Sides | None:
    """Each group as one row of means."""
    count = len(groups.counts)
    features = group_features(pair.given, groups)
    if features is None:
        return None
    layout = _layout(np.arange(count), np.zeros(count, np.int32), np.arange(count))
    refit = Refit(layout, [(slice(0, count), features)])
    fitted: _Fitted = [[], []]
    for trends, side in zip(fitted, (pair.x, pair.y), strict=True):
        for adjusted in side:
            means = layout.centred(group_means(adjusted.targets(), groups))
            left = refit.residuals(means).astype(float)
            if left.std() < _BALANCED:
                continue
            column = CompleteColumn("", np.zeros(count, np.int32), None)
            if adjusted.column.is_numeric and count >= _GROUPS_FOR_A_BEND:
                column = from_numbers("", left[:, 0])
            trends.append((column, Trend(0 * left, left, np.zeros(count), 1, np.zeros(count))))
    if not all(fitted):
        return None
    sides = _sides(pair, fitted, layout, refit, ConditioningSet([], count, "rank"))
    x, y = (side._replace(bins=[]) for side in (sides.x, sides.y))
    return sides._replace(x=x, y=y, spent=(refit.parameters + 1) / count)


def _sides(
    pair: PreparedPair, fitted: _Fitted, layout: Layout, refit: Refit, given: ConditioningSet
) -> Sides:
    random = np.random.default_rng(pair.seed())
    x, y = (make_shapes(side, layout, refit, random) for side in fitted)
    # Unrelated series that each wander from their start have spreads that grow together.
    return Sides(x, y, layout, given, pair.seed(), spent=0, bends_both=False)


def _layout(rows: np.ndarray, sets: np.ndarray, tiles: np.ndarray) -> Layout:
    return Layout(rows, sets, tiles, np.zeros(len(rows), bool), np.zeros(len(rows), bool))
