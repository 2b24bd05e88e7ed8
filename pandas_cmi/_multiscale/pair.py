"""One prepared question: its columns, its estimate and its seed."""

import dataclasses
import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._columns.column import Column, CompleteColumn
from .._common.cache import Cache, Keeps, SecondChanceCache, lazy
from .._common.codes import combine_if_any
from .._common.options import Options
from .._common.workers import Workers
from .._knn.estimators import ESTIMATORS, transform_of
from .._knn.estimators.cloud import PointCloud, Terms, Variable
from .._regression.adjusted import AdjustedColumn
from .._regression.conditioning_set import ConditioningSet, Sample
from .._regression.trend import Trend

_INT16_LIMIT = int(np.iinfo(np.int16).max)  # stands for infinity, so all else stays below
_TRANSFORM_ROUNDING = 2.0**-37


class Rows(NamedTuple):
    """The rows that have a value in each of some columns."""

    mask: np.ndarray | None  # None for all rows
    n: int
    key: bytes


class Fits:
    """One ``given`` on one set of rows, and the columns adjusted for it. A screen shares them."""

    def __init__(
        self,
        given: list[CompleteColumn],
        sample: Callable[[], Sample],
        rows: Rows,
        options: Options,
        cache: Cache,
        givens: SecondChanceCache,
    ) -> None:
        self.options, self.cache, n = options, cache, rows.n
        self._key = rows.key, frozenset(given)  # the store makes each column once
        size = 32 * n * (1 + len(given)) + 4000 * min(n, 10_000)  # the design's features
        self.given = givens.get(
            self._key, size, lambda: ConditioningSet(given, n, transform_of(options), sample())
        )

    def on(self, column: Column, mask: np.ndarray | None) -> CompleteColumn:
        """A column that only bears witness, in which a gap is one more value."""

        def filled() -> CompleteColumn:
            return dataclasses.replace(column, codes=column.codes + column.has_missing).on(mask)

        return self.cache.get((self._key[0], id(column)), 20 * self.given.n, filled)

    def adjusted(self, column: CompleteColumn) -> AdjustedColumn:
        size = (160 if column.is_numeric else 320) * self.given.n
        return self.cache.get(
            (self._key, column), size, lambda: AdjustedColumn(column, self.options)
        )


class PreparedPair(Keeps):
    """x is the side that is permuted, whichever the user named first."""

    def __init__(
        self,
        x: list[AdjustedColumn],
        y: list[AdjustedColumn],
        fits: Fits,
        is_lagged: bool,
    ) -> None:
        super().__init__()
        x, y = (sorted(sides, key=lambda side: side.column.identity) for sides in (x, y))
        self.x, self.y = sorted([x, y], key=_reluctance_to_permute)
        self.fits, self.given, self.options = fits, fits.given, fits.options
        self.groups, self.is_lagged = fits.given.groups, is_lagged
        self.is_swapped = self.x is not x

    @property
    def sides(self) -> tuple[list[AdjustedColumn], list[AdjustedColumn]]:
        return self.x, self.y

    @property
    def as_asked(self) -> tuple[list[AdjustedColumn], list[AdjustedColumn]]:
        """The user's x, and then the user's y."""
        return (self.y, self.x) if self.is_swapped else (self.x, self.y)

    @property
    def columns(self) -> list[CompleteColumn]:
        return [side.column for side in self.x + self.y]

    def trends(self, side: list[AdjustedColumn] | None = None) -> list[Trend]:
        """The one fit of each column of a side, or of both."""
        return [column.trend(self.given) for column in side or self.x + self.y]

    def for_each_column(self, fit: Callable[[AdjustedColumn], object], workers: Workers) -> None:
        workers.worth_it_for(self.given.n).run(fit, self.x + self.y)

    def fit_trends(self, workers: Workers) -> None:
        self.for_each_column(lambda column: column.trend(self.given), workers)

    def cloud(self, workers: Workers) -> PointCloud:
        """What the estimator sees. Its fits are made only now."""

        def assemble() -> PointCloud:
            given = self.given
            self.for_each_column(lambda column: column.coordinates(given), workers)
            return _assemble(self.x, self.y, given, transform_of(self.options))

        return self.once("cloud", assemble)

    def terms(self, workers: Workers, sources: np.ndarray | None = None) -> Terms:
        cloud = self.cloud(workers).permuted(sources, workers)
        return ESTIMATORS[self.options.estimator].terms(cloud, self.options)

    @lazy
    def seed(self) -> int:
        return self.seed_of(self.x + self.y)

    def seed_of(self, sides: list[AdjustedColumn]) -> int:
        """From the user's seed, and the content of ``given`` and of some columns."""
        digest = hashlib.sha256(str(self.options.rng).encode())
        for column in [*self.given.columns, *(side.column for side in sides)]:
            digest.update(column.digest)
        return int.from_bytes(digest.digest()[:8], "little")


def means(terms: Terms) -> np.ndarray:
    # Contiguous rows are summed in one order, whatever the batch they came in.
    with np.errstate(invalid="ignore"):
        return np.ascontiguousarray(terms.values).mean(axis=1)


def _reluctance_to_permute(sides: list[AdjustedColumn]) -> tuple[object, ...]:
    """Residuals are closest to exchangeable, and permuting numbers keeps the clusters."""
    columns = [side.column for side in sides]
    return (
        sum(not column.is_numeric for column in columns),
        sum(not column.is_continuous for column in columns),
        len(columns),
        [column.identity for column in columns],
    )


def _assemble(
    x: list[AdjustedColumn], y: list[AdjustedColumn], given: ConditioningSet, transform: str
) -> PointCloud:
    n = len(given.order)
    of_x, of_y = ([c.coordinates(given) for c in side if c.column.is_numeric] for side in (x, y))
    every = [*of_x, *of_y, *given.numbers]
    numbers = np.array(every, np.int32 if transform == "rank" else float).reshape(len(every), n)
    codes = [combine_if_any([column.clusters(given) for column in side]) for side in (x, y)]
    codes.append(given.strata[given.order] if given.has_strata else None)
    dtype: type = np.float64
    unit = 1
    if transform == "rank":
        unit = 1 + int(np.bitwise_or.reduce(numbers, axis=None, initial=0) & 1)
        numbers = numbers >> (2 - unit)
        dtype = np.int16 if unit * n < _INT16_LIMIT else np.int32
    numbers, edges = numbers.astype(dtype), [0, len(of_x), len(of_x) + len(of_y), len(every)]
    first, second, third = (Variable(numbers[edges[i] : edges[i + 1]], codes[i]) for i in range(3))
    # Equal steps must stay equal distances after a division has rounded them.
    rounding = _TRANSFORM_ROUNDING if transform in ("standardize", "scale") else 0
    return PointCloud(first, second, third, unit=unit, rounding=rounding)
