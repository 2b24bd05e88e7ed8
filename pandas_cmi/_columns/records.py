"""What a frame's other columns say about which rows are copies of one record."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._common.codes import combine_codes
from .column import Column
from .convert import convert
from .labels import Header

COARSE = 200  # distinct values: a column with more tells a row from its copies by itself
_COLUMNS_READ, _WITNESSES, _LEAST_WITNESS_VALUES = 24, 6, 8
_NEARLY_UNIQUE = 0.9
_MOST_COPIES = 8  # a commoner row is an answer that many give, and no record of its own
_LEFT_OUT_IN_TURN = 5
_SURPRISE, _LEAST_PAIRS, _LEAST_SHARE = 3, 20, 0.05


class Records(NamedTuple):
    witnesses: tuple[Column, ...] = ()  # the finest columns
    copies: Column | None = None  # codes of whole rows, if far more repeat than chance explains


def read_records(header: Header, used: Iterable[Column]) -> Records:
    """Only a pair of coarse columns needs others to show that its rows are copies."""
    if sum(column.codes.max(initial=0) < COARSE for column in used) < 2 or not header.n:
        return Records()
    codes = {}
    for i in range(min(_COLUMNS_READ, header.width)):
        try:
            codes[i] = pd.factorize(header.series(i))[0] + 1
        except (TypeError, ValueError, NotImplementedError):  # lists and the like
            continue
    finest = sorted(codes, key=lambda i: -codes[i].max())
    fine = [i for i in finest[:_WITNESSES] if codes[i].max() >= _LEAST_WITNESS_VALUES]
    witnesses = (convert(header.series(i), header.name(i), None, False) for i in fine)
    shared = [codes[i] for i in finest if 1 < codes[i].max() < _NEARLY_UNIQUE * header.n]
    return Records(tuple(column for column in witnesses if column.supported), _copies(shared))


def _copies(columns: list[np.ndarray]) -> Column | None:
    """Rows that agree by chance are about as common as those that just fail to, and copies not."""
    if len(columns) < 3:
        return None
    whole = combine_codes(columns).astype(np.int32)
    is_rare = np.bincount(whole)[whole] <= _MOST_COPIES
    equal = _pairs(whole[is_rare])
    if equal < max(_LEAST_PAIRS, _LEAST_SHARE * len(whole)) or is_rare.mean() < 0.5:
        return None
    some = [codes[is_rare] for codes in columns[:_LEFT_OUT_IN_TURN]]
    rest = combine_codes([0 * some[0], *(codes[is_rare] for codes in columns[len(some) :])])

    def agreeing_but_for(*free: int) -> int:
        return _pairs(combine_codes([rest, *(c for i, c in enumerate(some) if i not in free)]))

    differ = [agreeing_but_for(i) - equal for i in range(len(some))]
    by_chance = max(
        differ[i] * differ[j] / (1 + agreeing_but_for(i, j) - equal - differ[i] - differ[j])
        for i, j in itertools.combinations(range(len(some)), 2)
    )
    return Column("", whole) if equal > _SURPRISE * by_chance + _LEAST_PAIRS else None


def _pairs(codes: np.ndarray) -> int:
    sizes = np.bincount(codes)
    return int(sizes @ (sizes - 1)) // 2
