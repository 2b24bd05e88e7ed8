"""The ``shape`` and ``order`` of a link, as `links` and `explain` show them."""

import numbers
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._columns.convert import plain
from .._columns.labels import Header
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.notes import Kind, Note
from .._effects.sizes.size import Size
from .saved import objects


class Directions:
    """Both columns, and ``attrs["orders"]``. A row whose size is None has neither."""

    def __init__(
        self,
        header: Header,
        store: ColumnStore,
        questions: Sequence[Question],
        sizes: Sequence[Size | None],
    ) -> None:
        self.by_column: dict[str, str] = {}
        shapes, orders = [], []
        for question, size in zip(questions, sizes, strict=True):
            word, along = size.shape if size else ("", "")
            labels = (header.labels[p] for p in question.given if header.name(p) == along)
            shapes.append(f"{word} {next(labels)}" if along else word)
            sides = question.x + question.y if size else ()
            own = {str(header.labels[p]): _order(header, store, question, p) for p in sides}
            own = {label: order for label, order in own.items() if order}
            self.by_column |= own
            orders.append("; ".join(own.values()))
        self.shapes, self.orders = objects(shapes), objects(orders)


def notes_on_order(size: Size) -> list[Note]:
    """The test takes no order of levels, but the shape and the correlation do."""
    return [note for note in size.notes if note.kind is Kind.ORDER]


def level_text(level: object) -> str:
    return "(missing)" if pd.isna(level) is True else str(level)  # type: ignore[call-overload]


def _order(header: Header, store: ColumnStore, question: Question, position: int) -> str:
    """Say from which level to which a binary category rises. Numbers and booleans need no word."""
    codes, mask = store.columns[position].codes, store.rows(question).mask
    if store.columns[position].values is not None:
        return ""
    rows = np.arange(len(codes)) if mask is None else np.flatnonzero(mask)
    firsts = rows[np.unique(codes[rows], return_index=True)[1]]
    levels = plain(header.series(position)).iloc[firsts].tolist() if len(firsts) == 2 else []
    are_numbers = (isinstance(v, numbers.Number | np.bool_) and pd.notna(v) for v in levels)
    if all(are_numbers) and levels == sorted(levels):
        return ""
    return " \u2192 ".join(map(level_text, levels))
