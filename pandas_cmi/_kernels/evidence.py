"""Paths through pools of null sums, whose picks follow the score so far."""

import math
from typing import Any, NamedTuple

import numpy as np

from . import simd
from .compile import helper, kernel
from .shuffle import below, start

_UNTILTED = 0.01  # the share of each pick that is left to chance, so that no weight is huge
_RESOLUTION = 2**23
_FARTHEST = (
    50.0  # larger shortfalls count as this, lest the result be subnormal, which is very slow
)


class StagedPrior(NamedTuple):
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
                steps[j] = sums[block, j, k]
            for j in range(steps.size):  # on its own, this loop vectorises
                steps[j] = (steps[j] - mean) * scale


@helper
def _decayed(shortfall: float) -> float:
    """``exp(-shortfall)`` to within 1e-13. It vectorises, which the C library's does not."""
    step, value = min(shortfall, _FARTHEST) * (-1 / 64), 1.0
    for order in range(10, 0, -1):
        value = 1 + value * (step * (1 / order))
    for _ in range(6):
        value *= value
    return value


@helper
def _score(
    prior: StagedPrior, stage: int, base: np.ndarray, steps: np.ndarray, logs: np.ndarray
) -> None:
    """Fill ``logs[-1, j]`` with the score of the standardised sums ``base + steps[:, j]``.

    ``logs`` has a row for each component, and one more.
    """
    count, largest, lanes = prior.bounds.size - 1, logs[-1], simd.width_of(steps)
    whole = largest.size // lanes * lanes
    for j in range(largest.size):
        largest[j] = -1e30
    for c in range(count):
        own, members = logs[c], prior.members[prior.bounds[c] : prior.bounds[c + 1]]
        for j in range(0, whole, lanes):
            squares = simd.full_like(steps, 0)
            for k in members:
                z = simd.add(simd.load(steps, (np.uint64(k), j)), base[np.uint64(k)])
                z = simd.maximum(z, prior.floors[np.uint64(k)])
                squares = simd.add_product(squares, z, z)
            simd.store(own, (j,), squares)
        for j in range(whole, own.size):
            total = np.float32(0)
            for k in members:
                total += max(base[k] + steps[k, j], prior.floors[k]) ** 2
            own[j] = total
        offset, slope = prior.offsets[stage, c], prior.slopes[stage, c]
        for j in range(own.size):
            own[j] = offset + slope * own[j]
            largest[j] = own[j] if own[j] > largest[j] else largest[j]
    totals = logs[0]
    for j in range(totals.size):
        totals[j] = _decayed(largest[j] - totals[j])
    for c in range(1, count):
        own = logs[c]
        for j in range(own.size):
            totals[j] += _decayed(largest[j] - own[j])
    for j in range(largest.size):
        largest[j] += math.log(totals[j])


@kernel
def walk(
    prior: StagedPrior,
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
            _score(prior, block, sums[p], pool, logs)
            best, total = odds[0], 0.0
            for j in range(depth):
                best = odds[j] if odds[j] > best else best
            for j in range(depth):
                odds[j] = _decayed(best - odds[j])
            for j in range(depth):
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
