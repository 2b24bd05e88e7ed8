"""Rows in time order, and which row lies so many steps before each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._common.notes import Kind, Note
from ..convert import convert
from .calendars import steps_of

# Skipped steps get a note past this share of the rows; or past a smaller one if the rows cover so
# little of their span that the step itself is in doubt.
_MANY_SKIPS, _SOME_SKIPS, _SPARSE = 0.15, 0.05, 0.1


class Clock(NamedTuple):
    times: pd.Series  # from `read_times`
    name: str
    rows: pd.Index  # by which an error names a row


class Timeline:
    """Rows without a time or a group are left out."""

    def __init__(self, n: int, clock: Clock | None, groups: np.ndarray | None) -> None:
        """``groups`` are codes; without a clock, each group's rows are in order already."""
        codes = np.zeros(n, np.int32) if groups is None else groups
        ticks = np.arange(n) if clock is None else convert(clock.times, "", None, False).codes
        kept = np.flatnonzero((codes >= 0) & (ticks >= 0))
        self.order = kept[np.lexsort([ticks[kept], codes[kept]])]
        self.groups = codes[self.order]
        continues = np.diff(self.groups) == 0
        steps, self.step, self.notes = np.ones(len(continues), np.int64), "1 row", list[Note]()
        # Rising codes of the times, which are the same in all series.
        self.periods = np.arange(len(self.order)) - np.searchsorted(self.groups, self.groups)
        if clock is not None and continues.any():
            repeated = continues & (np.diff(ticks[self.order]) == 0)
            if repeated.any():
                raise _repeats(clock, self.order[repeated.argmax()], groups is not None)
            counts, periods, self.step, stray = steps_of(clock.times.iloc[self.order], continues)
            if stray is not None:
                raise _irregular(clock, *self.order[stray - 1 : stray + 1])
            steps[continues], self.periods = counts, np.unique(periods, return_inverse=True)[1]
            series = self.groups[1:][continues]
            has_none = (np.bincount(series) > 1) & (np.bincount(series, counts == 1) == 0)
            if has_none.any():
                some = {"count": int(has_none.sum()), "total": len(np.unique(self.groups))}
                self.notes.append(Kind.OTHER_STEPS(step=self.step, **some))
            lost = np.mean(counts > 1)
            if lost > (_SOME_SKIPS if _SPARSE * counts.mean() > 1 else _MANY_SKIPS):
                facts = {"lost": int(np.sum(counts > 1)), "n": len(self.order), "step": self.step}
                self.notes.append(Kind.SKIPPED_STEPS(name=clock.name, **facts))
        self._places = np.concatenate([[0], np.cumsum(steps)])[: len(self.order)]

    @property
    def typical_length(self) -> int:
        """The length of the series that a typical row is in."""
        sizes = np.bincount(self.groups)
        return int(sizes @ sizes) // max(1, len(self.groups))

    def earlier(self, lag: int) -> np.ndarray:
        """Return the index of the row ``lag`` steps before each, in its own series, or -1."""
        indices = np.searchsorted(self._places, self._places - lag)
        is_there = (self._places[indices] == self._places - lag) & (
            self.groups[indices] == self.groups
        )
        return np.where(is_there, indices, -1)


def _repeats(clock: Clock, row: int, has_groups: bool) -> ValueError:
    advice = "add to groups=" if has_groups else "pass groups= to tell the series apart"
    return ValueError(
        f"{clock.name} repeats {clock.times.iloc[row]}{' inside a group' * has_groups}; {advice}, "
        "or keep one row for each time."
    )


def _irregular(clock: Clock, before: int, row: int) -> ValueError:
    [label] = clock.rows[row : row + 1].tolist()
    return ValueError(
        f"{clock.name} is irregular: in row {label!r}, {clock.times.iloc[row]} does not follow "
        f"{clock.times.iloc[before]} by the usual step, so a lag has no meaning. Resample the "
        "frame, or number the steps and pass that column as time=."
    )
