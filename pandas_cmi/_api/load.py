"""From a frame to the store of one call."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._columns.column import Column
from .._columns.convert import Kind, convert
from .._columns.labels import Header
from .._common.options import Options
from .._testing.store import ColumnStore

_TIME_TYPES = ("datetime64", "timedelta64", "period", "date")


def load(
    frame: pd.DataFrame, header: Header, positions: Iterable[int], options: Options
) -> ColumnStore:
    columns = read_columns(frame, header, positions, options)
    if options.missing == "raise":
        for column in columns.values():
            if column.has_missing:
                raise ValueError(
                    f"{column.name} is missing in {(column.codes < 0).sum()} rows, and "
                    "missing='raise'; fill them, or use missing='drop'."
                )
    return ColumnStore(columns, options, _times(frame.index))


def read_columns(
    frame: pd.DataFrame, header: Header, positions: Iterable[int], options: Options
) -> dict[int, Column]:
    """Convert each column once. The others are never touched."""
    numeric = header.find(options.numeric, "numeric")
    categorical = header.find(options.categorical, "categorical")
    header.refuse_repeats(numeric + categorical, "is in both numeric= and categorical=")
    wanted: dict[int, Kind] = dict.fromkeys(numeric, "numeric")
    wanted |= dict.fromkeys(categorical, "categorical")
    missing_is_level = options.missing == "category"
    return {
        i: convert(
            _series(frame, header, i), repr(header.labels[i]), wanted.get(i), missing_is_level
        )
        for i in sorted(set(positions))
    }


def _series(frame: pd.DataFrame, header: Header, position: int) -> pd.Series:
    label = header.labels[position]
    by_label = isinstance(label, str) and frame.columns.is_unique  # three times as fast
    return frame[label] if by_label else frame.iloc[:, position]


def _times(index: pd.Index) -> np.ndarray | None:
    """Numbers that sort the rows by time; in a MultiIndex, by its other levels first."""
    if isinstance(index, pd.RangeIndex):
        return None
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    timed = [level.inferred_type in _TIME_TYPES for level in levels]
    if not any(timed):
        return None
    keys = [pd.factorize(level, sort=t)[0] for level, t in zip(levels, timed, strict=True)]
    time = keys.pop(timed.index(True))
    among_equals = np.random.default_rng(0).permutation(len(index))  # row order is not time
    return np.lexsort([among_equals, time, *keys]).argsort()
