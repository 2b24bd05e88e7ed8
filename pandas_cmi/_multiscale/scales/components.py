"""What a scale returns: sums over rows, and the ways to be linked that they stand for."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..layout import Block


@dataclasses.dataclass(frozen=True, eq=False)
class Components:
    """In each, some sums are standardised, squared and added.

    Most pairs of a family have the very same ones, so all that follows from them is cached.
    """

    members: np.ndarray  # which sums, component by component
    sizes: np.ndarray  # how many each has
    weights: np.ndarray  # its prior odds against a straight line

    @classmethod
    def of(cls, members: Sequence[np.ndarray], weights: Sequence[float]) -> "Components":
        sizes = np.array([len(sums) for sums in members], np.int64)
        return cls(np.concatenate([sizes[:0], *members]), sizes, np.array(weights, float))

    @classmethod
    @functools.lru_cache(maxsize=256)
    def single(cls, size: int, weight: float) -> "Components":
        return cls.of([np.arange(size)], [weight])

    @classmethod
    @functools.lru_cache(maxsize=256)
    def joined(cls, parts: tuple["Components", ...], starts: tuple[int, ...]) -> "Components":
        """For sums that are put side by side, from these starts."""
        parts, starts = (cls.of([], []), *parts), (0, *starts)  # there may be none
        return cls(
            np.concatenate([c.members + at for c, at in zip(parts, starts, strict=False)]),
            np.concatenate([c.sizes for c in parts]),
            np.concatenate([c.weights for c in parts]),
        )

    def where(self, kept: np.ndarray) -> "Components":
        return Components(
            self.members[kept.repeat(self.sizes)], self.sizes[kept], self.weights[kept]
        )


class Scale(NamedTuple):
    """Sums over rows, so that those of blocks add up."""

    # For some permutations of a block's rows, adds to out[part, permutation, start:].
    add: Callable[[Block, np.ndarray, np.ndarray, int], None]
    components: Components
    # Under permutation, about a mean of 0. NaN for a one-sided sum, of which both are estimated.
    variances: np.ndarray
