"""One column of x or y, made ready for tests under one ``given``."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._columns.column import CompleteColumn, from_numbers, standardized
from .._common.options import Options
from .._estimators import transform_of
from .conditioning_set import ConditioningSet
from .determined import is_function_of, shares_ranks_with
from .detrend import NO_NOISE, Trend, fit_trend
from .pooling import fit_pooled_trend, with_level_slopes

Value = TypeVar("Value")

_GUIDING_LEVELS = 6
MAX_CLASSES = 8  # further levels are dealt among these, so that each still counts
_MAY_BE_DETERMINED = 0.1  # residual share of variance


class AdjustedColumn:
    """``coordinates`` are the numbers or codes that the estimator sees, in stratum order.

    Further fits are made when first needed. ``given`` is not kept, so that a cache can drop it.
    """

    def __init__(self, column: CompleteColumn, given: ConditioningSet, options: Options) -> None:
        self.column, self._transform = column, transform_of(options)
        self.is_determined = self.is_poorly_fitted = self.is_nearly_hidden = False
        self.hidden_by: CompleteColumn | None = None  # a given column with the very same ranks
        self._fits: dict[str, Any] = {}
        self._lock = threading.RLock()
        self.masses: np.ndarray | None = None  # codes that keep far point masses apart
        coordinates = column.codes
        if options.detrend and given.columns and column.is_continuous:
            residuals = self._detrended(given)
            coordinates = from_numbers(column.name, residuals).transformed(self._transform)
        elif column.is_numeric:
            coordinates = column.transformed(self._transform)
            if options.detrend and (options.estimator, self._transform) == ("msinf", "rank"):
                masses = column.far_masses()
                self.masses = None if masses is None else masses[given.order]
        self.coordinates: np.ndarray = coordinates[given.order]

    def donor_trend(self, given: ConditioningSet) -> Trend:
        """The fit behind the estimate and its donors. It keeps every stratum apart."""
        column = self.column

        def fit() -> Trend:
            if column.is_numeric:
                return fit_trend(self.targets(), given, column)
            commonest = np.argsort(-column.counts, kind="stable")
            flags = (
                column.codes[:, None] == commonest[: _GUIDING_LEVELS if len(commonest) > 2 else 1]
            )
            return fit_trend(flags / flags.std(axis=0), given, column)

        return self._once("donors", fit)

    def best_trend(self, given: ConditioningSet) -> Trend:
        """The fit of `targets`, with small strata pooled and slopes for every level."""
        column = self.column

        def fit() -> Trend:
            if given.pooled.any():
                return fit_pooled_trend(self.targets(), given, column)
            trend = (
                self.donor_trend(given)
                if column.is_numeric
                else fit_trend(self.targets(), given, column)
            )
            return with_level_slopes(trend, given) if given.numeric and given.has_strata else trend

        return self._once("best", fit)

    def in_own_terms(self, given: ConditioningSet) -> np.ndarray:
        """Residuals of a number's normal scores, or of the indicator of each of a few levels."""
        column, left = self.column, self.best_trend(given).residuals
        if column.is_numeric:
            return left if column.is_continuous else left * column.normal_scores().std()
        by_size = np.argsort(-column.counts, kind="stable")
        shares = column.counts[by_size[:-1]] / len(left)
        left = left * np.sqrt(shares * (1 - shares))
        return np.column_stack([left, -left.sum(axis=1)])[:, by_size.argsort()]

    def targets(self) -> np.ndarray:
        """A number's normal scores, or its standardised values; a category's indicators."""
        column = self.column
        if not column.is_numeric:
            classes = np.argsort(-column.counts, kind="stable").argsort() % MAX_CLASSES
            flags = classes[column.codes, None] == np.arange(classes.max())
            return flags / flags.std(axis=0)
        if column.is_continuous and self._transform != "rank":
            return standardized(column.transformed(self._transform))[:, None]
        scores = column.normal_scores()[:, None]
        return scores if column.is_continuous else scores / scores.std()

    def _detrended(self, given: ConditioningSet) -> np.ndarray:
        """Residuals over their spread: of normal scores under ranks, else in the column's units."""
        trend, target, unit = self.donor_trend(given), self.targets(), 1.0
        if self._transform != "rank":
            unit = float(np.ptp(self.column.transformed(self._transform)) / (np.ptp(target) or 1))
        if given.numeric:
            unexplained = float(trend.residuals.var() / target.var())
            self.is_poorly_fitted = trend.is_poor or unexplained < NO_NOISE
            if unexplained < _MAY_BE_DETERMINED:
                self.is_determined = is_function_of(self.column, given.numeric)
                if self._transform == "rank" and not self.is_determined:
                    self.hidden_by = shares_ranks_with(self.column, given.numeric)
                    self.is_nearly_hidden = unexplained < NO_NOISE and not given.pooled.any()
        return trend.scaled(unit * trend.residuals[:, 0])

    def _once(self, name: str, compute: Callable[[], Value]) -> Value:
        with self._lock:
            if name not in self._fits:
                self._fits[name] = compute()
            return self._fits[name]
