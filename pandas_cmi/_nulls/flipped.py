"""Null draws of the score when only groups of rows are independent.

Each group adds its own sums. Under the null those are about as likely to have either sign, so
a draw flips whole groups. The near scale has no such sums, and takes no part.
"""

import itertools

import numpy as np

from .._pairs.sides import Sides
from .._scales.components import Components
from .._scales.scales import Scales
from .._scales.score import Score
from .shrink import for_spent_rows
from .tail import Pools

_MAX_BLOCKS = 256  # further groups share their signs
_GROUPS_FOR_A_SUM = 4  # a component of more sums than the groups can tell apart only adds noise
_RARE = 4.5  # the kurtosis of a flag on one row in six
_ALWAYS_KEPT = 0.5  # the weight of a side's leading shapes


def flipped_pools(views: list[Sides], count: int) -> Pools:
    """Each tile of a view is one of ``count`` groups."""
    sums, components, shrinks = [], [], []
    for sides in views:
        scales = Scales(sides, without=["near"])
        _, sizes, weights = scales.components
        components.append(
            scales.components.where(
                (_GROUPS_FOR_A_SUM * sizes <= count) | (weights >= _ALWAYS_KEPT)
            )
        )
        places = sides.layout.tiles % _MAX_BLOCKS
        block = sides.layout.whole(places)
        found = np.zeros((min(count, _MAX_BLOCKS), len(scales.variances)), np.float32)
        unmoved = np.arange(sides.layout.n, dtype=np.int32)[None]
        found[np.unique(places)] = scales.sums(block, unmoved)[:, 0]
        sums.append(found)
        shrinks.append(
            for_spent_rows(sides.spent) * _for_rare_events(sides, found, scales.variances)
        )
    observed, starts = np.hstack(sums), [0, *itertools.accumulate(map(len, shrinks))]
    zeros = np.zeros(starts[-1])
    score = Score(
        Components.joined(components, starts),
        zeros,
        (observed**2).sum(axis=0, dtype=float),
        zeros > 0,
    )
    return Pools(
        np.stack([observed, -observed], axis=1), score, np.concatenate(shrinks), views[0].seed
    )


def _for_rare_events(sides: Sides, sums: np.ndarray, permuted: np.ndarray) -> np.ndarray:
    """Flips take the variance from the sums at hand, which is too small if rare events missed.

    Every group's sum is then slightly negative. Permutations know what a coincidence would add.
    """
    kurtoses = ((side.leading() ** 4).mean(axis=0).max(initial=0) for side in (sides.x, sides.y))
    flipped = (sums**2).sum(axis=0, dtype=float) + 1e-30
    return np.sqrt(flipped / np.maximum(flipped, permuted * (min(kurtoses) > _RARE)))
