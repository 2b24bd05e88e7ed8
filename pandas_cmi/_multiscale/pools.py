"""Null draws from independent blocks of rows, at a cost that does not grow with the rows.

Each block has a *pool*: its observed sums, and others that are as likely under the null. A draw
adds up one pick from each pool. The observed sums are then such a draw, so the test is exact
wherever the pools are.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import shuffle
from .score import Score
from .shrinkage import Shrinkage


class Pools(NamedTuple):
    """`NullSums`."""

    sums: np.ndarray  # (blocks, picks, sums) float32; pick 0 is the observed one
    means: np.ndarray  # (blocks, sums): of each pool
    score: Score
    shrinkage: Shrinkage
    seed: int
    batch_sizes: tuple[int, int] = 128, 512

    @property
    def observed(self) -> np.ndarray:
        return self.sums[:, 0].sum(axis=0)

    def draw(self, first: int, last: int) -> np.ndarray:
        draws = np.zeros((last - first, self.sums.shape[2]), np.float32)
        shuffle.recombine(self.sums, np.uint64(self.seed), first, draws)
        return draws

    def pilot(self) -> tuple[int, int]:
        return 0, 0
