"""The estimators: one module each, and one line in this table."""

from collections.abc import Callable
from typing import NamedTuple

from ..._common.options import Options
from . import gkov, ksg, ms, msinf, zmadg
from .cloud import PointCloud, Terms


class Estimator(NamedTuple):
    terms: Callable[[PointCloud, Options], Terms]
    transform: str  # what transform="auto" means


ESTIMATORS = {
    "msinf": Estimator(msinf.terms, "rank"),
    "ms": Estimator(ms.terms, "standardize"),
    "zmadg": Estimator(zmadg.terms, "standardize"),
    "ksg": Estimator(ksg.terms, "standardize"),
    "gkov": Estimator(gkov.terms, "standardize"),
}


def transform_of(options: Options) -> str:
    auto = ESTIMATORS[options.estimator].transform
    return auto if options.transform == "auto" else options.transform
