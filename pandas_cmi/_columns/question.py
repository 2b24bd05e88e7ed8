"""Which columns a test is about."""

from typing import NamedTuple


class Question(NamedTuple):
    """Positions of columns in the frame."""

    x: tuple[int, ...]
    y: tuple[int, ...]
    given: tuple[int, ...] = ()

    @property
    def columns(self) -> tuple[int, ...]:
        return self.x + self.y + self.given
