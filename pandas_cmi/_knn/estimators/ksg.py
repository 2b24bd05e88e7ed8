"""Kraskov, Stögbauer and Grassberger (2004), and Frenzel and Pompe (2007) with a condition."""

import numpy as np

from ..._common.errors import UntestableError
from ..._common.options import Options
from .balls import search
from .cloud import PointCloud, Terms
from .formulas import digamma, k_of

DEFAULT_K = 3


def terms(cloud: PointCloud, options: Options) -> Terms:
    if any(variable.codes is not None for variable in (cloud.x, cloud.y, cloud.z)):
        raise UntestableError(
            "estimator='ksg' is defined for numeric columns only; "
            "use estimator='msinf', which takes categorical ones too"
        )
    k = k_of(options.k or DEFAULT_K, np.full((1, cloud.n), cloud.n))
    balls = search(cloud, k, closed=False)
    if cloud.sources is None and not balls.radius.all():
        raise UntestableError(
            f"estimator='ksg' is not defined where more than k={k.max()} rows are equal; "
            "use estimator='msinf', which allows ties"
        )
    values = (digamma(k) + digamma(balls.z + 1)) - (digamma(balls.xz + 1) + digamma(balls.yz + 1))
    return Terms(values, k)
