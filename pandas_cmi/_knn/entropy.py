"""Conditional entropy, as a difference of two estimates."""

import numpy as np

from .._columns.column import CompleteColumn
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.codes import combine_if_any
from .._common.errors import UntestableError
from .._common.workers import Workers, start_workers
from .estimators import ENTROPY_K, entropy
from .estimators.cloud import PointCloud, Variable


def conditional_entropy(store: ColumnStore, question: Question) -> float:
    """H(x | given) = H(x, given) - H(given), in the columns' own units."""
    rows = store.rows(question)
    columns = store.complete(question.columns, rows)
    x, given = columns[: len(question.x)], columns[len(question.x) :]
    given = [column for column in given if not column.is_constant]
    k = store.options.k or ENTROPY_K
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
    value = float(entropy(cloud, k).means()[0])
    if not np.isfinite(value):
        raise UntestableError(
            f"{', '.join(column.name for column in numeric)}: more than k={k} rows share their "
            "numbers, so there is no density; list discrete columns in categorical=, or raise k"
        )
    spans = [np.ptp(column.transformed("none")) for column in numeric]
    return value + sum(float(np.log(a / np.ptp(b))) for a, b in zip(spans, numbers, strict=True))
