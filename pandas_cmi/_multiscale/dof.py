"""The degrees of freedom that the fits leave: one formula, for every design, test and interval.

Residuals from p parameters on n rows have lost the share p / n of their degrees of freedom. A sum
of their products then varies n / (n - p) times as much as its terms suggest. With clusters, the
same goes for the parameters that were fitted to the clusters' means.

References
----------
MacKinnon and White (1985), "Some heteroskedasticity-consistent covariance matrix estimators with
improved finite sample properties": their HC1.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._regression.fit import Fit

_MIN_LEFT = 0.1


class DegreesOfFreedom(NamedTuple):
    rows: float
    parameters: float
    clusters: float = math.inf
    cluster_parameters: float = 0

    @property
    def left(self) -> float:
        """(1 - parameters / rows) (1 - cluster parameters / clusters)."""
        of_rows = max(0, 1 - self.parameters / max(self.rows, 1))
        of_clusters = max(0, 1 - self.cluster_parameters / self.clusters)
        return max(_MIN_LEFT, of_rows * of_clusters)


def shared_parameters(sides: Iterable[Iterable[Fit]], rows: np.ndarray) -> float:
    """The trace of the hat matrix on some rows, for the side whose fit has the smaller one.

    Only the parameters that both fits use tie their residuals together.
    """
    return float(min(max(fit.leverage.take(rows).sum() for fit in side) for side in sides))
