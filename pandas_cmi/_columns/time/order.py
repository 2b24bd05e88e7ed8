"""Which column or level of the index is the time of a series."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..._common.errors import warn
from ..._common.options import Options
from ..checks.values import NAMED_FOR_TIME
from ..column import Column
from ..convert import convert
from ..labels import Header
from ..rows import index_levels, refuse_missing
from .parsing import holds_times, month_numbers, read_times
from .timeline import Clock, Timeline

_NEARLY_ALL = 0.8
_YEARS, _QUARTER = (1800, 2200), 3
_SPELT_DATES = (1e3, 3e3), (1e5, 3e5), (1e7, 3e7)  # 2015, 201509 and 20150930
_COLUMNS_INSPECTED, _ROWS_INSPECTED = 100, 200


def read_timeline(header: Header, time: Any, groups: Column | None, options: Options) -> Timeline:
    """Order the rows by the ``time`` column, or a time in the index, or else as they stand."""
    index, codes = header.table.index, None if groups is None else groups.codes
    if time is not None:
        position = header.one(time, "time")
        values, name = header.series(position), header.name(position)
    else:
        timed = _time_in_index(header, options, codes)
        if not timed:
            timeline = Timeline(header.n, None, codes)
            _warn_if_out_of_order(header, timeline)
            return timeline
        values, name = timed[0], "the time index"
    try:
        times = read_times(values, name)
        refuse_missing([convert(times, name, None, False)], options)
        return Timeline(header.n, Clock(times, name, index), codes)
    except (TypeError, ValueError) as error:
        if time is None:
            error.args = (f"{error} To go by the order of the rows, use reset_index(drop=True).",)
        raise


def _time_in_index(header: Header, options: Options, groups: np.ndarray | None) -> list[pd.Series]:
    """The level that holds the time, if any does. One that cannot be read is an error later."""
    index, grouping = header.table.index, header.named(header.find(options.groups, "groups"))
    others = [level for level in index_levels(index) if level.name not in grouping]
    if timed := [level for level in others if holds_times(level)]:
        return timed
    # Beside the groups, the one other level of a panel's index is its time, if it changes.
    if len(others) == 1 < index.nlevels:
        return others if groups is None or others[0].groupby(groups).nunique().max() > 1 else []
    named = [
        level for level in others if NAMED_FOR_TIME.search(str(level.name)) or _are_years(level)
    ]
    # Several series need their groups, or lags would run from one into the next.
    repeats = named and not grouping and pd.concat(named, axis=1).duplicated().any()
    return named if repeats or (len(named) == 1 and index.nlevels > 1) else []


def _are_years(level: pd.Series) -> bool:
    return level.dtype.kind in "iuf" and bool(level.between(*_YEARS).all())


def _warn_if_out_of_order(header: Header, timeline: Timeline) -> None:
    """Warn if rows are taken as they stand, but a column of times or months disagrees."""
    rows = timeline.order[:_ROWS_INSPECTED]
    continues = np.diff(timeline.groups[:_ROWS_INSPECTED]) == 0
    columns = (
        pd.Series(header.series(i), name=label)
        for i, label in enumerate(header.labels[: min(header.width, _COLUMNS_INSPECTED)])
    )
    for is_index, some in (True, index_levels(header.table.index)), (False, columns):
        for series in some if continues.any() else ():
            values, name = (
                series.iloc[rows],
                "the index" if series.name is None else repr(series.name),
            )
            months = month_numbers(values)
            if months is not None and np.mean(np.diff(months)[continues] % 12 > _QUARTER) > 0.5:
                warn(
                    f"Rows are taken to be in time order, but the months of {name} are not in the "
                    "calendar's order; make it an ordered category, and pass it as time=."
                )
                return
            if values.dtype.kind == "O" and values.astype(str).str.fullmatch("[0-9]+").all():
                values = values.astype(str).astype(float)
            if values.dtype.kind in "iuf":
                is_date = is_index and any(values.between(*span).all() for span in _SPELT_DATES)
                if not (is_date or NAMED_FOR_TIME.search(str(series.name))):
                    continue
            elif not holds_times(values):
                continue
            if _falls(values, continues):
                warn(
                    f"Rows are taken to be in time order, but {name} falls from row to row, so "
                    "cause and effect may be swapped; pass it as time=, or sort the rows by it."
                )
                return


def _falls(values: pd.Series, continues: np.ndarray) -> bool:
    """Any spelling will do here, since this is only a guess."""
    readings = [values]
    if convert(values, "", None, False).values is None:
        with warnings.catch_warnings(action="ignore"):
            texts = values.astype(str)
            readings = [
                pd.to_datetime(texts, errors="coerce", utc=True, format="mixed", dayfirst=first)
                for first in (False, True)
            ]
    steps = [np.diff(convert(reading, "", None, False).codes)[continues] for reading in readings]
    return any(np.mean(step < 0) > _NEARLY_ALL for step in steps)
