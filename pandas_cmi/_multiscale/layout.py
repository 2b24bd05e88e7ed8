"""The rows of one test, in three nested kinds of run.

Rows trade their x inside a *matched set*. A *tile* is some nearby sets, inside which the near scale
looks for neighbours. A *block* is some tiles whose permutations are drawn together.
"""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from .._columns.column import weighted_ranks
from .._common.cache import lazy
from .._common.codes import compact_codes, group_rows, starts_of
from .._kernels import shuffle


class Block(NamedTuple):
    """Whole tiles, whose permutations are drawn together."""

    rows: np.ndarray | slice  # indices in the layout
    bounds: np.ndarray  # where its matched sets start, and its length
    parts: np.ndarray  # the same for its parts, whose sums are kept apart

    def of(self, values: np.ndarray) -> np.ndarray:
        """Its rows of an array that has all of the layout's."""
        return values[self.rows] if isinstance(self.rows, slice) else values.take(self.rows, axis=0)

    def permutations(self, seed: int, first: int, last: int) -> np.ndarray:
        """(permutations, rows): the row from which each takes x. Permutation 0 moves nothing."""
        n = self.bounds[-1]
        unmoved, nobody = np.arange(n, dtype=np.int32), np.empty((0, 2), np.int32)
        scheme = shuffle.Scheme(unmoved, self.bounds, unmoved[:0], nobody)
        sources = np.empty((last - first, n), np.int32)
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
    weights: np.ndarray | None = None  # of mean 1; values are then kept times their roots

    @classmethod
    def of_groups(
        cls,
        rows: np.ndarray,
        sets: np.ndarray,
        groups: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> "Layout":
        """Rows that are never permuted. Each tile is a group, to be flipped whole."""
        nobody = np.zeros(len(rows), bool)
        own = None if weights is None else weights[rows] / weights[rows].mean()
        return cls(rows, sets, groups, nobody, nobody, own)

    @property
    def effective_n(self) -> float:
        """Kish's effective number of rows: sum(w)² / sum(w²)."""
        return self.n if self.weights is None else self.n**2 / float(self.weights @ self.weights)

    @lazy
    def is_all_exact(self) -> bool:
        return bool(self.is_exact.all())

    def weighted(self, values: np.ndarray, power: float = 0.5) -> np.ndarray:
        """Multiply (rows, columns) by a power of the weights. Roots make weighted products."""
        if self.weights is None:
            return values
        return values * (self.weights**power).astype(values.dtype)[:, None]

    @property
    def n(self) -> int:
        return len(self.rows)

    @lazy
    def set_sizes(self) -> np.ndarray:
        return self.set_bounds[1:] - self.set_bounds[:-1]

    @lazy
    def set_bounds(self) -> np.ndarray:
        return starts_of(self.sets)

    def set_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum (rows, columns) by matched set: (sets, columns)."""
        return np.add.reduceat(values, self.set_bounds[:-1], axis=0)

    def centred(self, values: np.ndarray) -> np.ndarray:
        """(rows, columns) less the mean of each set, in float32."""
        values = values.astype(np.float32, copy=False)
        means = (self.set_sums(self.weighted(values)) / self._set_weights).astype(np.float32)
        means = self.weighted(means.repeat(self.set_sizes, axis=0))
        return np.subtract(values, means, out=means)

    @lazy
    def _set_weights(self) -> np.ndarray:
        return np.bincount(self.sets, self.weights)[:, None] + 1e-300

    def permuted_variances(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the variance of each entry of ``y.T @ x`` under permutation inside the sets.

        A set of m rows adds sum(x²) sum(y²) / (m - 1) (Wald and Wolfowitz 1944). Under weights w,
        it adds sum(w²) times the mean squares of x and of y, each weighted by w².
        """
        if self.weights is None:
            divisors = np.maximum(self.set_sizes - 1, 1)[:, None]
        else:
            divisors = self.set_sums(self.weights[:, None] ** 2) + 1e-30
        of_x, of_y = (self.set_sums(self.weighted(side * side, 1)) for side in (x, y))
        return of_y.T @ (of_x / divisors)

    def scaled_ranks(self, doubled: np.ndarray) -> np.ndarray:
        """Turn doubled ranks into numbers between 0 and 1, counting any weights."""
        if self.weights is not None:
            doubled = weighted_ranks(doubled, self.weights)
        return doubled / (2 * self.n + 2)

    def whole(self, parts: np.ndarray | None = None) -> Block:
        """All rows as one block. ``parts`` are codes, one a row, that do not split a tile."""
        if parts is None:
            return Block(slice(None), self.set_bounds, np.array([0, self.n]))
        order, bounds = group_rows(parts, self.n)
        return Block(order, starts_of(self.sets[order]), bounds)

    def blocks(self, most: int) -> list[Block]:
        """Tiles are dealt in turn, so that a link in one corner reaches several blocks."""
        order, bounds = group_rows(self.tiles % most, self.n)
        parts = (order[start:stop] for start, stop in itertools.pairwise(bounds))
        return [Block(rows, starts_of(self.sets[rows]), np.array([0, len(rows)])) for rows in parts]

    def in_pieces(self, size: int) -> tuple["Layout", np.ndarray]:
        """The layout with no tile much over some size, and codes of pieces of about that size."""
        cuts = np.maximum(1, np.rint(self.set_sizes / size)).astype(np.int64)
        owners = np.arange(len(cuts)).repeat(cuts)
        steps = np.arange(len(owners)) - (cuts.cumsum() - cuts)[owners]
        starts = self.set_bounds[owners] - (-steps * self.set_sizes[owners] // cuts[owners])
        pieces, sizes = compact_codes(starts // size), np.append(starts[1:], self.n) - starts
        runs = starts_of(self.tiles[starts], pieces)
        tiles = np.arange(len(runs) - 1).repeat(runs[1:] - runs[:-1])
        codes = np.array([np.arange(len(starts)), tiles, pieces], np.int32).repeat(sizes, axis=1)
        return dataclasses.replace(self, sets=codes[0], tiles=codes[1]), codes[2]
