"""A guess at which columns take away most of a link, from one Gram matrix. Sizes then decide.

Every column is a few functions of its ranks, or its indicators. A link's guessed size is the root
of Pillai's trace: the sum of the squared partial correlations of x's functions with y's.
"""

import itertools

import numpy as np

from ..._columns.family import Family
from ..._columns.store import ColumnStore
from ..._multiscale.expansion import functions_at, whitening

_OF_A_PAIR, _OF_A_GIVEN = 3, 6  # orders of a number
_MOST_CLASSES = 30


class Ordering:
    def __init__(self, store: ColumnStore, family: Family, direct: tuple[int, ...]) -> None:
        self._store, self._common, self._direct = store, family.given, direct
        blocks = [self._functions(p, _OF_A_GIVEN) for p in family.given + direct]
        blocks.append(self._functions(family.ys[0], _OF_A_PAIR))
        edges = np.cumsum([0, *map(len, blocks)])
        places = [np.arange(start, stop) for start, stop in itertools.pairwise(edges)]
        self._places = dict(zip(family.given + direct, places, strict=False))
        self._y, self._features = places[-1], np.vstack(blocks)
        self._gram = self._features @ self._features.T

    def of(self, column: int) -> tuple[list[int], np.ndarray]:
        """The other direct columns, each the one that then leaves least; and the share of the whole
        loss that they have taken so far.
        """
        own = self._functions(column, _OF_A_PAIR)
        crossed = own @ self._features.T
        gram = np.block([[self._gram, crossed.T], [crossed, own @ own.T]])
        pair = np.concatenate([len(self._gram) + np.arange(len(own)), self._y])
        for position in self._common:
            gram = _swept(gram, self._places[position], np.arange(len(gram)))
        waiting, ordered = [p for p in self._direct if p != column], []
        sizes = [_size(gram[np.ix_(pair, pair)], len(own))]
        while waiting:
            left = [_size(_swept(gram, self._places[p], pair), len(own)) for p in waiting]
            ordered.append(waiting.pop(int(np.argmin(np.round(left, 9)))))
            sizes.append(min(left))
            gram = _swept(gram, self._places[ordered[-1]], np.arange(len(gram)))
        return ordered, (sizes[0] - np.array(sizes[1:])) / max(sizes[0] - sizes[-1], 1e-9)

    def _functions(self, position: int, most: int) -> np.ndarray:
        """(functions, rows), of unit length, with 0 in a gap."""
        is_known = self._store.columns[position].codes >= 0
        column = self._store.columns[position].on(is_known)
        if column.is_numeric:
            orders = tuple(range(1, max(2, min(most + 1, len(column.counts)))))
            known = functions_at(column.doubled_ranks() / (2 * len(column.codes) + 2), orders).T
        else:
            classes = column.dealt(_MOST_CLASSES)
            known = classes == np.arange(max(1, classes.max()))[:, None]
        found = np.zeros((len(known), len(is_known)))
        found[:, is_known] = known - known.mean(axis=1, keepdims=True, dtype=float)
        return found / (np.linalg.norm(found, axis=1, keepdims=True) + 1e-12)


def _swept(gram: np.ndarray, given: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The Gram matrix of some functions' residuals on some others: a Schur complement."""
    crossed = gram[given][:, kept]
    inner = gram[given][:, given] + 1e-6 * np.eye(len(given))
    return gram[kept][:, kept] - crossed.T @ np.linalg.solve(inner, crossed)


def _size(gram: np.ndarray, of_x: int) -> float:
    x, y = whitening(gram[:of_x, :of_x])[0], whitening(gram[of_x:, of_x:])[0]
    return float(np.linalg.norm(x @ gram[:of_x, of_x:] @ y.T))
