"""What a reader should know about a test's fits and rows before trusting it."""

import numpy as np

from .._columns.dependent_rows import TestedColumns, dependent_rows
from .._common.notes import Kind, Note
from .._regression.adjusted import MAX_CLASSES, AdjustedColumn
from .._regression.conditioning_set import ConditioningSet
from .._regression.trend import NO_NOISE
from .expansion import MAX_JOINT
from .far_rows import far_rows
from .pair import Pair, Side
from .plan import Plan

_VISIBLE_MISFIT = 1.25  # deviations, which few sound fits show
_FOLLOWS, _FOLLOWS_CLOSELY = 0.93, 0.8  # shares of its variance that `given` leaves of a column
_PARAMETERS_OF_ANY_FIT, _PARAMETERS_OF_A_LINE = 4, 3  # of an undersmoothed one
_LITTLE_NOISE = 0.05  # a share of the variance left, of which even slight misfit is much
_COSTLY = 0.5**0.5  # a factor on the sums that costs as much as half of the rows


def of_matched_rows(pair: Pair, plan: Plan) -> list[Note]:
    notes = absorbed_columns(pair.x + pair.y, pair.given)
    if plan.is_exact.all():
        return notes
    notes += _poor_fit(pair, plan) + _nearly_fixed(pair)
    return notes + too_few_rows(pair) + left_out(pair)


def absorbed_columns(columns: Side, given: ConditioningSet) -> list[Note]:
    """Labels and counts that their fit leaves nothing of; numbers have notes of their own."""
    sides = (side for side in columns if not side.column.is_continuous)
    fixed = (side for side in sides if side.trend(given).unexplained < NO_NOISE)
    return [Kind.ABSORBED(name=side.column.name) for side in fixed]


def too_few_rows(pair: Pair) -> list[Note]:
    """The same note for tests, sizes and means, under every design."""
    given = pair.given
    if given.is_exact(pair.options.k_perm).all():
        return []
    return given.too_few_rows(pair.store.structure.is_lagged, bool(given.pooled.any()))


def wide_sides(pair: Pair) -> list[Note]:
    widest = max(map(len, pair.sides))
    return [Kind.WIDE_SIDE(count=widest, most=MAX_JOINT)] if widest > MAX_JOINT else []


def left_out(pair: Pair) -> list[Note]:
    count = int(np.count_nonzero(far_rows(pair)))
    return [Kind.LEFT_OUT(count=count, n=pair.given.n)] if count else []


def of_dependent_rows(pair: Pair) -> list[Note]:
    adjusted = {side.column: side for side in pair.x + pair.y}
    x, y = ([side.column for side in sides] for sides in pair.sides)
    tested = TestedColumns(x, y, pair.given, lambda c: adjusted[c].residual_column(pair.given))
    return dependent_rows(pair.store, pair.rows, tested)


def beside_a_large_pvalue(notes: tuple[Note, ...], shrinkage: float) -> tuple[Note, ...]:
    """Beside a large p-value, the risk of a poor fit is that it has hidden a link."""
    if shrinkage > _COSTLY:
        return notes
    return (*(note for note in notes if note.kind is not Kind.POOR_FIT), Kind.MAY_MISS())


def _poor_fit(pair: Pair, plan: Plan) -> list[Note]:
    """Misfit that x and y share shows; or it could not show, and may be large.

    It cannot show in a side that has no noise, nor in the levels of one that has too many to fit.
    """
    given = pair.given

    def is_unsure(side: Side, share: float) -> bool:
        return any(_leaves(c, given, share) or _has_unfitted_levels(c, given) for c in side)

    is_poor = plan.bias > _VISIBLE_MISFIT
    if given.numeric:
        for one, other in (pair.x, pair.y), (pair.y, pair.x):
            is_poor |= is_unsure(one, NO_NOISE) and is_unsure(other, _LITTLE_NOISE)
            if any(_has_unfitted_levels(column, given) for column in one):
                is_poor |= any(_follows_in_detail(column, given) for column in other)
    return [Kind.POOR_FIT()] if is_poor else []


def _has_unfitted_levels(side: AdjustedColumn, given: ConditioningSet) -> bool:
    """Of many levels only their classes are fitted, which matters if those follow ``given``."""
    is_dealt = not side.column.is_numeric and len(side.column.counts) > MAX_CLASSES
    return is_dealt and side.trend(given).noise < _FOLLOWS


def _follows_in_detail(side: AdjustedColumn, given: ConditioningSet) -> bool:
    """Whether ``given`` explains much of a column, with more parameters than smooth lines need."""
    trend = side.trend(given)
    usual = _PARAMETERS_OF_ANY_FIT + _PARAMETERS_OF_A_LINE * len(given.numeric)
    return trend.noise < _FOLLOWS_CLOSELY and trend.leverage.sum() > usual


def _nearly_fixed(pair: Pair) -> list[Note]:
    given = pair.given
    if not given.numeric or given.pooled.any() or pair.store.structure.is_lagged:
        return []  # a trend in time gets a note of its own
    fixed = (side for side in pair.x + pair.y if _leaves(side, given, NO_NOISE))
    return [Kind.NEARLY_FIXED(name=side.column.name) for side in fixed]


def _leaves(side: AdjustedColumn, given: ConditioningSet, share: float) -> bool:
    """Whether the fit of a continuous column leaves less than some share of its variance."""
    return side.column.is_continuous and side.trend(given).unexplained < share
