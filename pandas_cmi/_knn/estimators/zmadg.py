"""Zan, Meynaoui, Assaad, Devijver and Gaussier (2022): a sum of cluster-wise entropies."""

import numpy as np

from ..._common.errors import UntestableError
from ..._common.options import Options
from . import entropy
from .cloud import PointCloud, Terms

DEFAULT_K = 0.1


def terms(cloud: PointCloud, options: Options) -> Terms:
    xyz, xz, yz, z = (entropy.terms(space, options.k or DEFAULT_K) for space in cloud.spaces())
    with np.errstate(invalid="ignore"):
        values = (xz.values + yz.values) - (xyz.values + z.values)
    if cloud.sources is None and not np.isfinite(values).all():
        raise UntestableError(
            "estimator='zmadg' is not defined where more than k rows share their numbers; "
            "list discrete columns in categorical=, or use estimator='msinf', which allows ties"
        )
    return Terms(values, xyz.k)
