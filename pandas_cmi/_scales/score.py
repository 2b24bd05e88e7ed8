"""One number from all scales: the logarithm of a weighted mean of Bayes factors.

Any function of the sums that treats the observed ones like the permuted ones gives a valid
p-value, with no correction for the many looks. The weights decide only the power.
"""

from collections.abc import Sequence

import numpy as np

from .scale import Component

_DETECTABLE = 3.0  # each component is tuned to an effect of about so many deviations
_TOLERANCE = 1e-4  # shapes are float32
_LEAST_VARIANCE = 1e-4  # shapes have unit variance, so a sum with less is rounding


class Score:
    def __init__(
        self, components: Sequence[Component], means: np.ndarray, variances: np.ndarray
    ) -> None:
        varies = variances > _LEAST_VARIANCE
        self._means, self._scales = means, varies / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
        kept = [c._replace(sums=c.sums[varies[c.sums]]) for c in components]
        kept = [component for component in kept if len(component.sums)]
        self._is_empty = not kept
        counts = np.array([len(component.sums) for component in kept], int)
        self._sums = np.concatenate([counts[:0], *(component.sums for component in kept)])
        self._starts = np.cumsum(counts) - counts
        self._one_sided = [c.sums[0] for c in kept if c.is_one_sided]
        # The prior is normal, with the non-centrality that a chi-squared test just finds.
        strength = _DETECTABLE**2 + _DETECTABLE * np.sqrt(2 * (counts - 1))
        self._slopes = strength / (counts + strength) / 2
        weights = np.array([component.weight for component in kept])
        self._offsets = np.log(weights) + counts / 2 * np.log(1 - 2 * self._slopes)

    def observed(self, sums: np.ndarray, shrink: np.ndarray) -> tuple[float, float]:
        """The score of the observed sums, and how close to it a null draw ties it."""
        value = float(self(sums[None], shrink)[0])
        return value, _TOLERANCE * (1 + abs(value))

    def __call__(self, sums: np.ndarray, shrink: float | np.ndarray = 1.0) -> np.ndarray:
        """For each row of sums, whose distances from their means are multiplied by ``shrink``."""
        if self._is_empty:
            return np.zeros(len(sums))
        z = (sums - self._means) * (self._scales * shrink)
        z[:, self._one_sided] = np.maximum(z[:, self._one_sided], 0)
        squares = np.add.reduceat((z * z)[:, self._sums], self._starts, axis=1)
        logs = self._offsets + self._slopes * squares
        largest = logs.max(axis=1)
        return largest + np.log(np.exp(logs - largest[:, None]).sum(axis=1))
