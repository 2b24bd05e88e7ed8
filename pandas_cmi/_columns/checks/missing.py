"""What is to be said of a column's missing values."""

import math

import numpy as np

from ..._common.notes import Kind, Note
from ..column import Column

_SURPRISE = 10  # minus the logarithm of a probability
_MIN_MISSING, _FEW_ERRORS = 20, 0.25  # rows; and a share of the errors of a blind guess
_MAX_NAMED = 3


def too_few_complete(columns: list[Column], n: int, least: int) -> str:
    names = ", ".join(dict.fromkeys(column.name for column in columns))
    sparsest = min(columns, key=lambda column: int((column.codes >= 0).sum()))
    if not sparsest.has_missing:
        return f"{names}: the frame has {n} rows, and at least {least} are needed"
    missing = int((sparsest.codes < 0).sum())
    return (
        f"{names}: {n} rows are complete, and at least {least} are needed; "
        f"{sparsest.name} is missing in {missing} of {len(sparsest.codes)} rows, "
        "so leave it out"
    )


def leaking_missingness(column: Column, other: Column) -> list[Note]:
    """Another column is constant where this one has values, and mostly differs where it has not."""
    is_present, is_known = column.codes >= 0, other.codes >= 0
    observed, elsewhere = other.codes[is_present & is_known], other.codes[~is_present & is_known]
    if not len(observed) or not len(elsewhere):
        return []
    if np.ptp(observed) or np.mean(elsewhere == observed[0]) > 0.5:
        return []
    log_probability = len(observed) * math.log(np.mean(other.codes[is_known] == observed[0]))
    return [Kind.LEAK(name=column.name, other=other.name)] if log_probability < -_SURPRISE else []


def predictable_missingness(column: Column, other: Column) -> list[Note]:
    """Note if ``other`` tells, almost without error, which rows lack ``column``."""
    is_known = other.codes >= 0
    is_missing, codes = column.codes[is_known] < 0, other.codes[is_known]
    fewer = min(np.count_nonzero(is_missing), np.count_nonzero(~is_missing))
    if fewer < _MIN_MISSING:
        return []
    n_missing, sizes = np.bincount(codes, is_missing), np.bincount(codes)
    if other.values is None:  # each level guesses its commoner case
        errors = np.minimum(n_missing, sizes - n_missing).sum() + len(sizes)
    else:  # the best threshold, either way round
        below = np.cumsum(sizes - 2 * n_missing)
        errors = min(n_missing.sum() + below.min(), (sizes - n_missing).sum() - below.max())
    is_told = errors < _FEW_ERRORS * fewer
    return [Kind.LEAK(name=column.name, other=other.name)] if is_told else []


def costliest(columns: list[Column], rows: np.ndarray) -> str:
    """The few that lack the most of some rows, each with its count."""
    counts = {column.name: int(np.count_nonzero(column.codes[rows] < 0)) for column in columns}
    names = sorted((name for name in counts if counts[name]), key=lambda n: (-counts[n], n))
    named = ", ".join(f"{name} ({counts[name]:,})" for name in names[:_MAX_NAMED])
    return f"{named} and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else named
