"""Null draws of the estimate itself: the paper's test."""

from collections.abc import Iterator

import numpy as np

from .._common.draws import Draws, in_batches
from .._common.workers import Workers
from .._kernels import simd
from .._kernels.shuffle import Scheme
from .._multiscale.pair import PreparedPair, means
from . import permutation as donors

_VALUES_PER_BATCH = 2_000_000  # rows times permutations held at once, for each thread
_MAX_BATCH = 192
_TOLERANCE = 1e-10  # in nats


def knn_draws(pair: PreparedPair, statistic: float, workers: Workers) -> Draws:
    lanes = simd.width(pair.cloud(workers).x.numbers.dtype)
    largest = min(_MAX_BATCH, max(1, _VALUES_PER_BATCH // pair.given.n))
    sizes = (largest, largest) if largest < lanes else (lanes, largest // lanes * lanes)

    def stream(first: int, last: int, workers: Workers) -> Iterator[np.ndarray]:
        scheme, seed = scheme_of(pair, workers), pair.seed

        def statistics(batch: tuple[int, int]) -> np.ndarray:
            return means(pair.terms(workers.serial, donors.draw(scheme, seed, *batch)))

        return workers.map(statistics, in_batches(first, last, sizes, workers.count))

    return Draws(statistic, _TOLERANCE, stream, sizes)


def scheme_of(pair: PreparedPair, workers: Workers) -> Scheme:
    """Donors depend on the permuted side alone, so a screen shares them."""
    x, given, options = pair.x, pair.given, pair.options
    key = tuple(c.identity for c in given.columns), tuple(side.column.identity for side in x)
    size = 4 * given.n * (options.k_perm + 1)
    return pair.fits.cache.get(
        key, size, lambda: donors.make_scheme(x, given, options, pair.seed_of(x), workers)
    )
