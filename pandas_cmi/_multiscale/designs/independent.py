"""Each row is a draw of its own, so rows that agree on ``given`` may trade their x."""

import numpy as np
from scipy import special

from ..._common.codes import combine_codes
from ..._common.errors import UntestableError
from ..._common.notes import Note
from ..._common.units import Units
from ..._common.workers import Workers
from .. import doubts
from ..pair import Pair
from ..permutation import PermutedSums, permuted_pools
from ..plan import Plan, plan_of
from ..pools import Pools
from ..score import NullSums
from ..sides import Sides, matched_sides
from .design import Design


class Independent(Design):
    unit_name = "rows"

    def units(self, pair: Pair) -> Units:
        return pair.given.units

    def matched_and_expanded(self, pair: Pair, workers: Workers) -> list[Sides]:
        return [self.sides(pair, workers)]

    def sides(self, pair: Pair, workers: Workers) -> Sides:
        return matched_sides(pair, _plan(pair, workers), workers)

    def null_sums(self, pair: Pair, views: list[Sides], workers: Workers) -> NullSums:
        plan = _plan(pair, workers)
        if plan.is_afresh:
            return PermutedSums(plan, views[0])
        return self.pools(pair, views, workers)

    def pools(self, pair: Pair, views: list[Sides], workers: Workers) -> Pools:
        plan = _plan(pair, workers)
        return pair.once("pools", lambda: permuted_pools(plan, views[0], workers))

    def notes(self, pair: Pair, workers: Workers) -> list[Note]:
        def find() -> list[Note]:
            return doubts.of_matched_rows(pair, _plan(pair, workers)) + self.notes_on_rows(pair)

        return list(pair.once("notes", find))

    def notes_on_rows(self, pair: Pair) -> list[Note]:
        return doubts.of_dependent_rows(pair)

    def _log_rivals(self, pair: Pair) -> float:
        """The permutations inside the strata, less those that only exchange equal values."""

        def log_permutations(codes: np.ndarray) -> float:
            return float(special.gammaln(1 + np.bincount(codes)).sum())

        strata = pair.given.intercepts
        ties = (combine_codes([strata, *(c.column.codes for c in side)]) for side in pair.sides)
        return log_permutations(strata) - max(map(log_permutations, ties))


def _plan(pair: Pair, workers: Workers) -> Plan:
    plan = plan_of(pair, workers)
    if len(plan.rows) < 2:
        raise UntestableError(
            "nearly every row is alone in its level of a given column, so none can be compared; "
            "merge rare levels, or leave that column out"
        )
    return plan
