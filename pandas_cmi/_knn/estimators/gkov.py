"""Gao, Kannan, Oh and Viswanath (2017): a radius of 0 marks a point mass."""

import numpy as np

from ..._common.errors import UntestableError
from ..._common.options import Options
from .cloud import PointCloud, Terms
from .formulas import digamma, k_of, log
from .ms import search_one_hot

DEFAULT_K = 5


def terms(cloud: PointCloud, options: Options) -> Terms:
    if len(cloud.z.numbers) or cloud.z.codes is not None:
        raise UntestableError(
            "estimator='gkov' is not defined with `given`; use estimator='ms' or 'msinf'"
        )
    k = k_of(options.k or DEFAULT_K, np.full((1, cloud.n), cloud.n))
    balls = search_one_hot(cloud, k)
    joint = np.where(balls.radius > 0, k, balls.xyz)
    return Terms(digamma(joint) + np.log(cloud.n) - (log(balls.xz + 1) + log(balls.yz + 1)), k)
