"""From a Series of any dtype to codes and floats."""

import contextlib
import dataclasses
import datetime
import itertools
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api import types

from .checks.values import (
    check_codes,
    check_identifier,
    check_levels,
    check_numbers,
    check_scale,
    check_spelling,
    check_steps,
    check_total,
)
from .column import Column

ColumnKind = Literal["numeric", "categorical"]

_EXACT_IN_FLOAT = 2**53
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_COMPLEX = "holds complex numbers; use their real and imaginary parts"
_EPOCH = datetime.datetime(1970, 1, 1)


class _Unsupported(Exception):
    """Its message continues a sentence that begins with the column's name."""


def convert(
    series: pd.Series,
    name: str,
    wanted: ColumnKind | None,
    missing_is_level: bool,
    counted: np.ndarray | None = None,
) -> Column:
    """Never raises for the column's content: a column that cannot be used says why.

    Its notes are about the rows that ``counted`` marks, or else about all.
    """
    try:
        column = _convert(plain(series), name, wanted)
    except _Unsupported as error:
        return Column(
            name, -series.isna().to_numpy().astype(np.int32), problem=str(error), supported=False
        )
    if counted is not None:
        part = convert(series[counted], name, wanted, False)
        column = dataclasses.replace(column, note=part.note, order_note=part.order_note)
    if wanted:
        column = dataclasses.replace(column, is_declared=True)
    if not missing_is_level:
        return column
    n_missing = np.count_nonzero((column.codes if counted is None else column.codes[counted]) < 0)
    return _with_missing_as_level(column, int(n_missing)) if n_missing else column


def _with_missing_as_level(column: Column, n_missing: int) -> Column:
    """A number with two values is tested as a category, so it can have such a level too."""
    is_binary = column.codes.max() == 1 and not column.is_declared
    if column.values is not None and not is_binary:
        note = (
            f"is a number, so its {n_missing} missing values are dropped despite "
            "missing='category': fill them, or cut it into bands"
        )
        return dataclasses.replace(column, note=column.note or note)
    is_missing = column.codes < 0
    codes = np.where(is_missing, column.codes.max() + 1, column.codes)
    return dataclasses.replace(
        column, codes=codes, values=None, is_ordered=False, order_note="", missing_level=is_missing
    )


def plain(series: pd.Series) -> pd.Series:
    """Undo storage that says nothing about the kind."""
    if isinstance(series.dtype, pd.SparseDtype):
        return pd.Series(np.asarray(series))
    if isinstance(series.dtype, np.dtype) and not series.dtype.isnative:
        return pd.Series(series.to_numpy().astype(series.dtype.newbyteorder("=")))
    if isinstance(series.dtype, pd.ArrowDtype) and series.dtype.kind not in "iuf":
        import pyarrow

        array = pyarrow.array(series)
        if pyarrow.types.is_dictionary(array.type):
            whole = array.combine_chunks() if hasattr(array, "chunks") else array
            if whole.dictionary.null_count:  # which pandas allows in no category
                return plain(
                    pd.Series(pd.arrays.ArrowExtensionArray(whole.dictionary_decode()))
                ).astype("category")
        if pyarrow.types.is_time(array.type):  # Python's times have no nanoseconds
            array = array.cast("time64[ns]").cast("int64").cast("duration[ns]")
        return pd.Series(array.to_pandas(integer_object_nulls=True))
    return series


def _convert(series: pd.Series, name: str, wanted: ColumnKind | None) -> Column:
    """Decide from the dtype, the values and the ``wanted`` kind whether a column is numeric."""
    dtype = series.dtype
    if types.is_complex_dtype(dtype):
        raise _Unsupported(_COMPLEX)
    if isinstance(dtype, pd.PeriodDtype) or dtype.kind in "iufmM":
        column = _from_numeric_dtype(series, name)
    else:
        codes, levels = _factorize(series)
        is_category = isinstance(dtype, pd.CategoricalDtype)
        is_ordered = bool(getattr(dtype, "ordered", False))
        exact = None if is_category and wanted != "numeric" else _as_numbers(levels)
        if wanted == "numeric" and is_ordered:
            column = _from_ordered(series, name, codes, levels)
        elif wanted == "numeric" and exact is None:
            column = _from_exact(name, codes, _forced_numbers(levels))
        elif exact is not None:
            column = _from_exact(name, codes, exact)
        elif levels and all(isinstance(level, bool | np.bool_) for level in levels):
            return Column(name, codes if is_category else _rising(codes, levels), is_ordered=True)
        else:
            if wanted == "categorical":
                note, problem = check_spelling([v for v in levels if isinstance(v, str)]), ""
            else:
                note, problem = check_levels(levels, int((codes >= 0).sum()), declared=is_category)
            codes = codes if is_category else _rising(codes, levels)
            column = Column(name, codes, note=note, problem=problem, is_ordered=is_ordered)
            if is_ordered:
                return dataclasses.replace(column, order_note=_check_order(series, codes, levels))
            return column
    return Column(name, column.codes) if wanted == "categorical" else column


def _from_ordered(series: pd.Series, name: str, codes: np.ndarray, used: list[Any]) -> Column:
    """Make an ordered category numeric: by its levels if they are rising numbers, or by steps."""
    if (values := _rising_numbers(used)) is not None:
        return _numeric(name, codes, values, check_numbers(values, codes))
    levels, steps = series.cat.categories.tolist(), series.cat.codes.to_numpy(float)
    note = check_steps(levels, _numbers_among(levels)) or check_scale(levels, used)
    return Column(name, codes, np.where(codes < 0, np.nan, steps), note)


def _check_order(series: pd.Series, codes: np.ndarray, used: list[Any]) -> str:
    if (values := _rising_numbers(used)) is not None:
        return check_codes(values, codes)
    return check_scale(series.cat.categories.tolist(), used)


def _rising_numbers(levels: list[Any]) -> np.ndarray | None:
    values = _numbers_among(levels)
    return values if np.isfinite(values).all() and (values[1:] > values[:-1]).all() else None


def _numbers_among(levels: list[Any]) -> np.ndarray:
    """Each level as a number, also from text; NaN for a word, a time or an interval."""
    values = np.full(len(levels), np.nan)
    for i, level in enumerate(levels):
        if isinstance(level, str | numbers.Real | Decimal):
            with contextlib.suppress(ValueError):
                values[i] = _to_float(level)
    return values


def _rising(codes: np.ndarray, levels: list[Any]) -> np.ndarray:
    """Codes in the sorted order of the levels, or of their text if they cannot be compared."""
    try:
        order = sorted(range(len(levels)), key=levels.__getitem__)
    except TypeError:
        order = sorted(range(len(levels)), key=lambda i: str(levels[i]))
    return np.append(np.argsort(order), -1).astype(np.int32)[codes]


def _from_numeric_dtype(series: pd.Series, name: str) -> Column:
    dtype, missing = series.dtype, np.asarray(pd.isna(series.array))
    if isinstance(dtype, pd.PeriodDtype):
        return _from_array(name, series.array.asi8, missing, 1)
    if dtype.kind in "mM":
        ticks: Any = series.array
        return _from_array(name, ticks.asi8, missing, _SECONDS[ticks.unit])
    if dtype.kind == "f":
        wide = np.longdouble if dtype == np.longdouble else np.float64
        array = series.array.to_numpy(wide, na_value=np.nan)
        missing = np.isnan(array)  # Arrow and nullable floats can hold NaN beside NA
    else:
        array = series.to_numpy(np.uint64 if dtype.kind == "u" else np.int64, na_value=0)
    return _from_array(name, array, missing)


def _from_array(name: str, array: np.ndarray, missing: np.ndarray, unit: float = 0) -> Column:
    """Code an array of numbers, or of ticks that last ``unit`` seconds each."""
    codes = np.full(len(array), -1, np.int32)
    distinct, codes[~missing] = np.unique(array[~missing], return_inverse=True)
    is_huge = len(distinct) and max(-float(distinct[0]), float(distinct[-1])) >= _EXACT_IN_FLOAT
    if distinct.dtype.kind != "f" and (unit or is_huge):
        # Differences from the least value, which are exact even where they wrap.
        distinct = (distinct - distinct[:1]).astype(np.uint64)
    with np.errstate(over="ignore"):
        floats = distinct.astype(np.float64) * (unit or 1)
    note = "" if unit else check_numbers(floats, codes)
    if not note and not unit and len(floats) == len(codes):
        note = check_identifier(name, floats[codes])
    return _numeric(name, codes, floats, note)


def _from_exact(name: str, codes: np.ndarray, exact: list[Any]) -> Column:
    """``exact`` holds each level's number, as a Python value that compares without rounding."""
    distinct = sorted(set(exact))
    place = {value: i for i, value in enumerate(distinct)}
    codes = np.array([*(place[value] for value in exact), -1], np.int32)[codes]
    if not any(isinstance(value, float) for value in distinct) and any(
        abs(value) >= _EXACT_IN_FLOAT for value in distinct
    ):
        distinct = [value - distinct[0] for value in distinct]
    floats = np.array([_to_float(value) for value in distinct])
    return _numeric(name, codes, floats, check_numbers(floats, codes))


def _numeric(name: str, codes: np.ndarray, distinct: np.ndarray, note: str) -> Column:
    values = np.append(distinct + 0.0, np.nan)[codes]  # -0.0 becomes 0.0
    return Column(name, codes, values, note or check_total(values))


def _to_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return np.inf if value > 0 else -np.inf


def _factorize(series: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Return each row's code, or -1, and the levels that occur."""
    try:
        if isinstance(series.array, pd.Categorical):
            codes, categories = series.array.codes, series.array.categories
            used = np.bincount(codes.astype(np.intp) + 1, minlength=len(categories) + 1)[1:] > 0
            renumber = np.append(np.cumsum(used) - 1, -1).astype(np.int32)
            return renumber[codes], list(itertools.compress(categories, used))
        if series.dtype != object and getattr(series.dtype, "storage", "") != "python":
            codes, levels = pd.factorize(series)
            return codes.astype(np.int32), list(levels)
        # pandas' own table for strings ends each at its first NUL character.
        seen: dict[Any, int] = {}
        missing = series.isna().to_numpy()
        present = series.to_numpy(object)[~missing]
        codes = np.full(len(series), -1, np.int32)
        codes[~missing] = [seen.setdefault(value, len(seen)) for value in present]
        return codes, list(seen)
    except TypeError:
        raise _Unsupported(
            "holds lists, dicts or other unhashable values; explode it, or map it to labels"
        ) from None


def _as_numbers(levels: list[Any]) -> list[Any] | None:
    """The levels as exact numbers, if all are numbers, or all times of one sort."""
    sorts = set(map(type, levels))
    if any(issubclass(sort, complex | np.complexfloating) for sort in sorts):
        raise _Unsupported(_COMPLEX)
    if levels and all(issubclass(sort, bool | np.bool_) for sort in sorts):
        return None
    for family, read in _READERS:
        if all(issubclass(sort, family) for sort in sorts):
            return [read(level) for level in levels]
    return None


def _number(value: Any) -> Any:
    if isinstance(value, Decimal):
        return Fraction(value) if value.is_finite() else float(value)
    return value.item() if isinstance(value, np.generic) else value


def _duration(value: Any) -> Fraction:
    if isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    fraction = Fraction(1000 * value.microseconds + getattr(value, "nanoseconds", 0), 10**9)
    return Fraction(86_400 * value.days + value.seconds) + fraction


def _instant(value: Any) -> Fraction:
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    seconds = Fraction(86_400 * (value.toordinal() - _EPOCH.toordinal()))
    return seconds + _time_of_day(value) if isinstance(value, datetime.datetime) else seconds


def _time_of_day(value: Any) -> Fraction:
    nanoseconds = 1000 * value.microsecond + getattr(value, "nanosecond", 0)
    seconds = 3600 * value.hour + 60 * value.minute + value.second + Fraction(nanoseconds, 10**9)
    return Fraction(seconds - _duration(value.utcoffset() or datetime.timedelta()))


_READERS: list[tuple[Any, Any]] = [
    ((datetime.timedelta, np.timedelta64), _duration),  # first: NumPy's counts as an integer
    ((numbers.Real, Decimal), _number),
    ((datetime.date, np.datetime64), _instant),
    (datetime.time, _time_of_day),
    (pd.Period, lambda period: _instant(period.start_time)),
]


def _forced_numbers(levels: list[Any]) -> list[Any]:
    """Numbers for a column that is listed in ``numeric=`` and is not numeric by itself."""
    exact = []
    for level in levels:
        try:
            number = float(level.mid if isinstance(level, pd.Interval) else level)
        except (TypeError, ValueError):
            number = np.nan
        if np.isnan(number):
            raise _Unsupported(
                f"is listed in numeric=, but {level!r} is not a number; convert it with "
                "pandas.to_numeric, or make it an ordered category"
            )
        exact.append(number)
    return exact
