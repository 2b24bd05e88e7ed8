"""Columns as plain arrays, and the transforms of numeric ones."""

import dataclasses
import hashlib
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from .._common.codes import without_gaps
from .._common.errors import UntestableError

_HEAVY_TIE = 0.1  # the share of rows on one value past which a column is not detrended


@dataclasses.dataclass(frozen=True)
class Column:
    """One column of the frame.

    ``codes`` number the levels, or the distinct numbers in rising order, so that ranks
    are exact even where float64 is not. A missing value has code -1.
    """

    name: str
    codes: np.ndarray
    values: np.ndarray | None = None  # None for a categorical column
    note: str = ""
    problem: str = ""  # why no test can use this column
    supported: bool = True  # False if it is neither numeric nor categorical

    @cached_property
    def has_missing(self) -> bool:
        return bool((self.codes < 0).any())

    def on(self, rows: np.ndarray | None) -> "CompleteColumn":
        """The rows that a mask keeps, coded as if there had been no others."""
        codes = self.codes if rows is None else self.codes[rows]
        if self.values is not None:
            values = self.values if rows is None else self.values[rows]
            return CompleteColumn(self.name, without_gaps(codes), values)
        first_seen = np.full(codes.max() + 1, len(codes))
        np.minimum.at(first_seen, codes, np.arange(len(codes)))
        return CompleteColumn(
            self.name, first_seen.argsort().argsort().astype(np.int32)[codes], None
        )


class CompleteColumn:
    """A column without missing values."""

    def __init__(self, name: str, codes: np.ndarray, values: np.ndarray | None) -> None:
        self.name, self.codes, self.values = name, codes, values
        self.counts = np.bincount(codes)
        self.is_numeric = values is not None
        self.is_constant = len(self.counts) == 1
        self.is_continuous = self.is_numeric and self.counts.max() <= max(
            1, _HEAVY_TIE * len(codes)
        )
        self.digest = _digest(codes) + bytes([self.is_numeric])

    @cached_property
    def identity(self) -> bytes:
        """Sorts columns by their content, so that neither labels nor positions matter."""
        return self.digest + (b"" if self.values is None else _digest(self.values))

    @cached_property
    def is_finite(self) -> bool:
        """Whether differences of values can be taken."""
        return self.values is None or bool(np.abs(self.values).max() < np.finfo(float).max / 4)

    def doubled_ranks(self) -> np.ndarray:
        """Twice the average ranks, which are whole numbers."""
        return (2 * np.cumsum(self.counts) - self.counts + 1).astype(np.int32)[self.codes]

    def normal_scores(self) -> np.ndarray:
        return _normal_quantiles(len(self.codes)).take(self.doubled_ranks())

    def transformed(self, transform: str) -> np.ndarray:
        """The coordinates in which distances are measured."""
        if transform == "rank":
            return self.doubled_ranks()
        assert self.values is not None
        if not self.is_finite:
            raise UntestableError(
                f"{self.name} holds infinite or overflowing values, which transform={transform!r} "
                "cannot place; use transform='rank', or replace them"
            )
        if transform == "none":
            return self.values
        if transform == "standardize":
            return standardized(self.values)
        return (self.values - self.values.min()) / (np.ptp(self.values) or 1)


@lru_cache(maxsize=1)
def _normal_quantiles(n: int) -> np.ndarray:
    return special.ndtri(np.arange(2 * n + 2) / (2 * n + 2))


def from_numbers(name: str, values: np.ndarray) -> CompleteColumn:
    return CompleteColumn(name, np.unique(values, return_inverse=True)[1].astype(np.int32), values)


def shrunk(values: np.ndarray) -> np.ndarray:
    """Scale into [-1, 1] by a power of two, which is exact and keeps squares in range."""
    return np.ldexp(values, -np.frexp(np.abs(values).max())[1])


def standardized(values: np.ndarray) -> np.ndarray:
    scaled = shrunk(values)
    return (scaled - scaled.mean()) / (scaled.std() or 1)


def _digest(array: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(array).data).digest()[:16]
