"""Integer codes for levels and for their combinations."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

GRID = 2.0**-24


def compact_codes(codes: np.ndarray) -> np.ndarray:
    """Number the codes that occur from 0, in their order."""
    return ((np.bincount(codes) > 0).cumsum(dtype=np.int32) - 1).take(codes)


def combine_if_any(codes: Sequence[np.ndarray | None]) -> np.ndarray | None:
    present = [column for column in codes if column is not None]
    return combine_codes(present) if present else None


def combine_codes(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code for each combination that occurs; never a table of all that could."""
    if len(codes) == 1:
        return codes[0]
    joint, size = codes[0].astype(np.int64), int(codes[0].max(initial=0)) + 1
    for column in codes[1:]:
        levels = int(column.max()) + 1
        if size * levels >= 2**63:
            joint = _renumbered(joint, size).astype(np.int64)
            size = int(joint.max()) + 1
        joint *= levels
        joint += column
        size *= levels
    return _renumbered(joint, size)


def _renumbered(codes: np.ndarray, size: int) -> np.ndarray:
    if size < 4 * len(codes):
        return compact_codes(codes)
    return np.unique(codes, return_inverse=True)[1].astype(np.int32)


def group_rows(codes: np.ndarray | None, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows sorted by code, and where each code starts, with n at the end."""
    if codes is None:
        return np.arange(n), np.array([0, n])
    sizes = np.bincount(codes)
    if len(sizes) == 1:
        return np.arange(n), np.array([0, n])
    narrow = codes.astype(np.uint16) if len(sizes) < 2**16 else codes  # NumPy radix-sorts these
    return narrow.argsort(kind="stable"), np.concatenate([[0], sizes[sizes > 0].cumsum()])


def starts_of(codes: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """Where each run of rows starts in which no code changes, and their length."""
    is_start = np.empty(len(codes) + 1, bool)
    is_start[0] = is_start[-1] = True
    np.not_equal(codes[1:], codes[:-1], out=is_start[1:-1])
    for other in others:
        is_start[1:-1] |= other[1:] != other[:-1]
    return is_start.nonzero()[0]


def indicators(codes: np.ndarray, count: int, values: np.ndarray | None = None) -> sparse.csc_array:
    """(codes, rows), with each row's value, or 1, at its code. A product with it sums by code."""
    values = np.ones(len(codes)) if values is None else values
    starts = np.arange(len(codes) + 1, dtype=codes.dtype)
    return sparse.csc_array((values, codes, starts), (count, len(codes)))


def group_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Average values, (rows, columns), by compact codes: (codes, columns)."""
    sizes = np.bincount(codes)
    return np.array([np.bincount(codes, column) / sizes for column in values.T]).T


def rounded(values: np.ndarray) -> np.ndarray:
    """To single precision's grid, so that the order of a sum cannot reorder fitted values."""
    return np.rint(values / GRID) * GRID


def scrambled(values: np.ndarray) -> np.ndarray:
    """A hash of each uint64."""
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        values = values * np.uint64(factor)
        values ^= values >> np.uint64(31)
    return values
