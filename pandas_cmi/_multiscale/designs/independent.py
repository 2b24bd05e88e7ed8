"""Each row is a draw of its own, so rows that agree on ``given`` may trade their x."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._columns.column import Column
from ..._columns.rows import Signs
from ..._common.codes import combine_codes
from ..._common.draws import Draws
from ..._common.errors import UntestableError
from ..._common.notes import Note
from ..._common.units import Units
from ..._common.workers import Workers
from ..._knn.test import knn_draws
from ..doubts import doubts
from ..pair import PreparedPair, Rows
from ..permuted import fresh_draws, permuted_pools
from ..plan import Plan, plan_of
from ..shrinkage import for_the_fits
from ..sides import Sides, matched_sides
from ..tail import Pools
from .dependent_rows import dependent_rows
from .design import Design

_LEAST_ROWS = 2


class Independent(Design):
    unit_name = "rows"

    def __init__(
        self, marks: Sequence[Column], signs: Signs | None, is_lagged: bool = False
    ) -> None:
        """Without ``signs``, rows repeat or follow each other on purpose."""
        super().__init__(marks)
        self._signs, self.is_lagged = signs, is_lagged

    def notes(self, pair: PreparedPair, rows: Rows, workers: Workers) -> list[Note]:
        plan = None if pair.options.method == "knn" else _plan(pair, workers)
        return [*pair.once("notes", lambda: doubts(pair, plan) + self.notes_on_rows(pair, rows))]

    def notes_on_rows(self, pair: PreparedPair, rows: Rows) -> list[Note]:
        return dependent_rows(pair, self._signs, rows.mask) if self._signs else []

    def notes_on_estimate(self, pair: PreparedPair, rows: Rows) -> list[Note]:
        is_timed = self._signs and self._signs.times is not None
        return self.notes_on_rows(pair, rows) if is_timed else []

    def rivals(self, pair: PreparedPair) -> float:
        def arrangements(codes: np.ndarray) -> float:
            return float(special.gammaln(1 + np.bincount(codes)).sum())

        strata = pair.given.strata * ~pair.given.pooled
        ties = (combine_codes([strata, *(c.column.codes for c in side)]) for side in pair.sides)
        return arrangements(strata) - max(map(arrangements, ties))

    def _pools(self, pair: PreparedPair, workers: Workers) -> Pools:
        return permuted_pools(pair, _plan(pair, workers), self.sides(pair, workers), workers)

    def draws(self, pair: PreparedPair, statistic: float, workers: Workers) -> Draws:
        if pair.options.method == "knn":
            return knn_draws(pair, statistic, workers)
        if (plan := _plan(pair, workers)).is_afresh:
            return fresh_draws(pair, plan, self.sides(pair, workers))
        return super().draws(pair, statistic, workers)

    def shrinkage(self, pair: PreparedPair, workers: Workers) -> float:
        return for_the_fits(_plan(pair, workers), self.sides(pair, workers))

    def units(self, pair: PreparedPair) -> Units:
        return pair.given.units

    def sides(self, pair: PreparedPair, workers: Workers) -> Sides:
        return matched_sides(pair, _plan(pair, workers), workers)


def _plan(pair: PreparedPair, workers: Workers) -> Plan:
    plan = plan_of(pair, workers)
    if len(plan.rows) < _LEAST_ROWS:
        raise UntestableError(
            "nearly every row is alone in its level of a given column, so none can be compared; "
            "merge rare levels, or leave that column out"
        )
    return plan
