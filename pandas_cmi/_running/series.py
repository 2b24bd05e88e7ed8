"""Questions about time series, asked of shifted copies of their columns."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._columns.column import Column
from .._columns.question import Question
from .._columns.rows import RowFacts
from .._columns.timeline import Timeline
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.options import Options
from .._pairs.plan import LEAST_GROUPS
from .._pairs.store import ColumnStore
from .schedule import run_family
from .single import residuals

MAX_HISTORY = 6
_ROWS_FOR_A_PAST_VALUE = 40
_LENGTH_FOR_A_PAST_VALUE = 4
_HISTORY_LEVEL = 0.01
_HISTORY_DRAWS = 199
_PATIENCE = 2  # lags in a row that add nothing, before the search ends
_GROUPS_TO_FLIP = 20
_LENGTH_FOR_AN_INTERCEPT = 30
_LONGEST_SEASON = 60
_LEFT_OVER = 4.0  # deviations; chance passes it at one of 60 lags in under 1% of series
_UNIT_ROOT = 12  # n (1 - autocorrelation); nine in ten random walks stay under it


class Series:
    """Positions of columns become positions of their shifted copies."""

    def __init__(
        self, columns: Mapping[int, Column], timeline: Timeline, groups: str, options: Options
    ) -> None:
        self._originals, self._timeline, self._options = columns, timeline, options
        self._positions: dict[tuple[int, int], int] = {}
        self._columns: dict[int, Column] = {}
        self._always_given: tuple[int, ...] = ()
        self._facts = RowFacts(is_lagged=True)
        count = len(np.unique(timeline.groups))
        # An intercept for each of a few series is keener than flipping them, but biased if
        # they are short, since a series' mean holds its future.
        is_short = timeline.typical_length < _LENGTH_FOR_AN_INTERCEPT
        if count >= (LEAST_GROUPS if is_short else _GROUPS_TO_FLIP):
            self._facts = self._facts._replace(groups=Column(groups, timeline.groups))
        elif count > 1:
            self._columns[-1], self._always_given = Column(groups, timeline.groups), (-1,)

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
            question = self._own_past(position, given, lag - 1)._replace(
                y=(self._shifted(position, lag),)
            )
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
        """What a series still shares with its past. Flipping whole groups is proof against it."""
        if self._facts.groups is not None:
            return []
        column = self._originals[position]
        try:
            left = self._residuals(position, given, history)
            whole = self._residuals(position, given, 0)
        except UntestableError:
            return []
        n = int(np.isfinite(left).sum())
        lags = range(1, 1 + min(_LONGEST_SEASON, self._timeline.typical_length // 4))
        echoes = {lag: abs(self._autocorrelation(left, lag)) * math.sqrt(n) for lag in lags}
        # The past stands in for most of a trend, and what it leaves must be judged by that.
        clock = np.arange(len(left), dtype=float)
        unexplained = max(1e-3, 1 - _correlation(whole - left, clock) ** 2)
        drift = abs(_correlation(left, clock)) * math.sqrt(n / unexplained)
        wanders = n * (1 - self._autocorrelation(whole, 1)) < _UNIT_ROOT < n / 4
        if column.values is not None and (wanders or drift > _LEFT_OVER):
            return [Kind.TREND(name=column.name, history=history)]
        if echoes and max(echoes.values()) > _LEFT_OVER:
            lag = max(echoes, key=echoes.__getitem__)
            return [Kind.SEASON(name=column.name, lag=lag, history=history)]
        return []

    def _residuals(self, position: int, given: tuple[int, ...], history: int) -> np.ndarray:
        question = self._own_past(position, given, history)
        return residuals(self.store(), question).values[:, 0]

    def _autocorrelation(self, values: np.ndarray, lag: int) -> float:
        return _correlation(values, np.append(values, np.nan)[self._timeline.earlier(lag)])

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


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    both = np.isfinite(a + b)
    if both.sum() < 3:
        return 0
    a, b = a[both] - a[both].mean(), b[both] - b[both].mean()
    return float(a @ b / (math.sqrt((a @ a) * (b @ b)) + 1e-12))
