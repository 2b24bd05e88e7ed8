"""Weighted sums of Bayes factors: for null draws, and along paths through pools of them."""

import math
from typing import Any, NamedTuple

import numpy as np

from .compile import kernel
from .shuffle import below, start

_NEGLIGIBLE = -20.0  # in logarithms, beside the largest term
_UNTILTED = 0.01  # the share of each pick that is left to chance, so that no weight is huge
_RESOLUTION = 2**23


class Prior(NamedTuple):
    """Component c has the logarithm ``offsets[c] + slopes[c] * (its members' squares)``."""

    members: np.ndarray  # component by component
    bounds: np.ndarray  # where each starts in ``members``, and their length
    floors: np.ndarray  # (sums,) float32: 0 for a sum that counts only if positive, else -inf
    offsets: np.ndarray  # (stages, components): as more and more of the rows are added
    slopes: np.ndarray


@kernel
def standardise(sums: np.ndarray, means: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[b]`` with the transpose of ``(sums[b] - means[b]) * scales``."""
    for block in range(sums.shape[0]):
        for k in range(scales.size):
            mean, scale, steps = means[block, k], scales[k], out[block, k]
            for j in range(steps.size):
                steps[j] = (sums[block, j, k] - mean) * scale


@kernel
def score(prior: Prior, stage: int, base: np.ndarray, steps: np.ndarray, logs: np.ndarray) -> None:
    """Fill ``logs[-1, j]`` with the score of the standardised sums ``base + steps[:, j]``.

    ``logs`` has a row for each component, and one more.
    """
    count, largest = prior.bounds.size - 1, logs[-1]
    for j in range(largest.size):
        largest[j] = -1e30
    for c in range(count):
        squares = logs[c]
        for j in range(squares.size):
            squares[j] = 0
        for k in prior.members[prior.bounds[c] : prior.bounds[c + 1]]:
            step, origin, floor = steps[k], base[k], prior.floors[k]
            for j in range(squares.size):
                z = origin + step[j]
                z = z if z > floor else floor
                squares[j] += z * z
        offset, slope = prior.offsets[stage, c], prior.slopes[stage, c]
        for j in range(squares.size):
            squares[j] = offset + slope * squares[j]
            largest[j] = squares[j] if squares[j] > largest[j] else largest[j]
    for j in range(largest.size):
        total = np.float32(0)
        for c in range(count):
            if logs[c, j] - largest[j] > _NEGLIGIBLE:
                total += math.exp(logs[c, j] - largest[j])
        largest[j] += math.log(total)


@kernel
def walk(
    prior: Prior,
    pools: np.ndarray,
    seed: Any,
    first: int,
    sums: np.ndarray,
    logs: np.ndarray,
    out: np.ndarray,
) -> None:
    """Pick one column of each ``pools[b]`` in turn, with odds that follow the score so far.

    ``out[p]`` gains the logarithm of how much likelier that makes path ``first + p`` than even
    picks would. Path 0 always picks column 0. ``sums[p]`` starts as zeros.
    """
    odds, depth = logs[-1], pools.shape[2]
    for block in range(pools.shape[0]):
        pool = pools[block]
        for p in range(out.size):
            score(prior, block, sums[p], pool, logs)
            best, total = odds[0], 0.0
            for j in range(depth):
                best = odds[j] if odds[j] > best else best
            for j in range(depth):
                odds[j] = math.exp(odds[j] - best)
                total += odds[j]
            for j in range(depth):
                odds[j] = (1 - _UNTILTED) * odds[j] / total + _UNTILTED / depth
            pick = 0
            if first + p:
                state = start(seed, (first + p) * pools.shape[0] + block)
                remaining = (below(state, _RESOLUTION)[1] + 0.5) / _RESOLUTION - odds[0]
                while remaining > 0 and pick < depth - 1:
                    pick += 1
                    remaining -= odds[pick]
            out[p] += math.log(depth * odds[pick])
            for k in range(pool.shape[0]):
                sums[p, k] += pool[k, pick]
