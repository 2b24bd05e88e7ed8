"""The sums by which the test sees a link: one module for each scale, and a line in this table."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

import numpy as np

from ..layout import Block
from ..score import Prior
from ..sides import Sides
from . import moments, near, profiles


class Scale(Protocol):
    """Some sums over rows, so that those of blocks add up."""

    @property
    def prior(self) -> Prior:
        """The ways to be linked that the sums stand for."""

    @property
    def variances(self) -> np.ndarray:
        """Under permutation, about 0. NaN for a one-sided sum, whose mean is estimated too."""

    def add(self, block: Block, sources: np.ndarray, out: np.ndarray, start: int) -> None:
        """Add a block's sums to ``out[part, permutation, start:]``.

        Each row takes its x from the row ``sources[permutation, row]``.
        """


SCALES: dict[str, Callable[[Sides], Iterator[Scale]]] = {
    "moments": moments.scales,
    "profiles": profiles.scales,
    "near": near.scales,
}


class Scales:
    """Several scales, with their sums side by side."""

    def __init__(self, sides: Sides, without: Iterable[str] = ()) -> None:
        chosen = (make for name, make in SCALES.items() if name not in without)
        self._scales = [scale for make in chosen for scale in make(sides)]
        self._starts = (0, *itertools.accumulate(len(s.variances) for s in self._scales))
        self.prior = Prior.joined(tuple(scale.prior for scale in self._scales))
        self.variances = np.concatenate([[], *(scale.variances for scale in self._scales)])
        self.is_estimated = np.isnan(self.variances)

    def sums(self, block: Block, sources: np.ndarray) -> np.ndarray:
        """Return the sums for each permutation in ``sources``: (parts, permutations, sums)."""
        out = np.zeros((len(block.parts) - 1, len(sources), self._starts[-1]), np.float32)
        for scale, start in zip(self._scales, self._starts, strict=False):
            scale.add(block, sources, out, start)
        return out
