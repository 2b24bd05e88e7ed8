"""One number from all scales: the logarithm of a weighted mean of Bayes factors.

Any function of the sums that treats the observed ones like the permuted ones gives a valid
p-value, with no correction for the many looks. The weights decide only the power.
"""

import functools

import numpy as np

from .._kernels import evidence
from .scales.components import Components

_DETECTABLE = 3.0  # each component is tuned to an effect of about so many deviations
_TOLERANCE = 1e-4  # expansions are float32
LEAST_VARIANCE = 1e-4  # functions have unit variance, so a sum with less is rounding


def bayes_factor(counts: np.ndarray, seen: np.ndarray | float = 1) -> tuple[np.ndarray, np.ndarray]:
    """The offset and the slope of its logarithm in the squares of so many standardised sums.

    The prior is normal, with the non-centrality that a chi-squared test just finds. ``seen`` is
    the share of the rows that the sums hold so far.
    """
    counts = np.maximum(counts, 1)
    variance = (_DETECTABLE**2 + _DETECTABLE * np.sqrt(2 * (counts - 1))) / counts
    return -counts / 2 * np.log1p(variance * seen), variance / (1 + variance * seen) / 2


class Score:
    def __init__(
        self,
        components: Components,
        means: np.ndarray,
        variances: np.ndarray,
        is_one_sided: np.ndarray,
    ) -> None:
        varies = variances > LEAST_VARIANCE
        self._means, self._scales = means, varies / np.sqrt(np.maximum(variances, LEAST_VARIANCE))
        self._kind = components, varies.tobytes(), is_one_sided.tobytes()
        self._prior = self.prior(1)

    def prior(self, stages: int) -> evidence.Prior:
        """For sums that are added up in so many equal stages."""
        return _prior(*self._kind, stages)

    def standardised(
        self, sums: np.ndarray, means: np.ndarray, shrink: float | np.ndarray = 1.0
    ) -> np.ndarray:
        """From (blocks, draws, sums), about each block's means, to (blocks, sums, draws)."""
        out = np.empty((len(sums), sums.shape[2], sums.shape[1]), np.float32)
        evidence.standardise(sums, means, self._scales * shrink, out)
        return out

    def observed(self, sums: np.ndarray, shrink: np.ndarray) -> tuple[float, float]:
        """The score of the observed sums, and how close to it a null draw ties it."""
        value = float(self(sums[None], shrink)[0])
        return value, _TOLERANCE * (1 + abs(value))

    def __call__(self, sums: np.ndarray, shrink: float | np.ndarray = 1.0) -> np.ndarray:
        """For each row of sums, whose distances from their means are multiplied by ``shrink``."""
        logs = np.zeros((len(self._prior.bounds), len(sums)), np.float32)
        if len(logs) > 1:
            steps = self.standardised(sums[None], self._means[None], shrink)[0]
            evidence.score(self._prior, 0, np.zeros(len(steps), np.float32), steps, logs)
        return logs[-1].astype(float)


@functools.lru_cache(maxsize=256)
def _prior(
    components: Components, varies: bytes, is_one_sided: bytes, stages: int
) -> evidence.Prior:
    """A component counts only those of its sums that vary."""
    so_far = np.append(0, np.frombuffer(varies, bool)[components.members].cumsum())
    counts = np.diff(so_far[np.append(0, components.sizes.cumsum())])
    components, counts = components.where(counts > 0), counts[counts > 0]
    offsets, slopes = bayes_factor(counts, np.arange(1, stages + 1)[:, None] / stages)
    return evidence.Prior(
        components.members,
        np.append(0, components.sizes.cumsum()),
        np.where(np.frombuffer(is_one_sided, bool), 0, -np.inf).astype(np.float32),
        (offsets + np.log(components.weights)).astype(np.float32),
        slopes.astype(np.float32),
    )
