"""From a Series of any dtype to times."""

import datetime
import re

import numpy as np
import pandas as pd

from .convert import convert, plain
from .suspicions import looks_like_date

_ISO = re.compile(
    r"\d{4}-\d\d(-\d\d([T ]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)? ?(Z|[-+]\d\d(:?\d\d)?)?)?)?"
)
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_TYPES = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period
_INSPECTED = 50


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
    """Instants, durations, periods or numbers, with gaps where they are missing."""
    values = plain(values).reset_index(drop=True)
    if isinstance(values.dtype, pd.CategoricalDtype):
        used = values.cat.remove_unused_categories().cat
        levels = read_times(pd.Series(used.categories), name)
        return levels.reindex(used.codes.to_numpy()).reset_index(drop=True)
    if values.dtype.kind == "O" and not isinstance(values.dtype, pd.PeriodDtype):
        values = _from_objects(values.astype(object), name)
    column = convert(values, name, None, False)
    is_bad = column.codes >= 0 if column.values is None else np.isinf(column.values)
    if is_bad.any():
        raise _unreadable(name, values[is_bad].tolist()[0])
    return values


def _from_objects(values: pd.Series, name: str) -> pd.Series:
    values = values.map(lambda v: (v.strip() or None) if isinstance(v, str) else v).astype(object)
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
            "only ISO dates such as '2015-09-30' are read from text, since others can be taken in "
            "several ways; parse it with pandas.to_datetime and its format="
        )
    return TypeError(f"time: {name} holds {value!r}, which is not read as a time: {advice}.")
