"""How the rows of one test will be matched, which its sizes follow and its notes describe.

Misfit that x and y share reads as dependence. The more of it the fits show, the smaller the matched
sets, and the more a link must exceed.
"""

import dataclasses

import numpy as np

from .._common.workers import Workers
from .misfit import Misfit, shared_misfit
from .pair import PreparedPair

MOST_ROWS_PERMUTED_AFRESH = 2000
_MOST_TABLE_ROWS_AFRESH = 20_000  # a table needs no search for neighbours
_SET_SIZES = 4, 24  # rows, of which a matched set spends one
_TILE = 256  # rows; the near scale's cost for a row grows with its tile
MOST_ROWS_IN_A_TILE = 2 * _TILE  # of a frame that is not cut


@dataclasses.dataclass(frozen=True)
class Plan:
    is_exact: np.ndarray  # rows that are shuffled only among their equals in all of `given`
    is_left_out: np.ndarray  # rows for which no fit and no neighbour can speak
    rows: np.ndarray  # those that are matched: neither left out, nor alone in a level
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
    given = pair.given
    pair.fit_trends(workers)
    is_exact = given.shuffled_whole(pair.options.k_perm) & ~given.pooled
    is_all_exact = bool(is_exact.all())
    is_left_out = np.zeros(given.n, bool) if is_all_exact else _outliers(pair) & ~is_exact
    is_table = is_all_exact and not any(c.is_numeric for c in pair.columns + given.columns)
    is_afresh = given.n <= (_MOST_TABLE_ROWS_AFRESH if is_table else MOST_ROWS_PERMUTED_AFRESH)
    is_uncut = is_afresh if is_table else given.n <= MOST_ROWS_IN_A_TILE
    return Plan(
        is_exact,
        is_left_out,
        (~(is_left_out | given.alone)).nonzero()[0],
        shared_misfit(pair),
        is_table,
        is_afresh,
        given.n if is_uncut else _TILE,
    )


def _outliers(pair: PreparedPair) -> np.ndarray:
    """Rows far out in ``given`` mislead only if x and y both follow them there."""
    found = pair.given.outlying
    for side in pair.sides if found.any() else ():
        found = found & np.logical_or.reduce([trend.is_extreme() for trend in pair.trends(side)])
    return found
