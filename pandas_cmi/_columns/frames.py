"""Other libraries' frames become pandas ones. None of them is imported."""

from collections.abc import Hashable
from typing import Any, Protocol

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue  # type: ignore[attr-defined]


class _Foreign(Protocol):
    def to_pandas(self) -> Any: ...


Frame = pd.DataFrame | _Foreign


def is_frame(data: object) -> bool:
    return isinstance(data, pd.DataFrame) or (
        _library(data) in ("polars", "pyarrow") and type(data).__name__ in _TABLES
    )


_TABLES = ("DataFrame", "Table", "RecordBatch")


class Table:
    """Any frame, of which a column is converted only when it is asked for."""

    def __init__(self, data: Any) -> None:
        self._is_polars = is_frame(data) and _library(data) == "polars"
        self._data: Any = data if self._is_polars else as_pandas(data)
        self.labels: list[Hashable] = list(
            data.columns if self._is_polars else self._data.columns.tolist()
        )
        self.index: pd.Index = pd.RangeIndex(len(data)) if self._is_polars else self._data.index

    def series(self, position: int) -> pd.Series:
        frame, label = self._data, self.labels[position]
        if self._is_polars:
            return _from_polars(frame.to_series(position))
        by_label = isinstance(label, str) and frame.columns.is_unique  # three times as fast
        return _with_stata_missing(frame[label] if by_label else frame.iloc[:, position])

    def are_empty(self, is_asked: np.ndarray) -> np.ndarray:
        """Which of some marked rows have nothing in any column, like a line of bare separators."""
        is_empty = is_asked.copy()
        for position in range(len(self.labels)):
            if not is_empty.any():
                break
            cells = self.series(position)[is_empty]
            is_blank = [isinstance(cell, str) and not cell.strip() for cell in cells]
            is_empty[is_empty] = cells.isna().to_numpy() | is_blank
        return is_empty

    @property
    def columns(self) -> pd.Index:
        return pd.Index(self.labels) if self._is_polars else self._data.columns

    def head(self, rows: int) -> pd.DataFrame:
        return as_pandas(self._data.head(rows))


def as_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if is_frame(data) and _library(data) == "pyarrow":
        return data.to_pandas(types_mapper=pd.ArrowDtype)  # wraps the columns as they are
    if is_frame(data):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    advice = "convert it first, as in pandas.DataFrame(data)"
    if _library(data) in ("dask", "dask_expr"):
        advice = "it is lazy, so call .compute() on the columns that you need"
    elif type(data).__name__ == "LazyFrame":
        advice = "it is lazy, so call .collect() on the columns that you need"
    raise TypeError(
        "Expected a pandas or polars DataFrame or an Arrow table, not "
        f"{_library(data)}.{type(data).__name__}; {advice}."
    )


def _with_stata_missing(series: pd.Series) -> pd.Series:
    """``read_stata(convert_missing=True)`` makes objects of the missing values . and .a to .z."""
    if series.dtype != object or StataMissingValue not in set(map(type, series.to_numpy())):
        return series
    values = [np.nan if isinstance(value, StataMissingValue) else value for value in series]
    return pd.Series(values, series.index, name=series.name)


def _from_polars(column: Any) -> pd.Series:
    """Column by column, because polars' own conversion needs pyarrow."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        levels = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), levels, ordered=True))
    if kind == "Categorical":
        return pd.Series(pd.Categorical(column.to_list()))
    if zone := getattr(column.dtype, "time_zone", None):
        return pd.Series(column.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(zone)
    is_plain = kind.startswith(("Float", "Date", "Duration"))
    if is_plain or (
        kind.startswith(("Int", "UInt")) and "128" not in kind and not column.null_count()
    ):
        return pd.Series(column.to_numpy())
    return pd.Series(np.fromiter(column.to_list(), object, len(column)), dtype=object)


def _library(data: object) -> str:
    return type(data).__module__.partition(".")[0]
