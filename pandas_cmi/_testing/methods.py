"""Which null draws judge a pair."""

from .._common.blas import one_blas_thread
from .._common.workers import Workers
from .._pairs.pair import PreparedPair
from .._pairs.plan import Plan
from .draws import Draws
from .flipped import flipped_draws
from .knn import knn_draws
from .permuted import permuted_draws


def draws_for(pair: PreparedPair, plan: Plan | None, statistic: float, workers: Workers) -> Draws:
    """Only the plain test has no plan."""
    if plan is None:
        return knn_draws(pair, statistic, workers)
    with one_blas_thread():
        if plan.groups is None:
            return permuted_draws(pair, plan, workers)
        return flipped_draws(pair, plan)
