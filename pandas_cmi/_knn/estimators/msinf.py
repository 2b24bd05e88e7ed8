"""MS0-inf (Popescu, Gerhardus and Runge 2023): neighbours come from a row's own cluster."""

import functools

import numpy as np

from ..._common.options import Options
from .balls import search
from .cloud import PointCloud, Terms, cluster_sizes
from .formulas import k_of, mesner_shalizi, share


def terms(cloud: PointCloud, options: Options) -> Terms:
    def neighbours() -> np.ndarray:
        return _neighbours(cluster_sizes(cloud), options)

    is_fixed = cloud.x.codes is None
    k = cloud.fixed.once(("k", options.k, options.k_rule), neighbours) if is_fixed else neighbours()
    return Terms(mesner_shalizi(search(cloud, k), k, options.ties), k)


def _neighbours(size: np.ndarray, options: Options) -> np.ndarray:
    """Each row's k, from the size of its cluster."""
    if options.k is None:
        return _by_size(int(size.max()).bit_length()).take(size)
    if isinstance(options.k, int):
        return k_of(options.k, size)
    k = share(options.k, size.shape[1])
    if options.k_rule == "local":
        k = share(options.k, size.min(axis=1, keepdims=True) - 1)
    elif options.k_rule == "global":
        k = np.where(k < size, k, share(options.k, size))
    return k_of(k, size)


@functools.cache
def _by_size(bits: int) -> np.ndarray:
    m = np.arange(2**bits)
    return k_of(np.minimum(share(0.3, m - 1), share(2.0, np.sqrt(m))), m)
