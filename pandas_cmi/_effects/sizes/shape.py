"""A word for how y follows x."""

import functools
from typing import NamedTuple

import numpy as np

from ..._multiscale.pair import Pair
from ..._multiscale.scales import Scales
from ..._multiscale.scales.moments import VARYING, prior_of
from ..._multiscale.score import MIN_VARIANCE
from ..._multiscale.sides import Sides
from .interval import Interval
from .moments import Observed

_CLEAR = 3.0  # a log Bayes factor, past which a curve or a changing slope counts double
_PLAINLY = 0.15  # a share of the variance, past which a shape stands whatever else there is
_PATTERN = 3.0  # times the best plain shape's evidence
_MOSTLY_STRAIGHT = 0.5  # of the variance among ordered levels


class Shape(NamedTuple):
    word: str = ""
    along: str = ""  # the name of the given column with which the link varies


def shape_of(pair: Pair, sides: Sides, observed: Observed, correlation: Interval) -> Shape:
    """Name the kind of moments that holds most of a link's evidence."""
    moments, squares = observed.moments, observed.z**2
    is_turned = pair.is_swapped != sides.is_turned
    words = _words(moments.x_orders, moments.y_orders, sides.both_nonlinear, is_turned)
    best: dict[str, tuple[float, np.ndarray]] = {}
    for i, (log, word) in enumerate(zip(observed.log_factors.tolist(), words, strict=True)):
        log *= 2 if word in ("bends", "varies with") and log > _CLEAR else 1
        if word not in best or log > best[word][0]:
            best[word] = log, observed.mask(i)
    has_order = all(column.has_order for column in pair.columns)
    pattern = best.pop("pattern", (-np.inf, None))[0]
    word = max(best, key=lambda word: best[word][0], default="pattern")
    if not has_order and word != "varies with" and _evidence_of_means(sides) > _CLEAR:
        return Shape("differs")
    log, mask = best.get(word, (-np.inf, observed.is_linear))
    share = squares[mask].sum() / len(moments.x)
    if pattern > max(0, _PATTERN * log) and share < _PLAINLY:
        return Shape("pattern")
    if log < -_CLEAR:  # only bins, levels or neighbours have seen it
        return Shape("pattern" if has_order else "differs")
    if word == "varies with":
        by_modifier = (squares * mask)[np.equal(moments.y_orders, VARYING)].sum(axis=1)
        return Shape(word, moments.modifiers[by_modifier.argmax()].name)
    if word == "spreads":
        return Shape(word)
    if not has_order or np.isnan(correlation.value):
        return Shape("differs")
    is_straight = correlation.value**2 > _MOSTLY_STRAIGHT * share or observed.is_linear.sum() == 1
    if word == "line" and is_straight:
        if correlation.low < 0 < correlation.high:
            return Shape("pattern")
        return Shape("rises" if correlation.value > 0 else "falls")
    return Shape("bends")


def _evidence_of_means(sides: Sides) -> float:
    """Return the log Bayes factor of an analysis of variance among a category's levels.

    The moments alone would not do: they hold only a few classes of many levels.
    """
    scales = Scales(sides, without=["near"])
    unmoved = np.arange(sides.layout.n, dtype=np.int32)[None]
    sums = scales.sums(sides.layout.whole(), unmoved)[0, 0]
    squares = np.square(sums) / np.maximum(scales.variances, MIN_VARIANCE)
    logs = scales.prior.log_factors(squares[:, None])[:, 0]
    return float(logs[scales.prior.is_linear].max(initial=-np.inf))


@functools.lru_cache(maxsize=256)
def _words(
    x_orders: tuple[int, ...], y_orders: tuple[int, ...], both_nonlinear: bool, is_turned: bool
) -> list[str]:
    """Return, for each alternative, the first word that fits all of its moments."""
    across, down = np.meshgrid(x_orders, y_orders)
    x, y = (down, across) if is_turned else (across, down)
    kinds = {
        "line": (x == 1) & (y == 1),
        "bends": (y == 1) & (x > 1),
        "spreads": (y == 2) & (x <= 2),
        "varies with": down == VARYING,
        "pattern": (x > 1) | (y > 1),
    }
    masks = prior_of(x_orders, y_orders, both_nonlinear).masks
    return [min(kinds, key=lambda word: (mask & ~kinds[word].ravel()).any()) for mask in masks]
