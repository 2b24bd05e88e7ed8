"""Which columns a test is about."""

from typing import NamedTuple, TypeVar

Item = TypeVar("Item")


class Question(NamedTuple):
    """Positions of columns in the frame."""

    x: tuple[int, ...]
    y: tuple[int, ...]
    given: tuple[int, ...] = ()

    @property
    def columns(self) -> tuple[int, ...]:
        return self.x + self.y + self.given

    def split(self, items: list[Item]) -> tuple[list[Item], list[Item], list[Item]]:
        """Split a list with an item for each of `columns` into those of x, of y and of given."""
        first_y, first_given = len(self.x), len(self.x) + len(self.y)
        return items[:first_y], items[first_y:first_given], items[first_given:]
