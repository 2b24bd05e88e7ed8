"""Rows in time order, and which row lies so many steps before each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .column import Column
from .convert import convert

_SLACK = 1e-6  # of a step, for times that are floats
_MOSTLY = 0.5  # of the rows must follow the one before by one step
_SHORTEST_MONTH = pd.Timedelta(days=28)
_DAYS_TO_MISS_A_WEEKEND = 10


class Timeline:
    """Rows without a time or a group are left out."""

    def __init__(
        self, n: int, times: pd.Series | None, name: str, groups: np.ndarray | None
    ) -> None:
        """``groups`` are codes; without ``times``, each group's rows are in order already."""
        codes = np.zeros(n, np.int32) if groups is None else groups
        clock = Column(name, np.arange(n), None) if times is None else _clock(times, name)
        kept = np.flatnonzero((codes >= 0) & (clock.codes >= 0))
        self.order = kept[np.lexsort([clock.codes[kept], codes[kept]])]
        self.groups = codes[self.order]
        continues = np.diff(self.groups) == 0
        steps = np.ones(len(continues), np.int64)
        if times is not None and continues.any():
            repeated = continues & (np.diff(clock.codes[self.order]) == 0)
            if repeated.any():
                advice = (
                    "pass groups= to tell the series apart" if groups is None else "add to groups="
                )
                raise ValueError(
                    f"{name} repeats {times.iloc[self.order[repeated.argmax()]]}"
                    f"{'' if groups is None else ' inside a group'}; {advice}, or keep one row "
                    "for each time."
                )
            steps[continues] = _steps(times.iloc[self.order], name, continues)
        starts = np.searchsorted(self.groups, self.groups)
        steps_in = np.arange(len(self.order)) - starts
        # Rising codes of the times, which are the same in all series.
        self.moments = steps_in if times is None else clock.codes[self.order]
        self._places = np.concatenate([[0], np.cumsum(steps)])[: len(self.order)]

    @property
    def typical_length(self) -> int:
        """Of a series, as a typical row sees it."""
        sizes = np.bincount(self.groups)
        return int(sizes @ sizes) // max(1, len(self.groups))

    def earlier(self, lag: int) -> np.ndarray:
        """For each row in time order, the place of its group's row ``lag`` steps before, or -1."""
        found = np.searchsorted(self._places, self._places - lag)
        is_there = (self._places[found] == self._places - lag) & (self.groups[found] == self.groups)
        return np.where(is_there, found, -1)


def _clock(times: pd.Series, name: str) -> Column:
    clock = convert(times, name, None, False)
    if clock.values is None or np.isinf(clock.values).any():
        raise TypeError(
            f"time: {name} holds neither times nor finite numbers; parse it with "
            "pandas.to_datetime or pandas.PeriodIndex, or number the steps."
        )
    return clock


def _steps(times: pd.Series, name: str, continues: np.ndarray) -> np.ndarray:
    """How many steps lie between each row and the next of its group."""
    for readings in _readings(times, name):
        gaps = np.diff(readings)[continues]
        if not (gaps > 0).all():
            continue
        steps = gaps / np.median(gaps[gaps <= gaps.min() * (1 + _SLACK)])
        whole = np.rint(steps)
        if np.allclose(steps, whole, rtol=_SLACK) and np.mean(whole == 1) >= _MOSTLY:
            return np.minimum(whole, 2**31).astype(np.int64)
    raise ValueError(
        f"{name} is irregular: most rows do not follow each other by one fixed step, so a lag "
        "has no meaning. Resample the frame, or number the steps and pass that column as time=."
    )


def _readings(times: pd.Series, name: str) -> Iterator[Any]:
    """The times as numbers, in each calendar on which they might be regular."""
    if pd.api.types.infer_dtype(times) in ("datetime64", "datetime", "date"):
        instants = pd.DatetimeIndex(pd.to_datetime(times.tolist(), utc=times.dtype == object))
        local = instants.tz_localize(None)
        if local.unique().sort_values().to_series().diff().min() >= _SHORTEST_MONTH:
            yield np.asarray(12 * local.year + local.month)
        days = local.to_numpy().astype("datetime64[D]")
        if np.is_busday(days).all() and len(np.unique(days)) >= _DAYS_TO_MISS_A_WEEKEND:
            yield np.busday_count(days.min(), days)
        yield _clock(times, name).values
        yield _clock(pd.Series(local), name).values  # days across a change of the clocks
    else:
        yield _clock(times, name).values
