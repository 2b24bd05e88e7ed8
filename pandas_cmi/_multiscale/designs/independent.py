"""Each row is a draw of its own, so rows that agree on ``given`` may trade their x."""

import numpy as np
from scipy import special

from ..._columns.store import ColumnStore
from ..._common.codes import combine_codes
from ..._common.errors import UntestableError
from ..._common.notes import Note
from ..._common.units import Units
from ..._common.workers import Workers
from .. import diagnostics
from ..pair import Pair
from ..permutation import permuted_pools, permuted_sums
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
        plan = plan_of(pair)
        if len(plan.rows) < 2:
            raise UntestableError(
                "nearly every row is alone in its level of a given column, so none can be "
                "compared; merge rare levels, or leave that column out"
            )
        return [matched_sides(pair, plan, workers)]

    def null_sums(self, pair: Pair, views: list[Sides], workers: Workers) -> NullSums:
        plan = _plan_of(views)
        return permuted_sums(plan, views[0]) if plan.is_afresh else self.pools(pair, views, workers)

    def pools(self, pair: Pair, views: list[Sides], workers: Workers) -> Pools:
        return permuted_pools(_plan_of(views), views[0], workers)

    def notes(self, store: ColumnStore, pair: Pair, views: list[Sides]) -> list[Note]:
        notes, plan = diagnostics.nearly_determined(pair.x + pair.y), _plan_of(views)
        if not plan.is_exact.all():
            notes += (
                diagnostics.poor_fit(pair, plan)
                + diagnostics.too_few_rows(pair)
                + diagnostics.left_out(pair)
            )
        return notes + self.notes_on_rows(store, pair)

    def notes_on_rows(self, store: ColumnStore, pair: Pair) -> list[Note]:
        return diagnostics.of_dependent_rows(store, pair)

    def _log_rivals(self, pair: Pair) -> float:
        """The permutations inside the strata, less those that only exchange equal values."""

        def log_permutations(codes: np.ndarray) -> float:
            return float(special.gammaln(1 + np.bincount(codes)).sum())

        strata = pair.given.intercepts
        ties = (combine_codes([strata, *(c.column.codes for c in side)]) for side in pair.sides)
        return log_permutations(strata) - max(map(log_permutations, ties))


def _plan_of(views: list[Sides]) -> Plan:
    assert views[0].plan is not None
    return views[0].plan
