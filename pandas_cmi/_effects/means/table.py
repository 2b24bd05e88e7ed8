"""A table of adjusted means, with levels as rows that show them."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._columns.column import CompleteColumn
from ..._columns.question import Question
from ..._columns.store import ColumnStore
from ..._common.blas import one_blas_thread
from ..._common.codes import compact_codes
from ..._common.errors import UntestableError
from ..._common.notes import DETERMINING, Kind, Note
from ..._common.workers import Workers
from ..._multiscale.designs import design_of
from ..._multiscale.diagnostics import nearly_determined, too_few_rows
from ..._multiscale.pair import fit_pair
from ..._regression.adjusted import FittedColumn, sample_of
from ..._regression.conditioning_set import ConditioningSet
from ..._regression.own_units import likely_linear_part
from .aipw import adjusted_means
from .contrasts import Estimates, interactions
from .overlap import Levels

_MAX_BINS, _BINS_OF_BY = 10, 4
_MAX_LEVELS = 60
_HARDLY_ANY_NOISE, _LITTLE_NOISE = 0.01, 0.1  # shares of y's variance
_MUCH_MISFIT = 0.03  # Moran's I, beyond chance
_MIN_UNITS = 5  # rows or groups; a level with fewer gets a note, and no say in `pvalue_by`
_MAX_VALUES = 100_000_000  # rows times levels of x times levels of `by`
# Overlap is poor if so much of the population lacks a counterpart, or if so few of a level's rows
# carry its mean.
_MANY_LACKING, _FEW_EFFECTIVE = 0.1, 0.1
_LACKING_OVER_NOISE = 0.7  # a share times the root of the rows; less is lost in their noise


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
    pvalue: float
    notes: tuple[Note, ...]


class Asked(NamedTuple):
    question: Question
    by: int | None
    among: np.ndarray | None  # marks the rows of the frame that are at one level of x
    reference: np.ndarray | None  # the same for the level from which differences are taken
    numbers: np.ndarray  # y's own, or NaN; a column keeps only an order, or differences, of some
    confidence: float


@one_blas_thread()
def means_of(store: ColumnStore, asked: Asked) -> list[Mean]:
    """Cut x into levels, estimate y's adjusted mean at each, compare them, and add the notes."""
    question, by = asked.question, asked.by
    if by is not None and by not in question.given:
        question = question._replace(given=(*question.given, by))
    rows = store.rows(question)
    x, y, *_ = store.complete(question.columns, rows)
    kept, design = rows.positions, design_of(store.structure)
    codes, spans = _cut(x, _MAX_BINS, kept)
    if len(spans) < 2:
        raise UntestableError(f"{x.name} is constant, so there are no levels to compare")
    columns = dict(zip(question.given, store.as_tested(question.given, rows), strict=True))
    parts, by_spans = np.zeros(rows.n, np.int32), list[Span | None]([None])
    if by is not None:
        parts, bins = _cut(columns[by], _BINS_OF_BY, kept)
        by_spans = [*bins]
        if not columns[by].is_numeric or len(bins) == len(columns[by].counts):
            del columns[by]
    if rows.n * len(spans) * len(by_spans) > _MAX_VALUES:
        raise ValueError(
            f"{len(spans) * len(by_spans)} means of {rows.n:,} rows would take too long; "
            "merge levels, or take a sample."
        )
    pair, determined = fit_pair(store, question, Workers())
    notes = store.notes_on(question) + determined
    if pair:
        notes += design.notes_on_rows(store, pair) + too_few_rows(pair)
    conditions = [*columns.values(), CompleteColumn("", parts, None).as_categorical()]
    sample = sample_of(store, [*columns.values()], rows)
    given = ConditioningSet(conditions, rows.n, sample=sample)
    among, reference = (
        None if marks is None else _only_level(codes[marks[kept]], x.name, role)
        for role, marks in (("among", asked.among), ("reference", asked.reference))
    )
    reference = reference or 0
    levels = Levels(codes, parts, among, given, given.units)
    table, (outcomes, values) = [], _outcomes(y, asked.numbers[kept], kept)
    estimated, origin, unit = _estimated(levels, values)
    own_notes = _notes(levels, estimated[0], reference, x.name, design.unit_name)
    if pair and any(note.kind is Kind.POOR_OVERLAP for own in own_notes for note in own):
        notes += nearly_determined(pair.as_asked[0])
    if pair:
        notes += _without_noise(pair.as_asked[1][0], pair.given)
    is_x_fixed = levels.is_separated or any(
        note.kind in DETERMINING and note.column == x.name for note in notes
    )
    for outcome, own, estimates in zip(outcomes, values, estimated, strict=True):
        means, differences, pvalues, pvalue_by = _compared(
            levels, estimates, reference, asked.confidence
        )
        if is_x_fixed:  # every difference is then extrapolated, and nothing can test it
            pvalues, pvalue_by = np.full(len(pvalues), np.nan), np.nan
        raw = levels.means(own).ravel()
        table += [
            Mean(
                by_spans[cell // len(spans)],
                spans[cell % len(spans)],
                outcome,
                int(levels.sizes.flat[cell]),
                raw[cell],
                origin + unit * means[:, cell],
                unit * differences[:, cell],
                pvalue_by,
                pvalues[cell],
                (*own_notes[cell], *notes),
            )
            for cell in np.flatnonzero(levels.sizes).tolist()
        ]
    return table


def _without_noise(y: FittedColumn, given: ConditioningSet) -> list[Note]:
    """A note if ``given`` nearly fixes y: its residuals are tiny, or small and mostly misfit."""
    if not given.numeric:
        return []
    fit, unexplained = y.fit, y.unexplained
    is_fixed = unexplained < _HARDLY_ANY_NOISE
    if fit.autocorrelation and unexplained < _LITTLE_NOISE:
        residuals, nearby = fit.autocorrelation.residuals, fit.autocorrelation.nearby
        morans_i = np.vdot(residuals, nearby) / residuals.size
        is_fixed |= morans_i > _MUCH_MISFIT + residuals.size**-0.5
    return [Kind.NO_NOISE_LEFT(name=y.column.name)] if is_fixed else []


def _only_level(codes: np.ndarray, name: str, role: str) -> int:
    if not len(codes):
        raise UntestableError(f"{role}: no complete row is at that level of {name}; name another")
    if np.ptp(codes):
        raise ValueError(f"{role} spans several bins of {name}; pass one value, or one `level`.")
    return int(codes[0])


def _estimated(levels: Levels, y: np.ndarray) -> tuple[list[Estimates], float, float]:
    """Return each outcome's means on a scale from 0 to 1, and that scale's origin and unit."""
    origin, unit = float(y.min()), float(np.ptp(y))
    is_rate = bool(np.isin(y, [origin, y.max()] if unit else [0, 1]).all())
    if not unit:
        origin, unit = origin * (not is_rate), 1.0
    y = (y - origin) / unit
    linear_parts = np.zeros(y.shape)
    if not is_rate:
        indicators = 1.0 * (levels.codes == np.arange(1, levels.shape[1])[:, None])
        linear_parts[0] = likely_linear_part(y[0], levels.given, adjusted_for=indicators)
        linear_parts -= linear_parts.mean()
    middles, deviation = (
        y.mean(axis=1, keepdims=True),
        float((y - linear_parts).std(axis=1).max()) or 1.0,
    )
    estimates = adjusted_means(levels, (y - middles) / deviation, linear_parts / deviation)
    values = middles + deviation * np.array([some.values for some in estimates])
    if is_rate:
        values = values.clip(0, 1)
        values /= values.sum(axis=0) + 1e-300 if len(y) > 1 else 1
    estimates = [
        e._replace(
            values=own, errors=deviation * e.errors, extra=deviation * e.extra, is_rate=is_rate
        )
        for own, e in zip(values, estimates, strict=True)
    ]
    return estimates, origin, unit


def _compared(
    levels: Levels, estimates: Estimates, reference: int, confidence: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return the means and differences with their limits, their p-values, and ``pvalue_by``."""
    count = levels.shape[1]
    compared = estimates.differences(
        np.arange(levels.sizes.size) // count * count + reference, confidence
    )
    has_baseline = (levels.sizes[:, reference] > 0) & levels.has_population
    is_compared = np.outer(has_baseline, levels.families == levels.families[reference]).ravel()
    differences, pvalues = (np.where(is_compared, some, np.nan) for some in compared)
    means = np.where(levels.is_known.ravel(), estimates.limits(confidence), np.nan)
    counts = levels.counts * (levels.counts >= _MIN_UNITS) * levels.is_known
    return means, differences, pvalues, estimates.pvalue(interactions(counts))


def _notes(
    levels: Levels, estimates: Estimates, reference: int, name: str, units: str
) -> list[list[Note]]:
    """Return the notes of each cell, above all on poor overlap."""
    by_cell, rows = [], estimates.effective_rows.reshape(levels.shape)
    many = np.maximum(_MANY_LACKING, _LACKING_OVER_NOISE / np.sqrt(rows))
    is_poor = (levels.lacking > many) | (rows < _FEW_EFFECTIVE * levels.effective_rows())
    for cell in np.ndindex(levels.shape):
        notes, count = [], int(levels.counts[cell])
        if not levels.has_population[cell[0]]:
            notes.append(Kind.NOBODY_AMONG())
        elif not levels.is_known[cell]:
            notes.append(Kind.NO_COMPARISON(name=name))
        elif is_poor[cell] and count:
            share = max(levels.lacking[cell], 0.01)
            notes.append(Kind.POOR_OVERLAP(name=name, share=share, rows=int(rows[cell]) or 1))
        if count < _MIN_UNITS:
            notes.append(Kind.FEW_AT_LEVEL(count=count, units=units))
        if not levels.sizes[cell[0], reference]:
            notes.append(Kind.NO_BASELINE(name=name, which="reference" if reference else "first"))
        by_cell.append(notes)
    return by_cell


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
    bin_of = compact_codes((middles * bins // len(codes)).astype(np.int64))
    edges = np.flatnonzero(np.diff(bin_of, prepend=-1, append=-1))
    return bin_of[codes], [Span(examples[a], examples[b - 1]) for a, b in itertools.pairwise(edges)]


def _outcomes(
    y: CompleteColumn, numbers: np.ndarray, kept: np.ndarray
) -> tuple[list[Span | None], np.ndarray]:
    """Return the levels of y whose rates are wanted, and (outcomes, rows). Of two, the later."""
    if y.values is not None:
        if not y.is_finite or np.abs(y.values).max() > 1e150:
            raise UntestableError(f"{y.name} holds infinite or huge values, and so has no mean")
        return [None], (y.values if np.isnan(numbers).any() else numbers)[None]
    codes, spans = _cut(y, 0, kept)
    wanted = np.arange(len(spans) == 2, len(spans))
    return [spans[i] for i in wanted], 1.0 * (codes == wanted[:, None])
