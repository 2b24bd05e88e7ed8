"""Other libraries' frames become pandas ones. None of them is imported."""

from typing import Any, Protocol

import numpy as np
import pandas as pd


class _Table(Protocol):
    def to_pandas(self) -> Any: ...


Frame = pd.DataFrame | _Table


def is_frame(data: object) -> bool:
    return isinstance(data, pd.DataFrame) or (
        _library(data) in ("polars", "pyarrow") and type(data).__name__ in _TABLES
    )


_TABLES = ("DataFrame", "Table", "RecordBatch")


def as_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if is_frame(data) and _library(data) == "pyarrow":
        return data.to_pandas(integer_object_nulls=True)  # floats would round large integers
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


def _from_polars(column: Any) -> Any:
    """Column by column, because polars' own conversion needs pyarrow."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if kind == "Categorical":
        return pd.Categorical(column.to_list())
    is_plain = kind.startswith(("Float", "Date", "Duration"))
    if is_plain or (
        kind.startswith(("Int", "UInt")) and "128" not in kind and not column.null_count()
    ):
        return column.to_numpy()
    return np.fromiter(column.to_list(), object, len(column))


def _library(data: object) -> str:
    return type(data).__module__.partition(".")[0]
