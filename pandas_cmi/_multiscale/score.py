"""One number from all sums: the logarithm of a weighted sum of Bayes factors.

An *alternative* is one way in which x and y may be linked, such as linearly or along a curve. It
says that k of the standardised sums z have normal means of variance v. Against the null, its Bayes
factor is

    log B = -k / 2 log(1 + v) + v / (2 (1 + v)) sum(z²).

Any function that treats the observed sums like the permuted ones gives a valid p-value, with no
correction for the many looks. The weights and v decide only the power. Sizes and the prescreen
judge their sums by the same `Prior`.

References
----------
Johnson (2005), "Bayes factors based on test statistics".
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from .._common.cache import lazy
from .shrinkage import NO_SHRINKAGE, Shrinkage

_DETECTABLE = 3.0  # each alternative is tuned to an effect of about so many standard errors
_TOLERANCE = 1e-4  # expansions are float32
MIN_VARIANCE = 1e-4  # functions have unit variance, so a sum with less is rounding


@dataclasses.dataclass(frozen=True, eq=False)
class Prior:
    """Some alternatives. Most pairs of a family have the very same ones, so they are cached."""

    masks: np.ndarray  # (alternatives, sums): which sums each one moves
    weights: np.ndarray  # (alternatives,): its prior odds against a linear link
    is_linear: np.ndarray  # (alternatives,): it is a slope, or a difference of means among levels

    @classmethod
    @functools.lru_cache(maxsize=256)
    def single(cls, size: int, weight: float, is_linear: bool = False) -> "Prior":
        return cls(np.ones((1, size), bool), np.array([weight]), np.array([is_linear]))

    @classmethod
    @functools.lru_cache(maxsize=64)
    def joined(cls, parts: Sequence["Prior"]) -> "Prior":
        """Join the priors of sums that are put side by side. ``parts`` may be empty."""
        masks = linalg.block_diag(np.zeros((0, 0), bool), *(part.masks for part in parts))
        weights = np.concatenate([[], *(part.weights for part in parts)])
        return cls(masks, weights, np.array([own for p in parts for own in p.is_linear], bool))

    @lazy
    def sizes(self) -> np.ndarray:
        return self.masks.sum(axis=1)

    def coefficients(self, seen: np.ndarray | float = 1) -> tuple[np.ndarray, np.ndarray]:
        """The offset and the slope in sum(z²) of each log(weight * B).

        k v is the non-centrality that a chi-squared test just finds. ``seen`` is the share of the
        rows that the sums hold so far.
        """
        k = np.maximum(self.sizes, 1)
        v = (_DETECTABLE**2 + _DETECTABLE * np.sqrt(2 * (k - 1))) / k
        return np.log(self.weights) - k / 2 * np.log1p(v * seen), v / (1 + v * seen) / 2

    def log_factors(self, squares: np.ndarray) -> np.ndarray:
        """Return log(weight * B), (alternatives, draws), from z², (sums, draws)."""
        offsets, slopes = self._linear_map
        logs = slopes.astype(squares.dtype, copy=False) @ squares
        logs += offsets
        return logs

    def score(self, squares: np.ndarray) -> np.ndarray:
        """Return log(sum(weight * B)), (draws,), from z², (sums, draws)."""
        if not len(self.weights):
            return np.zeros(squares.shape[1])
        logs = self.log_factors(squares)
        largest = logs.max(axis=0)
        logs -= largest
        np.maximum(logs, -30, out=logs)  # subnormal numbers are very slow
        return largest + np.log(np.exp(logs, out=logs).sum(axis=0))

    @lazy
    def _linear_map(self) -> tuple[np.ndarray, np.ndarray]:
        offsets, slopes = self.coefficients()
        return offsets[:, None], self.masks * slopes[:, None]


class ObservedScore(NamedTuple):
    """What the observed sums say against the null."""

    score: float
    z: float  # the size of the likeliest alternative, in standard errors

    @property
    def tolerance(self) -> float:
        """How close to the score a null draw ties it."""
        return _TOLERANCE * (1 + abs(self.score))


class Score:
    """A prior, together with the null means and variances by which sums are standardised."""

    def __init__(
        self, prior: Prior, means: np.ndarray, variances: np.ndarray, is_one_sided: np.ndarray
    ) -> None:
        varies = variances > MIN_VARIANCE
        self.prior, self.means = _among(prior, varies.tobytes()), means
        self.inverse_sds = varies / np.sqrt(np.maximum(variances, MIN_VARIANCE))
        # A CMI under its null mean is no evidence.
        self.floors = np.where(is_one_sided, 0, -np.inf).astype(np.float32)

    def __call__(self, sums: np.ndarray) -> np.ndarray:
        """Score some null draws: from (draws, sums) to (draws,)."""
        z = self._standardised(sums)
        return self.prior.score(np.square(z, out=z).T)

    def observed(self, sums: np.ndarray, shrinkage: Shrinkage = NO_SHRINKAGE) -> ObservedScore:
        """Score the observed (sums,), once they are shrunk."""
        prior = self.prior
        if not len(prior.weights):
            return ObservedScore(0.0, 0.0)
        chi_squares = prior.masks @ np.square(self._standardised(sums) * shrinkage.factor)
        # Of k degrees of freedom, a link or a bias moves one. The others are noise.
        noise = np.minimum(chi_squares, prior.sizes - 1)
        z = np.sqrt(chi_squares - noise)
        offsets, slopes = prior.coefficients()
        logs = offsets + slopes * (noise + shrinkage.less_bias(z, prior.is_linear) ** 2)
        likeliest = np.argmax(offsets + slopes * chi_squares)
        return ObservedScore(float(np.logaddexp.reduce(logs)), float(z[likeliest]))

    def _standardised(self, sums: np.ndarray) -> np.ndarray:
        z = np.subtract(sums, self.means, dtype=np.float32)
        z *= self.inverse_sds.astype(np.float32)
        return np.maximum(z, self.floors, out=z)


class NullSums(Protocol):
    """The sums of all scales: as observed, and as drawn under the null."""

    @property
    def observed(self) -> np.ndarray: ...

    @property
    def shrinkage(self) -> Shrinkage: ...

    @property
    def score(self) -> Score: ...

    @property
    def batch_sizes(self) -> tuple[int, int]:
        """The fewest draws that are worth a batch, and the most."""

    def draw(self, first: int, last: int) -> np.ndarray:
        """(draws, sums), which depend on their indices in the stream alone."""

    def pilot(self) -> tuple[int, int]:
        """The number of draws that are at hand already, and of those that reach the observed."""


@functools.lru_cache(maxsize=64)
def _among(prior: Prior, varies: bytes) -> Prior:
    """An alternative counts only those of its sums that vary."""
    masks = prior.masks & np.frombuffer(varies, bool)
    is_left = masks.any(axis=1)
    return Prior(masks[is_left], prior.weights[is_left], prior.is_linear[is_left])
