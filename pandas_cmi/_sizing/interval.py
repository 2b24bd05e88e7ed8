"""An estimate with its limits, and the errors behind them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special


class Interval(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Sampling(NamedTuple):
    """How the rows were drawn, and how sure an interval must be."""

    groups: np.ndarray | None  # codes of the independent units, if those are not the rows
    spent: float  # the share of the rows that fits have used up
    confidence: float

    def margin(self, terms: np.ndarray) -> float:
        """The half-width of an interval for the mean of some terms, one a row."""
        deviations = terms - terms.mean()
        sizes = np.ones(len(terms))
        if self.groups is not None:
            # A group pulls the mean towards itself, so each is judged as if left out.
            sizes = np.bincount(self.groups).astype(float)
            deviations = np.bincount(self.groups, deviations) / np.maximum(
                1 - sizes / len(terms), 0.1
            )
        units = np.count_nonzero(sizes)
        freedom = max(1.0, units * (1 - self.spent) - 2)
        error = math.sqrt(deviations @ deviations * units / freedom) / len(terms)
        # A few large groups rule the variance, and leave it uncertain (Satterthwaite).
        freedom = min(freedom, (sizes**2).sum() ** 2 / (sizes**4).sum())
        return float(special.stdtrit(freedom, (1 + self.confidence) / 2) * error)

    def on(self, rows: np.ndarray) -> "Sampling":
        return self if self.groups is None else self._replace(groups=self.groups[rows])
