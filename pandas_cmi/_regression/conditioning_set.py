"""All that depends on the conditioning columns alone."""

import functools
import weakref
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn, robustly_scaled, standardized, unskewed
from .._common.cache import Keeps, lazy
from .._common.codes import combine_codes, group_rows, without_gaps
from .._common.options import MAX_K_PERM
from .._common.units import Units
from .._knn.detrending.dictionary import Design
from .groups import one_row_a_group
from .ridge.basis import Basis
from .ridge.inputs import MOST_DENSE_LEVELS

# An exact test spends one row on each stratum. Past this share of the rows, it pays to pool;
# one column has no simpler effects to pool towards, so it pays later.
_MOST_STRATA, _MOST_STRATA_OF_ONE_COLUMN = 1 / 3, 1 / 2
_SMALL_STRATUM = 10  # rows
_SMALL_STRATUM_WITH_NUMBERS = 20  # fewer rows have no near neighbours
_MOST_IN_SMALL_STRATA = 0.25
# Robust deviations from the median. More rows make a test keener, so that a milder
# outlier already misleads it; a normal column has 1 row in 16,000 past the lower limit.
_FAR_OUT, _FAR_OUT_AT_ROWS = (8.0, 4.0), (500, 4000)
_MOST_FAR_OUT = 0.15
_MAX_MODIFIERS, _LEAST_LEVEL_ROWS = 12, 30


class Sample(NamedTuple):
    """How the rows were drawn, if not one by one with equal chances."""

    groups: CompleteColumn | None = None  # each has effects of its own in the fit
    survey: Units | None = None


_SIMPLE = Sample()


class ConditioningSet(Keeps):
    """The conditioning columns. A stratum agrees on the categorical ones, a cell on all."""

    def __init__(
        self,
        columns: list[CompleteColumn],
        n: int,
        transform: str = "rank",
        sample: Sample = _SIMPLE,
    ) -> None:
        super().__init__()
        self.n, self.sample, (self.groups, self.survey) = n, sample, sample
        self.weights = None if self.survey is None else self.survey.weights
        self.columns = sorted((c for c in columns if not c.is_constant), key=lambda c: c.identity)
        self.numeric = [column for column in self.columns if column.is_numeric]
        self.categorical = [column for column in self.columns if not column.is_numeric]
        self.strata = combine_codes([c.codes for c in self.categorical] or [np.zeros(n, np.int32)])
        self.has_strata = bool(self.categorical)
        self.order = group_rows(self.strata, n)[0]  # the order of the rows in every point cloud
        self._transform = transform

    @lazy
    def numbers(self) -> list[np.ndarray]:
        """As the estimator sees them."""
        return [column.transformed(self._transform)[self.order] for column in self.numeric]

    def cells(self) -> np.ndarray:
        codes = [self.strata, *(column.codes for column in self.numeric)]
        return self.once("cells", lambda: combine_codes(codes))

    @lazy
    def n_cells(self) -> int:
        return int(self.cells().max()) + 1

    @lazy
    def is_table(self) -> bool:
        """Whether the mean of each stratum is all that there is to fit."""
        return self.groups is None and not self.numeric and not self.pooled.any()

    @lazy
    def units(self) -> Units:
        return self.survey or Units.unweighted(
            self.groups.codes if self.groups else np.arange(self.n)
        )

    def design(self) -> Design:
        """For the fit behind ``statistic``."""
        return self.once("design", lambda: Design(self.columns, self.strata, self.cells()))

    def basis(self) -> Basis:
        """For the one fit."""

        def made() -> Basis:
            basis = self._basis()
            # What it keeps refers back to it, and would hold its memory until a full collection.
            weakref.finalize(self, basis.forget).atexit = False
            return basis

        return self.once("basis", made)

    def _basis(self) -> Basis:
        """It absorbs the groups, or else the strata, or if those are pooled the widest column."""
        if self.groups is not None:
            columns = [*self.numeric, *self.beside_groups, self.groups]
            return Basis(columns, self.groups.codes, self.holds_groups, self.groups.codes, True)
        absorbed, is_fixed = self.strata, not self.pooled.any()
        if not is_fixed:
            widest = max(self.categorical, key=lambda column: len(column.counts))
            absorbed = widest.codes * (len(widest.counts) > MOST_DENSE_LEVELS)
        is_fixed |= not absorbed.any()
        columns, clusters = self.numeric + self.categorical, self.clusters
        if clusters is None:
            return Basis(columns, absorbed, is_fixed, self.cells(), False, self.weights)
        if self.holds_units and self.pooled.any():
            absorbed, is_fixed = clusters.codes, True
        basis = Basis(columns, absorbed, is_fixed, clusters.codes, False, self.weights)
        basis.clusters = None if self.holds_units else basis.effects_of(clusters.codes)
        return basis

    @lazy
    def scores(self) -> list[np.ndarray]:
        return [column.once("scores", column.normal_scores) for column in self.numeric]

    @lazy
    def modifiers(self) -> list[tuple[CompleteColumn, np.ndarray]]:
        """Numbers and common levels along which a link may change, each with its column."""
        found = list(zip(self.numeric, self.scores, strict=True))[:_MAX_MODIFIERS]
        levels = [
            (-count, i, level)
            for i, column in enumerate(self.categorical)
            if self.groups is None or not self.groups.is_function_of(column)
            for level, count in enumerate(column.counts[: 1 if len(column.counts) == 2 else None])
            if count >= _LEAST_LEVEL_ROWS
        ]
        for _, i, level in sorted(levels)[: _MAX_MODIFIERS - len(found)]:
            found.append((self.categorical[i], self.categorical[i].codes == level))
        return found

    @lazy
    def along_modifiers(self) -> np.ndarray:
        """Their standardised values, (rows, modifiers) float32."""
        values = [standardized(1.0 * values) for _, values in self.modifiers]
        return np.ascontiguousarray(np.reshape(values, (-1, self.n)).T, np.float32)

    @property
    def beside_groups(self) -> list[CompleteColumn]:
        """The categorical columns, but for the groups themselves."""
        return [c for c in self.categorical if not self.groups or c.digest != self.groups.digest]

    @lazy
    def holds_groups(self) -> bool:
        """Whether the groups are given too, so that only links inside them are asked about."""
        return self.groups is not None and any(map(self.groups.is_function_of, self.categorical))

    @lazy
    def clusters(self) -> CompleteColumn | None:
        """The groups, or a survey's units if they hold several rows."""
        if self.survey is None or np.bincount(self.survey.codes).max() == 1:
            return self.groups
        return CompleteColumn("", without_gaps(self.survey.codes), None)

    @lazy
    def holds_units(self) -> bool:
        return self.clusters is not None and any(
            map(self.clusters.is_function_of, self.categorical)
        )

    @lazy
    def among_groups(self) -> "ConditioningSet":
        assert self.groups is not None
        columns = one_row_a_group(self.columns, self.groups)
        return ConditioningSet(columns, len(self.groups.counts))

    def shuffled_whole(self, k_perm: int) -> np.ndarray:
        """Rows whose cell is large enough, or all of its stratum, to be shuffled exactly."""
        return self._equals >= k_perm

    @lazy
    def _equals(self) -> np.ndarray:
        size = np.bincount(self.cells())[self.cells()]
        return np.where(size == np.bincount(self.strata)[self.strata], MAX_K_PERM, size)

    @lazy
    def pooled(self) -> np.ndarray:
        """Rows of strata so small that they must borrow from others; often none."""
        sizes = np.bincount(self.strata)
        most = _MOST_STRATA if len(self.categorical) > 1 else _MOST_STRATA_OF_ONE_COLUMN
        small = (sizes < (_SMALL_STRATUM_WITH_NUMBERS if self.numeric else _SMALL_STRATUM))[
            self.strata
        ]
        pays = small.mean() > _MOST_IN_SMALL_STRATA if self.numeric else len(sizes) > most * self.n
        return small & (self.has_strata and pays)

    @lazy
    def alone(self) -> np.ndarray:
        """Pooled rows that share some level with no other, whose effect no fit can tell."""
        lone = [column.counts[column.codes] == 1 for column in self.categorical]
        return self.pooled & np.logical_or.reduce(lone)

    @lazy
    def far_out(self) -> np.ndarray:
        """Rows so far into a column's tail that no fit and no neighbour speaks for them."""
        return self._beyond(map(robustly_scaled, self.numeric))

    @lazy
    def outlying(self) -> np.ndarray:
        """The same, but for rows that only a column's skew puts there."""
        return self._beyond(
            c.once("unskewed", functools.partial(unskewed, c)) for c in self.numeric
        )

    def _beyond(self, deviations: Iterable[np.ndarray]) -> np.ndarray:
        distance = np.zeros(self.n)
        for values in deviations:
            np.maximum(distance, np.abs(values), out=distance)
        limit = np.interp(np.log(self.n), np.log(_FAR_OUT_AT_ROWS), _FAR_OUT)
        if np.mean(distance > limit) > _MOST_FAR_OUT:
            limit = np.quantile(distance, 1 - _MOST_FAR_OUT)
        return distance > limit
