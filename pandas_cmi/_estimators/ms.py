"""Mesner and Shalizi (2021): unequal categories lie at distance 1."""

import numpy as np

from .._common.options import Options
from .balls import Balls, search
from .formulas import k_of, mesner_shalizi
from .sample import Sample, Terms, cluster_sizes

DEFAULT_K = 0.1


def terms(sample: Sample, options: Options) -> Terms:
    k = k_of(options.k or DEFAULT_K, np.full((1, sample.n), sample.n))
    return Terms(mesner_shalizi(search_one_hot(sample, k), k, options.ties), k)


def search_one_hot(sample: Sample, k: np.ndarray) -> Balls:
    """A ball of radius under 1 stays in its cluster; a larger one sees no categories."""
    size = cluster_sizes(sample)
    inside = search(sample, np.minimum(k, size - 1))
    stays = (k < size) & (inside.radius < sample.unit * (1 - sample.rounding))
    if stays.all() or (size == sample.n).all():
        return inside
    across = search(sample.without_codes(), k, floor=sample.unit)
    return Balls(*(np.where(stays, a, b) for a, b in zip(inside, across, strict=True)))
