"""Gao, Kannan, Oh and Viswanath (2017): a radius of 0 marks a point mass."""

import numpy as np

from .._common.errors import UntestableError
from .._common.options import Options
from .formulas import digamma, k_of, log
from .ms import search_one_hot
from .sample import Sample, Terms

DEFAULT_K = 5


def terms(sample: Sample, options: Options) -> Terms:
    if len(sample.z.numbers) or sample.z.codes is not None:
        raise UntestableError(
            "estimator='gkov' is not defined with `given`; use estimator='ms' or 'msinf'"
        )
    k = k_of(options.k or DEFAULT_K, np.full((1, sample.n), sample.n))
    balls = search_one_hot(sample, k)
    joint = np.where(balls.radius > 0, k, balls.xyz)
    return Terms(digamma(joint) + np.log(sample.n) - (log(balls.xz + 1) + log(balls.yz + 1)), k)
