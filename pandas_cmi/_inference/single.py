"""What one question yields besides a p-value."""

from typing import NamedTuple

import numpy as np

from .._common.errors import UntestableError, warn
from .._common.progress import show_progress
from .._common.workers import Workers, start_workers
from .._estimators import entropy
from .._estimators.sample import Sample, Variable, combine_codes
from .column import Observed
from .dataset import Dataset, Question, Rows
from .problem import Problem, means
from .schedule import first_cap


class Pointwise(NamedTuple):
    estimate: float
    terms: np.ndarray  # by row of the frame; NaN where a row was dropped


def pointwise(dataset: Dataset, question: Question) -> Pointwise:
    rows = dataset.rows(question.columns)
    kept = np.arange(dataset.n) if rows.mask is None else np.flatnonzero(rows.mask)
    values = np.full(dataset.n, np.nan)
    problem = _prepare(dataset, question, rows)
    if problem is None:
        values[kept] = 0
        return Pointwise(0.0, values)
    with start_workers(dataset.options.n_jobs) as workers:
        terms = problem.terms(workers)
    values[kept[problem.given.order]] = terms.values[0]
    return Pointwise(float(means(terms)[0]), values)


def null_distribution(dataset: Dataset, question: Question) -> np.ndarray:
    options, count = dataset.options, first_cap(dataset.options)
    problem = _prepare(dataset, question, dataset.rows(question.columns))
    if problem is None:
        return np.zeros(count)
    batches = []
    with start_workers(options.n_jobs) as workers, show_progress(options.progress) as progress:
        problem.terms(workers)  # raises where the estimator is not defined
        progress.expect(count)
        for batch in problem.permuted(0, count, workers):
            batches.append(batch)
            progress.advance(len(batch))
    return np.concatenate(batches)


def conditional_entropy(dataset: Dataset, question: Question) -> float:
    """H(x | given) = H(x, given) - H(given), in the columns' own units."""
    rows = dataset.rows(question.columns)
    columns = dataset.observe(question.columns, rows)
    x, given = columns[: len(question.x)], columns[len(question.x) :]
    given = [column for column in given if not column.is_constant]
    k = dataset.options.k or entropy.DEFAULT_K
    with start_workers(dataset.options.n_jobs) as workers:
        return _entropy(x + given, k, workers) - (_entropy(given, k, workers) if given else 0.0)


def _entropy(columns: list[Observed], k: float, workers: Workers) -> float:
    """Searched in standard units, lest the widest column choose all neighbours."""
    numeric = [column for column in columns if column.is_numeric]
    for column in numeric:
        if column.is_constant or not column.is_finite:
            raise UntestableError(
                f"{column.name} is constant or holds infinite values, so it has no density; "
                "list it in categorical=, or leave it out"
            )
    numbers = np.array([column.transformed("standardize") for column in numeric])
    codes = combine_codes([column.codes for column in columns if not column.is_numeric])
    variable = Variable(numbers.reshape(len(numeric), len(columns[0].codes)), codes)
    sample = Sample(variable, variable.emptied(), variable.emptied(), workers=workers)
    value = float(means(entropy.terms(sample, k))[0])
    if not np.isfinite(value):
        raise UntestableError(
            f"{', '.join(column.name for column in numeric)}: more than k={k} rows share their "
            "numbers, so there is no density; list discrete columns in categorical=, or raise k"
        )
    spans = [np.ptp(column.transformed("none")) for column in numeric]
    return value + sum(float(np.log(a / np.ptp(b))) for a, b in zip(spans, numbers, strict=True))


def _prepare(dataset: Dataset, question: Question, rows: Rows) -> Problem | None:
    problem, remarks = dataset.prepare(question, rows)
    for remark in remarks:
        if remark.warns:
            warn(remark.text)
    return problem
