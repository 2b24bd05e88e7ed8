"""Rows that are copies of each other, as from resampling or a join."""

import math

import numpy as np

from .._common.codes import combine_codes
from .column import CompleteColumn

_LEAST_SHARE = 0.05  # of the rows: fewer copies hardly move a p-value
_POINT_MASS = 0.1  # a value on a larger share of the rows is no record's own
_LEAST_RECORDS = 8
_AGREEMENT = 0.9  # of the rows that share a key, so many must share x and y too
_SURPRISE = 30  # minus the logarithm of the chance that they would
_ROUGHNESS = 0.25  # turns of x or y for each step of the key; a function of it has few
_MOST_COPIES_OF_A_LABEL = 30  # a label with more rows is a category, and not an identifier
_WITNESSES_FOR_A_RECORD = 3
_LEAST_COMBINATIONS = 20
_FEW_VALUES, _MOSTLY_FULL = 12, 0.6  # a table may leave out its empty cells


def count_copies(
    sides: list[CompleteColumn], given: list[CompleteColumn], witnesses: list[CompleteColumn]
) -> int:
    """How many rows repeat an earlier one, if far more do than chance explains; else 0."""
    n = len(sides[0].codes)
    if any(len(column.counts) > (1 - _LEAST_SHARE) * n for column in sides):
        return 0
    columns = sides + given
    if copies := _whole_rows(columns, witnesses):
        return copies
    keys = [column for column in columns if column.is_numeric] + witnesses
    # A column of which x or y is a band would make any combination agree with them.
    others = [key for key in witnesses if not any(column.is_function_of(key) for column in sides)]
    if len(others) >= _WITNESSES_FOR_A_RECORD:
        keys.append(CompleteColumn("", _combined(others), None))
    return max((_by_key(key, [c for c in sides if c is not key]) for key in keys), default=0)


def is_a_table_of_combinations(columns: list[CompleteColumn]) -> bool:
    """Whether each combination of a few levels has one row, or all of them equally many."""
    if any(column.is_numeric and len(column.counts) > _FEW_VALUES for column in columns):
        return False
    counts, possible = np.bincount(_combined(columns)), math.prod(len(c.counts) for c in columns)
    return not np.ptp(counts) and len(counts) >= possible * (_MOSTLY_FULL if counts[0] == 1 else 1)


def _whole_rows(columns: list[CompleteColumn], witnesses: list[CompleteColumn]) -> int:
    rows = _combined(columns)
    counts, n = np.bincount(rows), len(rows)
    fine = [c for c in columns if c.is_continuous and len(c.counts) >= _LEAST_COMBINATIONS]
    # Strong dependence makes ties coincide too, but only duplicates make most of them do so.
    if len(fine) >= 2 and len(counts) <= n - max(_LEAST_RECORDS, 2 * _LEAST_SHARE * n):
        ties = [_chance_of_a_tie(column.counts) for column in fine]
        is_rough = any(_turns(fine[0], c) > _ROUGHNESS * len(fine[0].counts) for c in fine)
        if is_rough and _chance_of_a_tie(counts) >= max(3 * math.prod(ties), 0.5 * min(ties)):
            return n - len(counts)
    # Every row the same number of times, unless it is a balanced design.
    if np.gcd.reduce(counts) == 1:
        return 0
    counts = np.bincount(_combined(columns + witnesses))
    times = int(np.gcd.reduce(counts))
    return n - n // times if len(counts) >= _LEAST_COMBINATIONS and counts.max() > times else 0


def _by_key(key: CompleteColumn, others: list[CompleteColumn]) -> int:
    """Rows that share a key's value agree on the others, though those are no function of it."""
    n = len(key.codes)
    is_tied = (key.counts > 1) & (key.counts <= _POINT_MASS * n)
    repeats = (key.counts - 1) * is_tied
    if is_tied.sum() < _LEAST_RECORDS or repeats.sum() < _LEAST_SHARE * n:
        return 0
    rest = _combined(others)
    agrees = is_tied & (np.bincount(key.codes, rest != key.one_for_each(rest)[key.codes]) == 0)
    copies = int(repeats[agrees].sum())
    if agrees.sum() < _LEAST_RECORDS or copies < _AGREEMENT * repeats.sum():
        return 0
    if key.is_numeric:
        least = max(_LEAST_RECORDS / 2, _ROUGHNESS * agrees.sum())
        others = [column for column in others if _turns(key, column) >= least]
    if not others or (not key.is_numeric and n > _MOST_COPIES_OF_A_LABEL * len(key.counts)):
        return 0
    rest = _combined(others)
    chances = np.bincount(rest)[key.one_for_each(rest)[agrees]] / n
    return copies if -repeats[agrees] @ np.log(chances) >= _SURPRISE else 0


def _turns(key: CompleteColumn, column: CompleteColumn) -> int:
    """How often a column changes direction along a key."""
    steps = np.sign(np.diff(key.one_for_each(column.codes)))
    return int(np.count_nonzero(np.diff(steps[steps != 0])))


def _combined(columns: list[CompleteColumn]) -> np.ndarray:
    return combine_codes([column.codes for column in columns])


def _chance_of_a_tie(counts: np.ndarray) -> float:
    n = float(counts.sum())
    return float(counts @ (counts - 1)) / (n * (n - 1))
