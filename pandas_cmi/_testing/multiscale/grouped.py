"""Null draws of the score when only groups of rows are independent.

Each group adds its own sums, inside itself and as one row among the groups. Under the null
those are about as likely to have either sign, so a draw flips whole groups. The near scale
has no such sums, and takes no part.
"""

import numpy as np

from ..._columns.column import CompleteColumn, from_numbers
from ..._common.blas import one_blas_thread
from ..._common.codes import group_rows
from ..._common.errors import UntestableError
from ..._common.workers import Workers
from ..._conditioning.between import group_features, group_means
from ..._conditioning.conditioning_set import ConditioningSet
from ..._conditioning.detrend import Trend
from ..draws import Draws
from ..pair import PreparedPair
from .doubt import for_spent_rows
from .layout import Layout
from .matching import principal_points
from .recombined import recombined_draws
from .refit import Refit, whole_refit
from .scale import Sides
from .scales import Scales
from .score import Score
from .shapes import make_shapes

LEAST_GROUPS = 6  # with fewer, no pattern of signs is as rare as 0.05
_MAX_BLOCKS = 256  # further groups share their signs
_GROUPS_FOR_A_SUM = 4  # a component of more sums than the groups can tell apart only adds noise
_ALWAYS_KEPT = 0.5  # the weight of a side's leading shapes
_GROUPS_FOR_A_BEND = 40
_BALANCED = 1e-4  # group means that differ by less, as in a designed study, differ by rounding

_Fitted = list[list[tuple[CompleteColumn, Trend]]]


def require_enough_groups(pair: PreparedPair) -> None:
    if pair.groups is not None and (count := len(pair.groups.counts)) < LEAST_GROUPS:
        raise UntestableError(
            f"{pair.groups.name} has {count} groups, and groups= needs at least {LEAST_GROUPS}, "
            "or better 20; put it in given to ask about links inside those groups"
        )


def grouped_draws(pair: PreparedPair, workers: Workers) -> Draws:
    assert pair.groups is not None
    require_enough_groups(pair)
    count = len(pair.groups.counts)
    with one_blas_thread():
        pair.fit_best_trends(workers)
        views = [_whole] if pair.is_lagged else [_within, _between]
        parts = [part for view in views if (part := view(pair, pair.groups))]
        if not parts:
            raise UntestableError(
                f"the {count} groups of {pair.groups.name} are too few for what is given, or "
                "do not differ in x and y: a side that is constant in each needs two groups for "
                "each given column and level"
            )
        scales = [Scales(sides, without=["near"]) for sides, _ in parts]
    sums, components = [], []
    shrinks: list[float] = []
    for (sides, spent), scale in zip(parts, scales, strict=True):
        components += [
            component._replace(sums=component.sums + len(shrinks))
            for component in scale.components
            if _GROUPS_FOR_A_SUM * len(component.sums) <= count or component.weight >= _ALWAYS_KEPT
        ]
        blocks = sides.layout.blocks(_MAX_BLOCKS)
        sums.append(np.vstack([scale.sums(block, block.permutations(0, 0, 1)) for block in blocks]))
        shrinks += [for_spent_rows(spent)] * sums[-1].shape[1]
    observed = np.hstack(sums)
    score = Score(components, np.zeros(len(shrinks)), (observed**2).sum(axis=0))
    pools = np.stack([observed, -observed], axis=1)
    return recombined_draws(pools, score, np.array(shrinks), pair.seed())


def _within(pair: PreparedPair, groups: CompleteColumn) -> tuple[Sides, float] | None:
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
            trend = fits.adjusted(column.column).best_trend(fits.given)
            # Bends are functions of a row's own value, so its group's level goes back in.
            level = group_means(column.best_trend(pair.given).residuals - trend.residuals, groups)
            residuals = trend.residuals + level[groups.codes]
            trends.append(
                (column.column, trend._replace(residuals=residuals, log_spread=0 * trend.leverage))
            )
        fitted.append(trends)
    return _by_row(pair, groups, fitted, is_centred_in_groups=True)


def _whole(pair: PreparedPair, groups: CompleteColumn) -> tuple[Sides, float]:
    """Rows as they are. A group's mean holds its future, so lags must not be centred on it."""
    fitted = [[(c.column, c.best_trend(pair.given)) for c in side] for side in (pair.x, pair.y)]
    sides, spent = _by_row(pair, groups, fitted, is_centred_in_groups=False)
    return sides, spent + float(np.mean([t.leverage.mean() for side in fitted for _, t in side]))


def _by_row(
    pair: PreparedPair, groups: CompleteColumn, fitted: _Fitted, is_centred_in_groups: bool
) -> tuple[Sides, float]:
    rows = group_rows(groups.codes, pair.given.n)[0]
    tiles = groups.codes[rows]
    layout = _layout(rows, tiles * is_centred_in_groups, tiles)
    guides = [column.normal_scores() for column in pair.given.numeric]
    if pair.given.columns:
        guides += [trend.fitted[:, 0] for side in fitted for _, trend in side]
    refit = whole_refit(layout, principal_points(guides, rows, 0 * tiles).T)
    spent = refit.parameters / max(1, layout.n - len(layout.set_sizes)) + 1 / len(groups.counts)
    return _sides(pair, fitted, layout, refit, pair.given), spent


def _between(pair: PreparedPair, groups: CompleteColumn) -> tuple[Sides, float] | None:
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
    return sides._replace(x=x, y=y), (refit.parameters + 1) / count


def _sides(
    pair: PreparedPair, fitted: _Fitted, layout: Layout, refit: Refit, given: ConditioningSet
) -> Sides:
    random = np.random.default_rng(pair.seed())
    x, y = (make_shapes(side, layout, refit, random) for side in fitted)
    # Unrelated series that each wander from their start have spreads that grow together.
    return Sides(x, y, layout, given, pair.seed(), bends_both=False)


def _layout(rows: np.ndarray, sets: np.ndarray, tiles: np.ndarray) -> Layout:
    return Layout(rows, sets, tiles, np.zeros(len(rows), bool), np.zeros(len(rows), bool))
