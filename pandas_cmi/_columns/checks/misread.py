"""Signs that a whole table was read with the wrong header or separator."""

import pandas as pd

from ..frames import Table

_SEPARATORS = ";\t|,"
_HEADER_ROWS = 5  # a header is looked for in so many first rows
_INSPECTED = 50
_MOSTLY = 0.8
_COMMENT = " Its first line looks like a comment: read it with comment='#'."


def reading_hint(table: Table) -> str:
    """A sentence of advice, or nothing."""
    labels = table.labels
    first = labels[0] if labels and isinstance(labels[0], str) else ""
    if first.lower().startswith("sep="):
        return f" Its first line is {first!r}, a hint for spreadsheets: read it with skiprows=1."
    unnamed = sum(isinstance(label, str) and label.startswith("Unnamed: ") for label in labels)
    # pandas makes an index of the fields for which a short first line has no label.
    is_comment = first.startswith("#")
    is_short = (len(labels) == 1 or is_comment) and not isinstance(table.index, pd.RangeIndex)
    is_short = (
        is_short
        and not any(table.index.names)
        and _has_text_above_numbers(table.head(_INSPECTED).reset_index())
    )
    if is_short or (
        labels
        and unnamed >= max(1, len(labels) / 2)
        and _has_text_above_numbers(table.head(_INSPECTED))
    ):
        if is_comment:
            return _COMMENT
        return " Its first line looks like a title: read it with skiprows= or header=."
    has_words = is_comment and len(first) > 1
    if has_words and (len(labels) == 1 or _has_text_above_numbers(table.head(_INSPECTED))):
        return _COMMENT
    if len(labels) == 1:
        for separator in _SEPARATORS:
            if separator in first:
                return f" Its only column is {first!r}: read it with sep={separator!r}."
    return ""


def _has_text_above_numbers(frame: pd.DataFrame) -> bool:
    for _, column in frame.items():
        is_number = pd.to_numeric(column.astype(str), errors="coerce").notna() & column.notna()
        is_text = column.notna() & ~is_number
        if is_text.iloc[:_HEADER_ROWS].any() and is_number.iloc[_HEADER_ROWS:].mean() > _MOSTLY:
            return True
    return False
