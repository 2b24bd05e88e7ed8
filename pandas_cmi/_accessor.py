"""``df.cmi``: the public functions, with the frame filled in."""

import functools
from collections.abc import Callable
from typing import Any

import pandas as pd

from ._api.ask import estimate, null_distribution, pointwise, test
from ._api.describe import entropy, kinds
from ._api.effect import effect, effects, residuals
from ._api.explain import explain
from ._api.lagged import lagged
from ._api.links import links
from ._api.means import means
from ._api.screen import screen
from ._api.select import select
from ._summary.tables import summary


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def method(self: "Accessor", /, *args: Any, **keywords: Any) -> Any:
        return function(self._frame, *args, **keywords)

    return method


@pd.api.extensions.register_dataframe_accessor("cmi")
class Accessor:
    """Conditional mutual information and tests of conditional independence.

    Each method is the function of the same name in `pandas_cmi`.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    test = _method(test)
    screen = _method(screen)
    links = _method(links)
    estimate = _method(estimate)
    pointwise = _method(pointwise)
    null_distribution = _method(null_distribution)
    entropy = _method(entropy)
    kinds = _method(kinds)
    select = _method(select)
    explain = _method(explain)
    effect = _method(effect)
    effects = _method(effects)
    means = _method(means)
    residuals = _method(residuals)
    lagged = _method(lagged)
    summary = _method(summary)
