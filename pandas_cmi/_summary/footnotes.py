"""Each distinct note of some rows once, with a mark for the rows that it concerns."""

import re
from collections.abc import Hashable

import pandas as pd

from .words import text

_MAX_NOTE = 2000  # letters
# What follows a semicolon is only advice if it names no column, and has no advice of its own.
_NEXT_NOTE = re.compile(r"; (?=[^;]*['\":]|\d|kinds|the )")


def footnotes(shown: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the notes, and each row's marks, such as "[1, 3]".

    A cell joins its notes by "; ", which a note may hold too. So pieces that follow each other in
    all the same rows count as one note. Pieces that differ only in their row's labels do so too.
    """
    rows_of: dict[str, list[int]] = {}
    wordings: dict[str, set[str]] = {}
    is_one_y = "y" in shown and len(set(shown["y"])) == 1
    for i, row in enumerate(shown.to_dict("records")):
        for piece in filter(None, _NEXT_NOTE.split(row.get("note", ""))):
            general = _general(piece, row["x"], row["y"], is_one_y) if "x" in row else piece
            rows_of.setdefault(general, []).append(i)
            wordings.setdefault(general, set()).add(piece)
    notes: list[str] = []
    marks: list[list[str]] = [[] for _ in range(len(shown))]
    previous = None
    for general, rows in rows_of.items():
        piece = text(min(wordings[general]) if len(wordings[general]) == 1 else general, _MAX_NOTE)
        if rows == previous:
            notes[-1] += f"; {piece}"
            continue
        notes.append(piece)
        for i in set(previous := rows):
            marks[i].append(str(len(notes)))
    return notes, [f"[{', '.join(own)}]" if own else "" for own in marks]


def _general(piece: str, x: Hashable, y: Hashable, is_one_y: bool) -> str:
    """Replace a row's own counts and labels. A label that is no text could be any number."""
    piece = re.sub(
        r"^[\d,]+ of [\d,]+ rows|(?<=') \([\d,]+\)", lambda m: "some rows" * ("rows" in m[0]), piece
    )
    both = "this column and {y!r}" if is_one_y else "these two columns"
    for pair in f"{x!r} and {y!r}", f"{y!r} and {x!r}":
        piece = piece.replace(pair, both.format(y=y))
    return piece.replace(repr(x), "this column") if is_one_y and isinstance(x, str) else piece
