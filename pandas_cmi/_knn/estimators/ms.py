"""Mesner and Shalizi (2021): unequal categories lie at distance 1."""

import numpy as np

from ..._common.options import Options
from .balls import Balls, search
from .cloud import PointCloud, Terms, cluster_sizes
from .formulas import k_of, mesner_shalizi

DEFAULT_K = 0.1


def terms(cloud: PointCloud, options: Options) -> Terms:
    k = k_of(options.k or DEFAULT_K, np.full((1, cloud.n), cloud.n))
    return Terms(mesner_shalizi(search_one_hot(cloud, k), k, options.ties), k)


def search_one_hot(cloud: PointCloud, k: np.ndarray) -> Balls:
    """A ball of radius under 1 stays in its cluster; a larger one sees no categories."""
    size = cluster_sizes(cloud)
    inside = search(cloud, np.minimum(k, size - 1))
    stays = (k < size) & (inside.radius < cloud.unit * (1 - cloud.rounding))
    if stays.all() or (size == cloud.n).all():
        return inside
    across = search(cloud.without_codes(), k, floor=cloud.unit)
    return Balls(*(np.where(stays, a, b) for a, b in zip(inside, across, strict=True)))
