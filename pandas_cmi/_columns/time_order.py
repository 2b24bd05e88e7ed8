"""Which column or level of the index is the time of a series."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._common.errors import warn
from .._common.options import Options
from .column import Column
from .convert import convert
from .labels import Header
from .rows import index_levels, refuse_gaps
from .timeline import Clock, Timeline
from .times import holds_times, read_times

_NEARLY_ALL = 0.8
_NAMED_FOR_TIME = re.compile(
    r"(year|yr|month|quarter|week|day|date|time|period|t)s?", re.IGNORECASE
)
_SPELT_DATES = (1e3, 3e3), (1e5, 3e5), (1e7, 3e7)  # 2015, 201509 and 20150930
_COLUMNS_INSPECTED, _ROWS_INSPECTED = 100, 200


def read_timeline(header: Header, time: Any, groups: Column | None, options: Options) -> Timeline:
    """By the ``time`` column, or else by a time in the index, or else by the order of the rows."""
    index, codes = header.table.index, None if groups is None else groups.codes
    if time is not None:
        position = header.one(time, "time")
        values, name = header.series(position), header.name(position)
    else:
        grouping = header.named(header.find(options.groups, "groups"))
        others = [level for level in index_levels(index) if level.name not in grouping]
        timed = [level for level in others if holds_times(level)]
        # Beside the groups, the one other level of a panel's index is its time.
        if not timed and len(others) == 1 < index.nlevels and others[0].dtype.kind in "iuf":
            timed = others
        if not timed:
            timeline = Timeline(header.n, None, codes)
            _warn_if_newest_first(header, timeline)
            return timeline
        values, name = timed[0], "the time index"
    try:
        times = read_times(values, name)
        refuse_gaps([convert(times, name, None, False)], options)
        return Timeline(header.n, Clock(times, name, index), codes)
    except (TypeError, ValueError) as error:
        if time is None:
            error.args = (f"{error} To go by the order of the rows, use reset_index(drop=True).",)
        raise


def _warn_if_newest_first(header: Header, timeline: Timeline) -> None:
    rows = timeline.order[:_ROWS_INSPECTED]
    continues = np.diff(timeline.groups[:_ROWS_INSPECTED]) == 0
    columns = (
        pd.Series(header.series(i), name=label)
        for i, label in enumerate(header.labels[: min(header.width, _COLUMNS_INSPECTED)])
    )
    for is_index, some in (True, index_levels(header.table.index)), (False, columns):
        for series in some if continues.any() else ():
            values = series.iloc[rows]
            if values.dtype.kind == "O" and values.astype(str).str.fullmatch("[0-9]+").all():
                values = values.astype(str).astype(float)
            if values.dtype.kind in "iuf":
                is_date = is_index and any(values.between(*span).all() for span in _SPELT_DATES)
                if not (is_date or _NAMED_FOR_TIME.fullmatch(str(series.name))):
                    continue
            elif not holds_times(values):
                continue
            if _falls(values, continues):
                name = "the index" if series.name is None else repr(series.name)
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
