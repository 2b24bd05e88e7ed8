"""Signs that rows depend on each other, where the user has not said so.

That misleads a test only if it holds of both x and y, so both must show it.
"""

import functools
import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from ..._common.codes import combine_codes
from ..._common.notes import Kind, Note
from ..column import CompleteColumn
from ..given import Given
from ..store import ColumnStore, Rows
from .duplicates import has_copies

_STANDARD_ERRORS = 3  # by which each side must pass chance
_MIN_PRODUCT = 0.05  # of the two correlations; twice that is the excess in a test's variance
_FAR_STEPS = (5, 6, 7, 8)
_RARE_CHANGE = 0.05
_MIN_ROWS = 30
_MIN_SUBJECTS = 8


class TestedColumns(NamedTuple):
    """The columns of a test."""

    x: list[CompleteColumn]
    y: list[CompleteColumn]
    given: Given
    residuals: Callable[[CompleteColumn], CompleteColumn]  # of a column, by the test's own fit
    both: str  # x and y, as a note names them

    @property
    def names(self) -> set[str]:
        return {column.name for column in self.x + self.y + self.given.columns}


def dependent_rows(store: ColumnStore, rows: Rows, tested: TestedColumns) -> list[Note]:
    """Note the first that shows: duplicates, subjects, or a time series."""
    signs, names = store.structure.signs, tested.both
    if signs is None:
        return []
    if signs.copies:
        return [Kind.DUPLICATES(copies=signs.copies, n=store.n, subset=signs.but_for)]
    sides = tested.x + tested.y
    level = _subjects(tested, [store.index_level(column, rows) for column in signs.index_levels])
    if has_copies(sides) or (level and all(column.is_function_of(level) for column in sides)):
        distinct = int(combine_codes([column.codes for column in sides]).max()) + 1
        return [Kind.DUPLICATES(copies=rows.n - distinct, n=rows.n, subset=f" in {names}")]
    if level:
        return [Kind.SUBJECTS(names=names, level=level.name)]
    times = signs.frame_rows if signs.times is None else signs.times
    order = np.arange(rows.n) if times is None else np.argsort(times[rows.positions], kind="stable")
    return [Kind.SERIAL(names=names)] if _is_serial(tested, order, signs.times is not None) else []


def _on_both_sides(
    tested: TestedColumns,
    name: Hashable,
    measure: Callable[[np.ndarray, bool], float],
    least: float,
) -> float:
    """The product of a measure of each side's series, if both pass the ``least``; or else 0."""

    def measured(column: CompleteColumn) -> float:
        series = column.doubled_ranks() if column.is_numeric else column.codes
        return measure(series.astype(float), column.is_numeric)

    product = 1.0
    for side in tested.y, tested.x:  # y is the likelier to be a label, which needs no fit
        columns = map(tested.residuals, side)
        largest = max(column.once(name, functools.partial(measured, column)) for column in columns)
        if largest <= least:
            return 0
        product *= largest
    return product


def _subjects(tested: TestedColumns, levels: list[CompleteColumn]) -> CompleteColumn | None:
    """An index level inside which both sides are alike: their intraclass correlations."""
    n, taken = tested.given.n, tested.names
    for level in levels:
        count = len(level.counts)
        if level.name in taken or not _MIN_SUBJECTS <= count <= 0.9 * n:
            continue
        pairs = float(level.counts @ (level.counts - 1))

        def alike(series: np.ndarray, is_numeric: bool, codes: np.ndarray = level.codes) -> float:
            values = series if is_numeric else series == np.bincount(series.astype(int)).argmax()
            values = (values - values.mean()) / (values.std() or 1)
            return float((np.bincount(codes, values) ** 2).sum() - values @ values)

        least = _STANDARD_ERRORS * math.sqrt(2 * pairs)
        if (
            _on_both_sides(tested, ("alike", level.name), alike, least)
            > 2 * _MIN_PRODUCT * pairs * n
        ):
            return level
    return None


def _is_serial(tested: TestedColumns, order: np.ndarray, has_times: bool) -> bool:
    """Whether, in some ``order``, a row is more like the next than like others.

    Without a time index, those others are a few steps on: sorting independent rows makes
    all rows nearby alike, and not the next one more than the rest.
    """
    n = tested.given.n
    if not has_times and n < _MIN_ROWS:
        return False

    def closeness(series: np.ndarray, is_numeric: bool) -> float:
        def apart(a: np.ndarray, b: np.ndarray) -> float:
            return float(np.mean((a - b) ** 2 if is_numeric else a != b))

        series = series[order]
        if not has_times:
            far = np.mean([apart(series[step:], series[:-step]) for step in _FAR_STEPS])
        elif is_numeric:
            far = 2 * series.var()
        else:
            far = 1 - np.sum((np.bincount(series.astype(int)) / n) ** 2)
        return 1 - apart(series[1:], series[:-1]) / float(far) if far else 0

    if _on_both_sides(tested, "serial", closeness, _STANDARD_ERRORS / math.sqrt(n)) <= _MIN_PRODUCT:
        return False
    return has_times or not _is_sorted(tested.x + tested.y, order)


def _is_sorted(columns: list[CompleteColumn], order: np.ndarray) -> bool:
    """Say whether the rows are merely sorted: by one of the columns, or by keys behind them."""
    steps = [np.sign(np.diff(column.codes[order])) for column in columns]
    if any(abs(step.sum()) >= (1 - 2 * _RARE_CHANGE) * np.abs(step).sum() for step in steps):
        return True
    lengths = (np.diff(np.flatnonzero(np.r_[1, step, 1])) for step in steps)
    if any(own[0] > 2 and not np.ptp(own) for own in lengths):
        return True  # by a design, in blocks of one length
    runs = [(1 + np.count_nonzero(step), c) for step, c in zip(steps, columns, strict=True)]
    if any(count == len(column.counts) and not column.is_numeric for count, column in runs):
        return True  # by labels, in an order of their own
    return all(np.mean(step != 0) < _RARE_CHANGE for step in steps)
