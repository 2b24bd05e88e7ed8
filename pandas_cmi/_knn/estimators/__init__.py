"""The estimators. Each returns every row's term of the CMI, whose mean is the estimate."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._common.errors import UntestableError
from ..._common.options import Options
from .balls import Balls, radii, search
from .cloud import PointCloud, Terms, cluster_sizes
from .formulas import digamma, k_of, log, mesner_shalizi, share

# The published defaults.
ENTROPY_K, _MS_K, _ZMADG_K, _KSG_K, _GKOV_K = 3, 0.1, 0.1, 3, 5


def msinf(cloud: PointCloud, options: Options) -> Terms:
    """MS0-inf (Popescu, Gerhardus and Runge 2023): neighbours come from a row's own cluster."""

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


def ms(cloud: PointCloud, options: Options) -> Terms:
    """Mesner and Shalizi (2021): unequal categories lie at distance 1."""
    k = k_of(options.k or _MS_K, np.full((1, cloud.n), cloud.n))
    return Terms(mesner_shalizi(_search_one_hot(cloud, k), k, options.ties), k)


def _search_one_hot(cloud: PointCloud, k: np.ndarray) -> Balls:
    """A ball of radius under 1 stays in its cluster; a larger one sees no categories."""
    size = cluster_sizes(cloud)
    inside = search(cloud, np.minimum(k, size - 1))
    stays = (k < size) & (inside.radius < cloud.unit * (1 - cloud.rounding))
    if stays.all() or (size == cloud.n).all():
        return inside
    across = search(cloud.without_codes(), k, floor=cloud.unit)
    return Balls(*(np.where(stays, a, b) for a, b in zip(inside, across, strict=True)))


def zmadg(cloud: PointCloud, options: Options) -> Terms:
    """Zan, Meynaoui, Assaad, Devijver and Gaussier (2022): a sum of cluster-wise entropies."""
    xyz, xz, yz, z = (entropy(space, options.k or _ZMADG_K) for space in cloud.spaces())
    with np.errstate(invalid="ignore"):
        values = (xz.values + yz.values) - (xyz.values + z.values)
    if cloud.sources is None and not np.isfinite(values).all():
        raise UntestableError(
            "estimator='zmadg' is not defined where more than k rows share their numbers; "
            "list discrete columns in categorical=, or use estimator='msinf', which allows ties"
        )
    return Terms(values, xyz.k)


def ksg(cloud: PointCloud, options: Options) -> Terms:
    """Kraskov, Stögbauer and Grassberger (2004), and Frenzel and Pompe (2007) with a condition."""
    if any(variable.codes is not None for variable in (cloud.x, cloud.y, cloud.z)):
        raise UntestableError(
            "estimator='ksg' is defined for numeric columns only; "
            "use estimator='msinf', which takes categorical ones too"
        )
    k = k_of(options.k or _KSG_K, np.full((1, cloud.n), cloud.n))
    balls = search(cloud, k, closed=False)
    if cloud.sources is None and not balls.radius.all():
        raise UntestableError(
            f"estimator='ksg' is not defined where more than k={k.max()} rows are equal; "
            "use estimator='msinf', which allows ties"
        )
    values = (digamma(k) + digamma(balls.z + 1)) - (digamma(balls.xz + 1) + digamma(balls.yz + 1))
    return Terms(values, k)


def gkov(cloud: PointCloud, options: Options) -> Terms:
    """Gao, Kannan, Oh and Viswanath (2017): a radius of 0 marks a point mass."""
    if len(cloud.z.numbers) or cloud.z.codes is not None:
        raise UntestableError(
            "estimator='gkov' is not defined with `given`; use estimator='ms' or 'msinf'"
        )
    k = k_of(options.k or _GKOV_K, np.full((1, cloud.n), cloud.n))
    balls = _search_one_hot(cloud, k)
    joint = np.where(balls.radius > 0, k, balls.xyz)
    return Terms(digamma(joint) + np.log(cloud.n) - (log(balls.xz + 1) + log(balls.yz + 1)), k)


def entropy(cloud: PointCloud, k: float) -> Terms:
    """Plug-in entropy of the categories, plus Kozachenko-Leonenko entropy in each cluster.

    It is the joint entropy of all columns, and -inf for a row with k exact copies.
    """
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


class Estimator(NamedTuple):
    terms: Callable[[PointCloud, Options], Terms]
    transform: str  # what transform="auto" means


ESTIMATORS = {
    "msinf": Estimator(msinf, "rank"),
    "ms": Estimator(ms, "standardize"),
    "zmadg": Estimator(zmadg, "standardize"),
    "ksg": Estimator(ksg, "standardize"),
    "gkov": Estimator(gkov, "standardize"),
}


def transform_of(options: Options) -> str:
    auto = ESTIMATORS[options.estimator].transform
    return auto if options.transform == "auto" else options.transform
