"""Plug-in entropy of the categories, plus Kozachenko-Leonenko entropy in each cluster."""

import numpy as np

from .balls import radii
from .formulas import digamma, k_of
from .sample import Sample, Terms, cluster_sizes

DEFAULT_K = 3


def terms(sample: Sample, k: float) -> Terms:
    """The joint entropy of all of the sample; -inf for a row with k exact copies."""
    size = cluster_sizes(sample)
    neighbours = k_of(k, size)
    values = np.log(sample.n / size)
    if sample.n_numeric:
        # A row alone in its cluster says nothing of a density, and adds 0.
        diameter = np.where(size > 1, radii(sample, neighbours) * (2 / sample.unit), 1)
        with np.errstate(divide="ignore"):
            volume = sample.n_numeric * np.log(diameter)
        values = values + np.where(size > 1, digamma(size) - digamma(neighbours) + volume, 0)
    return Terms(values, neighbours)
