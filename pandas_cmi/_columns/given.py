"""The given columns of a question, and how they divide its rows."""

import hashlib
from collections.abc import Iterable

import numpy as np

from .._common.cache import Keeps, lazy
from .._common.codes import combine_codes
from .._common.notes import Kind, Note
from .._common.options import MAX_K_PERM
from .column import CompleteColumn

# These decide only what a note says.
ROWS_PER_NUMERIC_GIVEN = 50
_STRATUM_ROWS_PER_NUMERIC_GIVEN = 10
_MANY_ALONE = 0.2  # of the rows


class Given(Keeps):
    """A *stratum* is the rows that agree on the categorical columns, and a *cell* on all."""

    def __init__(self, columns: list[CompleteColumn], n: int) -> None:
        super().__init__()
        self.n = n
        self.columns = in_content_order(c for c in columns if not c.is_constant)
        self.numeric = [column for column in self.columns if column.is_numeric]
        self.categorical = [column for column in self.columns if not column.is_numeric]
        self.strata = combine_codes([c.codes for c in self.categorical] or [np.zeros(n, np.int32)])

    @lazy
    def cells(self) -> np.ndarray:
        return combine_codes([self.strata, *(column.codes for column in self.numeric)])

    def is_exact(self, k_perm: int) -> np.ndarray:
        """Rows whose cell has ``k_perm`` rows, or all of its stratum, and is shuffled freely."""
        return self._equals >= k_perm

    @lazy
    def _equals(self) -> np.ndarray:
        size = np.bincount(self.cells)[self.cells]
        return np.where(size == np.bincount(self.strata)[self.strata], MAX_K_PERM, size)

    def seed(self, rng: int, columns: Iterable[CompleteColumn]) -> int:
        """Derive a seed from the user's own, the given columns' content, and some others'."""
        digest = hashlib.sha256(str(rng).encode())
        for column in [*self.columns, *columns]:
            digest.update(column.digest)
        return int.from_bytes(digest.digest()[:8], "little")

    def too_few_rows(self, is_lagged: bool, pools_strata: bool) -> list[Note]:
        """A note if the rows, or those of a typical stratum, are too few for the numbers."""
        count, sizes = len(self.numeric), np.bincount(self.strata)
        if count <= (2 if is_lagged else 1):  # one past value of each side is the least
            return []
        if self.n < ROWS_PER_NUMERIC_GIVEN * count:
            return [Kind.FEW_ROWS(rows=f"{self.n} rows", columns=count)]
        stratum = int(sizes @ sizes) // self.n  # as a typical row sees it
        if stratum < _STRATUM_ROWS_PER_NUMERIC_GIVEN * count and not pools_strata:
            rows = f"about {stratum} rows in each combination of the given categories"
            return [Kind.FEW_ROWS(rows=rows, columns=count)]
        return []


def in_content_order(columns: Iterable[CompleteColumn]) -> list[CompleteColumn]:
    """Sort columns by their content, so that neither labels nor their order can matter."""
    return sorted(columns, key=lambda column: column.identity)


def is_y_permuted(x: list[CompleteColumn], y: list[CompleteColumn]) -> bool:
    """Choose the side to permute: by fewest categories, then tied columns, then columns."""

    def reluctance(side: list[CompleteColumn]) -> tuple[object, ...]:
        return (
            sum(not column.is_numeric for column in side),
            sum(not column.is_continuous for column in side),
            len(side),
            [column.identity for column in side],
        )

    return reluctance(y) < reluctance(x)


def count_alone(codes: list[np.ndarray]) -> int:
    """The rows that share their combination of some codes with no other."""
    return int(np.count_nonzero(np.bincount(combine_codes(codes)) == 1))


def many_alone(codes: list[np.ndarray], names: str) -> list[Note]:
    alone, n = count_alone(codes), len(codes[0])
    return [Kind.MANY_ALONE(alone=alone, n=n, names=names)] if alone > _MANY_ALONE * n else []
