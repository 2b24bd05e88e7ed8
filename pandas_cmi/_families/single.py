"""What one question yields besides a p-value."""

from typing import NamedTuple

import numpy as np

from .._columns.question import Question
from .._common.errors import warn
from .._common.notes import Gravity, Kind, sentences
from .._common.progress import show_progress
from .._common.workers import start_workers
from .._knn.test import knn_draws
from .._multiscale.doubts import lone_rows
from .._multiscale.pair import PreparedPair, Rows, means
from .._multiscale.store import ColumnStore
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
