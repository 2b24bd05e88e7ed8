"""From a frame to the columns of one call."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from .._columns.column import Column
from .._columns.convert import Kind, convert
from .._columns.labels import Header
from .._columns.rows import RowFacts
from .._common.codes import combine_codes
from .._common.errors import UntestableError, warn
from .._common.options import Options
from .._pairs.store import ColumnStore

TIME_TYPES = ("datetime64", "timedelta64", "period", "date", "datetime")
_COARSE = 200  # distinct values: a column with more tells a row from its copies by itself
_NEARLY_ALL = 0.8
_WITNESSES_SOUGHT, _WITNESSES = 16, 6
_WITNESS_SAMPLE, _LEAST_WITNESS_VALUES = 2000, 8


def load(
    header: Header, positions: Iterable[int], options: Options, for_tests: bool = True
) -> ColumnStore:
    columns, groups = read_with_groups(header, positions, options)
    facts = RowFacts(groups, times=_times(header.frame.index))
    if for_tests and groups is None:
        facts = facts._replace(
            index_levels=_index_levels(header), witnesses=_witnesses(header, columns)
        )
    return ColumnStore(columns, options, facts)


def read_with_groups(
    header: Header, positions: Iterable[int], options: Options
) -> tuple[dict[int, Column], Column | None]:
    columns, groups = read_columns(header, positions, options), _read_groups(header, options)
    if options.missing == "raise":
        _refuse_gaps([*columns.values(), *filter(None, [groups])])
    return columns, groups


def _refuse_gaps(columns: Iterable[Column]) -> None:
    for column in columns:
        if column.has_missing:
            raise ValueError(
                f"{column.name} is missing in {(column.codes < 0).sum()} rows, and "
                "missing='raise'; fill them, or use missing='drop'."
            )


def read_columns(header: Header, positions: Iterable[int], options: Options) -> dict[int, Column]:
    """Convert each column once."""
    numeric = header.find(options.numeric, "numeric")
    categorical = header.find(options.categorical, "categorical")
    header.refuse_repeats(numeric + categorical, "is in both numeric= and categorical=")
    labels = categorical + header.find(options.groups, "groups")
    wanted: dict[int, Kind] = dict.fromkeys(labels, "categorical")
    wanted |= dict.fromkeys(numeric, "numeric")
    missing_is_level = options.missing == "category"
    return {
        i: convert(header.series(i), repr(header.labels[i]), wanted.get(i), missing_is_level)
        for i in sorted(set(positions))
    }


def _read_groups(header: Header, options: Options) -> Column | None:
    """Several labels are one grouping, by their combinations."""
    parts = [
        convert(header.series(i), repr(header.labels[i]), "categorical", False)
        for i in header.find(options.groups, "groups")
    ]
    for part in parts:
        if part.problem:
            raise ValueError(f"groups: {part.name} {part.problem}.")
        if len(part.codes) and part.codes.max() < 0:
            raise UntestableError(
                f"groups: {part.name} is missing in {len(part.codes)} of {len(part.codes)} rows, "
                "so fill it or leave it out."
            )
    if len(parts) < 2 or not len(header.frame):
        return parts[0] if parts else None
    is_missing = np.logical_or.reduce([part.codes < 0 for part in parts])
    codes = combine_codes([part.codes + 1 for part in parts])
    name = " and ".join(part.name for part in parts)
    if codes.max() >= _NEARLY_ALL * len(codes):
        warn(
            f"groups: nearly every row is a group of its own, since {name} are taken as one joint "
            "label, and not as two-way clusters; pass the one whose rows depend on each other most."
        )
    note = ", and ".join(f"has {part.name}, which {part.note}" for part in parts if part.note)
    return Column(name, np.where(is_missing, -1, codes), note=note)


def _times(index: pd.Index) -> np.ndarray | None:
    """Numbers that sort the rows by time; in a MultiIndex, by its other levels first."""
    if isinstance(index, pd.RangeIndex):
        return None
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    timed = [level.inferred_type in TIME_TYPES for level in levels]
    if not any(timed):
        return None
    keys = [pd.factorize(level, sort=t)[0] for level, t in zip(levels, timed, strict=True)]
    time = keys.pop(timed.index(True))
    among_equals = np.random.default_rng(0).permutation(len(index))  # row order is not time
    return np.lexsort([among_equals, time, *keys]).argsort()


def _index_levels(header: Header) -> tuple[Column, ...]:
    index = header.frame.index
    if index.nlevels == 1 and index.is_unique:
        return ()
    return tuple(
        Column(
            "<the index, once named by rename_axis>" if name is None else repr(name),
            pd.factorize(index.get_level_values(i))[0].astype(np.int32),
        )
        for i, name in enumerate(index.names)
    )


def _witnesses(header: Header, columns: Mapping[int, Column]) -> tuple[Column, ...]:
    """Only a pair of coarse columns needs others to show that its rows are copies."""
    if sum(column.codes.max(initial=0) < _COARSE for column in columns.values()) < 2:
        return ()
    found = {}
    for i in range(min(_WITNESSES_SOUGHT, header.frame.shape[1])):
        series = header.series(i)
        try:
            count = series.iloc[:: 1 + len(series) // _WITNESS_SAMPLE].nunique()
        except (TypeError, NotImplementedError):  # lists and the like
            continue
        if count >= _LEAST_WITNESS_VALUES:
            found[i] = count
    finest = sorted(found, key=found.__getitem__, reverse=True)[:_WITNESSES]
    read = (
        columns.get(i) or convert(header.series(i), repr(header.labels[i]), None, False)
        for i in finest
    )
    return tuple(column for column in read if column.supported)
