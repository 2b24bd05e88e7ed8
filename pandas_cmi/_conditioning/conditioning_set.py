"""All that depends on the conditioning columns alone."""

import functools

import numpy as np

from .._columns.column import CompleteColumn
from .._common.cache import Once
from .._common.codes import combine_codes, group_rows
from .fit.design import Design


class ConditioningSet:
    """The conditioning columns. A stratum agrees on the categorical ones, a cell on all."""

    def __init__(self, columns: list[CompleteColumn], n: int, transform: str) -> None:
        self.columns = sorted((c for c in columns if not c.is_constant), key=lambda c: c.identity)
        self.numeric = [column for column in self.columns if column.is_numeric]
        strata = combine_codes([column.codes for column in self.columns if not column.is_numeric])
        self.strata = np.zeros(n, np.int32) if strata is None else strata
        self.has_strata = strata is not None
        cells = combine_codes([self.strata, *(column.codes for column in self.numeric)])
        assert cells is not None
        self.cells = cells
        self.order = group_rows(strata, n)[0]  # the order of the rows in every sample
        self.numbers = [column.transformed(transform)[self.order] for column in self.numeric]
        self.design = Once(functools.partial(Design, self.columns, self.strata, cells))
