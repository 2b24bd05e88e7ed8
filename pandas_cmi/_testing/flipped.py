"""Null draws of the score when only groups of rows are independent.

Each group adds its own sums. Under the null those are about as likely to have either sign, so
a draw flips whole groups. The near scale has no such sums, and takes no part.
"""

import numpy as np

from .._pairs.grouped import grouped_sides
from .._pairs.pair import PreparedPair
from .._pairs.plan import Plan
from .._pairs.sides import Sides
from .._scales.scales import Scales
from .._scales.score import Score
from .draws import Draws
from .recombined import recombined_draws
from .shrink import for_spent_rows

_MAX_BLOCKS = 256  # further groups share their signs
_GROUPS_FOR_A_SUM = 4  # a component of more sums than the groups can tell apart only adds noise
_RARE = 4.5  # the kurtosis of a flag on one row in six
_ALWAYS_KEPT = 0.5  # the weight of a side's leading shapes


def flipped_draws(pair: PreparedPair, plan: Plan) -> Draws:
    assert plan.groups is not None
    count, sums, components = len(plan.groups.counts), [], []
    shrinks: list[float] = []
    for sides in grouped_sides(pair, plan):
        scales = Scales(sides, without=["near"])
        components += [
            component._replace(sums=component.sums + len(shrinks))
            for component in scales.components
            if _GROUPS_FOR_A_SUM * len(component.sums) <= count or component.weight >= _ALWAYS_KEPT
        ]
        permuted = scales.variances_or(np.zeros(1))
        sums.append(np.zeros((min(count, _MAX_BLOCKS), len(permuted))))
        for block in sides.layout.blocks(_MAX_BLOCKS):
            place = sides.layout.tiles[block.rows[0]] % _MAX_BLOCKS
            sums[-1][place] = scales.sums(block, block.permutations(0, 0, 1))
        shrinks += list(for_spent_rows(sides.spent) * _for_rare_events(sides, sums[-1], permuted))
    observed = np.hstack(sums)
    score = Score(components, np.zeros(len(shrinks)), (observed**2).sum(axis=0))
    pools = np.stack([observed, -observed], axis=1)
    return recombined_draws(pools, score, np.array(shrinks), pair.seed())


def _for_rare_events(sides: Sides, sums: np.ndarray, permuted: np.ndarray) -> np.ndarray:
    """Flips take the variance from the sums at hand, which is too small if rare events missed.

    Every group's sum is then slightly negative. Permutations know what a coincidence would add.
    """
    kurtoses = ((side.leading() ** 4).mean(axis=0).max(initial=0) for side in (sides.x, sides.y))
    flipped = (sums**2).sum(axis=0) + 1e-30
    return np.sqrt(flipped / np.maximum(flipped, permuted * (min(kurtoses) > _RARE)))
