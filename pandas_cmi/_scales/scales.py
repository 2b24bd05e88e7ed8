"""The scales: one module each, and one line in this table."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._pairs.layout import Block
from .._pairs.sides import Sides
from . import broad, fine, near
from .scale import Component, Scale

SCALES: dict[str, Callable[[Sides], Iterator[Scale]]] = {
    "broad": broad.scales,
    "fine": fine.scales,
    "near": near.scales,
}


class Scales:
    """Several scales, with their sums side by side."""

    def __init__(self, sides: Sides, without: Iterable[str] = ()) -> None:
        chosen = (make for name, make in SCALES.items() if name not in without)
        self._scales = [scale for make in chosen for scale in make(sides)]
        self.components: list[Component] = []
        self._variances = np.empty(0)  # NaN where they must be estimated
        for scale in self._scales:
            start = len(self._variances)
            self.components += [c._replace(sums=start + c.sums) for c in scale.components]
            known = np.nan if scale.variances is None else scale.variances
            self._variances = np.append(self._variances, known)

    @property
    def is_estimated(self) -> np.ndarray:
        return np.isnan(self._variances)

    @property
    def foremost(self) -> np.ndarray:
        """The sums of the component with the most weight: between numbers, the straight line."""
        return max(self.components, key=lambda c: c.weight, default=Component(np.arange(0), 0)).sums

    def variances_or(self, estimates: np.ndarray) -> np.ndarray:
        return np.where(self.is_estimated, estimates, self._variances)

    def sums(self, block: Block, sources: np.ndarray) -> np.ndarray:
        parts = (scale.sums(block, sources) for scale in self._scales)
        return np.hstack([np.empty((len(sources), 0)), *parts])
