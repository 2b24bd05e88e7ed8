"""P-values far under what plain draws can reach, at a cost that does not grow with the level.

This is importance sampling. A path picks one entry of each block's pool, with odds that favour a
high score. The observed path is then judged by how much likelier those odds make it than chance
does. That ratio E is an e-value: its null mean is exactly 1. So 1 / E is a p-value, and weighted
draws of other paths sharpen it without losing validity. Drawing them can only lower it, so a family
may stop at either.

References
----------
Harrison (2012), "Conservative hypothesis tests and confidence intervals using importance sampling".
Vovk and Wang (2021), "E-values: calibration, combination and applications".
"""

import math
from typing import NamedTuple

import numpy as np

from .._common.workers import spans
from .._kernels import evidence
from .score import Score

_PATHS, _PATHS_PER_CALL = 255, 32
_TOLERANCE = 1e-3  # sums are float32
_LARGEST_LOGARITHM = 690.0  # so that a p-value is never 0


class Pools(NamedTuple):
    """``sums[b]`` holds the observed sums of block b, and then others that are as likely."""

    sums: np.ndarray  # (blocks, depth, sums)
    score: Score
    shrink: np.ndarray
    seed: int

    def evidence(self, shrunk: bool = True) -> float:
        return self.score.observed(self.sums[:, 0].sum(axis=0), self.shrink**shrunk)[0]


class Tail(NamedTuple):
    pvalue: float
    paths: int
    is_final: bool  # or else it is 1 / E, which was small enough


def block_means(sums: np.ndarray) -> np.ndarray:
    """Of each block's draws."""
    return (np.ones(sums.shape[1], np.float32) @ sums).astype(float) / sums.shape[1]


def tail_of(pools: Pools, enough: float, useless: float = 1) -> Tail:
    """Paths are drawn only if 1 / E is not small ``enough``, and while p is not ``useless``."""
    sums, score, _, seed = pools
    steps = score.standardised(sums, block_means(sums))
    prior = score.prior(len(steps))
    if not prior.members.size:
        return Tail(1.0, 0, is_final=True)

    def walk(paths: tuple[int, int]) -> np.ndarray:
        ratios = np.zeros(paths[1] - paths[0])
        so_far = np.zeros((len(ratios), steps.shape[1]), np.float32)
        logs = np.empty((len(prior.bounds), steps.shape[2]), np.float32)
        evidence.walk(prior, steps, np.uint64(seed), paths[0], so_far, logs, ratios)
        return ratios

    # Shrinkage costs the ratio the same share that it costs the score.
    shrunk, whole = (max(pools.evidence(is_shrunk), 1e-9) for is_shrunk in (True, False))
    ratio = float(walk((0, 1))[0])
    ratio = min(ratio, ratio * shrunk / whole, _LARGEST_LOGARITHM) - _TOLERANCE
    bound = weights = math.exp(-max(0, ratio))
    for paths in spans(1 + _PATHS, _PATHS_PER_CALL, 1):
        if not enough < bound < 1 or weights > useless * (1 + _PATHS):
            return Tail(bound, paths[0] - 1, is_final=bound > enough or bound == 1)
        others = walk(paths)
        weights += np.exp(-others[others >= ratio]).sum()
    return Tail(float(weights) / (1 + _PATHS), _PATHS, is_final=True)
