"""``weights=`` and ``strata=``: how a survey's rows were drawn from their population."""

from typing import NamedTuple

import numpy as np

from .._common.codes import combine_codes, compact_codes
from .._common.errors import warn
from .._common.options import Options
from .._common.units import Units
from .checks.frequency_tables import is_table_of
from .checks.values import check_thousands
from .column import Column
from .counts import read_amounts
from .labels import Header
from .rows import read_groups, weights_position

_SMALLEST = 1e-12  # of the largest weight: a row with less adds nothing, and its square underflows
_MANY_ONES, _MIN_ROWS = 0.1, 4


class SurveyColumns(NamedTuple):
    """A survey's design on all rows of the frame."""

    marks: list[Column]  # a row with a missing value in one of these adds nothing
    weights: np.ndarray
    units: np.ndarray  # of each row, or -1
    strata: np.ndarray  # of each unit

    def on(self, mask: np.ndarray | None) -> Units:
        """Units and strata are numbered as they first appear, so that labels cannot matter."""
        rows = np.arange(len(self.units)) if mask is None else np.flatnonzero(mask)
        first, of_stratum = np.full((2, len(self.strata)), len(rows))
        np.minimum.at(first, self.units[rows], np.arange(len(rows)))
        np.minimum.at(of_stratum, self.strata, first)
        order = np.lexsort([first, of_stratum[self.strata]])
        strata = of_stratum[self.strata[order]]
        strata, weights = compact_codes(strata[strata < len(rows)]), self.weights[rows]
        return Units(order.argsort()[self.units[rows]], strata, weights / weights.mean())


def read_survey(header: Header, options: Options, groups: Column | None) -> SurveyColumns:
    """Units are read inside their strata, since surveys number them afresh in each."""
    strata, weights = read_groups(header, options, "strata"), np.ones(header.n)
    marks = [column for column in (groups, strata) if column]
    is_placed = np.logical_and.reduce([weights > 0, *(column.codes >= 0 for column in marks)])
    if options.weights is not None:
        weights, is_empty, name = _read_weights(header, options)
        is_placed &= ~is_empty  # unlike a row of weight 0, it is no unit of the design
        if (count := np.count_nonzero(weights)) < _MIN_ROWS <= header.n:
            raise ValueError(f"weights: {name} is 0 in all rows but {count}, so too few are left.")
        marks.append(Column(f"a weight over 0 in {name}", np.where(weights > 0, 0, -1)))
    of_rows = (strata.codes if strata else np.zeros(header.n, np.int32))[is_placed]
    inside = groups.codes[is_placed] if groups else np.arange(len(of_rows))
    units = np.full(header.n, -1)
    if is_placed.any():
        units[is_placed] = combine_codes([of_rows, inside])
    of_units = np.zeros(units.max(initial=-1) + 1, np.int32)
    of_units[units[is_placed]] = np.unique(of_rows, return_inverse=True)[1]
    return SurveyColumns(marks, weights, units, of_units)


def _read_weights(header: Header, options: Options) -> tuple[np.ndarray, np.ndarray, str]:
    """The weights, the rows that are wholly empty, and the column's name."""
    position = weights_position(header, options)
    name = header.name(position)
    read = read_amounts(header.series(position), header.table, f"weights: {name}", "finite numbers")
    weights = np.nan_to_num(read)
    if header.n and not weights.any():
        raise ValueError(f"weights: {name} is 0 in every row, so no row is left; pass another.")
    if header.n and (problem := check_thousands(weights)):
        warn(f"weights: {name} {problem}.")
    if not options.declared("groups", "strata") and _look_like_counts(weights, header, position):
        warn(
            f"weights: {name} looks like counts. If a row stands for so many observations that "
            f"were all made, as in a frequency table, pass counts={name}. With weights=, each row "
            "is one sampled observation, so the intervals are wider and fewer links are found."
        )
    # Rounded, so that the weights' scale cannot reach a digit of any result.
    shares = (weights / weights.max(initial=0)).astype(np.float32).astype(float)
    return np.where(weights > 0, np.maximum(shares, _SMALLEST), 0), np.isnan(read), name


def _look_like_counts(weights: np.ndarray, header: Header, position: int) -> bool:
    """Whole numbers, of which many are 1, or beside which each combination has one row."""
    positive = weights[weights > 0]
    if len(np.unique(positive)) < 2 or (weights != np.rint(weights)).any():
        return False
    return bool(np.mean(positive == 1) >= _MANY_ONES) or is_table_of(header, position)
