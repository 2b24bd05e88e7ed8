"""Which null draws judge a pair."""

from .._common.workers import Workers
from .._pairs.pair import PreparedPair
from .._pairs.plan import plan_of
from .._pairs.sides import matched_sides
from .draws import Draws
from .flipped import flipped_pools
from .knn import knn_draws
from .permuted import fresh_draws, permuted_pools
from .recombined import recombined_draws
from .tail import Pools


def draws_for(pair: PreparedPair, statistic: float, workers: Workers) -> Draws:
    if pair.options.method == "knn":
        return knn_draws(pair, statistic, workers)
    plan = plan_of(pair, workers)
    if plan.groups is None and plan.is_afresh:
        return fresh_draws(pair, plan, matched_sides(pair, plan, workers))
    return recombined_draws(pools_for(pair, workers))


def pools_for(pair: PreparedPair, workers: Workers) -> Pools:
    """For the default test."""
    plan = plan_of(pair, workers)

    def fill() -> Pools:
        if plan.groups is None:
            return permuted_pools(pair, plan, matched_sides(pair, plan, workers), workers)
        return flipped_pools(pair, plan)

    return pair.once("pools", fill)
