"""The pairs of a screen, without a list of them."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from .._common.cache import lazy
from .question import Question

_SOME = 5


class Family:
    """Each of ``xs`` against each other of ``ys``, and each unordered pair once."""

    def __init__(
        self,
        xs: tuple[int, ...],
        ys: tuple[int, ...],
        given: tuple[int, ...],
        rest: tuple[int, ...] = (),
    ) -> None:
        """Columns of ``rest`` are given too, wherever they are not the pair."""
        self.xs, self.ys, self.given, self.rest = xs, ys, given, rest
        in_y = set(ys)
        self.both = {position: i for i, position in enumerate(xs) if position in in_y}

    @property
    def size(self) -> int:
        return len(self.xs) * len(self.ys) - len(self.both) * (len(self.both) + 1) // 2

    @lazy
    def screened(self) -> list[int]:
        return sorted({*self.xs, *self.ys}) if self.size else []

    def where(self, is_kept: Callable[[int], bool]) -> "Family":
        xs, ys, rest = (tuple(filter(is_kept, part)) for part in (self.xs, self.ys, self.rest))
        return Family(xs, ys, self.given, rest)

    def question(self, x: int, y: int) -> Question:
        if self._is_mirrored(x, y):
            x, y = y, x
        return Question((x,), (y,), self.given + tuple(p for p in self.rest if p not in (x, y)))

    def some_pairs(self) -> list[Question]:
        """A few from all over the family, with only its common ``given``."""
        xs, ys = (
            np.array(side)[np.linspace(0, len(side) - 1, _SOME).astype(int)]
            for side in (self.xs, self.ys)
        )
        pairs = dict.fromkeys(zip(xs.tolist(), np.roll(ys, 1).tolist(), strict=True))
        return [Question((x,), (y,), self.given) for x, y in pairs]

    def __iter__(self) -> Iterator[Question]:
        pairs = itertools.product(self.xs, self.ys)
        return (self.question(*pair) for pair in pairs if not self._is_mirrored(*pair))

    def _is_mirrored(self, x: int, y: int) -> bool:
        return x in self.both and y in self.both and self.both[x] >= self.both[y]
