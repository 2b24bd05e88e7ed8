"""One column of x or y under one ``given``: its fits, each made when first needed."""

from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn, from_numbers, standardized
from .._columns.determined import is_function_of, shares_ranks_with
from .._common.cache import Keeps
from .._common.options import Options
from .._knn.detrending.by_stratum import fit_by_stratum
from .._knn.estimators import transform_of
from .conditioning_set import ConditioningSet
from .fit import fit_trend
from .form import form_scores
from .trend import Trend

_FITTED_LEVELS = 6
MAX_CLASSES = 8  # further levels are dealt among these, so that each still counts
_MAY_BE_DETERMINED, _FOLLOWS = 0.1, 0.93  # residual shares of the variance


class Fixed(NamedTuple):
    """``given`` leaves nothing of a column, or nothing that ranks can show."""

    twin: CompleteColumn | None  # a given column with the same ranks, if it is no function of it


class AdjustedColumn(Keeps):
    """``given`` is passed to each method and not kept, so that a cache can drop it."""

    def __init__(self, column: CompleteColumn, options: Options) -> None:
        super().__init__()
        self.column, self._options, self._transform = column, options, transform_of(options)

    def trend(self, given: ConditioningSet) -> Trend:
        """The one fit of `targets`, which the default test, sizes, lags and plots all read."""
        return self.once(
            "trend", lambda: fit_trend(self.targets(given.weights), given, self.column)
        )

    def estimator_trend(self, given: ConditioningSet) -> Trend:
        """The fit behind ``statistic`` and the plain test, whose numbers must never move."""
        column = self.column

        def fit() -> Trend:
            if column.is_numeric:
                return fit_by_stratum(self.targets(), given, column)
            commonest = np.argsort(-column.counts, kind="stable")
            flags = (
                column.codes[:, None] == commonest[: _FITTED_LEVELS if len(commonest) > 2 else 1]
            )
            return fit_by_stratum(flags / flags.std(axis=0), given, column)

        return self.once("estimator", fit)

    def prognostic_scores(self, given: ConditioningSet) -> list[np.ndarray]:
        def scores() -> list[np.ndarray]:
            trend = self.trend(given)
            found = trend.prognostic_scores(self.column)
            # A heavily tied column has little room for a form beside its mean and its spread.
            if self.column.is_continuous:
                found += form_scores(trend, given.basis())
            return found

        return self.once("prognostic scores", scores)

    def has_unfitted_levels(self, given: ConditioningSet) -> bool:
        """Of many levels only their classes are fitted, which matters if those follow ``given``."""
        is_dealt = not self.column.is_numeric and len(self.column.counts) > MAX_CLASSES
        return is_dealt and self.trend(given).noise < _FOLLOWS

    def judged_trend(self, given: ConditioningSet) -> Trend:
        """The fit on which this call's p-value rests."""
        return (self.estimator_trend if self._options.method == "knn" else self.trend)(given)

    def is_detrended(self, given: ConditioningSet) -> bool:
        return self._options.detrend and bool(given.columns) and self.column.is_continuous

    def fixed(self, given: ConditioningSet) -> Fixed | None:
        def find() -> Fixed | None:
            if not self.is_detrended(given) or not given.numeric:
                return None
            twin = None
            if not is_function_of(self.column, given.numeric):
                twin = shares_ranks_with(self.column, given.numeric)
                if twin is None or self._transform != "rank":
                    return None
            is_tight = self.estimator_trend(given).unexplained < _MAY_BE_DETERMINED
            return Fixed(twin) if is_tight else None

        return self.once("fixed", find)

    def coordinates(self, given: ConditioningSet) -> np.ndarray:
        """The numbers or codes that the estimator sees, in stratum order."""
        column = self.column

        def place() -> np.ndarray:
            placed = self._detrended(given) if self.is_detrended(given) else column
            values = placed.transformed(self._transform) if column.is_numeric else column.codes
            return values[given.order]

        return self.once("coordinates", place)

    def clusters(self, given: ConditioningSet) -> np.ndarray | None:
        """Codes on which the estimator's neighbours agree: levels, or far point masses."""
        options = self._options
        if not self.column.is_numeric:
            return self.coordinates(given)
        is_default = options.detrend and (options.estimator, self._transform) == ("msinf", "rank")
        if not is_default or self.is_detrended(given):
            return None
        masses = self.once("masses", self.column.far_masses)
        return None if masses is None else masses[given.order]

    def in_own_terms(self, given: ConditioningSet) -> np.ndarray:
        """Residuals of a number's normal scores, or of the indicator of each of a few levels."""
        column, residuals = self.column, self.trend(given).residuals
        if column.is_numeric:
            return (
                residuals
                if column.is_continuous
                else residuals * column.normal_scores(given.weights).std()
            )
        by_size = np.argsort(-column.counts, kind="stable")
        shares = column.counts[by_size[:-1]] / len(residuals)
        residuals = residuals * np.sqrt(shares * (1 - shares))
        return np.column_stack([residuals, -residuals.sum(axis=1)])[:, by_size.argsort()]

    def targets(self, weights: np.ndarray | None = None) -> np.ndarray:
        """Under another transform than ranks, a continuous column is fitted in its own values."""
        if self.column.is_continuous and self._transform != "rank":
            return standardized(self.column.transformed(self._transform))[:, None]
        return targets_of(self.column, weights)

    def _detrended(self, given: ConditioningSet) -> CompleteColumn:
        """Residuals over their spread: of normal scores under ranks, else in the column's units."""
        trend, unit = self.estimator_trend(given), 1.0
        if self._transform != "rank":
            span = np.ptp(self.column.transformed(self._transform))
            unit = float(span / (np.ptp(self.targets()) or 1))
        return from_numbers(self.column.name, trend.scaled(unit * trend.residuals[:, 0]))


def targets_of(column: CompleteColumn, weights: np.ndarray | None = None) -> np.ndarray:
    """A number's normal scores, or a category's indicators, each of about unit variance."""
    if not column.is_numeric:
        classes = np.argsort(-column.counts, kind="stable").argsort() % MAX_CLASSES
        flags = classes[column.codes, None] == np.arange(classes.max())
        return flags / flags.std(axis=0)
    scores = column.normal_scores(weights)[:, None]
    return scores if column.is_continuous else scores / scores.std()
