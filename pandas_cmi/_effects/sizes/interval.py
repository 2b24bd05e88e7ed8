"""An estimate with its limits, and the errors behind them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._common.units import Units


class Interval(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Sampling(NamedTuple):
    """How the rows were drawn, and how sure an interval must be."""

    units: Units
    dof_share: float  # the share of the degrees of freedom that the fits have left
    confidence: float

    def error(
        self, terms: np.ndarray, information: np.ndarray | None = None
    ) -> tuple[float, float]:
        """The standard error of the terms' mean, and the t quantile of the interval."""
        error, dof = self.units.mean_error(terms, information)
        left = self.dof_share
        quantile = special.stdtrit(max(1.0, dof * left), (1 + self.confidence) / 2)
        return error / math.sqrt(left), float(quantile)

    def margin(self, terms: np.ndarray) -> float:
        return math.prod(self.error(terms))

    def on(self, rows: np.ndarray) -> "Sampling":
        return self._replace(units=self.units.on(rows))
