"""Columns as plain arrays, and the transforms of numeric ones."""

import dataclasses
import hashlib
from functools import lru_cache

import numpy as np
from scipy import special

from .._common.cache import Keeps, lazy
from .._common.codes import compact_codes
from .._common.errors import UntestableError

# These define what a column is, for both tests, so the released numbers of `_knn` rest on them.
_HEAVY_TIE = 0.1  # the share of rows on one value past which a numeric column is not continuous
_TAIL = 8.0  # robust standard deviations past which a value grows only like its logarithm
_MAD_TO_DEVIATION = 1.5  # as in a normal column


@dataclasses.dataclass(frozen=True)
class Column:
    """One column of the frame.

    ``codes`` number the levels or the distinct numbers in rising order, so that ranks
    are exact even where float64 is not. A missing value has code -1.
    """

    name: str
    codes: np.ndarray
    values: np.ndarray | None = None  # None for a categorical column
    note: str = ""
    problem: str = ""  # why no test can use this column
    supported: bool = True  # False if it is neither numeric nor categorical
    is_ordered: bool = False  # categorical, but with levels whose order means something
    is_declared: bool = False  # the user has named its kind
    order_note: str = ""  # holds only where the order of its levels is used
    missing_level: np.ndarray | None = None  # marks the rows whose missing values were made a level

    @lazy
    def has_missing(self) -> bool:
        return bool((self.codes < 0).any())

    def taken(self, rows: np.ndarray) -> "Column":
        """Some rows, where -1 stands for a missing one."""
        codes = np.append(self.codes, -1).astype(np.int32)[rows]
        if (present := codes >= 0).any():
            codes[present] = compact_codes(codes[present])
        values = None if self.values is None else np.append(self.values, np.nan)[rows]
        missing_level = (
            None if self.missing_level is None else np.append(self.missing_level, False)[rows]
        )
        return dataclasses.replace(self, codes=codes, values=values, missing_level=missing_level)

    def on(self, rows: np.ndarray | None) -> "CompleteColumn":
        """The rows that a mask keeps, coded as if there had been no others."""
        codes = self.codes if rows is None else self.codes[rows]
        if self.values is not None:
            values = self.values if rows is None else self.values[rows]
            return CompleteColumn(
                self.name, codes if rows is None else compact_codes(codes), values
            )
        return _categorical(self.name, codes, self.is_ordered)


class CompleteColumn(Keeps):
    """A column without missing values."""

    def __init__(
        self,
        name: str,
        codes: np.ndarray,
        values: np.ndarray | None,
        order: np.ndarray | None = None,
        is_ordered: bool = False,
    ) -> None:
        super().__init__()
        self.name, self.codes, self.values = name, codes, values
        self._order, self._is_ordered = order, is_ordered  # codes that rise with the levels
        self.counts = np.bincount(codes)
        self.is_numeric = values is not None
        self.is_constant = len(self.counts) == 1
        self.is_continuous = self.is_numeric and self.counts.max() <= max(
            1, _HEAVY_TIE * len(codes)
        )

    def as_categorical(self) -> "CompleteColumn":
        return _categorical(self.name, self.codes, self.is_numeric)

    @property
    def has_order(self) -> bool:
        """Two levels always have one, since it only decides a sign."""
        return self.is_numeric or self._is_ordered or len(self.counts) == 2

    def as_numeric(self) -> "CompleteColumn":
        """The column as numbers, which for a category follow the order of its levels."""
        return self if self._order is None else from_numbers(self.name, self._order.astype(float))

    @lazy
    def digest(self) -> bytes:
        return _digest(self.codes) + bytes([self.is_numeric])

    @lazy
    def identity(self) -> bytes:
        """Sorts columns by their content, so that neither labels nor positions matter."""
        return self.digest + (b"" if self.values is None else _digest(self.values))

    @lazy
    def is_finite(self) -> bool:
        """Whether differences of values can be taken."""
        return self.values is None or bool(np.abs(self.values).max() < np.finfo(float).max / 4)

    def doubled_ranks(self) -> np.ndarray:
        """Twice the average ranks, which are whole numbers."""
        return ranks_of_codes(self.codes)

    def one_for_each(self, values: np.ndarray) -> np.ndarray:
        """Return, for each code, the value in one row that has it: (codes, ...)."""
        chosen = np.empty((len(self.counts), *values.shape[1:]), values.dtype)
        chosen[self.codes] = values
        return chosen

    def collapsed(self, classes: int) -> np.ndarray:
        """Each row's class, if the levels are collapsed into so many from the commonest down."""
        return (np.argsort(-self.counts, kind="stable").argsort() % classes)[self.codes]

    def is_function_of(self, other: "CompleteColumn") -> bool:
        return bool((other.one_for_each(self.codes)[other.codes] == self.codes).all())

    def normal_scores(self, weights: np.ndarray | None = None) -> np.ndarray:
        if weights is None:
            return normal_scores(self.doubled_ranks())
        return special.ndtri(weighted_ranks(self.codes, weights) / (2 * len(weights) + 2))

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


def _categorical(name: str, codes: np.ndarray, is_ordered: bool) -> CompleteColumn:
    """Levels are numbered as they first appear, so that their names cannot matter."""
    first_seen = np.full(codes.max() + 1, len(codes))
    np.minimum.at(first_seen, codes, np.arange(len(codes)))
    renumbered = first_seen.argsort().argsort().astype(np.int32)[codes]
    return CompleteColumn(name, renumbered, None, codes, is_ordered)


def doubled_ranks(values: np.ndarray) -> np.ndarray:
    """Twice the average ranks."""
    order = values.argsort()
    ordered, ranks = values[order], np.empty(len(values), np.int32)
    if (ordered[1:] == ordered[:-1]).any():
        ranks[order] = ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right") + 1
    else:
        ranks[order] = np.arange(2, 2 * len(values) + 2, 2)
    return ranks


def ranks_of_codes(codes: np.ndarray) -> np.ndarray:
    """Return twice the average ranks of small whole numbers, which need no sorting."""
    return _ranks_of_levels(np.bincount(codes)).astype(np.int32).take(codes)


def weighted_ranks(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Twice the average ranks, where each row counts as its weight. Those have a mean of 1."""
    return _ranks_of_levels(np.bincount(codes, weights))[codes]


def _ranks_of_levels(counts: np.ndarray) -> np.ndarray:
    return 2 * counts.cumsum() - counts + 1


def normal_scores(doubled: np.ndarray) -> np.ndarray:
    return _normal_quantiles(len(doubled)).take(doubled)


@lru_cache(maxsize=8)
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


def robustly_scaled(column: CompleteColumn) -> np.ndarray:
    """Deviations from the median, in units that outliers and ties do not set."""
    assert column.values is not None
    finite = column.values[np.isfinite(column.values)]
    if len(finite) == 0 or finite.min() == finite.max():
        return column.normal_scores()
    values = shrunk(column.values.clip(finite.min(), finite.max()))
    values -= median(values)
    deviation = max(_MAD_TO_DEVIATION * median(np.abs(values[values != 0])), 1e-100)
    return _TAIL * np.arcsinh(values / deviation / _TAIL)


def unskewed(column: CompleteColumn) -> np.ndarray:
    """`robustly_scaled`, with the longer tail on the logarithmic scale that evens the deciles."""
    scaled = robustly_scaled(column)
    values = np.sinh(scaled / _TAIL)
    below, above = np.abs(np.quantile(values, [0.1, 0.9]))
    longer, shorter = max(below, above), max(min(below, above), 0.1 * max(below, above))
    if longer <= shorter:
        return scaled
    tail = np.maximum(values if above > below else -values, 0)
    logs = np.log1p(tail * (1 / shorter - 1 / longer)) / np.log(longer / shorter)
    return np.where(tail > 0, np.minimum(np.abs(scaled), special.ndtri(0.9) * logs), scaled)


def median(values: np.ndarray) -> float:
    ordered = np.sort(values)  # a tenth of the overhead of np.median
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _digest(array: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(array).data).digest()[:16]
