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
    freedom_share: float  # the share of the degrees of freedom that fits have used up
    confidence: float

    def error(self, terms: np.ndarray, information: np.ndarray | None = None) -> float:
        """Of the mean of some terms, one a row, which hold their weights.

        ``information`` says how much of the estimate rests on each row, if not its weight.
        """
        shares = self._shares(information)
        totals = self.units.totals(terms) / len(terms) - shares * terms.mean()
        errors = self.units.jackknife(totals, shares)
        return float(np.linalg.norm(errors) / math.sqrt(1 - self.freedom_share))

    def deviations(self, information: np.ndarray | None = None) -> float:
        """The standard errors in half of an interval."""
        units = self.units
        variances = self._shares(information) * units.totals(units.weights)
        freedom = units.freedom(variances) * (1 - self.freedom_share)
        return float(special.stdtrit(max(1.0, freedom), (1 + self.confidence) / 2))

    def margin(self, terms: np.ndarray, information: np.ndarray | None = None) -> float:
        return self.deviations(information) * self.error(terms, information)

    def _shares(self, information: np.ndarray | None) -> np.ndarray:
        totals = np.abs(
            self.units.totals(self.units.weights if information is None else information)
        )
        return totals / totals.sum()

    def on(self, rows: np.ndarray) -> "Sampling":
        return self._replace(units=self.units.on(rows))
