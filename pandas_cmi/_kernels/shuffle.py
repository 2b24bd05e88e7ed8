"""Local permutations from a counter-based random stream.

Permutation p depends on the seed and on p alone, so batches can be cut anywhere and
drawn on any thread.
"""

from typing import Any, NamedTuple

import numpy as np

from .compile import helper, kernel


class Scheme(NamedTuple):
    """Who may take x from whom."""

    tied: np.ndarray  # rows that are shuffled inside groups, group by group
    bounds: np.ndarray  # where the groups start in ``tied``, and its length
    loose: np.ndarray  # the other rows
    donors: np.ndarray  # (loose rows, k_perm): the rows each may take from


@helper
def _mix(state: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@helper
def start(seed: Any, place: int) -> Any:
    return _mix(seed + _mix(np.uint64(place)))


@helper
def below(state: Any, limit: Any) -> tuple[Any, Any]:
    """The next state, and a uniform integer in [0, limit) for a limit under 2**24."""
    state += np.uint64(0x9E3779B97F4A7C15)
    return state, ((_mix(state) >> np.uint64(25)) * np.uint64(limit)) >> np.uint64(39)


@kernel
def recombine(pools: np.ndarray, seed: Any, first: int, out: np.ndarray) -> None:
    """Add to ``out[p]`` one row of each pool, picked anew for draw ``first + p``."""
    for p in range(out.shape[0]):
        total = out[p]
        state = start(seed, first + p)
        for block in range(pools.shape[0]):
            state, pick = below(state, pools.shape[1])
            picked = pools[block, pick]
            for j in range(total.size):
                total[j] += picked[j]


@kernel
def draw(scheme: Scheme, seed: Any, first: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[p]`` with the row from which each row takes x in permutation ``first + p``."""
    tied, bounds, loose, donors = scheme
    visit, used, free = scratch[0], scratch[1], scratch[2]
    for p in range(out.shape[0]):
        source = out[p]
        state = start(seed, first + p)
        for group in range(bounds.size - 1):
            rows = tied[bounds[group] : bounds[group + 1]]
            for i in range(rows.size):
                state, j = below(state, i + 1)
                source[np.uint64(rows[i])] = source[np.uint64(rows[j])]
                source[np.uint64(rows[j])] = rows[i]
        if loose.size == 0:
            continue
        for i in range(source.size):
            used[i] = 0
        for i in range(loose.size):
            state, j = below(state, i + 1)
            visit[i] = visit[j]
            visit[j] = i
        for i in range(loose.size):
            mine = donors[np.uint32(visit[i])]
            n_free = np.uint64(0)
            for donor in mine:
                free[n_free] = donor
                n_free += np.uint64(used[np.uint32(donor)] == 0)
            state, j = below(state, n_free if n_free else np.uint64(mine.size))
            donor = free[j] if n_free else mine[j]
            used[np.uint32(donor)] = 1
            source[np.uint64(loose[np.uint32(visit[i])])] = donor
