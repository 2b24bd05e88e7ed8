"""The rows of one test, cut into matched sets, tiles and blocks."""

import dataclasses
import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._common.codes import group_rows
from .._kernels import shuffle


class Block(NamedTuple):
    """Whole tiles, whose permutations are drawn together."""

    rows: np.ndarray  # places in the layout
    bounds: np.ndarray  # where its matched sets start, and its length

    def permutations(self, seed: int, first: int, last: int) -> np.ndarray:
        """As the row from which each row takes x. Permutation 0 moves nothing."""
        n = len(self.rows)
        unmoved, nobody = np.arange(n, dtype=np.int32), np.empty((0, 2), np.int32)
        scheme = shuffle.Scheme(unmoved, self.bounds, unmoved[:0], nobody)
        sources = np.zeros((last - first, n), np.int32)
        shuffle.draw(scheme, np.uint64(seed), first, np.empty((3, 1), np.int32), sources)
        if first == 0:
            sources[0] = unmoved
        return sources


@dataclasses.dataclass(frozen=True)
class Layout:
    """Each array has an entry for each row that takes part, with like rows side by side."""

    rows: np.ndarray  # among the test's complete rows
    sets: np.ndarray  # rising codes of the matched sets
    tiles: np.ndarray  # rising codes of the tiles
    is_exact: np.ndarray  # its set agrees on all of `given`
    is_pooled: np.ndarray  # its set mixes strata

    @classmethod
    def of_groups(cls, rows: np.ndarray, sets: np.ndarray, groups: np.ndarray) -> "Layout":
        """Rows that are never permuted. Each tile is a group, to be flipped whole."""
        return cls(rows, sets, groups, np.zeros(len(rows), bool), np.zeros(len(rows), bool))

    @property
    def n(self) -> int:
        return len(self.rows)

    @functools.cached_property
    def set_sizes(self) -> np.ndarray:
        return np.bincount(self.sets)

    @functools.cached_property
    def _adding(self) -> sparse.csr_array:
        starts = np.concatenate([[0], np.cumsum(self.set_sizes)])
        return sparse.csr_array((np.ones(self.n, np.float32), np.arange(self.n), starts))

    def set_sums(self, values: np.ndarray) -> np.ndarray:
        return self._adding @ values

    def set_means(self, values: np.ndarray) -> np.ndarray:
        """For each row and column, the mean over the row's set."""
        means = self.set_sums(values) / self.set_sizes[:, None].astype(values.dtype)
        return means.repeat(self.set_sizes, axis=0)

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - self.set_means(values)

    def blocks(self, most: int) -> list[Block]:
        """Tiles are dealt in turn, so that a link in one corner reaches several blocks."""
        order, bounds = group_rows(self.tiles % most, self.n)
        parts = (order[start:stop] for start, stop in itertools.pairwise(bounds))
        return [Block(rows, _starts(self.sets[rows])) for rows in parts]


def _starts(codes: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(codes, prepend=-1, append=-1))
