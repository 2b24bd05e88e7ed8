"""What a reader should know about a test's columns and fits before trusting it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._columns.column import Column, CompleteColumn
from .._common.codes import combine_codes
from .._common.errors import UntestableError
from .._common.options import Options
from .._conditioning.adjusted import AdjustedColumn
from .._conditioning.conditioning_set import ConditioningSet
from .pair import PreparedPair

# Shares of rows that are alone in their cluster: worth a note, a warning, and a refusal.
_SOME_ALONE, _MANY_ALONE, _NEARLY_ALL_ALONE = 0.01, 0.2, 0.9
_ROWS_PER_NUMERIC_GIVEN = 50
_STRATUM_ROWS_PER_NUMERIC_GIVEN = 10
_FEW_GROUPS = 20


class Remark(NamedTuple):
    text: str
    warns: bool = False
    warns_of_estimate: bool = False  # where there is no p-value and no `note`


def too_few_rows(columns: list[Column], n: int, least: int) -> str:
    names = ", ".join(column.name for column in columns)
    sparsest = min(columns, key=lambda column: int((column.codes >= 0).sum()))
    if not sparsest.has_missing:
        return f"{names}: the frame has {n} rows, and at least {least} are needed"
    missing = int((sparsest.codes < 0).sum())
    return (
        f"{names}: {n} rows are complete, and at least {least} are needed; "
        f"{sparsest.name} is missing in {missing} of {len(sparsest.codes)} rows, "
        "so fill it or leave it out"
    )


def are_too_many(columns: Iterable[CompleteColumn]) -> bool:
    """Whether the categorical ones leave many rows alone."""
    codes = [column.codes for column in columns if not column.is_numeric]
    return _count_alone(codes) > _MANY_ALONE * len(codes[0])


def lone_rows(
    sides: list[CompleteColumn], given: ConditioningSet, options: Options
) -> list[Remark]:
    """Rows that share their combination of categories with no other have no neighbour."""
    categorical = [column for column in sides + given.columns if not column.is_numeric]
    if not categorical:
        return []
    alone, n = _count_alone([given.strata, *(c.codes for c in sides if not c.is_numeric)]), given.n
    if alone < _SOME_ALONE * n:
        return []
    text = f"{alone} of {n} rows {'is' if alone == 1 else 'are'} alone in their cluster"
    if alone <= _MANY_ALONE * n:
        return [Remark(text)]
    if options.method == "multiscale":
        text += ", too many for the statistic to mean much: go by the p-value, and by effect()"
        # Columns multiply into small strata as a matter of course; one column should not.
        return [Remark(text, warns=len(categorical) == 1, warns_of_estimate=True)]
    names = ", ".join(sorted(column.name for column in categorical))
    advice = (
        f"merge rare levels of {names}, use fewer categorical columns, or use method='multiscale'"
    )
    if alone > _NEARLY_ALL_ALONE * n:
        raise UntestableError(f"{text}, so there is nothing to compare them with; {advice}")
    return [Remark(f"{text}, which costs power: {advice}", warns=True)]


def determined(columns: list[AdjustedColumn], is_lagged: bool) -> list[Remark]:
    """Columns of which ``given`` leaves nothing, or nothing that ranks can show."""
    remarks = []
    for adjusted in columns:
        name = adjusted.column.name
        if adjusted.is_determined:
            remarks.append(Remark(f"{name} is a function of the given columns"))
        elif adjusted.hidden_by:
            text = (
                f"{name} has the same ranks as {adjusted.hidden_by.name}, so ranks show nothing "
                "more of it: test their difference instead"
            )
            remarks.append(Remark(text, warns=True))
        elif adjusted.is_nearly_hidden and not is_lagged:  # a trend gets a note of its own
            text = (
                f"given nearly fixes the ranks of {name}: if it is a given column plus a little, "
                "test the difference instead"
            )
            remarks.append(Remark(text))
    return remarks


def doubts(pair: PreparedPair) -> list[Remark]:
    """Reasons why the p-value may be off."""
    if pair.groups is not None:
        count = len(pair.groups.counts)
        text = f"{count} groups are few: the test is weak and approximate under {_FEW_GROUPS}"
        return [Remark(text)] * (count < _FEW_GROUPS)
    found = _pooled(pair), _crowded(pair), _poorly_fitted(pair)
    return [Remark(text) for text in found if text]


def size_doubts(pair: PreparedPair) -> list[Remark]:
    """The same reasons, for an interval."""
    texts = (
        remark.text.replace("the p-value may be too small", "the size may be overstated")
        for remark in doubts(pair)
    )
    return [Remark(text.replace("the test", "the result")) for text in texts]


def _pooled(pair: PreparedPair) -> str:
    if pair.options.method == "knn" or not pair.given.pooled.any():
        return ""
    return (
        f"{pair.given.pooled.sum()} of {pair.given.n} rows are in small strata, "
        "and pooling them makes the test approximate"
    )


def _crowded(pair: PreparedPair) -> str:
    given, n = pair.given, pair.given.n
    dims = len(given.numeric)
    if dims < 2 or given.shuffled_whole(pair.options.k_perm).all():
        return ""
    sizes = np.bincount(given.strata)
    stratum = int(sizes @ sizes) // n  # as a typical row sees it
    if n < _ROWS_PER_NUMERIC_GIVEN * dims:
        rows = f"{n} rows"
    elif stratum < _STRATUM_ROWS_PER_NUMERIC_GIVEN * dims and not _pooled(pair):
        rows = f"about {stratum} rows in each group of the given categories"
    else:
        return ""
    return f"{rows} are too few for {dims} numeric given columns: the p-value may be too small"


def _poorly_fitted(pair: PreparedPair) -> str:
    def is_poor(column: AdjustedColumn) -> bool:
        if pair.options.method == "knn":
            return column.is_poorly_fitted
        return column.is_nearly_hidden or column.best_trend(pair.given).is_poor

    if not all(any(map(is_poor, side)) for side in (pair.x, pair.y)):
        return ""
    if pair.options.method == "multiscale" and pair.given.shuffled_whole(pair.options.k_perm).all():
        return ""
    return "x and y follow given too finely or too exactly: the p-value may be too small"


def _count_alone(codes: list[np.ndarray]) -> int:
    clusters = combine_codes(codes)
    assert clusters is not None
    return int((np.bincount(clusters) == 1).sum())
