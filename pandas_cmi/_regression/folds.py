"""Cross-fitting: the folds by which a fit is judged, or used, on rows that it has not seen."""

import numpy as np

from .._common.codes import compact_codes, scrambled


def folds_of(units: np.ndarray, count: int, levels: np.ndarray | None = None) -> np.ndarray:
    """The fold of each row. Rows with one code in ``units`` stay together.

    Units are dealt in a fixed pseudo-random order. With ``levels``, one for each row, they are
    dealt level by level, so that each fold has its share of each.
    """
    units = compact_codes(units)
    keys = [scrambled(np.arange(1, units.max() + 2, dtype=np.uint64))]
    if levels is not None:
        first_rows = np.zeros(units.max() + 1, np.int64)  # so that a level's name cannot matter
        first_rows[units] = np.unique(levels, return_index=True)[1][levels]
        keys.append(first_rows)
    folds = np.empty(units.max() + 1, np.int32)
    folds[np.lexsort(keys)] = np.arange(len(folds)) % count
    return folds[units]
