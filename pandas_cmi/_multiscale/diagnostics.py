"""What a reader should know about a test's fits and rows before trusting it."""

import math

import numpy as np

from .._columns.checks.dependent_rows import TestedColumns, dependent_rows
from .._columns.column import CompleteColumn
from .._columns.store import ColumnStore
from .._common.notes import Kind, Note
from .._regression.adjusted import MAX_CLASSES, FittedColumn
from .._regression.conditioning_set import ConditioningSet
from .._regression.fit import NO_NOISE
from .expansion import MAX_JOINT
from .pair import Pair, Side
from .plan import Plan
from .shrinkage import Shrinkage

_VISIBLE_MISFIT = 1.25  # standard errors, which few sound fits show
_FOLLOWS, _FOLLOWS_CLOSELY = 0.93, 0.8  # shares of its variance that `given` leaves of a column
_PARAMETERS_OF_ANY_FIT, _PARAMETERS_PER_COLUMN = 4, 3  # of an undersmoothed one
_COSTLY = 0.5**0.5  # a factor on the sums that costs as much as half of the rows
# The share of what the fits explain that they may well have missed. Empirical: false links between
# columns that follow a minimum or a ratio stay under it.
_FRAGILE = 0.04
_STRONG = 0.3  # a partial correlation that misfit has not been seen to give
_SHRUNK_AWAY, _CONVINCING = 2.5, 4.0  # standard errors: `test` would find no link; or surely one


def nearly_determined(columns: Side) -> list[Note]:
    """Name the columns of which their fit leaves next to nothing."""
    fixed = (side for side in columns if side.unexplained < NO_NOISE)
    return [Kind.NEARLY_DETERMINED(name=side.column.name) for side in fixed]


def fragile_link(pair: Pair, strength: float) -> list[Note]:
    """Note a link so faint, beside all that ``given`` explains, that slight misfit could be it.

    If both fits miss the same share m of what they explain, the residuals have a correlation of
    m sqrt((1 - u_x) (1 - u_y) / (u_x u_y)), for the unexplained shares u. This solves for m.
    """
    given = pair.given
    if strength > _STRONG or given.is_shuffled_exactly(pair.options.k_perm).all():
        return []
    if pair.structure.is_panel:  # most of what is explained is each series' level, and that exactly
        return []
    u_x, u_y = (min(1, *(column.noise for column in side)) for side in pair.sides)
    if strength * math.sqrt(u_x * u_y) >= _FRAGILE * math.sqrt((1 - u_x) * (1 - u_y)):
        return []
    return [Kind.FRAGILE_LINK(names=pair.names)]


def too_few_rows(pair: Pair) -> list[Note]:
    """Note if the rows are too few for the numeric given columns, unless the test is exact."""
    given = pair.given
    if given.is_exact(pair.options.k_perm).all():
        return []
    return given.too_few_rows(pair.structure.is_lagged, bool(given.pooled.any()))


def wide_sides(pair: Pair) -> list[Note]:
    widest = max(map(len, pair.sides))
    return [Kind.WIDE_SIDE(count=widest, most=MAX_JOINT)] if widest > MAX_JOINT else []


def left_out(pair: Pair) -> list[Note]:
    count = int(np.count_nonzero(pair.is_outlier))
    return [Kind.LEFT_OUT(count=count, n=pair.given.n, names=pair.names)] if count else []


def of_dependent_rows(store: ColumnStore, pair: Pair) -> list[Note]:
    fitted = {side.column: side for side in pair.x + pair.y}

    def residuals(column: CompleteColumn) -> CompleteColumn:
        is_fitted = pair.given.columns and column.is_continuous
        return fitted[column].standardised_residuals if is_fitted else column

    x, y = ([side.column for side in sides] for sides in pair.sides)
    return dependent_rows(store, pair.rows, TestedColumns(x, y, pair.given, residuals, pair.names))


def for_a_large_pvalue(pair: Pair, notes: list[Note], shrinkage: Shrinkage) -> list[Note]:
    """Beside a large p-value, the risk of a poor fit is that it has hidden a link."""
    if not shrinkage.bias or shrinkage.overall > _COSTLY:
        return notes
    return [
        *(note for note in notes if note.kind is not Kind.POOR_FIT),
        Kind.MAY_MISS(names=pair.names),
    ]


def in_a_selection(pair: Pair, notes: list[Note], z: float, bias: float) -> list[Note]:
    """Replace the notes on the fits by one, if a link of ``z`` standard errors could be misfit.

    A selection has not shrunk z for the ``bias``, so this asks what would be left if it had.
    """
    kinds = {note.kind for note in notes}
    shrunk = Shrinkage(bias=bias).less_bias(np.array([z]), np.array([True]))[0]
    is_rough = bool(kinds & {Kind.POOR_FIT, Kind.FEW_ROWS}) or shrunk < _SHRUNK_AWAY <= z
    is_doubtful = z > 0 and (Kind.FRAGILE_LINK in kinds or (is_rough and shrunk < _CONVINCING))
    others = [n for n in notes if n.kind not in (Kind.POOR_FIT, Kind.FEW_ROWS, Kind.FRAGILE_LINK)]
    return others + [Kind.DOUBTFUL_DRIVER(names=pair.names)] * bool(is_doubtful)


def poor_fit(pair: Pair, plan: Plan) -> list[Note]:
    """Misfit that x and y share shows; or it could not, in levels that are too many to fit."""
    given, is_poor = pair.given, plan.bias > _VISIBLE_MISFIT
    for one, other in (pair.sides, pair.sides[::-1]) if given.numeric else ():
        if any(_has_unfitted_levels(column) for column in one):
            is_poor |= any(_follows_in_detail(column, given) for column in other)
    return [Kind.POOR_FIT(names=pair.names)] if is_poor else []


def _has_unfitted_levels(side: FittedColumn) -> bool:
    """Say whether a category follows ``given``, and was fitted only in collapsed levels."""
    is_collapsed = not side.column.is_numeric and len(side.column.counts) > MAX_CLASSES
    return is_collapsed and side.fit.noise < _FOLLOWS


def _follows_in_detail(side: FittedColumn, given: ConditioningSet) -> bool:
    """Whether ``given`` explains much of a column, with more parameters than smooth terms need."""
    usual = _PARAMETERS_OF_ANY_FIT + _PARAMETERS_PER_COLUMN * len(given.numeric)
    return side.noise < _FOLLOWS_CLOSELY and side.fit.leverage.sum() > usual
