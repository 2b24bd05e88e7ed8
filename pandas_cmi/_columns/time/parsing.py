"""From a Series of any dtype to times."""

import contextlib
import datetime
import functools
import re

import numpy as np
import pandas as pd

from ..._common.errors import warn
from ..checks.values import looks_like_date
from ..convert import convert, plain

_ISO = re.compile(
    r"\d{4}-\d\d(-\d\d([T ]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)? ?(Z|[-+]\d\d(:?\d\d)?)?)?)?"
)
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_WEEK = re.compile(r"(\d{4})-?W(\d\d)(?:-?([1-7]))?")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
# Dates that can be read in one way only: the year comes first, or the month is a word.
_SPELT = re.compile(
    rf"(?:\d{{4}}([/.])\d\d?\1\d\d?|\d{{4}}/\d\d"
    rf"|(?:\d\d?[- ])?{_MONTH}[- ]\d{{4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"(?: \d\d?:\d\d(?::\d\d)?)?",
    re.IGNORECASE,
)
_TYPES = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period
_INSPECTED, _MIN_YEAR = 50, 1000


def holds_times(values: pd.Series) -> bool:
    """Whether most values are times, or text that spells a date in any way."""
    if values.dtype.kind in "mM" or isinstance(values.dtype, pd.PeriodDtype):
        return True
    if values.dtype.kind in "iufbc":
        return False
    sample = plain(values.iloc[:: 1 + len(values) // _INSPECTED]).dropna().tolist()
    is_time = [isinstance(v, _TYPES) or (isinstance(v, str) and looks_like_date(v)) for v in sample]
    return 2 * sum(is_time) > len(sample)


def read_times(values: pd.Series, name: str) -> pd.Series:
    """Instants, durations, periods or numbers, with skipped steps where they are missing."""
    values = plain(values).reset_index(drop=True)
    if isinstance(values.dtype, pd.CategoricalDtype):
        used = values.cat.remove_unused_categories().cat
        by_order = values.cat.codes.astype(float).where(values.notna())
        try:
            levels = read_times(pd.Series(used.categories), name)
        except TypeError:
            if not values.cat.ordered:
                raise
            return by_order
        if values.cat.ordered and _is_declared_otherwise(used.categories, levels):
            warn(
                f"time: {name} is an ordered category whose numbers do not rise, and its own order "
                "is taken as that of time. To go by the numbers, convert it with astype(int)."
            )
            return by_order
        return levels.reindex(used.codes.to_numpy()).reset_index(drop=True)
    if values.dtype.kind == "O" and not isinstance(values.dtype, pd.PeriodDtype):
        values = _from_objects(values.astype(object), name)
    column = convert(values, name, None, False)
    is_bad = column.codes >= 0 if column.values is None else np.isinf(column.values)
    if is_bad.any():
        raise _unreadable(name, values[is_bad].tolist()[0])
    return values


def _is_declared_otherwise(categories: pd.Index, times: pd.Series) -> bool:
    """Say whether an ordered category's numbers do not rise, as in a countdown or a fiscal year."""
    is_count = times.dtype.kind in "iuf" and times.max() < _MIN_YEAR
    return is_count and not (times.is_monotonic_increasing or categories.is_monotonic_increasing)


def _from_objects(values: pd.Series, name: str) -> pd.Series:
    """Parse Python objects and text that all spell one kind of time."""
    values = values.map(lambda v: (v.strip() or None) if isinstance(v, str) else v).astype(object)
    values = _respelt(values)
    present = values.dropna()
    kinds = present.map(_kind_of)
    usual = kinds[kinds != ""].mode()
    odd = present[kinds != usual.iloc[0]] if len(usual) else present
    if len(odd):
        raise _unreadable(name, odd.iloc[0])
    if not len(usual) or usual.iloc[0] == "number":
        return pd.to_numeric(values)
    if usual.iloc[0] == "quarter":
        return pd.Series(pd.PeriodIndex(values, freq="Q"))
    if usual.iloc[0] != "instant":
        return values.infer_objects()
    zones = {getattr(value, "tzinfo", None) for value in present}
    instants = pd.to_datetime(values, utc=True, format="ISO8601", errors="coerce")
    if (lost := instants.isna() & values.notna()).any():
        raise _unreadable(name, values[lost].iloc[0])
    return instants.dt.tz_convert(zones.pop()) if len(zones) == 1 else instants


def _respelt(values: pd.Series) -> pd.Series:
    @functools.cache
    def in_iso(text: str) -> str:
        with contextlib.suppress(ValueError):
            if week := _WEEK.fullmatch(text):
                return datetime.date.fromisocalendar(*map(int, week.groups("1"))).isoformat()
            if _SPELT.fullmatch(text):
                return pd.Timestamp(text).isoformat()
        return text

    return values.map(lambda v: in_iso(v) if isinstance(v, str) else v).astype(object)


def month_numbers(values: pd.Series) -> np.ndarray | None:
    """If all values are names of months."""
    texts = [str(value) for value in values.tolist()]
    if not all(re.fullmatch(_MONTH, text, re.IGNORECASE) for text in texts):
        return None
    return np.array([_MONTHS.index(text[:3].lower()) for text in texts])


def _kind_of(value: object) -> str:
    if isinstance(value, str):
        if _ISO.fullmatch(value) or _QUARTER.fullmatch(value):
            return "quarter" if "Q" in value else "instant"
        return "number" if re.fullmatch(r"-?\d+", value) else ""
    if isinstance(value, datetime.date | np.datetime64):
        return "instant"
    if isinstance(value, (*_TYPES, datetime.time)):
        return "other"
    return "number" if pd.api.types.is_number(value) and not isinstance(value, bool) else ""


def _unreadable(name: str, value: object) -> TypeError:
    advice = "drop that row if it is a total, or else parse the column with pandas.to_datetime"
    if isinstance(value, str) and looks_like_date(value):
        advice = (
            "dates are read from text only where the year is whole and the month is plain, as in "
            "ISO's '2015-09-30'; parse it with pandas.to_datetime and its format="
        )
    elif isinstance(value, str) and not any(map(str.isdigit, value)):
        advice = (
            "names such as those of months have no order of their own; make it an ordered "
            "category, or drop that row if it is a total"
        )
    return TypeError(f"time: {name} holds {value!r}, which is not read as a time: {advice}.")
