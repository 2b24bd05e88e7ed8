"""What an estimator is given, and what it returns."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._common.workers import Workers
from .._kernels import tally


class Variable(NamedTuple):
    """Any number of numeric columns, and one code for all the categorical ones."""

    numbers: np.ndarray  # (columns, rows)
    codes: np.ndarray | None  # (rows,) int32, from 0 without gaps

    def without_codes(self) -> "Variable":
        return Variable(self.numbers, None)

    def emptied(self) -> "Variable":
        return Variable(self.numbers[:0], None)

    def take(self, rows: np.ndarray) -> "Variable":
        return Variable(self.numbers[:, rows], None if self.codes is None else self.codes[rows])


@dataclasses.dataclass(frozen=True)
class Sample:
    """Rows sorted by the code of z, with numbers of one dtype.

    With ``sources``, of shape (permutations, rows), it stands for that many samples, in
    which row i takes its x from row ``sources[p, i]``.
    """

    x: Variable
    y: Variable
    z: Variable
    unit: float = 1  # what a distance of 1 has become, where ranks were doubled
    rounding: float = 0  # the relative error in distances that a transform has brought
    sources: np.ndarray | None = None
    workers: Workers = dataclasses.field(default_factory=Workers)

    @property
    def n(self) -> int:
        return int(self.x.numbers.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        return (1 if self.sources is None else len(self.sources), self.n)

    @property
    def n_numeric(self) -> int:
        return len(self.x.numbers) + len(self.y.numbers) + len(self.z.numbers)

    def without_codes(self) -> "Sample":
        x, y, z = (variable.without_codes() for variable in (self.x, self.y, self.z))
        return dataclasses.replace(self, x=x, y=y, z=z)

    def spaces(self) -> tuple["Sample", "Sample", "Sample", "Sample"]:
        """XYZ, XZ, YZ and Z."""
        yz = dataclasses.replace(self, x=self.x.emptied(), sources=None)
        no_y = self.y.emptied()
        return self, dataclasses.replace(self, y=no_y), yz, dataclasses.replace(yz, y=no_y)

    def stratum_sizes(self) -> np.ndarray:
        return np.array([self.n]) if self.z.codes is None else np.bincount(self.z.codes)


class Terms(NamedTuple):
    """Each row's contribution, (permutations, rows), and the k behind it."""

    values: np.ndarray
    k: np.ndarray


def without_gaps(codes: np.ndarray) -> np.ndarray:
    """Number the codes that occur from 0, in their order."""
    return (np.cumsum(np.bincount(codes) > 0, dtype=np.int32) - 1)[codes]


def combine_codes(codes: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """One code for each combination that occurs; never a table of all that could."""
    joint = None
    for column in codes:
        if column is None:
            continue
        if joint is None:
            joint = column
            continue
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


def cluster_sizes(sample: Sample) -> np.ndarray:
    """The size of each row's cluster; one row of sizes if permuting changes none."""
    x_codes, n = sample.x.codes, sample.n
    if x_codes is None or sample.sources is None:
        codes = combine_codes([sample.z.codes, sample.y.codes, x_codes])
        sizes = np.full(n, n) if codes is None else np.bincount(codes)[codes]
        return sizes.astype(np.int32)[None]
    order, bounds = group_rows(combine_codes([sample.z.codes, sample.y.codes]), n)
    out = np.empty(sample.shape, np.int32)
    tally.cell_sizes(x_codes.take(sample.sources), order, bounds, np.zeros(n, np.int32), out)
    return out
