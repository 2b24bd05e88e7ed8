"""What is to be said of a column's missing values."""

import math

import numpy as np

from .._common.notes import Kind, Note
from .column import Column

_SURPRISE = 10  # minus the logarithm of a chance


def too_few_complete(columns: list[Column], n: int, least: int) -> str:
    names = ", ".join(dict.fromkeys(column.name for column in columns))
    sparsest = min(columns, key=lambda column: int((column.codes >= 0).sum()))
    if not sparsest.has_missing:
        return f"{names}: the frame has {n} rows, and at least {least} are needed"
    missing = int((sparsest.codes < 0).sum())
    return (
        f"{names}: {n} rows are complete, and at least {least} are needed; "
        f"{sparsest.name} is missing in {missing} of {len(sparsest.codes)} rows, "
        "so fill it or leave it out"
    )


def telling_gaps(column: Column, other: Column) -> list[Note]:
    """Another column is constant where this one has values, and mostly differs where it has not."""
    is_present, is_known = column.codes >= 0, other.codes >= 0
    beside, elsewhere = other.codes[is_present & is_known], other.codes[~is_present & is_known]
    if not len(beside) or not len(elsewhere):
        return []
    if np.ptp(beside) or np.mean(elsewhere == beside[0]) > 0.5:
        return []
    log_chance = len(beside) * math.log(np.mean(other.codes[is_known] == beside[0]))
    return [Kind.GAPS_TELL(name=column.name, other=other.name)] if log_chance < -_SURPRISE else []
