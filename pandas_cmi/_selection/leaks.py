"""Candidates that would pass for drivers, though they only give y away or number the rows."""

import dataclasses

import numpy as np

from .._columns.checks.missing import predictable_missingness
from .._columns.checks.values import check_identifier
from .._columns.column import Column, CompleteColumn
from .._columns.family import Family
from .._columns.store import ColumnStore
from .._common.notes import Kind, Note

ROW_NUMBER = "looks like an identifier or a row number: name it in candidates= to test it anyway"
_MIN_ROWS = 10  # off the commonest value; fewer can be separated by chance
_MOSTLY_DISTINCT = 0.6  # as an identifier still is once the rows have been resampled
_NEAR_COPY = 0.9995  # a rank correlation that only rounding keeps from 1


def barred_if_identifier(column: Column, n_rows: int) -> Column:
    """Make a numeric column untestable if it only names the frame's rows, as a text one is."""
    if column.values is None or column.codes.max(initial=0) < _MOSTLY_DISTINCT * n_rows:
        return column
    if not check_identifier(column.name, np.unique(column.values[column.codes >= 0])):
        return column
    return dataclasses.replace(column, problem=ROW_NUMBER, note="")


def leaks(store: ColumnStore, family: Family) -> dict[int, list[Note]]:
    """Note each candidate that recodes y, or whose being missing gives y away."""
    notes: dict[int, list[Note]] = {position: [] for position in family.xs}
    for y in map(store.columns.__getitem__, family.ys):
        for position in family.xs:
            x = store.columns[position]
            if x.has_missing:
                notes[position] += predictable_missingness(x, y)
            both = (x.codes >= 0) & (y.codes >= 0)
            if not x.problem and both.any() and _is_recoding(x.on(both), y.on(both)):
                notes[position].append(Kind.RECODING(name=x.name, other=y.name))
    return notes


def _is_recoding(x: CompleteColumn, y: CompleteColumn) -> bool:
    """Whether one is a monotone function of the other, or cuts it into bands, or merges levels."""
    n = len(x.codes)
    if n - max(x.counts.max(), y.counts.max()) < _MIN_ROWS:
        return False
    if x.is_numeric and y.is_numeric and abs(np.corrcoef(x.codes, y.codes)[0, 1]) > _NEAR_COPY:
        return True
    coarse, fine = sorted([x, y], key=lambda column: (len(column.counts), column.is_numeric))
    if not coarse.is_function_of(fine):
        return False
    if len(fine.counts) <= n / _MIN_ROWS:  # so many rows for each value do not agree by chance
        return True
    steps = np.diff(fine.one_for_each(coarse.codes))
    if coarse.is_numeric and fine.is_numeric:
        return bool((steps >= 0).all() or (steps <= 0).all())
    is_banded = np.count_nonzero(steps) < min(len(coarse.counts), n / _MIN_ROWS)
    return bool(fine.is_numeric and is_banded)
