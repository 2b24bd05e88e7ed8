"""P-values far under what plain draws can reach, at a cost that does not grow with the level.

This is importance sampling. A *path* picks one entry of each block's pool in turn, with odds that
favour a high score. Let E be how much likelier those odds make a path than even picks do. Its null
mean is exactly 1, so it is an e-value, and 1 / E of the observed path is a p-value. With m further
paths, drawn by those odds,

    p = (sum of 1 / E over all paths whose E is at least the observed one) / (1 + m)

is valid too, and never larger. So a family may stop at either.

References
----------
Harrison (2012), "Conservative hypothesis tests and confidence intervals using importance sampling".
Vovk and Wang (2021), "E-values: calibration, combination and applications".
"""

import functools
import math

import numpy as np

from .._common.sequential import Tail
from .._common.workers import spans
from .._kernels import evidence
from .pools import Pools
from .score import Prior

PATHS, _PATHS_PER_CALL = 255, 32
_TOLERANCE = 1e-3  # sums are float32
_LARGEST_LOGARITHM = 690.0  # so that a p-value is never 0


def tail_of(pools: Pools, enough: float, useless: float = 1) -> Tail:
    """Paths are drawn only if 1 / E is not small ``enough``, and while p is not ``useless``."""
    if not len(pools.score.prior.weights):
        return Tail(1.0, 0, is_final=True)
    paths = Paths(pools)
    # Shrinkage costs log E the same share that it costs the score.
    shrunk = pools.score.observed(pools.observed, pools.shrinkage).score
    whole = pools.score.observed(pools.observed).score
    observed = float(paths.log_ratios(0, 1)[0])
    observed = min(observed, observed * max(shrunk, 1e-9) / max(whole, 1e-9), _LARGEST_LOGARITHM)
    observed -= _TOLERANCE
    bound = total = math.exp(-max(0, observed))
    for first, last in spans(1 + PATHS, _PATHS_PER_CALL, 1):
        if not enough < bound < 1 or total > useless * (1 + PATHS):
            return Tail(bound, first - 1, is_final=bound > enough or bound == 1)
        others = paths.log_ratios(first, last)
        total += np.exp(-others[others >= observed]).sum()
    return Tail(float(total) / (1 + PATHS), PATHS, is_final=True)


class Paths:
    """Through some pools. Path 0 picks the observed sums."""

    def __init__(self, pools: Pools) -> None:
        score, self._seed = pools.score, np.uint64(pools.seed)
        # What each pick adds to the standardised sums: (blocks, sums, picks).
        blocks, picks, sums = pools.sums.shape
        self._steps = np.empty((blocks, sums, picks), np.float32)
        evidence.standardise(pools.sums, pools.means, score.inverse_sds, self._steps)
        staged = _staged(score.prior, len(pools.sums))
        self._prior = staged._replace(floors=score.floors)

    def log_ratios(self, first: int, last: int) -> np.ndarray:
        """log E of some paths."""
        _, sums, picks = self._steps.shape
        ratios, so_far = np.zeros(last - first), np.zeros((last - first, sums), np.float32)
        scratch = np.empty((len(self._prior.bounds), picks), np.float32)
        evidence.walk(self._prior, self._steps, self._seed, first, so_far, scratch, ratios)
        return ratios


@functools.lru_cache(maxsize=64)
def _staged(prior: Prior, stages: int) -> evidence.StagedPrior:
    """Return the prior's coefficients after each of so many equal stages of adding up the sums."""
    offsets, slopes = prior.coefficients(np.arange(1, stages + 1)[:, None] / stages)
    return evidence.StagedPrior(
        members=np.ascontiguousarray(np.nonzero(prior.masks)[1]),
        bounds=np.append(0, prior.sizes.cumsum()),
        floors=np.empty(0, np.float32),
        offsets=offsets.astype(np.float32),
        slopes=slopes.astype(np.float32),
    )
