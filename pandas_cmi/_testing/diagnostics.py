"""What a reader should know before trusting a result."""

import math
from typing import NamedTuple

import numpy as np

from .._columns.column import Column, CompleteColumn
from .._common.codes import combine_codes
from .._common.errors import UntestableError
from .._conditioning.adjusted import AdjustedColumn
from .._conditioning.conditioning_set import ConditioningSet
from .donors import shuffled_whole
from .pair import PreparedPair

_MANY_ALONE = 0.2
_NEARLY_ALL_ALONE = 0.9
_ROWS_PER_NUMERIC_GIVEN = 50
_STRATUM_ROWS_PER_NUMERIC_GIVEN = 10


class Remark(NamedTuple):
    text: str
    warns: bool = False


def too_few_rows(columns: list[Column], n: int, least: int) -> str:
    sparsest = min(columns, key=lambda column: int((column.codes >= 0).sum()))
    if not sparsest.has_missing:
        return f"{_names(columns)}: the frame has {n} rows, and at least {least} are needed"
    missing = int((sparsest.codes < 0).sum())
    return (
        f"{_names(columns)}: {n} rows are complete, and at least {least} are needed; "
        f"{sparsest.name} is missing in {missing} of {len(sparsest.codes)} rows, "
        "so fill it or leave it out"
    )


def lone_rows(sides: list[CompleteColumn], given: ConditioningSet) -> list[Remark]:
    """Rows that share their combination of categories with no other have no neighbour."""
    categorical = [column for column in sides + given.columns if not column.is_numeric]
    if not categorical:
        return []
    clusters = combine_codes([given.strata, *(c.codes for c in sides if not c.is_numeric)])
    assert clusters is not None
    alone, n = int((np.bincount(clusters) == 1).sum()), len(clusters)
    if not alone:
        return []
    names = ", ".join(sorted(column.name for column in categorical))
    text = f"{alone} of {n} rows {'is' if alone == 1 else 'are'} alone in their cluster"
    advice = f"merge rare levels of {names}, or use fewer categorical columns"
    if alone > _NEARLY_ALL_ALONE * n:
        raise UntestableError(f"{text}, so there is nothing to compare them with; {advice}")
    if alone > _MANY_ALONE * n:
        return [Remark(f"{text}, which costs power: {advice}", warns=True)]
    return [Remark(text)]


def doubts(pair: PreparedPair, times: np.ndarray | None) -> list[Remark]:
    found = _crowded(pair), _poorly_fitted(pair), _duplicates(pair)
    remarks = [Remark(text) for text in found if text]
    if times is not None and _both_serial(pair, times):
        names = ", ".join(sorted(side.column.name for side in pair.x + pair.y))
        text = (
            f"{names} are serially correlated, but the test assumes independent rows, so the "
            "p-value may be too small: thin the rows, take differences, or condition on lags"
        )
        remarks.append(Remark(text, warns=True))
    return remarks


def _crowded(pair: PreparedPair) -> str:
    given, n = pair.given, pair.cloud.n
    dims = len(given.numeric)
    if dims < 2 or shuffled_whole(given, pair.options.k_perm).all():
        return ""
    sizes = np.bincount(given.strata)
    stratum = int(sizes @ sizes) // n  # as a typical row sees it
    if n < _ROWS_PER_NUMERIC_GIVEN * dims:
        rows = f"{n} rows"
    elif stratum < _STRATUM_ROWS_PER_NUMERIC_GIVEN * dims:
        rows = f"about {stratum} rows in each group of the given categories"
    else:
        return ""
    return f"{rows} are too few for {dims} numeric given columns: the p-value may be too small"


def _poorly_fitted(pair: PreparedPair) -> str:
    if not all(any(side.is_poorly_fitted for side in sides) for sides in (pair.x, pair.y)):
        return ""
    return "x and y follow given too finely or too exactly: the p-value may be too small"


def _duplicates(pair: PreparedPair) -> str:
    """Whether whole rows repeat far more often than their continuous columns explain."""
    columns = [side.column for side in pair.x + pair.y] + pair.given.columns
    continuous, n = [column for column in columns if column.is_continuous], pair.cloud.n
    if len(continuous) < 2 or any(len(column.counts) > 0.9 * n for column in continuous):
        return ""
    rows = combine_codes([column.codes for column in columns])
    assert rows is not None
    copies = np.bincount(rows)
    ties = [_chance_of_a_tie(column.counts) for column in continuous]
    # Strong dependence makes ties coincide too, but only duplicates make most of them do so.
    by_chance, rarest_tie = math.prod(ties), min(ties)
    if len(copies) > 0.9 * n or _chance_of_a_tie(copies) < max(3 * by_chance, 0.5 * rarest_tie):
        return ""
    return (
        f"{n - len(copies)} of {n} rows are duplicates, but the test assumes independent rows: "
        "consider drop_duplicates()"
    )


def _chance_of_a_tie(counts: np.ndarray) -> float:
    n = float(counts.sum())
    return float(counts @ (counts - 1)) / (n * (n - 1))


def _both_serial(pair: PreparedPair, times: np.ndarray) -> bool:
    in_time = np.argsort(times[pair.given.order], kind="stable")
    x, y = (max(_lag_one(side, in_time) for side in sides) for sides in (pair.x, pair.y))
    return min(x, y) > 3 / math.sqrt(len(times)) and x * y > 0.05


def _lag_one(side: AdjustedColumn, in_time: np.ndarray) -> float:
    """Autocorrelation of ranks; for categories, the excess of repeats over chance."""
    series = side.coordinates[in_time]
    if not side.column.is_numeric:
        chance = _chance_of_a_tie(side.column.counts)
        return float(((series[1:] == series[:-1]).mean() - chance) / (1 - chance))
    ranks = np.searchsorted(np.sort(series), series).astype(float)
    ranks -= ranks.mean()
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks or 1))


def _names(columns: list[Column]) -> str:
    return ", ".join(column.name for column in columns)
