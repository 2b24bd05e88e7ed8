"""The tests on one frame, each run once: graph searches repeat their questions."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from .. import kinds
from .._api.ask import result_of
from .._api.load import opened
from .._columns.frames import as_pandas
from .._common.errors import warn
from .._common.notes import Kind, Note, Severity, sentences
from .._common.options import AUTO_PERMUTATIONS, Keywords, validate

FLOOR = 1 / (1 + AUTO_PERMUTATIONS)  # of a p-value, unless a smaller level asks for more draws


class Memo:
    """Threads may race to fill an entry, which is harmless: both get the same answer."""

    def __init__(self, frame: pd.DataFrame, options: Keywords) -> None:
        # Bad input fails now, not in the middle of a search.
        self.kinds = kinds(frame, **options)["kind"].tolist()
        self.frame = as_pandas(frame).copy()
        self.checked = validate(options)
        self.options: dict[str, Any] = {**options, "rng": self.checked.rng}  # one seed
        self._answers: dict[Hashable, tuple[float, float]] = {}
        self._told: set[Hashable] = set()

    def ask(
        self,
        x: Hashable,
        y: Hashable,
        given: Iterable[Hashable],
        alpha: float | None = None,
        tells: bool = True,
    ) -> tuple[float, float]:
        """The statistic and the p-value, which goes as far down as ``alpha`` needs."""
        given = list(given)
        key = frozenset([x, y]), frozenset(given), alpha, tells
        if key not in self._answers:
            level = {} if alpha is None else {"alpha": alpha}
            options, header = opened(self.frame, self.options | level)
            result = result_of(header, header.question(x, y, given), options)
            if tells:
                self._tell(result.notes, f"{x!r} and {y!r}" + (f" given {given}" if given else ""))
            self._answers[key] = result.statistic, result.pvalue
        return self._answers[key]

    def _tell(self, notes: Iterable[Note], question: str) -> None:
        """A search shows no notes, so each that can change its graph is a warning, once."""
        for note in notes:
            topic = note.kind, dict(note.facts).get("name")
            is_lost = note.kind is Kind.DETERMINED
            if is_lost or note.kind.severity >= Severity.CAUTION:
                advice = ", so it may lose real edges: keep only one of such columns"
                text = sentences([note]) + (advice if is_lost else "")
                self.tell_once(topic, f"In the test of {question}, {text}.")

    def tell_once(self, topic: Hashable, message: str) -> None:
        if topic not in self._told:
            self._told.add(topic)
            warn(message)
