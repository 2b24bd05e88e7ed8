"""What a frame says about how its rows hang together."""

from typing import NamedTuple

import numpy as np

from .column import Column


class RowFacts(NamedTuple):
    groups: Column | None = None  # declared: only these are independent
    is_lagged: bool = False  # the columns are shifted copies of series, so order is expected
    times: np.ndarray | None = None  # the rank of each row's time, if the index has one
    index_levels: tuple[Column, ...] = ()  # those that repeat, and so may be subjects
    witnesses: tuple[Column, ...] = ()  # other columns, which may tell a row from its copies
