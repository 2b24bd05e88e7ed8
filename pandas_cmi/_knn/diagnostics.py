"""What a reader should know before trusting the estimate, or the paper's test of it."""

import math

import numpy as np

from .._columns.checks.dependent_rows import TestedColumns, dependent_rows
from .._columns.column import CompleteColumn
from .._columns.given import count_alone, many_alone
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .coordinates import PlacedColumn
from .pair import KnnPair

_NEARLY_ALL_ALONE = 0.9  # of the rows
# Shares of the variance that a fit leaves: so small that it may all be misfit; and so small that
# even slight misfit is much of it.
_NO_NOISE, _LITTLE_NOISE = 0.002, 0.05
_VISIBLE_BIAS = 1.0  # standard errors of a correlation
_BEYOND_CHANCE = 2.0  # standard errors


def lone_rows(pair: KnnPair) -> list[Note]:
    """Rows that are alone in their cluster have no neighbour, and add 0 to the estimate."""
    sides = [side.column for side in pair.x + pair.y if not side.column.is_numeric]
    columns, n = sides + pair.given.categorical, pair.rows.n
    names = ", ".join(sorted(column.name for column in columns))
    codes = [pair.given.strata, *(column.codes for column in sides)]
    if not columns or not (notes := many_alone(codes, names)):
        return []
    alone = count_alone(codes)
    if pair.options.method != "knn":  # no p-value rests on the estimate
        # Columns multiply into small strata as a matter of course; one column should not.
        return [Kind.STATISTIC_ALONE(alone=alone, n=n)] if len(columns) > 1 else notes
    if alone > _NEARLY_ALL_ALONE * n:
        raise UntestableError(
            f"{alone} of {n} rows share their categories with no other, so none can be compared"
            f"; merge rare levels of {names}, use fewer categorical columns, or use "
            "method='multiscale'"
        )
    return notes


def of_the_rows(pair: KnnPair) -> list[Note]:
    placed = {side.column: side for side in pair.x + pair.y}
    x, y = ([side.column for side in sides] for sides in (pair.x, pair.y))
    tested = TestedColumns(
        x, y, pair.given, lambda column: placed[column].residuals(pair.given), _names(pair)
    )
    return dependent_rows(pair.store, pair.rows, tested)


def of_the_fit(pair: KnnPair) -> list[Note]:
    """Note what the detrending may have missed in both x and y."""
    given, is_lagged = pair.given, pair.store.structure.is_lagged
    if given.is_exact(pair.options.k_perm).all():
        return []
    too_few = given.too_few_rows(is_lagged, pools_strata=False)
    if not pair.options.detrend:
        return too_few

    def leaves(side: PlacedColumn, share: float) -> bool:
        return side.column.is_continuous and side.fit(given).unexplained < share

    def is_poor(side: PlacedColumn) -> bool:
        return side.column.is_continuous and (side.fit(given).is_poor or leaves(side, _NO_NOISE))

    def misleads(one: list[PlacedColumn], other: list[PlacedColumn]) -> bool:
        is_unsure = any(is_poor(side) or leaves(side, _LITTLE_NOISE) for side in other)
        return is_unsure and any(map(is_poor, one))

    notes = []
    if misleads(pair.x, pair.y) or misleads(pair.y, pair.x) or _jumps_are_missed(pair):
        notes.append(Kind.POOR_FIT(names=_names(pair)))
    if not is_lagged:  # a trend gets a note of its own
        fixed = (side for side in pair.x + pair.y if leaves(side, _NO_NOISE))
        notes += [Kind.NEARLY_DETERMINED(name=side.column.name) for side in fixed]
    return notes + too_few


def _jumps_are_missed(pair: KnnPair) -> bool:
    """Whether x and y both jump with the very values of a tied column, which no smooth fit sees.

    If those values explain the shares a and b of their residuals, the m rows that are not
    shuffled exactly can move a correlation by m sqrt(a b / n) standard errors.
    """
    given = pair.given
    loose = np.count_nonzero(~given.is_exact(pair.options.k_perm))

    def share(sides: list[PlacedColumn], number: CompleteColumn) -> float:
        residuals = (own for side in sides for own in side.fit(given).residuals.T)
        return max(_intraclass(own, number) for own in residuals)

    tied = (number for number in given.numeric if len(number.counts) < given.n)
    product = max((share(pair.x, number) * share(pair.y, number) for number in tied), default=0)
    return bool(loose * math.sqrt(product / given.n) > _VISIBLE_BIAS)


def _intraclass(residuals: np.ndarray, number: CompleteColumn) -> float:
    """The correlation of two rows that share a value, less what chance may add."""
    pairs, squares = float(number.counts @ (number.counts - 1)), residuals @ residuals
    products = np.square(np.bincount(number.codes, residuals)).sum() - squares
    correlation = products / pairs / (squares / len(residuals) + 1e-30)
    return max(0.0, float(correlation) - _BEYOND_CHANCE * math.sqrt(2 / pairs))


def _names(pair: KnnPair) -> str:
    return " and ".join(sorted(side.column.name for side in pair.x + pair.y))
