"""How the rows of one test will be matched, which its sizes follow and its notes describe."""

import dataclasses

import numpy as np

from .._regression.conditioning_set import ConditioningSet
from .._regression.terms.tables import FEW_VALUES
from .misfit import shared_misfit
from .pair import Pair

MAX_ROWS_PERMUTED_AFRESH = 2000
_MAX_TABLE_ROWS_AFRESH = 20_000  # a table needs no search for neighbours
_SET_SIZES = 4, 24  # rows, at least and at most; centring costs each set one degree of freedom
_TILE = 256  # rows; the near scale's cost for a row grows with its tile
MAX_ROWS_IN_A_TILE = 2 * _TILE  # of a frame that is not cut


@dataclasses.dataclass(frozen=True)
class Plan:
    """Which rows are matched, how closely, and how they are permuted."""

    is_exact: np.ndarray  # rows that are shuffled only among their equals in all of `given`
    is_blurred: np.ndarray  # rows that would be, but for a selection: see `plan_of`
    rows: np.ndarray  # those that are matched: all that have a like row
    bias: float  # that misfit may give the test, in standard errors
    is_cautious: bool  # the sums are shrunk for that bias, as everywhere but in a selection
    is_table: bool  # all columns are categorical, and every row is exact
    is_afresh: bool  # each draw permutes all rows; or else it recombines permuted blocks
    tile_size: int

    @property
    def set_size(self) -> float:
        """Rows that are closer share less of what the fits have missed."""
        least, most = _SET_SIZES
        return max(least, most / (1 + self.bias))


def plan_of(pair: Pair) -> Plan:
    """Decide which rows are matched, how closely, and how they are permuted.

    Among rows that tie in a town's tax rate, nothing else about towns varies. So in a selection, a
    numeric column with many values counts only by its size, and its ties are blurred.
    """
    given = pair.given
    is_exact = given.is_shuffled_exactly(pair.options.k_perm)
    could_identify = any(len(column.counts) > FEW_VALUES for column in given.numeric)
    is_blurred = is_exact & could_identify & pair.structure.is_selection
    is_exact &= ~is_blurred
    has_numbers = any(column.is_numeric for column in pair.columns + given.columns)
    is_table = bool(is_exact.all()) and not has_numbers
    is_afresh = given.n <= (_MAX_TABLE_ROWS_AFRESH if is_table else MAX_ROWS_PERMUTED_AFRESH)
    is_one_tile = is_afresh if is_table else given.n <= MAX_ROWS_IN_A_TILE
    is_singleton = given.once("singletons", lambda: _singletons(given))
    return Plan(
        is_exact=is_exact,
        is_blurred=is_blurred,
        rows=np.flatnonzero(~(pair.is_outlier | is_singleton)),
        bias=shared_misfit(pair),
        is_cautious=not pair.structure.is_selection,
        is_table=is_table,
        is_afresh=is_afresh,
        tile_size=given.n if is_one_tile else _TILE,
    )


def _singletons(given: ConditioningSet) -> np.ndarray:
    """Pooled rows that have a level to themselves. As with fixed effects, they can tell nothing."""
    alone = [column.counts[column.codes] == 1 for column in given.categorical]
    return given.pooled & np.logical_or.reduce(alone)
