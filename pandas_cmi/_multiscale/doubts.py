"""What a reader should know about a test's columns and fits before trusting it."""

import math
from collections.abc import Iterable

import numpy as np

from .._columns.column import Column, CompleteColumn
from .._common.codes import combine_codes
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._regression.adjusted import AdjustedColumn
from .._regression.conditioning_set import ConditioningSet
from .._regression.trend import NO_NOISE
from .misfit import shared_misfit
from .pair import PreparedPair
from .plan import Plan

# Shares of rows that are alone in their cluster: worth a note, and a refusal.
_MANY_ALONE, _NEARLY_ALL_ALONE = 0.2, 0.9
ROWS_PER_NUMERIC_GIVEN = 50
_STRATUM_ROWS_PER_NUMERIC_GIVEN = 10
_VISIBLE_MISFIT = 1.0  # deviations, which few sound fits show
_SURPRISE = 10  # minus the logarithm of a chance
_TIED = 0.9  # distinct values for each row
_CURVED = 5  # degrees of freedom
_NEARLY_FIXED = 0.05  # a share of the variance left, of which even slight misfit is much


def too_few_rows(columns: list[Column], n: int, least: int) -> str:
    names = ", ".join(dict.fromkeys(column.name for column in columns))
    sparsest = min(columns, key=lambda column: int((column.codes >= 0).sum()))
    if not sparsest.has_missing:
        return f"{names}: the frame has {n} rows, and at least {least} are needed"
    missing = int((sparsest.codes < 0).sum())
    return (
        f"{names}: {n} rows are complete, and at least {least} are needed; "
        f"{sparsest.name} is missing in {missing} of {len(sparsest.codes)} rows, "
        "so fill it or leave it out"
    )


def telling_gaps(column: Column, other: Column) -> list[Note]:
    """Another column is constant where this one has values, and mostly differs where it has not."""
    is_present, is_known = column.codes >= 0, other.codes >= 0
    beside, elsewhere = other.codes[is_present & is_known], other.codes[~is_present & is_known]
    if (
        not len(beside)
        or not len(elsewhere)
        or np.ptp(beside)
        or np.mean(elsewhere == beside[0]) > 0.5
    ):
        return []
    by_chance = len(beside) * math.log(np.mean(other.codes[is_known] == beside[0]))
    return [Kind.GAPS_TELL(name=column.name, other=other.name)] * (by_chance < -_SURPRISE)


def are_too_many(columns: Iterable[CompleteColumn]) -> bool:
    """Whether the categorical ones leave many rows alone."""
    codes = [column.codes for column in columns if not column.is_numeric]
    return _count_alone(codes) > _MANY_ALONE * len(codes[0])


def lone_rows(pair: PreparedPair) -> list[Note]:
    """Rows that share their combination of categories with no other have no neighbour."""
    sides, given = [column for column in pair.columns if not column.is_numeric], pair.given
    names = ", ".join(sorted(column.name for column in sides + given.categorical))
    if not names:
        return []
    alone, n = _count_alone([given.strata, *(column.codes for column in sides)]), given.n
    if alone <= _MANY_ALONE * n:
        return []
    # Columns multiply into small strata as a matter of course; one column should not.
    if pair.options.method == "multiscale" and len(sides + given.categorical) > 1:
        return [Kind.STATISTIC_ALONE(alone=alone, n=n)]
    if pair.options.method == "knn" and alone > _NEARLY_ALL_ALONE * n:
        raise UntestableError(
            f"{alone} of {n} rows share their categories with no other, so none can be compared"
            f"; merge rare levels of {names}, use fewer categorical columns, or use "
            "method='multiscale'"
        )
    return [Kind.MANY_ALONE(alone=alone, n=n, names=names)]


def many_alone(codes: list[np.ndarray], names: str) -> list[Note]:
    alone, n = _count_alone(codes), len(codes[0])
    return [Kind.MANY_ALONE(alone=alone, n=n, names=names)] * (alone > _MANY_ALONE * n)


def fixed_columns(columns: list[AdjustedColumn], given: ConditioningSet) -> list[Note]:
    found = ((c.column.name, fixed) for c in columns if (fixed := c.fixed(given)))
    return [
        Kind.SAME_RANKS(name=name, other=fixed.twin.name)
        if fixed.twin
        else Kind.DETERMINED(name=name)
        for name, fixed in found
    ]


def doubts(pair: PreparedPair, plan: Plan | None) -> list[Note]:
    """What a reader should know of a plan, or else of the plain test's fits."""
    given, absorbed = pair.given, absorbed_columns(pair.x + pair.y, pair.given) if plan else []
    is_exact = given.shuffled_whole(pair.options.k_perm) if plan is None else plan.is_exact
    if is_exact.all():
        return absorbed
    notes = absorbed + _misfit(pair, plan)
    if not pair.is_lagged or len(given.numeric) > 2:  # one past value of each side is the least
        notes += _crowded(given, plan is not None and bool(given.pooled.any()))
    return notes + (left_out(plan) if plan else [])


def absorbed_columns(columns: list[AdjustedColumn], given: ConditioningSet) -> list[Note]:
    """Labels and counts that their fit leaves nothing of; numbers have notes of their own."""
    sides = (side for side in columns if not side.column.is_continuous)
    fixed = (side for side in sides if side.trend(given).unexplained < NO_NOISE)
    return [Kind.ABSORBED(name=side.column.name) for side in fixed]


def left_out(plan: Plan) -> list[Note]:
    count = int(plan.is_left_out.sum())
    return [Kind.LEFT_OUT(count=count, n=len(plan.is_left_out))] * (count > 0)


def _crowded(given: ConditioningSet, is_pooled: bool) -> list[Note]:
    dims, sizes = len(given.numeric), np.bincount(given.strata)
    stratum = int(sizes @ sizes) // given.n  # as a typical row sees it
    if dims > 1 and given.n < ROWS_PER_NUMERIC_GIVEN * dims:
        return [Kind.FEW_ROWS(rows=given.n, columns=dims)]
    if dims > 1 and stratum < _STRATUM_ROWS_PER_NUMERIC_GIVEN * dims and not is_pooled:
        return [Kind.FEW_ROWS_IN_LEVELS(rows=stratum, columns=dims)]
    return []


def _misfit(pair: PreparedPair, plan: Plan | None) -> list[Note]:
    given = pair.given
    if not pair.options.detrend:
        return []
    is_seen = bool((plan.misfit.seen if plan else _value_effects_missed(pair)) > _VISIBLE_MISFIT)
    if not given.numeric:
        return [Kind.POOR_FIT()] * is_seen

    def leaves(side: AdjustedColumn, share: float) -> bool:
        return side.column.is_continuous and side.judged_trend(given).unexplained < share

    def is_poor(side: AdjustedColumn) -> bool:
        is_fitted = plan is not None or side.column.is_continuous
        return is_fitted and (side.judged_trend(given).is_poor or leaves(side, NO_NOISE))

    def is_unfitted(side: AdjustedColumn) -> bool:
        return plan is not None and side.has_unfitted_levels(given)

    def misleads(one: list[AdjustedColumn], other: list[AdjustedColumn]) -> bool:
        is_unsure = any(is_poor(column) or leaves(column, _NEARLY_FIXED) for column in other)
        if any(map(is_unfitted, one)):
            bends = any(trend.curves > _CURVED for trend in pair.trends(other))
            return is_unsure or bends or any(map(is_unfitted, other))
        return is_unsure and any(map(is_poor, one))

    notes = [Kind.POOR_FIT()] * (is_seen or misleads(pair.x, pair.y) or misleads(pair.y, pair.x))
    if not pair.is_lagged and not given.pooled.any():  # a trend gets a note of its own
        fixed = (side for side in pair.x + pair.y if leaves(side, NO_NOISE))
        notes += [Kind.NEARLY_FIXED(name=side.column.name) for side in fixed]
    return notes


def _value_effects_missed(pair: PreparedPair) -> float:
    """By the plain test's fit, which is blind to the very values of tied numbers; in deviations."""
    given = pair.given
    if not any(len(column.counts) < _TIED * given.n for column in given.numeric):
        return 0

    def share_missed(side: AdjustedColumn) -> float:
        plain, better = side.estimator_trend(given), side.trend(given)
        return max(0, 1 - better.noise / (plain.noise + NO_NOISE)) * side.column.is_numeric

    shares = math.prod(max(map(share_missed, side)) for side in pair.sides)
    loose = np.count_nonzero(~given.shuffled_whole(pair.options.k_perm))
    return max(shared_misfit(pair).seen, loose * math.sqrt(shares / given.n))


def _count_alone(codes: list[np.ndarray]) -> int:
    clusters = combine_codes(codes)
    return int((np.bincount(clusters) == 1).sum())
