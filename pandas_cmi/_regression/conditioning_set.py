"""All that the fit needs to know of the given columns, and of how the rows were drawn."""

from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn, from_numbers, robustly_scaled, standardized
from .._columns.given import Given
from .._common.cache import lazy
from .._common.codes import compact_codes, group_means, rounded
from .._common.units import Units
from .ridge.basis import ROWS_PER_ROOT, Basis
from .ridge.inputs import MAX_DENSE_LEVELS

# An intercept for each stratum spends one row on it. Past this share of the rows, it pays to pool;
# one column has no simpler effects to pool towards, so it pays later.
_MAX_STRATA, _MAX_STRATA_OF_ONE_COLUMN = 1 / 3, 1 / 2
_SMALL_STRATUM = 10  # rows
_SMALL_STRATUM_WITH_NUMBERS = 20  # fewer rows have no near neighbours
_MAX_IN_SMALL_STRATA = 0.25  # of the rows
_CLASSES_IN_ALL, _ROWS_IN_A_CLASS = 16, 30


class Sample(NamedTuple):
    """How the rows were drawn, if not one by one with equal probabilities."""

    groups: CompleteColumn | None = None  # each has effects of its own in the fit
    survey: Units | None = None
    is_panel: bool = False  # the groups are series, and `given` holds their past


_SIMPLE = Sample()


class Modifiers(NamedTuple):
    """Functions of ``given`` along which a link may change."""

    columns: list[CompleteColumn]  # the one behind each
    values: np.ndarray  # (rows, modifiers) float32, standardised


class ConditioningSet(Given):
    """The given columns on one set of rows, with all that fits on them share."""

    def __init__(
        self,
        columns: list[CompleteColumn],
        n: int,
        sample: Sample = _SIMPLE,
        rows_per_root: int = ROWS_PER_ROOT,
    ) -> None:
        super().__init__(columns, n)
        self._rows_per_root = rows_per_root
        self.sample, self.groups, self.survey = sample, sample.groups, sample.survey
        self.weights = None if self.survey is None else self.survey.weights

    @lazy
    def pooled(self) -> np.ndarray:
        """Rows of strata so small that they get no intercept, but effects of their columns."""
        sizes = np.bincount(self.strata)
        if self.numeric:
            is_small = sizes[self.strata] < _SMALL_STRATUM_WITH_NUMBERS
            pays = is_small.mean() > _MAX_IN_SMALL_STRATA
        else:
            is_small = sizes[self.strata] < _SMALL_STRATUM
            most = _MAX_STRATA if len(self.categorical) > 1 else _MAX_STRATA_OF_ONE_COLUMN
            pays = len(sizes) > most * self.n
        return is_small if self.categorical and pays else np.zeros(self.n, bool)

    def is_shuffled_exactly(self, k_perm: int) -> np.ndarray:
        """Rows that trade only with their equals in all of ``given``."""
        return self.is_exact(k_perm) & ~self.pooled

    @lazy
    def intercepts(self) -> np.ndarray:
        """The strata, but with the code 0 for all pooled rows."""
        return np.where(self.pooled, 0, 1 + self.strata)

    @lazy
    def is_table(self) -> bool:
        """Whether the mean of each stratum is all that there is to fit."""
        return self.groups is None and not self.numeric and not self.pooled.any()

    @lazy
    def scores(self) -> list[np.ndarray]:
        """The normal scores of each numeric column."""
        return [column.normal_scores().astype(np.float32) for column in self.numeric]

    @lazy
    def units(self) -> Units:
        """What is taken as independent: a survey's units, or the groups, or the rows."""
        if self.survey is not None:
            return self.survey
        return Units.unweighted(self.groups.codes if self.groups else np.arange(self.n))

    @lazy
    def clusters(self) -> CompleteColumn | None:
        """The groups, or a survey's units if they hold several rows."""
        if self.survey is None or np.bincount(self.survey.codes).max() == 1:
            return self.groups
        return CompleteColumn("", compact_codes(self.survey.codes), None)

    @lazy
    def holds_clusters(self) -> bool:
        """Whether those are given too, so that only links inside them are asked about."""
        clusters = self.clusters
        return clusters is not None and any(map(clusters.is_function_of, self.categorical))

    @property
    def holds_groups(self) -> bool:
        return self.groups is not None and self.holds_clusters

    @property
    def other_categories(self) -> list[CompleteColumn]:
        """The categorical columns, but for the groups themselves."""
        return [c for c in self.categorical if not self.groups or c.digest != self.groups.digest]

    @lazy
    def among_groups(self) -> "ConditioningSet":
        assert self.groups is not None
        return ConditioningSet(_one_row_a_group(self.columns, self.groups), len(self.groups.counts))

    def basis(self) -> Basis:
        """The features on which every column is regressed."""

        def made() -> Basis:
            basis = self._basis_of_groups(self.groups) if self.groups else self._basis_of_rows()
            return basis.freed_with(self)

        return self.once("basis", made)

    def _basis_of_groups(self, groups: CompleteColumn) -> Basis:
        """Each group has an intercept: a fixed one if the groups are given, or else shrunk."""
        return Basis(
            [*self.numeric, *self.other_categories, groups],
            absorbed=groups.codes,
            is_fixed=self.holds_groups,
            units=groups.codes,
            has_groups=True,
            rows_per_root=self._rows_per_root,
        )

    def _basis_of_rows(self) -> Basis:
        """Absorb the strata; or if those are pooled, given clusters, or a column of many levels."""
        clusters = self.clusters
        if not self.pooled.any():
            absorbed, is_fixed = self.strata, True
        elif clusters and self.holds_clusters:
            absorbed, is_fixed = clusters.codes, True
        else:
            widest = max(self.categorical, key=lambda column: len(column.counts))
            if len(widest.counts) > MAX_DENSE_LEVELS:
                absorbed, is_fixed = widest.codes, False
            else:
                absorbed, is_fixed = np.zeros(self.n, np.int32), True
        return Basis(
            self.numeric + self.categorical,
            absorbed=absorbed,
            is_fixed=is_fixed,
            units=clusters.codes if clusters else self.cells,
            weights=self.weights,
            clusters=clusters.codes if clusters and not self.holds_clusters else None,
            rows_per_root=self._rows_per_root,
        )

    @lazy
    def modifiers(self) -> Modifiers:
        """Every numeric column, and the classes of every category that is not the groups.

        A category's levels are collapsed into its classes by size, so that each of them counts.
        """
        functions = list(zip(self.numeric, self.scores, strict=True))
        groups = self.groups
        categories = [c for c in self.categorical if not (groups and groups.is_function_of(c))]
        for column in categories:
            most = min(1 + _CLASSES_IN_ALL // len(categories), self.n // _ROWS_IN_A_CLASS)
            classes = column.collapsed(max(2, most))
            count = int(classes.max()) + 1
            functions += [(column, classes == i) for i in range(count if count > 2 else 1)]
        values = np.reshape([standardized(1.0 * values) for _, values in functions], (-1, self.n))
        return Modifiers(
            [column for column, _ in functions], np.array(values.T, np.float32, order="C")
        )


def _one_row_a_group(columns: list[CompleteColumn], groups: CompleteColumn) -> list[CompleteColumn]:
    """Take each group as one row. Numbers become their means.

    Categories that change inside a group are left out.
    """
    by_group = []
    for column in columns:
        if column.is_numeric:
            means = group_means(robustly_scaled(column)[:, None], groups.codes)[:, 0]
            by_group.append(from_numbers(column.name, rounded(means)))
        elif column.is_function_of(groups):
            by_group.append(CompleteColumn(column.name, groups.one_for_each(column.codes), None))
    return by_group
