"""Shifted copies of series, each made when it is asked for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._common.cache import Cache
from ..._common.codes import scrambled
from ..column import Column
from ..question import Question
from .timeline import Timeline

_COPIES_KEPT = 64


class _Copy(NamedTuple):
    position: int | None  # None for the labels of the series
    lag: int
    arranged_by: tuple[int, ...]


class ShiftedColumns(Mapping[int, Column]):
    """A panel's series are lined up by the values in a question's own columns.

    So neither their labels, nor the order of the rows, nor the other questions can matter.
    """

    def __init__(
        self, originals: Mapping[int, Column], timeline: Timeline, groups: Column | None
    ) -> None:
        self._originals, self._timeline, self._groups = originals, timeline, groups
        self._copies: list[_Copy] = []
        self._positions: dict[_Copy, int] = {}
        self._cache = Cache(_COPIES_KEPT)

    def question(self, *roles: Sequence[tuple[int, int]]) -> Question:
        """Return the question for the (position, lag) pairs of x, y and given.

        A panel's labels come last in given.
        """
        used = () if self._groups is None else tuple(sorted({p for role in roles for p, _ in role}))
        x, y, given = (tuple(self._position(_Copy(*one, used)) for one in role) for role in roles)
        return Question(x, y, given + ((self._position(_Copy(None, 0, used)),) if used else ()))

    def in_time_order(self, values: np.ndarray, position: int) -> np.ndarray:
        """Reorder values from the rows of one lagged copy to those of the timeline."""
        return values[self._arrangement(self._copies[position].arranged_by).argsort()]

    def __getitem__(self, position: int) -> Column:
        return self._cache.get(position, 1, lambda: self._made(self._copies[position]))

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __len__(self) -> int:
        return len(self._copies)

    def _position(self, copy: _Copy) -> int:
        if copy not in self._positions:
            self._positions[copy] = len(self._copies)
            self._copies.append(copy)
        return self._positions[copy]

    def _made(self, copy: _Copy) -> Column:
        timeline = self._timeline
        rows = np.append(timeline.order, -1)[timeline.earlier(copy.lag)]
        column = self._groups if copy.position is None else self._originals[copy.position]
        assert column is not None
        return column.taken(rows[self._arrangement(copy.arranged_by)])

    def _arrangement(self, positions: tuple[int, ...]) -> np.ndarray:
        """Return an order of the series that a hash of their values in some columns decides."""
        timeline = self._timeline
        marks = np.zeros(len(timeline.order), np.uint64)
        for column in map(self._originals.__getitem__, positions):
            codes = column.codes[timeline.order] + 1
            if column.values is None:  # levels go by their sizes, since their names must not matter
                codes = np.bincount(codes)[codes]
            marks += scrambled(
                scrambled(codes.astype(np.uint64)) + timeline.periods.astype(np.uint64)
            )
        keys = np.zeros(timeline.groups.max(initial=0) + 1, np.uint64)
        np.add.at(keys, timeline.groups, scrambled(marks))
        return np.argsort(keys[timeline.groups], kind="stable")
