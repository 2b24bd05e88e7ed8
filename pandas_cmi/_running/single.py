"""What one question yields besides a p-value."""

from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn
from .._columns.question import Question
from .._common.codes import combine_if_any
from .._common.errors import UntestableError, warn
from .._common.notes import Gravity, Kind, sentences
from .._common.progress import show_progress
from .._common.workers import Workers, start_workers
from .._conditioning.adjusted import MAX_CLASSES
from .._estimators import entropy
from .._estimators.cloud import PointCloud, Variable
from .._nulls.knn import knn_draws
from .._pairs.diagnostics import lone_rows
from .._pairs.pair import PreparedPair, Rows, means
from .._testing.store import ColumnStore
from .schedule import first_cap


class Pointwise(NamedTuple):
    estimate: float
    terms: np.ndarray  # by row of the frame; NaN where a row was dropped


def pointwise(store: ColumnStore, question: Question) -> Pointwise:
    rows = store.rows(question.columns)
    kept = np.arange(store.n) if rows.mask is None else np.flatnonzero(rows.mask)
    values = np.full(store.n, np.nan)
    with start_workers(store.options.n_jobs, store.options.detrend) as workers:
        pair = _prepare(store, question, rows)
        if pair is None:
            values[kept] = 0
            return Pointwise(0.0, values)
        terms = pair.terms(workers)
    values[kept[pair.given.order]] = terms.values[0]
    return Pointwise(float(means(terms)[0]), values)


def null_distribution(store: ColumnStore, question: Question) -> np.ndarray:
    options, count, batches = store.options, first_cap(store.options), []
    if options.groups is not None:
        raise ValueError(
            "null_distribution permutes single rows, so it does not take groups=; "
            "use test for the p-value."
        )
    with (
        start_workers(options.n_jobs, options.detrend) as workers,
        show_progress(options.progress) as progress,
    ):
        pair = _prepare(store, question, store.rows(question.columns))
        if pair is None:
            return np.zeros(count)
        draws = knn_draws(pair, means(pair.terms(workers))[0], workers)  # may be undefined
        progress.expect(count)
        for batch in draws.stream(0, count, workers):
            batches.append(batch)
            progress.advance(len(batch))
    return np.concatenate(batches)


def judged_draws(store: ColumnStore, question: Question) -> tuple[float, np.ndarray]:
    """The value that a test's p-value is of, and the first of its null draws."""
    store, options = store.for_default_test(), store.options
    with start_workers(options.n_jobs, options.detrend) as workers:
        pair = store.prepare(question, store.rows(question.columns)).pair
        if pair is None:
            return 0.0, np.zeros(first_cap(options))
        statistic = means(pair.terms(workers))[0] if options.method == "knn" else np.nan
        draws = store.design.draws(pair, statistic, workers)
        return draws.observed, np.concatenate([*draws.stream(0, first_cap(options), workers)])


class Residuals(NamedTuple):
    values: np.ndarray  # (rows of the frame, 1 or levels); NaN where a row was dropped
    examples: list[int | None]  # a row that has each level; None for the rarest together


def residuals(store: ColumnStore, question: Question) -> Residuals:
    rows = store.rows(question.columns)
    kept = np.arange(store.n) if rows.mask is None else np.flatnonzero(rows.mask)
    column, *given = store.as_tested(question, rows).values()
    examples: list[int | None] = []
    if not column.is_numeric:
        by_size = np.argsort(-column.counts, kind="stable")
        examples += [int(kept[np.argmax(column.codes == code)]) for code in by_size[:MAX_CLASSES]]
        if len(by_size) > MAX_CLASSES:
            examples[-1] = None
        classes = np.minimum(by_size.argsort(), MAX_CLASSES - 1).astype(np.int32)
        column = CompleteColumn(column.name, classes[column.codes], None)
    values = np.full((store.n, max(1, len(examples))), np.nan)
    values[kept] = 0
    if not column.is_constant:
        fits = store.fits(given, rows)
        values[kept] = fits.adjusted(column).in_own_terms(fits.given)
    return Residuals(values, examples)


def conditional_entropy(store: ColumnStore, question: Question) -> float:
    """H(x | given) = H(x, given) - H(given), in the columns' own units."""
    rows = store.rows(question.columns)
    columns = store.complete(question.columns, rows)
    x, given = columns[: len(question.x)], columns[len(question.x) :]
    given = [column for column in given if not column.is_constant]
    k = store.options.k or entropy.DEFAULT_K
    with start_workers(store.options.n_jobs, fits=False) as workers:
        return _entropy(x + given, k, workers) - (_entropy(given, k, workers) if given else 0.0)


def _entropy(columns: list[CompleteColumn], k: float, workers: Workers) -> float:
    """Searched in standard units, lest the widest column choose all neighbours."""
    numeric = [column for column in columns if column.is_numeric]
    for column in numeric:
        if column.is_constant or not column.is_finite:
            raise UntestableError(
                f"{column.name} is constant or holds infinite values, so it has no density; "
                "list it in categorical=, or leave it out"
            )
    numbers = np.array([column.transformed("standardize") for column in numeric])
    codes = combine_if_any([column.codes for column in columns if not column.is_numeric])
    variable = Variable(numbers.reshape(len(numeric), len(columns[0].codes)), codes)
    cloud = PointCloud(variable, variable.emptied(), variable.emptied(), workers=workers)
    value = float(means(entropy.terms(cloud, k))[0])
    if not np.isfinite(value):
        raise UntestableError(
            f"{', '.join(column.name for column in numeric)}: more than k={k} rows share their "
            "numbers, so there is no density; list discrete columns in categorical=, or raise k"
        )
    spans = [np.ptp(column.transformed("none")) for column in numeric]
    return value + sum(float(np.log(a / np.ptp(b))) for a, b in zip(spans, numbers, strict=True))


def _prepare(store: ColumnStore, question: Question, rows: Rows) -> PreparedPair | None:
    """These calls return no ``note``, so they warn of what it would say of the estimate."""
    pair, notes = store.prepare(question, rows)
    if pair is not None:
        notes += lone_rows(pair) + store.design.notes_on_estimate(pair, rows)
    grave = (
        n for n in notes if n.kind.gravity >= Gravity.WARNING or n.kind is Kind.STATISTIC_ALONE
    )
    if text := sentences(grave):
        warn(text)
    return pair
