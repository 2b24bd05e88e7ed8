"""What an estimator is given, and what it returns."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._common.cache import Keeps
from ..._common.codes import combine_if_any, group_rows
from ..._common.workers import Workers
from ..._kernels import tally


class Variable(NamedTuple):
    """Any number of numeric columns, and one code for all the categorical ones."""

    numbers: np.ndarray  # (columns, rows)
    codes: np.ndarray | None  # (rows,) int32, from 0 without unused ones

    def without_codes(self) -> "Variable":
        return Variable(self.numbers, None)

    def emptied(self) -> "Variable":
        return Variable(self.numbers[:0], None)

    def take(self, rows: np.ndarray) -> "Variable":
        return Variable(self.numbers[:, rows], None if self.codes is None else self.codes[rows])


@dataclasses.dataclass(frozen=True)
class PointCloud:
    """Rows sorted by the code of z, with numbers of one dtype. Whole ones are not negative.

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
    asked: np.ndarray | None = None  # marks the rows whose terms will be read, if not all will
    # What no permutation changes. Only `permuted` hands it on.
    fixed: Keeps = dataclasses.field(init=False, default_factory=Keeps)

    def permuted(self, sources: np.ndarray | None, workers: Workers) -> "PointCloud":
        cloud = PointCloud(self.x, self.y, self.z, self.unit, self.rounding, sources, workers)
        object.__setattr__(cloud, "fixed", self.fixed)
        return cloud

    @property
    def n(self) -> int:
        return int(self.x.numbers.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        return (1 if self.sources is None else len(self.sources), self.n)

    @property
    def n_numeric(self) -> int:
        return len(self.x.numbers) + len(self.y.numbers) + len(self.z.numbers)

    def without_codes(self) -> "PointCloud":
        x, y, z = (variable.without_codes() for variable in (self.x, self.y, self.z))
        return dataclasses.replace(self, x=x, y=y, z=z)

    def spaces(self) -> tuple["PointCloud", "PointCloud", "PointCloud", "PointCloud"]:
        """XYZ, XZ, YZ and Z."""
        yz = dataclasses.replace(self, x=self.x.emptied(), sources=None)
        no_y = self.y.emptied()
        return self, dataclasses.replace(self, y=no_y), yz, dataclasses.replace(yz, y=no_y)

    @property
    def largest_stratum(self) -> int:
        return self.n if self.z.codes is None else int(self.stratum_sizes().max())

    def stratum_sizes(self) -> np.ndarray:
        return np.array([self.n]) if self.z.codes is None else np.bincount(self.z.codes)


class Terms(NamedTuple):
    """Each row's contribution, (permutations, rows), and the k behind it."""

    values: np.ndarray
    k: np.ndarray

    def means(self) -> np.ndarray:
        """The estimate, for each permutation."""
        # Contiguous rows are summed in one order, whatever the batch they came in.
        with np.errstate(invalid="ignore"):
            return np.ascontiguousarray(self.values).mean(axis=1)


def cluster_sizes(cloud: PointCloud) -> np.ndarray:
    """The size of each row's cluster; one row of sizes if permuting changes none."""
    x_codes, n = cloud.x.codes, cloud.n
    if x_codes is None or cloud.sources is None:
        codes = combine_if_any([cloud.z.codes, cloud.y.codes, x_codes])
        if codes is None:
            return np.full((1, n), n, np.int32)
        return np.bincount(codes).astype(np.int32).take(codes)[None]
    order, bounds = group_rows(combine_if_any([cloud.z.codes, cloud.y.codes]), n)
    out = np.empty(cloud.shape, np.int32)
    tally.cell_sizes(x_codes.take(cloud.sources), order, bounds, np.zeros(n, np.int32), out)
    return out
