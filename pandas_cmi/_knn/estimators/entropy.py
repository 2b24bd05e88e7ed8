"""Plug-in entropy of the categories, plus Kozachenko-Leonenko entropy in each cluster."""

import numpy as np

from .balls import radii
from .cloud import PointCloud, Terms, cluster_sizes
from .formulas import digamma, k_of

DEFAULT_K = 3


def terms(cloud: PointCloud, k: float) -> Terms:
    """The joint entropy of all of the sample; -inf for a row with k exact copies."""
    size = cluster_sizes(cloud)
    neighbours = k_of(k, size)
    values = np.log(cloud.n / size)
    if cloud.n_numeric:
        # A row alone in its cluster says nothing of a density, and adds 0.
        diameter = np.where(size > 1, radii(cloud, neighbours) * (2 / cloud.unit), 1)
        with np.errstate(divide="ignore"):
            volume = cloud.n_numeric * np.log(diameter)
        values = values + np.where(size > 1, digamma(size) - digamma(neighbours) + volume, 0)
    return Terms(values, neighbours)
