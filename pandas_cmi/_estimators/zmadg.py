"""Zan, Meynaoui, Assaad, Devijver and Gaussier (2022): a sum of cluster-wise entropies."""

import numpy as np

from .._common.errors import UntestableError
from .._common.options import Options
from . import entropy
from .sample import Sample, Terms

DEFAULT_K = 0.1


def terms(sample: Sample, options: Options) -> Terms:
    xyz, xz, yz, z = (entropy.terms(space, options.k or DEFAULT_K) for space in sample.spaces())
    with np.errstate(invalid="ignore"):
        values = (xz.values + yz.values) - (xyz.values + z.values)
    if sample.sources is None and not np.isfinite(values).all():
        raise UntestableError(
            "estimator='zmadg' is not defined where more than k rows share their numbers; "
            "list discrete columns in categorical=, or use estimator='msinf', which allows ties"
        )
    return Terms(values, xyz.k)
