"""An estimate with its limits, and the errors behind them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._common.units import Units


class Interval(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Sampling(NamedTuple):
    """How the rows were drawn, and how sure an interval must be."""

    units: Units
    spent: float  # the share of the degrees of freedom that fits have used up
    confidence: float

    def error(self, terms: np.ndarray) -> float:
        """The standard error of the mean of some terms, one a row, which hold their weights."""
        units = self.units
        shares = units.totals(units.weights) / len(terms)
        totals = units.totals(terms) / len(terms) - shares * terms.mean()
        return float(np.linalg.norm(units.jackknife(totals, shares)) / math.sqrt(1 - self.spent))

    @property
    def deviations(self) -> float:
        """The standard errors in half of an interval."""
        freedom = self.units.freedom(self.units.totals(self.units.weights) ** 2) * (1 - self.spent)
        return float(special.stdtrit(max(1.0, freedom - 1), (1 + self.confidence) / 2))

    def margin(self, terms: np.ndarray) -> float:
        return self.deviations * self.error(terms)

    def on(self, rows: np.ndarray) -> "Sampling":
        return self._replace(units=self.units.on(rows))
