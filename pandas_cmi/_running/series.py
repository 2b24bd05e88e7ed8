"""Questions about time series, asked of shifted copies of their columns."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._columns.column import Column
from .._columns.question import Question
from .._columns.rows import RowFacts
from .._columns.timeline import Timeline
from .._common.errors import UntestableError
from .._common.notes import Note
from .._common.options import Options
from .._pairs.store import ColumnStore
from .leftovers import leftovers
from .schedule import run_family
from .single import residuals

MAX_HISTORY = 6
_ROWS_FOR_A_PAST_VALUE = 40
_LENGTH_FOR_A_PAST_VALUE = 4
_HISTORY_LEVEL = 0.01
_HISTORY_DRAWS = 199
_PATIENCE = 2  # lags in a row that add nothing, before the search ends
_STEPS_FOR_AN_INTERCEPT = 50  # for each series; the bias is about sqrt(series / steps) deviations


class Series:
    """Positions of columns become positions of their shifted copies."""

    def __init__(
        self,
        columns: Mapping[int, Column],
        timeline: Timeline,
        groups: Column | None,
        options: Options,
    ) -> None:
        self._originals, self._timeline, self._options = columns, timeline, options
        self._positions: dict[tuple[int, int], int] = {}
        self._columns: dict[int, Column] = {}
        self._always_given: tuple[int, ...] = ()
        self._facts = RowFacts(is_lagged=True)
        count = len(np.unique(timeline.groups))
        if groups is not None and count > 1:
            self._columns[-1] = Column(groups.name, timeline.groups, note=groups.note)
            self._always_given = (-1,)
        # Permuting steps is keener than flipping series, but leaves the bias of their intercepts.
        if count > 1 and timeline.typical_length < _STEPS_FOR_AN_INTERCEPT * count:
            self._facts = self._facts._replace(groups=self._columns[-1])

    def question(self, pair: Question, lag: int, histories: Mapping[int, int]) -> Question:
        [x], [y] = pair.x, pair.y
        past = self._past(x, lag, histories[x]) + self._past(y, 0, histories[y])
        now = tuple(self._shifted(position, 0) for position in pair.given)
        return Question(
            (self._shifted(x, lag),), (self._shifted(y, 0),), now + past + self._always_given
        )

    def store(self, **changes: Any) -> ColumnStore:
        """Of the copies that questions have asked for so far."""
        return ColumnStore(
            dict(self._columns), dataclasses.replace(self._options, **changes), self._facts
        )

    def history_of(self, position: int, given: tuple[int, ...]) -> int:
        """The longest lag that tells something of a series which the shorter ones do not."""
        timeline, history = self._timeline, 1
        rows, length = len(timeline.order), timeline.typical_length
        limit = min(
            MAX_HISTORY, max(2, rows // _ROWS_FOR_A_PAST_VALUE), length // _LENGTH_FOR_A_PAST_VALUE
        )
        for lag in range(2, limit + 1):
            if lag > history + _PATIENCE:
                break
            now, _, between = self._own_past(position, given, lag - 1)
            question = Question((self._shifted(position, lag),), now, between)
            store = self.store(
                method="multiscale",
                detrend=True,
                n_permutations=_HISTORY_DRAWS,
                alpha=_HISTORY_LEVEL,
                correction=None,
                progress=False,
            )
            if run_family(store, [question])[0].pvalue <= _HISTORY_LEVEL:
                history = lag
        return history

    def left_over(self, position: int, given: tuple[int, ...], history: int) -> list[Note]:
        try:
            left, whole = (self._residuals(position, given, past) for past in (history, 0))
        except UntestableError:
            return []
        column, is_flipped = self._originals[position], self._facts.groups is not None
        return leftovers(column, left, whole, history, self._timeline, is_flipped)

    def _residuals(self, position: int, given: tuple[int, ...], history: int) -> np.ndarray:
        question = self._own_past(position, given, history)
        return residuals(self.store(), question).values[:, 0]

    def _own_past(self, position: int, given: tuple[int, ...], history: int) -> Question:
        now = tuple(self._shifted(other, 0) for other in given)
        return Question(
            (self._shifted(position, 0),),
            (),
            now + self._past(position, 0, history) + self._always_given,
        )

    def _past(self, position: int, lag: int, history: int) -> tuple[int, ...]:
        return tuple(self._shifted(position, lag + step) for step in range(1, history + 1))

    def _shifted(self, position: int, lag: int) -> int:
        if (position, lag) not in self._positions:
            column, timeline = self._originals[position], self._timeline
            rows = np.append(timeline.order, -1)[timeline.earlier(lag)]
            self._columns[len(self._positions)] = column.taken(rows)
            self._positions[position, lag] = len(self._positions)
        return self._positions[position, lag]
