"""A table of adjusted means, with levels as rows that show them."""

import itertools
from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn
from .._columns.question import Question
from .._common.codes import without_gaps
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.workers import Workers, start_workers
from .._conditioning.conditioning_set import ConditioningSet
from .._pairs.pair import Rows
from .._sizing.contrasts import interactions
from .._sizing.means import Levels, adjusted_means
from .._testing.store import ColumnStore

_MAX_BINS, _BINS_OF_BY = 10, 4
_MAX_LEVELS = 60
_LEAST_UNITS = 5  # rows or groups; a level with fewer gets a note, and no say in `pvalue_by`
_MAX_VALUES = 100_000_000  # rows times levels of x times levels of `by`


class Span(NamedTuple):
    """A level, or a bin: rows of the frame that hold its least and its greatest value."""

    first: int
    last: int | None  # None for a single value


class Mean(NamedTuple):
    by: Span | None
    level: Span
    outcome: Span | None
    n: int
    raw: float
    mean: np.ndarray  # with its limits
    difference: np.ndarray
    pvalue_by: float
    notes: tuple[Note, ...]


def means_of(
    store: ColumnStore, question: Question, by: int | None, numbers: np.ndarray, confidence: float
) -> list[Mean]:
    """``numbers`` are y's own, or NaN; a column keeps only an order, or differences, of some."""
    given = tuple(dict.fromkeys(question.given + (() if by is None else (by,))))
    rows = store.rows(question.x + question.y + given)
    x, y = store.complete(question.x + question.y, rows)
    kept = np.arange(store.n) if rows.mask is None else np.flatnonzero(rows.mask)
    codes, levels = _cut(x, _MAX_BINS, kept)
    if len(levels) < 2:
        raise UntestableError(f"{x.name} is constant, so there are no levels to compare")
    columns = store.as_tested(Question((), (), given), rows)
    parts, spans = np.zeros(rows.n, np.int32), list[Span | None]([None])
    if by is not None:
        parts, found = _cut(columns[by], _BINS_OF_BY, kept)
        spans = [*found]
        if not columns[by].is_numeric or len(spans) == len(columns[by].counts):
            del columns[by]
    if rows.n * len(levels) * len(spans) > _MAX_VALUES:
        raise ValueError(
            f"{len(levels) * len(spans)} means of {rows.n:,} rows would take too much memory; "
            "merge levels, or take a sample."
        )
    conditions = [*columns.values(), CompleteColumn("", parts, None)]
    sample = store.fits([], rows).given.sample
    groups = sample.groups
    table = []
    with start_workers(store.options.n_jobs) as workers:
        notes = _notes(store, question._replace(given=given), rows, workers)
        fitted = Levels(codes, parts, ConditioningSet(conditions, rows.n, "rank", sample))
        for outcome, values in _outcomes(y, numbers[kept], kept):
            is_rate = len(np.unique(values)) == 2
            found_means = _compared(fitted, values, is_rate, confidence)
            for part, (span, own) in enumerate(zip(spans, fitted.parts, strict=True)):
                is_apart = fitted.hardly_overlap(own)
                counts = fitted.counts.reshape(len(spans), -1)[part]
                for i in np.unique(codes[own]):
                    at, members = part * len(levels) + i, values[own[codes[own] == i]]
                    mean, difference = (found[:, at] for found in found_means[:2])
                    own_notes = [Kind.NO_OVERLAP(name=x.name)] * bool(
                        is_apart[i] or np.isnan(mean[0])
                    )
                    if counts[i] < _LEAST_UNITS:
                        units = "rows" if groups is None else "groups"
                        own_notes.append(Kind.FEW_AT_LEVEL(count=int(counts[i]), units=units))
                    own_notes += [Kind.NO_BASELINE(name=x.name)] * int(counts[0] == 0)
                    figures = len(members), members.mean(), mean, difference, found_means[2]
                    table.append(Mean(span, levels[i], outcome, *figures, (*own_notes, *notes)))
    return table


def _compared(
    levels: Levels, y: np.ndarray, is_rate: bool, confidence: float
) -> tuple[np.ndarray, np.ndarray, float]:
    estimates, count = adjusted_means(levels, y, is_rate), levels.flags.shape[1]
    from_first = np.kron(np.eye(len(levels.parts)), np.eye(count) - np.eye(count)[0])
    means = estimates.intervals(confidence)
    differences = estimates.combined(from_first).intervals(confidence)
    if is_rate:
        means = means.clip(y.min(), y.max())
        shown = estimates._replace(values=estimates.values.clip(y.min(), y.max()))
        differences = shown.combined(from_first).intervals(confidence).clip(-np.ptp(y), np.ptp(y))
    sizes = levels.counts * (levels.counts >= _LEAST_UNITS) * estimates.is_known
    contrasts = interactions(sizes.reshape(-1, count))
    return means, differences, estimates.combined(contrasts).pvalue() if len(contrasts) else np.nan


def _cut(column: CompleteColumn, bins: int, kept: np.ndarray) -> tuple[np.ndarray, list[Span]]:
    """Levels in their order; many numbers in bins of equal counts, as far as ties allow."""
    ordered = column.as_numeric()
    codes, examples = ordered.codes, ordered.one_for_each(kept).tolist()
    if not column.is_numeric and len(examples) > _MAX_LEVELS:
        raise UntestableError(
            f"{column.name} has {len(examples)} levels, and means takes at most {_MAX_LEVELS}; "
            "merge the rare ones"
        )
    if not column.is_numeric or len(examples) <= _MAX_BINS:
        return codes, [Span(row, None) for row in examples]
    middles = np.cumsum(ordered.counts) - ordered.counts / 2
    bin_of = without_gaps((middles * bins // len(codes)).astype(np.int64))
    edges = np.flatnonzero(np.diff(bin_of, prepend=-1, append=-1))
    return bin_of[codes], [Span(examples[a], examples[b - 1]) for a, b in itertools.pairwise(edges)]


def _outcomes(
    y: CompleteColumn, numbers: np.ndarray, kept: np.ndarray
) -> list[tuple[Span | None, np.ndarray]]:
    if y.values is not None:
        if not y.is_finite or np.abs(y.values).max() > 1e150:
            raise UntestableError(f"{y.name} holds infinite or huge values, and so has no mean")
        return [(None, y.values if np.isnan(numbers).any() else numbers)]
    codes, levels = _cut(y, 0, kept)
    return [(span, 1.0 * (codes == i)) for i, span in enumerate(levels) if i or len(levels) != 2]


def _notes(store: ColumnStore, question: Question, rows: Rows, workers: Workers) -> list[Note]:
    """Those of the test, but no row is left out here."""
    pair, notes = store.prepare(question, rows)
    if pair is not None:
        notes += store.design.notes(pair, rows, workers)
    return [note for note in notes if note.kind is not Kind.LEFT_OUT]
