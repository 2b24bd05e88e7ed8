"""Null draws from independent blocks, at a cost that does not grow with the rows."""

from collections.abc import Iterator

import numpy as np

from .._common.workers import Workers, spans
from .._kernels import shuffle
from .._scales.score import Score
from .draws import Draws

_BATCH = 128


def recombined_draws(pools: np.ndarray, score: Score, shrink: np.ndarray, seed: int) -> Draws:
    """``pools[b]`` holds the observed sums of block b, and then others that are as likely.

    A draw adds one pick from each pool. Under the null, the observed sums are such a draw.
    """

    def scores(batch: tuple[int, int]) -> np.ndarray:
        sums = np.zeros((batch[1] - batch[0], pools.shape[2]))
        shuffle.recombine(pools, np.uint64(seed), batch[0], sums)
        return score(sums)

    def stream(first: int, last: int, workers: Workers) -> Iterator[np.ndarray]:
        return workers.map(scores, spans(last, _BATCH, first))

    return Draws(*score.observed(pools[:, 0].sum(axis=0), shrink), stream, (_BATCH, 8 * _BATCH))
