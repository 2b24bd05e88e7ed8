"""What one question yields besides a p-value."""

from typing import NamedTuple

import numpy as np

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.errors import warn
from .._common.notes import Kind, Severity, sentences
from .._common.sequential import Draws
from .._common.workers import Workers
from .._knn import diagnostics
from .._knn import pair as knn_pair
from .._knn import test as knn
from .._multiscale import test as multiscale
from .._multiscale.designs import design_of
from .runner import running


class Pointwise(NamedTuple):
    estimate: float
    terms: np.ndarray  # by row of the frame; NaN where a row was dropped


def pointwise(store: ColumnStore, question: Question) -> Pointwise:
    kept, values = store.rows(question).positions, np.full(store.n, np.nan)
    with running(store) as runner:
        pair = _prepared_with_warnings(store, question)
        if pair is None:
            values[kept] = 0
            return Pointwise(0.0, values)
        terms = pair.terms(runner.workers)
    values[kept[pair.given.order]] = terms.values[0]
    return Pointwise(float(terms.means()[0]), values)


def null_distribution(store: ColumnStore, question: Question) -> np.ndarray:
    """Return the permuted values of the paper's estimate, whatever the method."""
    options, batches = store.options, []
    if options.groups is not None:
        raise ValueError(
            "null_distribution permutes single rows, so it does not take groups=; "
            "use test for the p-value."
        )
    with running(store) as runner:
        workers, progress = runner.workers, runner.progress
        draws = _knn_draws(_prepared_with_warnings(store, question), workers)
        if draws is None:
            return np.zeros(options.first_cap)
        progress.expect(options.first_cap)
        for batch in draws.stream(0, options.first_cap, workers):
            batches.append(batch)
            progress.advance(len(batch))
    return np.concatenate(batches)


def judged_draws(store: ColumnStore, question: Question) -> tuple[float, np.ndarray]:
    """The value that a test's p-value is of, and the first of its null draws."""
    options = store.options
    with running(store) as runner:
        workers = runner.workers
        if options.method == "knn":
            draws = _knn_draws(knn_pair.prepare(store, question)[0], workers)
        else:
            draws = _multiscale_draws(store, question, workers)
        if draws is None:
            return 0.0, np.zeros(options.first_cap)
        return draws.observed, np.concatenate([*draws.stream(0, options.first_cap, workers)])


def _knn_draws(pair: knn_pair.KnnPair | None, workers: Workers) -> Draws | None:
    if pair is None:
        return None
    return knn.null_draws(pair, pair.terms(workers).means()[0], workers)


def _multiscale_draws(store: ColumnStore, question: Question, workers: Workers) -> Draws | None:
    _, _, pair, _, views = multiscale.prepare(store, question, workers)
    if pair is None:
        return None
    return multiscale.scored(design_of(store.structure).null_sums(pair, views, workers))


def _prepared_with_warnings(store: ColumnStore, question: Question) -> knn_pair.KnnPair | None:
    """These calls return no ``note``, so they warn of what it would say of the estimate."""
    pair, determined = knn_pair.prepare(store, question)
    notes = store.notes_on(question) + determined
    if pair is not None:
        notes += diagnostics.lone_rows(pair)
        if (signs := store.structure.signs) and signs.times is not None:
            notes += diagnostics.of_the_rows(pair)
    grave = (
        n for n in notes if n.kind.severity >= Severity.WARNING or n.kind is Kind.STATISTIC_ALONE
    )
    if text := sentences(grave):
        warn(text)
    return pair
