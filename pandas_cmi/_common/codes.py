"""Integer codes for levels and for their combinations."""

from collections.abc import Sequence

import numpy as np


def without_gaps(codes: np.ndarray) -> np.ndarray:
    """Number the codes that occur from 0, in their order."""
    return (np.cumsum(np.bincount(codes) > 0, dtype=np.int32) - 1)[codes]


def combine_if_any(codes: Sequence[np.ndarray | None]) -> np.ndarray | None:
    present = [column for column in codes if column is not None]
    return combine_codes(present) if present else None


def combine_codes(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code for each combination that occurs; never a table of all that could."""
    joint = codes[0]
    for column in codes[1:]:
        pairs = joint.astype(np.int64) * (int(column.max()) + 1) + column
        if pairs.max() < 4 * len(pairs):
            joint = without_gaps(pairs)
        else:
            joint = np.unique(pairs, return_inverse=True)[1].astype(np.int32)
    return joint


def group_rows(codes: np.ndarray | None, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows sorted by code, and where each code starts, with n at the end."""
    if codes is None:
        return np.arange(n), np.array([0, n])
    sizes = np.bincount(codes)
    narrow = codes.astype(np.uint16) if len(sizes) < 2**16 else codes  # NumPy radix-sorts these
    return np.argsort(narrow, kind="stable"), np.concatenate([[0], np.cumsum(sizes[sizes > 0])])


def scrambled(values: np.ndarray) -> np.ndarray:
    """A hash of each uint64."""
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        values = values * np.uint64(factor)
        values ^= values >> np.uint64(31)
    return values
