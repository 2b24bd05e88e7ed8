"""An order of the rows that their values alone decide.

Folds and permutations go by a row's position. After sorting by this order, they depend neither on
the order in which the rows came, nor on that of the columns, nor on the names of any levels.

References
----------
Weisfeiler and Leman (1968), "The reduction of a graph to canonical form": their colour refinement.
"""

from collections.abc import Sequence

import numpy as np

from .._common.codes import scrambled
from .column import Column

_ROUNDS = 3  # each tells apart more rows that differ only in levels of equal sizes


def canonical_order(first: Sequence[Column], others: Sequence[Column]) -> np.ndarray:
    """Sort the rows by a hash of their values, in which the ``first`` columns are told apart.

    A numeric column counts by its rank. A level, or a column, counts by the hashes of its rows so
    far.
    """
    keys = sum((_hashes(column, None) for column in first), np.zeros(1, np.uint64))
    for _ in range(_ROUNDS):
        keys = sum((_hashes(column, keys) for column in [*first, *others]), scrambled(keys))
        if len(np.unique(keys)) == len(keys):
            break
    return np.argsort(keys, kind="stable")


def _hashes(column: Column, keys: np.ndarray | None) -> np.ndarray:
    """Return a hash of each row's value in one column: (rows,) uint64."""
    codes = column.codes + 1  # 0 is a missing value
    keys = np.ones(len(codes), np.uint64) if keys is None else keys
    values = codes.astype(np.uint64)
    if column.values is None:
        of_levels = np.zeros(codes.max(initial=0) + 1, np.uint64)
        np.add.at(of_levels, codes, keys)
        values = of_levels[codes] * (codes > 0)
    values = scrambled(values + np.uint64(1))
    return scrambled(values + scrambled(values ^ keys).sum(keepdims=True))
