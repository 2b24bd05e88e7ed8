"""Columns as the estimator sees them: coordinates, and codes on which neighbours must agree."""

import numpy as np

from .._columns.checks.determined import fixed_by
from .._columns.column import CompleteColumn, from_numbers, standardized
from .._columns.given import Given
from .._common.cache import Keeps, lazy
from .._common.codes import compact_codes, group_rows
from .._common.notes import Note
from .._common.options import Options
from .detrending.by_stratum import Detrended, fit_by_stratum
from .estimators import transform_of

_FITTED_LEVELS = 6  # the commonest of a category
_MAY_BE_FIXED = 0.1  # the share of the variance that detrending leaves
_WIDE_SPACING = 0.2  # of the rows, between the average ranks of neighbouring values
_MIN_MASS = 5  # rows


class PlacedGiven(Given):
    """The given columns, with the rows sorted by stratum, as in every point cloud."""

    def __init__(self, columns: list[CompleteColumn], n: int, options: Options) -> None:
        super().__init__(columns, n)
        self.order, self._transform = group_rows(self.strata, n)[0], transform_of(options)

    @lazy
    def coordinates(self) -> list[np.ndarray]:
        return [column.transformed(self._transform)[self.order] for column in self.numeric]


class PlacedColumn(Keeps):
    """A column of x or y under one ``given``, which is not kept, so that a cache can drop it."""

    def __init__(self, column: CompleteColumn, options: Options) -> None:
        super().__init__()
        self.column, self._options, self._transform = column, options, transform_of(options)

    def is_detrended(self, given: Given) -> bool:
        return self._options.detrend and bool(given.columns) and self.column.is_continuous

    def fit(self, given: Given) -> Detrended:
        return self.once("fit", lambda: fit_by_stratum(self._targets(), given, self.column))

    def fixed(self, given: Given) -> Note | None:
        """A note if ``given`` leaves nothing of the column to be estimated."""

        def find() -> Note | None:
            note = fixed_by(self.column, given.numeric, sees_ranks=self._transform == "rank")
            return note if note and self.fit(given).unexplained < _MAY_BE_FIXED else None

        return self.once("fixed", find) if self._options.detrend else None

    def residuals(self, given: Given) -> CompleteColumn:
        """(x - mean) / scale: of normal scores under ranks, and else in the column's units."""

        def detrended() -> CompleteColumn:
            fit, unit = self.fit(given), 1.0
            if self._transform != "rank":
                span = np.ptp(self.column.transformed(self._transform))
                unit = float(span / (np.ptp(self._targets()) or 1))
            values = unit * fit.residuals[:, 0] * np.exp(-fit.log_scale)
            return from_numbers(self.column.name, values)

        return self.once("residuals", detrended) if self.is_detrended(given) else self.column

    def coordinates(self, given: PlacedGiven) -> np.ndarray:
        """Of a numeric column, in the order of the cloud."""
        return self.once(
            "coordinates", lambda: self.residuals(given).transformed(self._transform)[given.order]
        )

    def clusters(self, given: PlacedGiven) -> np.ndarray | None:
        """The levels of a category, or the far point masses of a number; in the same order."""
        if not self.column.is_numeric:
            return self.column.codes[given.order]
        is_default = (self._options.estimator, self._transform) == ("msinf", "rank")
        if not (is_default and self._options.detrend) or self.is_detrended(given):
            return None
        masses = self.once("masses", lambda: _far_masses(self.column))
        return None if masses is None else masses[given.order]

    def _targets(self) -> np.ndarray:
        """What is regressed on ``given``: (rows, targets), each of about unit variance."""
        column = self.column
        if not column.is_numeric:
            commonest = np.argsort(-column.counts, kind="stable")
            count = _FITTED_LEVELS if len(commonest) > 2 else 1
            flags = column.codes[:, None] == commonest[:count]
            return flags / flags.std(axis=0)
        if column.is_continuous and self._transform != "rank":
            return standardized(column.transformed(self._transform))[:, None]
        scores = column.normal_scores()[:, None]
        return scores if column.is_continuous else scores / scores.std()


def _far_masses(column: CompleteColumn) -> np.ndarray | None:
    """Codes for small runs of values that a wide spacing in rank sets apart, if there are any.

    A row's ball must leave a run of fewer rows than k, and then takes in a far larger mass.
    """
    n = len(column.codes)
    is_jump = column.counts[1:] + column.counts[:-1] > 2 * _WIDE_SPACING * n
    if not is_jump.any():
        return None
    runs = np.concatenate([[0], np.cumsum(is_jump)])
    sizes = np.bincount(runs, column.counts)
    is_small = (sizes >= _MIN_MASS) & (sizes <= 2 * np.sqrt(n) + 1)
    if not is_small.any():
        return None
    return compact_codes(np.where(is_small[runs], runs + 1, 0))[column.codes]
