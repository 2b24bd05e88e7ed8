"""Questions about time series, asked of shifted copies of their columns."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._columns.column import Column
from .._columns.given import ROWS_PER_NUMERIC_GIVEN
from .._columns.question import Question
from .._columns.store import ColumnStore, Structure
from .._columns.time.shifted import ShiftedColumns
from .._columns.time.timeline import Timeline
from .._common.errors import UntestableError
from .._common.notes import Note
from .._common.options import Options
from .._effects.residuals import residuals_of
from .._multiscale.designs.serial import serial_notes
from .schedule import run_family

MAX_HISTORY = 6
_LENGTH_FOR_A_PAST_VALUE = 4
_HISTORY_TEST: dict[str, Any] = {"n_permutations": 199, "alpha": 0.01, "correction": None}
_PATIENCE = 2  # lags in a row that add nothing, before the search ends
# For each series; the bias is about sqrt(series / steps) standard errors.
_STEPS_FOR_AN_INTERCEPT = 50


class Series:
    """Positions of columns become positions of their shifted copies."""

    def __init__(
        self,
        columns: Mapping[int, Column],
        timeline: Timeline,
        groups: Column | None,
        options: Options,
    ) -> None:
        self._originals, self.timeline, self._options = columns, timeline, options
        count = len(np.unique(timeline.groups))
        self._shifted = ShiftedColumns(columns, timeline, groups if count > 1 else None)
        # Permuting steps is keener than flipping series, but leaves the bias of their intercepts.
        is_panel = count > 1 and timeline.typical_length < _STEPS_FOR_AN_INTERCEPT * count
        self._structure = Structure(is_lagged=True, is_panel=is_panel)

    def question(self, pair: Question, lag: int, histories: Mapping[int, int]) -> Question:
        [x], [y] = pair.x, pair.y
        past = [(x, lag + step) for step in range(1, 1 + histories[x])]
        past += [(y, step) for step in range(1, 1 + histories[y])]
        return self._shifted.question([(x, lag)], [(y, 0)], [(z, 0) for z in pair.given] + past)

    def store(self, **changes: Any) -> ColumnStore:
        options = dataclasses.replace(self._options, **changes)
        return ColumnStore(self._shifted, len(self.timeline.order), options, self._structure)

    def history_of(self, position: int, given: tuple[int, ...], longest_lag: int) -> int:
        """The longest lag that tells something of a series which the shorter ones do not."""
        history, length = 1, self.timeline.typical_length
        is_known = self._originals[position].codes[self.timeline.order] >= 0
        rows = np.count_nonzero(is_known) * (1 - (longest_lag + MAX_HISTORY // 2) / max(1, length))
        numbers = sum(self._originals[other].values is not None for other in given)
        affordable = int(rows // ROWS_PER_NUMERIC_GIVEN - numbers) // 2  # half is the other side's
        limit = min(MAX_HISTORY, affordable, length // _LENGTH_FOR_A_PAST_VALUE)
        store = self.store(method="multiscale", detrend=True, progress=False, **_HISTORY_TEST)
        for lag in range(2, limit + 1):
            if lag > history + _PATIENCE:
                break
            question = self._own_past(position, given, lag - 1, [(position, lag)])
            [result] = run_family(store, [question], estimates=False)
            if result.pvalue <= _HISTORY_TEST["alpha"]:
                history = lag
        return history

    def notes_on(self, position: int, given: tuple[int, ...], history: int) -> list[Note]:
        try:
            with_past, without_past = (
                self._residuals(position, given, past) for past in (history, 0)
            )
        except UntestableError:
            return []
        column = self._originals[position]
        return serial_notes(
            column, with_past, without_past, history, self.timeline, self._structure.is_panel
        )

    def _residuals(self, position: int, given: tuple[int, ...], history: int) -> np.ndarray:
        _, now, past = self._own_past(position, given, history, [])
        residuals = residuals_of(self.store(), Question(now, (), past)).values[:, 0]
        return self._shifted.in_time_order(residuals, now[0])

    def _own_past(
        self, position: int, given: tuple[int, ...], history: int, x: list[tuple[int, int]]
    ) -> Question:
        past = [(position, step) for step in range(1, 1 + history)]
        return self._shifted.question(x, [(position, 0)], [(z, 0) for z in given] + past)
