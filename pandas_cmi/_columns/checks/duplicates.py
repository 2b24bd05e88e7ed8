"""Rows that are copies of each other, as from resampling or a join.

Coarse columns repeat their values by chance. Rows that agree by chance are about as common as rows
that just fail to, in one column. Copies are far commoner than that.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from ..._common.codes import combine_codes
from ..column import CompleteColumn

_MIN_SHARE, _MIN_PAIRS = 0.05, 20  # of the rows, and in all: fewer copies hardly move a p-value
_MAX_COPIES = 8  # a commoner row may be an answer that many give
_TIMES_CHANCE = 3  # equal pairs must be so many times what chance gives
_LEFT_OUT_IN_TURN = 5  # the finest columns
_FINE = 20  # distinct values, from which a number's ties say something
_SURPRISE = 30  # minus the logarithm of the probability of such ties
_ROUGHNESS = 0.25  # turns of one column for each step of another; a function of it has few


def copies_among(columns: Iterable[np.ndarray], n: int) -> int:
    """Count the rows that `DataFrame.duplicated` marks, if chance does not explain them; else 0.

    The ``columns`` are codes from 0. Reading them stops as soon as too few rows repeat.
    """
    whole, varying = np.zeros(n, np.int32), []
    for codes in columns:
        whole = combine_codes([whole, codes])
        if whole.max(initial=0) >= (1 - _MIN_SHARE) * n:
            return 0
        varying += [codes] * bool(np.ptp(codes))
    counts = np.bincount(whole)
    # Every row a multiple of some number of times, and not as in a balanced design.
    is_stacked = len(counts) >= _FINE and 1 < np.gcd.reduce(counts) < counts.max()
    return n - len(counts) if is_stacked or _beyond_chance(varying, whole) else 0


def has_copies(sides: list[CompleteColumn]) -> bool:
    """Whether rows that tie in the finest number of x and y nearly all tie in the rest too."""
    key = max(sides, key=lambda column: (column.is_numeric, len(column.counts), column.identity))
    n, is_tied = len(key.codes), (key.counts > 1) & (key.counts <= 0.1 * len(key.codes))
    if not key.is_numeric or len(key.counts) < _FINE or is_tied.sum() < _MAX_COPIES:
        return False
    rest = combine_codes([column.codes for column in sides if column is not key])
    usual = key.one_for_each(rest)
    agrees = is_tied & (np.bincount(key.codes, rest != usual[key.codes]) == 0)
    repeats = key.counts - 1
    if repeats[agrees].sum() < max(_MIN_SHARE * n, 0.9 * repeats[is_tied].sum()):
        return False
    steps = np.sign(np.diff(usual))
    is_rough = np.count_nonzero(np.diff(steps[steps != 0])) >= _ROUGHNESS * agrees.sum()
    log_probability = repeats[agrees] @ np.log(np.bincount(rest)[usual[agrees]] / n)
    return bool(is_rough and log_probability < -_SURPRISE)


def _beyond_chance(columns: list[np.ndarray], whole: np.ndarray) -> bool:
    """Whether pairs of equal rows are far more than near misses lead us to expect.

    If a pairs differ only in one column, b only in another, and c in both, about a b / c agree.
    """
    is_rare = np.bincount(whole)[whole] <= _MAX_COPIES
    equal = _pairs(whole[is_rare])
    if len(columns) < 3 or equal < max(_MIN_PAIRS, _MIN_SHARE * len(whole)) or is_rare.mean() < 0.5:
        return False
    finest = sorted((codes[is_rare] for codes in columns), key=_pairs)
    if len(finest) > 3 and _pairs(combine_codes(finest[1:])) == equal:
        del finest[0]  # it may be the total of the others, and then no pair differs in just one
    some = finest[:_LEFT_OUT_IN_TURN]
    rest = combine_codes([0 * some[0], *finest[len(some) :]])

    def agreeing_but_for(*free: int) -> int:
        return _pairs(combine_codes([rest, *(c for i, c in enumerate(some) if i not in free)]))

    differ = [agreeing_but_for(i) - equal for i in range(len(some))]
    by_chance = max(
        differ[i] * differ[j] / (1 + agreeing_but_for(i, j) - equal - differ[i] - differ[j])
        for i, j in itertools.combinations(range(len(some)), 2)
    )
    return equal > _TIMES_CHANCE * by_chance + _MIN_PAIRS


def _pairs(codes: np.ndarray) -> int:
    sizes = np.bincount(codes)
    return int(sizes @ (sizes - 1)) // 2
