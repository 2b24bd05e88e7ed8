"""One column of x or y, made ready for tests under one ``given``."""

import threading

import numpy as np

from .._columns.column import CompleteColumn, from_numbers
from .._common.options import Options
from .._estimators import transform_of
from .conditioning_set import ConditioningSet
from .detrend import Guides, find_guides, remove_trend


class AdjustedColumn:
    """``coordinates`` are the column's numbers or codes, in sample order."""

    def __init__(self, column: CompleteColumn, given: ConditioningSet, options: Options) -> None:
        self.column = column
        self.is_determined = self.is_poorly_fitted = False
        self._guides: Guides | None = None
        self._lock = threading.Lock()
        coordinates, transform = column.codes, transform_of(options)
        if options.detrend and given.columns and column.is_continuous:
            trend = remove_trend(column, given, transform)
            residuals, self._guides, self.is_determined, self.is_poorly_fitted = trend
            coordinates = from_numbers(column.name, residuals).transformed(transform)
        elif column.is_numeric:
            coordinates = column.transformed(transform)
        self.coordinates: np.ndarray = coordinates[given.order]

    def guides(self, given: ConditioningSet) -> Guides:
        """Fitted when first needed. ``given`` is not kept, so that a cache can drop it."""
        with self._lock:
            if self._guides is None:
                self._guides = find_guides(self.column, given)
            return self._guides
