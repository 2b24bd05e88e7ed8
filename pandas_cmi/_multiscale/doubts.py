"""What a reader should know about a test's fits and rows before trusting it."""

import numpy as np

from .._columns.dependent_rows import TestedColumns, dependent_rows
from .._common.notes import Kind, Note
from .._regression.adjusted import AdjustedColumn
from .._regression.conditioning_set import ConditioningSet
from .._regression.trend import NO_NOISE
from .far_rows import far_rows
from .misfit import has_unfitted_levels
from .pair import Pair, Side
from .plan import Plan

_VISIBLE_MISFIT = 1.0  # deviations, which few sound fits show
_CURVED = 5  # degrees of freedom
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
    given = pair.given
    return given.too_few_rows(pair.store.structure.is_lagged, bool(given.pooled.any()))


def left_out(pair: Pair) -> list[Note]:
    count = int(np.count_nonzero(far_rows(pair)))
    return [Kind.LEFT_OUT(count=count, n=pair.given.n)] if count else []


def of_dependent_rows(pair: Pair) -> list[Note]:
    adjusted = {side.column: side for side in pair.x + pair.y}
    x, y = ([side.column for side in sides] for sides in pair.sides)
    tested = TestedColumns(x, y, pair.given, lambda c: adjusted[c].residual_column(pair.given))
    return dependent_rows(pair.store, pair.rows, tested)


def where_none_was_found(notes: tuple[Note, ...], shrinkage: float) -> tuple[Note, ...]:
    """Beside a large p-value, the risk of a poor fit is that it has hidden a link."""
    if shrinkage > _COSTLY:
        return notes
    return (*(note for note in notes if note.kind is not Kind.POOR_FIT), Kind.MAY_MISS())


def _poor_fit(pair: Pair, plan: Plan) -> list[Note]:
    """Misfit shows; or one side's fit cannot be judged, and the other's may be poor too."""
    given = pair.given

    def misleads(one: Side, other: Side) -> bool:
        is_unsure = any(_leaves(column, given, _LITTLE_NOISE) for column in other)
        if any(has_unfitted_levels(column, given) for column in one):
            bends = any(trend.curves > _CURVED for trend in pair.trends(other))
            return is_unsure or bends or any(has_unfitted_levels(c, given) for c in other)
        return is_unsure and any(_leaves(column, given, NO_NOISE) for column in one)

    is_poor = plan.misfit.seen > _VISIBLE_MISFIT
    if given.numeric:
        is_poor = is_poor or misleads(pair.x, pair.y) or misleads(pair.y, pair.x)
    return [Kind.POOR_FIT()] if is_poor else []


def _nearly_fixed(pair: Pair) -> list[Note]:
    given = pair.given
    if not given.numeric or given.pooled.any() or pair.store.structure.is_lagged:
        return []  # a trend in time gets a note of its own
    fixed = (side for side in pair.x + pair.y if _leaves(side, given, NO_NOISE))
    return [Kind.NEARLY_FIXED(name=side.column.name) for side in fixed]


def _leaves(side: AdjustedColumn, given: ConditioningSet, share: float) -> bool:
    """Whether the fit of a continuous column leaves less than some share of its variance."""
    return side.column.is_continuous and side.trend(given).unexplained < share
