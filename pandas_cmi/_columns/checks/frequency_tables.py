"""Signs that a frame is a frequency table, and that such a table holds its own totals."""

import math
from collections.abc import Container

import numpy as np
import pandas as pd

from ..._common.codes import combine_codes
from ..._common.notes import Kind, Note
from ..convert import convert, plain
from ..labels import Header

_MAX_COLUMNS, _MAX_LEVELS, _MOSTLY_FULL = 12, 200, 0.5
_MAX_CELLS = 20_000  # a longer frame is not searched for counts, which would take long
_MANY_PATTERNS, _LARGE_COUNT = 100, 10
_NAMES_OF_TOTALS = {"all", "sum", "total"}


def is_table_of(header: Header, position: int) -> bool:
    """Whether a column holds counts, beside which each combination of the others has one row."""
    if not 2 < len(header.labels) <= _MAX_COLUMNS or not header.n:
        return False
    series = plain(header.series(position))
    if series.dtype.kind == "f" and np.modf(series.to_numpy(float, na_value=0))[0].any():
        return False
    counts = convert(series, "", None, False)
    if counts.values is None or counts.note or counts.codes.max() < 2:
        return False
    if not (counts.values >= 0).all() or (counts.values != np.rint(counts.values)).any():
        return False
    others = [header.series(i) for i in range(len(header.labels)) if i != position]
    codes = [convert(series, "", "categorical", True).codes + 1 for series in others]
    # Row numbers and names are no dimension of a table, but measurements show that it is none.
    pairs = zip(codes, others, strict=True)
    codes = [own for own, s in pairs if s.dtype.kind == "f" or len(np.unique(own)) < header.n]
    possible = math.prod(len(np.unique(own)) for own in codes)
    if len(codes) < 2 or header.n < _MOSTLY_FULL * possible:
        return False
    return len(np.unique(combine_codes(codes))) == header.n


def forgotten_counts(header: Header, besides: Container[int] = ()) -> list[Note]:
    """Name any column, ``besides`` some, that holds the counts of a frequency table."""
    if len(header.labels) > _MAX_COLUMNS or header.n > _MAX_CELLS:
        return []
    positions = (i for i in range(header.width) if i not in besides and is_table_of(header, i))
    return [Kind.UNCOUNTED(name=header.name(position)) for position in positions]


def totals(header: Header, position: int) -> list[Note]:
    """Levels that hold as many counts as all others together, however the table is sliced."""
    assert header.counts is not None
    rows, counts = Header(header.data), header.counts
    labels = {}
    for i in range(len(rows.labels)) if len(rows.labels) <= _MAX_COLUMNS else ():
        if i != position:
            labels[i] = plain(rows.series(i))
    index = rows.table.index
    levels = [pd.Series(index.get_level_values(i)) for i, n in enumerate(index.names) if n is None]
    columns = [*labels.values(), *levels[: len(levels) * (index.nlevels > 1)]]
    names = [*map(rows.name, labels), *["the index"] * len(levels)]
    codes = [convert(series, "", "categorical", True).codes + 1 for series in columns]
    few = [own for own in codes if own.max(initial=0) <= min(_MAX_LEVELS, len(own) / 2)]
    notes = []
    for name, series, own in zip(names, columns, codes, strict=False):
        sums = np.bincount(own, counts, 1)
        if np.count_nonzero(sums) < 3 or 2 * sums.max() != sums.sum():
            continue
        signed = np.where(own == sums.argmax(), counts, -counts)
        level, slices = series[own == sums.argmax()].tolist()[0], [c for c in few if c is not own]
        is_sure = bool(slices) or str(level).strip().lower() in _NAMES_OF_TOTALS
        if is_sure and not any(np.bincount(other, signed).any() for other in slices):
            notes.append(Kind.TOTALS(name=name, level=repr(level)))
    return notes


def weights_as_counts(header: Header, position: int) -> list[Note]:
    """Among many observed patterns some are rare, while every sampling weight is large."""
    assert header.counts is not None
    counts = header.counts[header.counts > 0]
    if len(counts) < _MANY_PATTERNS or not _LARGE_COUNT <= counts.min() < counts.max():
        return []
    note = Kind.LIKE_WEIGHTS(name=header.name(position), least=int(counts.min()))
    return [] if is_table_of(Header(header.data), position) else [note]
