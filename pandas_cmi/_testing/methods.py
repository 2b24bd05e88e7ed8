"""Which null draws judge a pair."""

from .._common.workers import Workers
from .draws import Draws
from .knn import knn_draws
from .multiscale.grouped import grouped_draws
from .multiscale.permuted import permuted_draws
from .pair import PreparedPair


def draws_for(pair: PreparedPair, statistic: float, workers: Workers) -> Draws:
    if pair.options.method == "knn":
        return knn_draws(pair, statistic)
    return (permuted_draws if pair.groups is None else grouped_draws)(pair, workers)
