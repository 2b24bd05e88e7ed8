"""Null draws of the score when only groups of rows are independent.

Each group adds its own sums. Under the null those are about as likely to have either sign, so
a draw flips whole groups. The near scale has no such sums, and takes no part.
"""

import numpy as np

from .._columns.column import CompleteColumn
from .._pairs.grouped import grouped_sides
from .._pairs.pair import PreparedPair
from .._scales.scales import Scales
from .._scales.score import Score
from .draws import Draws
from .recombined import recombined_draws
from .shrink import for_spent_rows

_MAX_BLOCKS = 256  # further groups share their signs
_GROUPS_FOR_A_SUM = 4  # a component of more sums than the groups can tell apart only adds noise
_ALWAYS_KEPT = 0.5  # the weight of a side's leading shapes


def flipped_draws(pair: PreparedPair, groups: CompleteColumn) -> Draws:
    count, sums, components = len(groups.counts), [], []
    shrinks: list[float] = []
    for sides in grouped_sides(pair, groups):
        scale = Scales(sides, without=["near"])
        components += [
            component._replace(sums=component.sums + len(shrinks))
            for component in scale.components
            if _GROUPS_FOR_A_SUM * len(component.sums) <= count or component.weight >= _ALWAYS_KEPT
        ]
        blocks = sides.layout.blocks(_MAX_BLOCKS)
        sums.append(np.vstack([scale.sums(block, block.permutations(0, 0, 1)) for block in blocks]))
        shrinks += [for_spent_rows(sides.spent)] * sums[-1].shape[1]
    observed = np.hstack(sums)
    score = Score(components, np.zeros(len(shrinks)), (observed**2).sum(axis=0))
    pools = np.stack([observed, -observed], axis=1)
    return recombined_draws(pools, score, np.array(shrinks), pair.seed())
