"""Neighbour searches in one sample, cluster by cluster, in sub-quadratic time."""

from collections.abc import Callable

import numpy as np

from ..._common.codes import combine_if_any, group_rows
from ..._common.workers import Workers, spans
from ..._kernels import simd, tree
from .cloud import Variable

_WORK_PER_CALL = 4_000_000  # rows times columns times neighbours: short enough for Ctrl-C


class Space:
    """The product of some variables, in which unequal codes are infinitely far apart."""

    def __init__(
        self, variables: list[Variable], k: int, workers: Workers, asked: np.ndarray | None = None
    ) -> None:
        """If only the rows that are ``asked`` about need answers, the others may get 0."""
        numbers = np.concatenate([variable.numbers for variable in variables])
        self._dims, self._n = numbers.shape
        self._k, self._dtype = k, numbers.dtype
        self._workers = workers.worth_it_for(self._n)
        self._order, bounds = group_rows(combine_if_any([v.codes for v in variables]), self._n)
        self._sizes = np.diff(bounds)
        self._far = numbers.dtype.type(simd.far(numbers.dtype))
        if self._dims:
            self._forest = self._plant(numbers, bounds)
        self._places = np.arange(self._n) if asked is None else np.flatnonzero(asked[self._order])

    def _plant(self, numbers: np.ndarray, bounds: np.ndarray) -> tree.Forest:
        lanes, roots = simd.width(self._dtype), len(self._sizes)
        leaf_size = lanes * (8 if self._k > 16 or self._dims > 2 else 4)
        points = np.zeros((self._dims, self._n + lanes), self._dtype)
        points[:, : self._n] = numbers[:, self._order]
        nodes = np.zeros((roots + 2 * (self._n // leaf_size), 3), np.int64)
        nodes[:roots, tree.START], nodes[:roots, tree.STOP] = bounds[:-1], bounds[1:]
        boxes = np.empty((len(nodes), self._dims, 2), self._dtype)
        root = np.repeat(np.arange(roots, dtype=np.int32), self._sizes)
        forest = tree.Forest(points, self._order, root, nodes, boxes)
        first, last = 0, roots
        while first < last:
            first, last = tree.grow(forest, leaf_size, first, last)
        return forest

    def _in_pieces(self, work: Callable[[np.ndarray], None]) -> None:
        size, count = (
            max(16, _WORK_PER_CALL // (self._dims**2 * (self._k + 100))),
            len(self._places),
        )
        pieces = spans(count, min(size, -(-count // self._workers.count)))
        self._workers.tracked(work, [self._places[start:stop] for start, stop in pieces])

    def radii(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's distance to its k-th neighbour, and the other rows that are no farther."""
        out, inside = np.zeros(self._n, self._dtype), np.zeros(self._n, np.int32)
        k = np.array(k, np.int32)
        capacity = int(self._sizes.max()) + simd.width(self._dtype)

        def search(indices: np.ndarray) -> None:
            scratch = np.empty(tree.STACK_SIZE, np.int64), np.empty(capacity, self._dtype)
            tree.radii(self._forest, k, self._far, indices, scratch, out, inside)

        if not self._dims:
            return out, self.counts(out)
        self._in_pieces(search)
        return out, inside

    def counts(self, bound: np.ndarray) -> np.ndarray:
        """The number of other rows within each row's bound."""
        out = np.zeros(self._n, np.int32)

        def count(indices: np.ndarray) -> None:
            stack = np.empty(tree.STACK_SIZE, np.int64)
            tree.counts(self._forest, bound, self._far, indices, stack, out)

        if self._dims:
            self._in_pieces(count)
        else:
            out[self._order] = np.repeat(self._sizes - 1, self._sizes)
        return out
