"""The tests on one frame, each run once: graph searches repeat their questions."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from .. import kinds, test
from .._columns.frames import as_pandas
from .._common.options import Keywords, validate


class Memo:
    """Threads may race to fill an entry, which is harmless: both get the same answer."""

    def __init__(self, frame: pd.DataFrame, options: Keywords) -> None:
        # Bad input fails now, not in the middle of a search.
        self.kinds = kinds(frame, **options)["kind"].tolist()
        self.frame = as_pandas(frame).copy()
        self.options: dict[str, Any] = {**options, "rng": validate(options).rng}  # one seed
        self._answers: dict[Hashable, tuple[float, float]] = {}

    def ask(
        self, x: Hashable, y: Hashable, given: Iterable[Hashable], alpha: float | None = None
    ) -> tuple[float, float]:
        """The statistic and the p-value."""
        given = list(given)
        key = frozenset([x, y]), frozenset(given), alpha
        if key not in self._answers:
            options = self.options if alpha is None else self.options | {"alpha": alpha}
            result = test(self.frame, x, y, given, **options)
            self._answers[key] = result["statistic"].item(), result["pvalue"].item()
        return self._answers[key]
