"""How one default test will run. The test and the sizes follow it, and the notes describe it.

Misfit that x and y share reads as dependence. The more of it the fits show, the smaller the matched
sets, and the more a link must exceed.
"""

import dataclasses

import numpy as np

from .._columns.column import CompleteColumn
from .._common.errors import UntestableError
from .._common.workers import Workers
from .misfit import Misfit, shared_misfit
from .pair import PreparedPair

LEAST_GROUPS = 6  # with fewer, no pattern of signs is as rare as 0.05
ENOUGH_GROUPS = 20
MOST_ROWS_PERMUTED_AFRESH = 2000
_MOST_TABLE_ROWS_AFRESH = 20_000  # a table needs no search for neighbours
_SET_SIZES = 4, 24  # rows, of which a matched set spends one
_LEAST_ROWS = 2
_TILE = 256  # rows; the near scale's cost for a row grows with its tile


@dataclasses.dataclass(frozen=True)
class Plan:
    groups: CompleteColumn | None  # flipped whole; without any, rows are permuted in matched sets
    is_exact: np.ndarray  # rows that are shuffled only among their equals in all of `given`
    is_left_out: np.ndarray  # rows for which no fit and no neighbour can speak
    misfit: Misfit
    is_table: bool  # all columns are labels, and every row is exact
    is_afresh: bool  # each draw permutes all rows; or else it recombines permuted blocks
    tile_size: int

    @property
    def set_size(self) -> float:
        least, most = _SET_SIZES
        return max(least, most / (1 + self.misfit.bias))


def plan_of(pair: PreparedPair, workers: Workers) -> Plan:
    return pair.once("plan", lambda: _planned(pair, workers))


def _planned(pair: PreparedPair, workers: Workers) -> Plan:
    given, groups = pair.given, pair.groups
    if groups is not None and pair.is_lagged:
        groups = _stretches(groups)
    if groups is not None and len(groups.counts) < LEAST_GROUPS:
        raise UntestableError(
            f"{groups.name} has {len(groups.counts)} groups, and groups= needs at least "
            f"{LEAST_GROUPS}, or better 20; put it in given to ask about links inside those groups"
        )
    pair.fit_trends(workers)
    is_exact = given.shuffled_whole(pair.options.k_perm) & ~given.pooled
    is_left_out = np.zeros(given.n, bool)
    if not is_exact.all() and not pair.is_panel:
        is_left_out = _outliers(pair) & ~is_exact
    if groups is None and np.count_nonzero(~is_left_out & ~given.alone) < _LEAST_ROWS:
        raise UntestableError(
            "nearly every row is alone in its level of a given column, so none can be compared; "
            "merge rare levels, or leave that column out"
        )
    is_table = is_exact.all() and not any(c.is_numeric for c in pair.columns + given.columns)
    is_afresh = given.n <= (_MOST_TABLE_ROWS_AFRESH if is_table else MOST_ROWS_PERMUTED_AFRESH)
    is_uncut = is_afresh if is_table else given.n <= 2 * _TILE
    return Plan(
        groups,
        is_exact,
        is_left_out,
        shared_misfit(pair),
        bool(is_table),
        is_afresh,
        given.n if is_uncut else _TILE,
    )


def _outliers(pair: PreparedPair) -> np.ndarray:
    """Rows far out in ``given`` mislead only if x and y both follow them there."""
    found = pair.given.outlying
    for side in pair.sides if found.any() else ():
        found = found & np.logical_or.reduce([trend.is_extreme() for trend in pair.trends(side)])
    return found


def _stretches(series: CompleteColumn) -> CompleteColumn:
    """Terms of a lagged test are uncorrelated over time, so few series can be flipped in parts."""
    count, n = len(series.counts), len(series.codes)
    if count >= ENOUGH_GROUPS:
        return series
    steps = np.arange(n) - (np.cumsum(series.counts) - series.counts)[series.codes]
    starts = steps % max(1, n // (3 * ENOUGH_GROUPS)) == 0
    return CompleteColumn(series.name, np.cumsum(starts, dtype=np.int32) - 1, None)
