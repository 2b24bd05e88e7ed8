"""How a frame's rows hang together: what the user has declared, and signs of what they have not."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._common.codes import combine_codes
from .._common.errors import UntestableError, warn
from .._common.notes import Kind, Note
from .._common.options import NO_REPLICATES, Options
from .checks.duplicates import copies_among
from .column import Column
from .convert import convert
from .counts import as_amounts
from .labels import Header
from .time.parsing import holds_times, read_times

_NEARLY_ALL = 0.8


class Signs(NamedTuple):
    """What might show that rows depend on each other."""

    times: np.ndarray | None = None  # the rank of each row's time, if the index has one
    index_levels: tuple[Column, ...] = ()  # those that repeat, and so may be subjects
    copies: int = 0  # rows of the frame that repeat an earlier one, if chance does not explain them
    but_for: str = ""  # the identifiers in which those rows differ, as a note names them
    frame_rows: np.ndarray | None = None  # where each row stood in the frame, if they were sorted

    def taken(self, order: np.ndarray) -> "Signs":
        times = None if self.times is None else self.times[order]
        levels = tuple(level.taken(order) for level in self.index_levels)
        return self._replace(times=times, index_levels=levels, frame_rows=order)


def read_signs(header: Header, for_tests: bool) -> Signs:
    """Gather what may show dependent rows: a time index, repeating index levels, duplicates."""
    times = _ranks_in_time(header.table.index)
    if not for_tests or not header.n:
        return Signs(times)
    keys: list[str] = []

    def codes_of_columns() -> Iterator[np.ndarray]:
        """A join gives each copy of a record an identifier of its own, so those are left out."""
        for position in range(header.width):
            series = header.series(position)
            with contextlib.suppress(TypeError, ValueError, NotImplementedError):  # as for lists
                codes = pd.factorize(series)[0] + 1
                if codes.max() < header.n or series.dtype.kind == "f" or len(keys) > 1:
                    yield codes
                else:
                    keys.append(header.name(position))

    copies = copies_among(codes_of_columns(), header.n)
    but_for = f" but for {' and '.join(sorted(keys))}" if keys else ""
    return Signs(times, _repeating_levels(header.table.index), copies, but_for)


def counted_rows(header: Header, options: Options) -> np.ndarray | None:
    """Marks the rows with a weight over 0; None if that sets no row apart."""
    if options.weights is None:
        return None
    is_counted = as_amounts(header.series(weights_position(header, options))) > 0
    return is_counted if is_counted.any() and not is_counted.all() else None


def weights_position(header: Header, options: Options) -> int:
    if len(header.find(options.weights, "weights")) > 1:
        raise TypeError(NO_REPLICATES)
    return header.one(options.weights, "weights")


def empty_last_row(header: Header, columns: Iterable[Column]) -> list[Note]:
    """Note a last row of bare separators, which missing="category" takes for data."""
    if header.counts is not None or not all(
        column.missing_level is not None and column.missing_level[-1] for column in columns
    ):
        return []
    is_empty = header.table.are_empty(np.arange(header.n) == header.n - 1)
    return [Kind.EMPTY_ROWS()] if is_empty.any() else []


def read_groups(header: Header, options: Options, role: str = "groups") -> Column | None:
    """Read ``groups=`` or ``strata=`` as one column. Several labels group by their combinations."""
    counted = counted_rows(header, options)
    parts = [
        convert(header.series(i), header.name(i), "categorical", False, counted)
        for i in header.find(getattr(options, role), role)
    ]
    for part in parts:
        if part.problem:
            raise ValueError(f"{role}: {part.name} {part.problem}.")
        if header.n and part.codes.max() < 0:
            raise UntestableError(
                f"{role}: {part.name} is missing in {header.n} of {header.n} rows, "
                "so fill it or leave it out."
            )
    refuse_missing(parts, options, counted)
    if len(parts) < 2 or not header.n:
        return parts[0] if parts else None
    is_missing = np.logical_or.reduce([part.codes < 0 for part in parts])
    codes = combine_codes([part.codes + 1 for part in parts])
    name = " and ".join(part.name for part in parts)
    if role == "groups" and options.declared("weights", "strata"):
        _warn_of_stages(parts, read_groups(header, options, "strata"), name)
    elif role == "groups" and codes.max() >= _NEARLY_ALL * header.n:
        warn(
            f"groups: nearly every row is a group of its own, since {name} are taken as one joint "
            "label, and not as two-way clusters; pass the one whose rows depend on each other most."
        )
    note = ", and ".join(f"has {part.name}, which {part.note}" for part in parts if part.note)
    return Column(name, np.where(is_missing, -1, codes), note=note)


def _warn_of_stages(parts: list[Column], strata: Column | None, name: str) -> None:
    """Where one label holds several of the joint units, inside a stratum that it divides."""
    outer = [strata] if strata else []
    is_placed = np.logical_and.reduce([column.codes >= 0 for column in parts + outer])

    def count(*columns: Column) -> int:
        codes = [column.codes[is_placed] for column in (*outer, *columns)]
        return int(combine_codes(codes).max()) + 1 if codes and is_placed.any() else 1

    if any(count() < count(part) < count(*parts) for part in parts):
        warn(
            f"groups: each combination of {name} is taken as a unit that was drawn by itself, so "
            "intervals may be far too short. If these are stages of sampling, as in R's "
            "ids=~psu+ssu, pass only the first stage: its units carry the error of all. If one is "
            "the stratum, pass it as strata=."
        )


def refuse_missing(
    columns: Iterable[Column], options: Options, counted: np.ndarray | None = None
) -> None:
    for column in columns if options.missing == "raise" else ():
        if n_missing := np.count_nonzero(
            (column.codes if counted is None else column.codes[counted]) < 0
        ):
            raise ValueError(
                f"{column.name} is missing in {n_missing} rows, and "
                "missing='raise'; fill them, or use missing='drop'."
            )


def _ranks_in_time(index: pd.Index) -> np.ndarray | None:
    """Numbers that sort the rows by time; in a MultiIndex, by its other levels first."""
    levels = [] if isinstance(index, pd.RangeIndex) else list(index_levels(index))
    timed = next((level for level in levels if holds_times(level)), None)
    if timed is None:
        return None
    try:
        ticks = convert(read_times(timed, ""), "", None, False).codes
    except TypeError:  # only `lagged` needs to read them
        return None
    others = [pd.factorize(level)[0] for level in levels if level is not timed]
    among_equals = np.random.default_rng(0).permutation(len(index))  # row order is not time
    return np.lexsort([among_equals, ticks, *others]).argsort()


def _repeating_levels(index: pd.Index) -> tuple[Column, ...]:
    if index.nlevels == 1 and index.is_unique:
        return ()
    return tuple(
        Column(
            "<the index, once named by rename_axis>" if level.name is None else repr(level.name),
            pd.factorize(level)[0].astype(np.int32),
        )
        for level in index_levels(index)
    )


def index_levels(index: pd.Index) -> Iterator[pd.Series]:
    for i in range(0 if isinstance(index, pd.RangeIndex) and index.start == 0 else index.nlevels):
        yield pd.Series(index.get_level_values(i), name=index.names[i])
