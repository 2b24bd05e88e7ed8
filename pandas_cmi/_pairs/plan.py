"""How one default test will run. The test and the sizes follow it, and the notes describe it.

Misfit that x and y share reads as dependence, and only a fit that had to bend leaves any.
The less a fit can be trusted, the more the test rests on matching instead: sets get smaller,
and the moments, which add misfit up over all rows, count for less than the near scale.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn
from .._common.errors import UntestableError
from .._common.workers import Workers
from .._conditioning.trend import Trend
from .pair import PreparedPair

LEAST_GROUPS = 6  # with fewer, no pattern of signs is as rare as 0.05
ENOUGH_GROUPS = 20
MOST_ROWS_PERMUTED_AFRESH = 2000
_MOST_TABLE_ROWS_AFRESH = 20_000  # a table needs no search for neighbours
_TILE = 256  # rows; the near scale's cost for a row grows with its tile


class Caution(NamedTuple):
    set_size: int  # a matched set spends one of its rows
    bumps: int  # further features of the refit, in each region
    moments: float  # factors on the observed sums
    near: float


# Each was chosen to hold the level on tests/scenarios.py, at the least cost in power.
PLAIN = Caution(set_size=16, bumps=0, moments=1.0, near=1.0)
POOLED = Caution(set_size=16, bumps=0, moments=0.97, near=1.0)
CURVED = Caution(set_size=10, bumps=20, moments=0.96, near=0.98)
IN_DOUBT = Caution(set_size=4, bumps=20, moments=0.8, near=0.95)


@dataclasses.dataclass(frozen=True)
class Plan:
    groups: CompleteColumn | None  # flipped whole; without any, rows are permuted in matched sets
    is_exact: np.ndarray  # rows that are shuffled only among their equals in all of `given`
    is_left_out: np.ndarray  # rows for which no fit and no neighbour can speak
    caution: Caution
    misfit: float  # deviations by which pooled fits have both missed what would link the sides
    is_table: bool  # all columns are labels, and every row is exact
    is_afresh: bool  # each draw permutes all rows; or else it recombines permuted blocks
    tile_size: int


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
    is_table = is_exact.all() and not any(c.is_numeric for c in pair.columns + given.columns)
    is_afresh = given.n <= (_MOST_TABLE_ROWS_AFRESH if is_table else MOST_ROWS_PERMUTED_AFRESH)
    is_uncut = is_afresh if is_table else given.n <= 2 * _TILE
    return Plan(
        groups,
        is_exact,
        is_left_out,
        _caution(pair),
        _shared_misfit(pair),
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


def _caution(pair: PreparedPair) -> Caution:
    def on_both_sides(holds: Callable[[Trend], bool]) -> bool:
        return all(any(map(holds, pair.trends(side))) for side in pair.sides)

    if on_both_sides(lambda trend: trend.is_poor):
        return IN_DOUBT
    if on_both_sides(lambda trend: trend.is_curved or trend.is_poor):
        return CURVED
    return POOLED if pair.given.pooled.any() else PLAIN


def _shared_misfit(pair: PreparedPair) -> float:
    """A link joins x and y in one row. Misfit also joins them, and each to itself, in like rows."""
    given = pair.given
    if not given.pooled.any() or len(given.columns) < 2 or pair.groups is not None:
        return 0.0
    x, y = (np.hstack([trend.residuals for trend in pair.trends(side)]) for side in pair.sides)
    of_x, of_y = (np.hstack([column.echoes(given) for column in side]) for side in pair.sides)
    products = (x / (x.std(axis=0) + 1e-9)).T @ (y / (y.std(axis=0) + 1e-9))
    i, j = np.unravel_index(np.abs(products).argmax(), products.shape)

    def deviations(terms: np.ndarray) -> float:
        return float(terms.sum() / (np.linalg.norm(terms) + 1e-9))

    across = np.sign(products[i, j]) * np.mean(
        [deviations(x[:, i] * of_y[:, j]), deviations(y[:, j] * of_x[:, i])]
    )
    # Each pair of rows counts twice in a side's own sum.
    own = np.array([deviations(x[:, i] * of_x[:, i]), deviations(y[:, j] * of_y[:, j])]) / 2**0.5
    # Misfit that the sides do not share is harmless, however large.
    return float(np.clip(across / 2**0.5 + own.mean(), 0, max(0, across + 2)))
