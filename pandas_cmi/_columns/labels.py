"""From labels to positions in the frame."""

from collections.abc import Hashable, Iterable, Set
from typing import Any

import numpy as np
import pandas as pd

from .._common.errors import suggestion
from .._common.options import MARKS, MAX_COLUMNS, MAX_ROWS, Options
from .checks.misread import reading_hint
from .counts import read_counts
from .frames import Frame, Table
from .question import Question


class Header:
    """The labels of one frame: its columns, and then the named levels of its index."""

    def __init__(self, data: Frame, counts: Any = None) -> None:
        """With ``counts``, every column comes with each row repeated so often."""
        self.data, self.table = data, (table := Table(data))
        self.n, self.width = len(table.index), len(table.labels)
        if self.n > MAX_ROWS:
            raise ValueError(
                f"The frame has {self.n:,} rows, and the limit is {MAX_ROWS:,}; "
                "take a sample, as in df.sample(1_000_000)."
            )
        self.labels = list(table.labels)
        self._positions: dict[Hashable, list[int]] = {}
        for position, label in enumerate(self.labels):
            self._positions.setdefault(_key(label), []).append(position)
        names = table.index.names
        self._levels = [
            i
            for i, name in enumerate(names)
            if name is not None and _key(name) not in self._positions
        ]
        for level in self._levels:
            self._positions.setdefault(_key(names[level]), []).append(len(self.labels))
            self.labels.append(names[level])
        self.counts: np.ndarray | None = None
        if counts is not None:
            position = self.one(counts, "counts")
            self.counts = read_counts(self.series(position), table, self.name(position))
            self.n = int(self.counts.sum())

    def series(self, position: int) -> pd.Series:
        if position < self.width:
            series = self.table.series(position)
        else:
            series = pd.Series(
                self.table.index.get_level_values(self._levels[position - self.width])
            )
        if self.counts is None:
            return series
        return pd.Series(
            series.array.take(np.arange(len(series)).repeat(self.counts)), dtype=series.dtype
        )

    def name(self, position: int) -> str:
        return repr(self.labels[position])

    def one(self, label: Any, role: str) -> int:
        positions = self.find(label, role)
        if not positions:
            raise TypeError(f"{role} takes one label, and none was passed.")
        if len(positions) != 1 or self.is_several(label):
            raise TypeError(f"{role} takes one label; combine several columns into one first.")
        return positions[0]

    def find(self, labels: Any, role: str) -> tuple[int, ...]:
        """The positions of one label or of several; None stands for none."""
        if labels is None:
            return ()
        if isinstance(labels, pd.DataFrame) or (
            isinstance(labels, pd.Series | np.ndarray) and self._is_data(labels)
        ):
            raise TypeError(f"{role} takes column labels, not data; add the data to the frame.")
        if not self.is_several(labels):
            return (self._position(labels, role),)
        positions = [self._position(label, role) for label in labels]
        self.refuse_repeats(positions, f"is listed twice in {role}")
        return tuple(sorted(positions) if isinstance(labels, Set) else positions)

    def is_several(self, labels: Any) -> bool:
        """A tuple is one label if the frame has it, so that results can be fed back."""
        if isinstance(labels, tuple):
            return not self._has(labels) and (not labels or any(map(self._has, labels)))
        return isinstance(labels, Iterable) and not isinstance(labels, str | bytes)

    def others(self, *taken: tuple[int, ...]) -> tuple[int, ...]:
        """Every column that is not taken. Their labels must be unique too."""
        excluded = {position for positions in taken for position in positions}
        labels = (label for i, label in enumerate(self.labels[: self.width]) if i not in excluded)
        return tuple(self._position(label, "the frame") for label in labels)

    def question(self, x: Any, y: Any, given: Any) -> Question:
        question = Question(self.find(x, "x"), self.find(y, "y"), self.find(given, "given"))
        if not question.x or not question.y:
            raise ValueError(f"{'y' if question.x else 'x'} names no column; pass at least one.")
        return self.checked(question)

    def checked(self, question: Question) -> Question:
        self.refuse_repeats(question.columns, "has two roles; x, y and given must not overlap")
        if len(question.columns) > MAX_COLUMNS:
            raise ValueError(
                f"One test would use {len(question.columns):,} columns, and the limit is "
                f"{MAX_COLUMNS}; condition on fewer, or on a summary of them."
            )
        return question

    def marking_rows(self, options: Options) -> tuple[int, ...]:
        """The columns that say how rows were sampled, or how often they occur."""
        return sum((self.find(getattr(options, role), role) for role in MARKS), ())

    def refuse_marks(self, options: Options, tested: Iterable[int]) -> None:
        """A stratum may be tested: it only says how units were drawn, and is none itself."""
        tested = set(tested)
        for role in (role for role in MARKS if role != "strata"):
            marks = self.find(getattr(options, role), role)
            self.refuse_repeats([*tested, *marks], f"is both tested and in {role}; choose one role")

    def refuse_repeats(self, positions: Iterable[int], cause: str) -> None:
        seen = set()
        for position in positions:
            if position in seen:
                raise ValueError(f"Column {self.labels[position]!r} {cause}.")
            seen.add(position)

    def named(self, positions: tuple[int, ...]) -> tuple[Hashable, ...]:
        return tuple(self.labels[position] for position in positions)

    def written_as(self, stored: Any) -> Hashable | None:
        """The label that a file has turned into this, if there is one."""
        label = tuple(stored) if isinstance(stored, list) else stored
        if self._has(label):
            return label
        return next((known for known in self.labels if _text(known) == _text(label)), None)

    def _has(self, label: Any) -> bool:
        try:
            return _key(label) in self._positions
        except TypeError:
            return False

    def _is_data(self, values: Any) -> bool:
        """An array may list labels. One with a value for each row is data, unless all are."""
        if values.ndim != 1:
            return True
        if len(values) == len(self.table.index):
            return not all(map(self._has, values)) or len(set(values)) < len(values)
        return len(values) > len(self.labels) and not self._has(next(iter(values)))

    def _position(self, label: Any, role: str) -> int:
        try:
            positions = self._positions.get(_key(label), [])
        except TypeError:
            raise TypeError(f"{role} takes column labels, and {label!r} cannot be one.") from None
        if not positions:
            raise KeyError(f"{role}: the frame has no column {label!r}.{self._hint(label)}")
        if len(positions) > 1:
            raise ValueError(
                f"{len(positions)} columns are labelled {label!r}; rename or drop all but one."
            )
        return positions[0]

    def _hint(self, label: Hashable) -> str:
        longer = [a for a in self.labels if isinstance(a, tuple) and a[:1] == (label,)]
        if longer:
            return f" Did you mean {longer[0]!r}?"
        return reading_hint(self.table) or suggestion(label, self.labels)


def _text(label: Any) -> Any:
    return tuple(map(str, label)) if isinstance(label, tuple) else str(label)


def _key(label: Any) -> Any:
    if isinstance(label, bool | np.bool_):  # or a mask would pass for the labels 0 and 1
        return bool, bool(label)
    # NaN is a possible label, and is not equal to itself.
    return np.nan if isinstance(label, float) and np.isnan(label) else label
