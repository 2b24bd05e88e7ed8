"""Null draws from independent blocks, at a cost that does not grow with the rows."""

from collections.abc import Iterator

import numpy as np

from .._common.draws import Draws
from .._common.workers import Workers, spans
from .._kernels import shuffle
from .tail import Pools

_BATCH = 128


def recombined_draws(pools: Pools) -> Draws:
    """A draw adds one pick from each pool. Under the null, the observed sums are such a draw."""
    score, seed = pools.score, pools.seed

    def scores(batch: tuple[int, int]) -> np.ndarray:
        sums = np.zeros((batch[1] - batch[0], pools.sums.shape[2]), np.float32)
        shuffle.recombine(pools.sums, np.uint64(seed), batch[0], sums)
        return score(sums)

    def stream(first: int, last: int, workers: Workers) -> Iterator[np.ndarray]:
        return workers.map(scores, spans(last, _BATCH, first))

    return Draws(
        *score.observed(pools.sums[:, 0].sum(axis=0), pools.shrink), stream, (_BATCH, 8 * _BATCH)
    )
