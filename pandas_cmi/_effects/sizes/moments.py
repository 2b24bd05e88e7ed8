"""The information that the test's own moments show, which bounds a link's from below.

It is as keen as the test, for binary and categorical columns and counts too, and falls short only
for strong links. Near independence, 2 n I is Pearson's chi-squared: the sum of the squared
standardised moments. Its limits come from inverting the non-central chi-squared distribution.

References
----------
Kullback (1959), "Information Theory and Statistics".
Venables (1975), "Calculation of confidence intervals for noncentrality parameters".
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._multiscale.scales.moments import (
    Moments,
    moments_of,
    prior_of,
    skew_corrected_squares,
)
from ..._multiscale.score import MIN_VARIANCE, Prior
from ..._multiscale.sides import Sides
from .interval import Interval, Sampling


class Observed(NamedTuple):
    moments: Moments
    z: np.ndarray  # of ``y.T @ x``, in standard errors under permutation
    prior: Prior
    log_factors: np.ndarray  # for each alternative, with its weight
    is_linear: np.ndarray  # of ``y.T @ x``

    def mask(self, alternative: int) -> np.ndarray:
        return self.prior.masks[alternative].reshape(self.z.shape)


def observe(sides: Sides) -> Observed:
    moments = moments_of(sides)
    varies = moments.variances > MIN_VARIANCE
    z = varies * (moments.y.T @ moments.x) / np.sqrt(np.maximum(moments.variances, MIN_VARIANCE))
    prior = prior_of(moments.x_orders, moments.y_orders, sides.both_nonlinear)
    logs = prior.log_factors(np.square(z).reshape(-1, 1))[:, 0]
    is_linear = np.outer(np.equal(moments.y_orders, 1), np.equal(moments.x_orders, 1))
    return Observed(moments, z, prior, logs, is_linear)


def linear_information(sides: Sides, observed: Observed, sampling: Sampling) -> Interval:
    return _information(sides, observed, observed.is_linear, 1, sampling)


def other_information(sides: Sides, observed: Observed, sampling: Sampling) -> Interval:
    """Return the information in the likeliest nonlinear alternative, times the probability of any.

    If none is likelier than the null, it is their mean, weighted by their odds.
    """
    masks = observed.prior.masks
    logs = np.where(masks @ observed.is_linear.ravel(), -np.inf, observed.log_factors)
    if logs.max(initial=0) <= 0:
        odds = np.exp(logs) / (1 + np.exp(logs).sum())
        excess = np.maximum(0, masks @ (observed.z**2 - 1).ravel())
        value = float(odds @ excess) / (2 * sides.layout.effective_n)
        return Interval(value, 0, value)
    best = int(logs.argmax())
    weight = observed.prior.weights[best]
    information = _information(sides, observed, observed.mask(best), weight, sampling)
    return information._replace(value=information.value * special.expit(special.logsumexp(logs)))


def _information(
    sides: Sides, observed: Observed, mask: np.ndarray, weight: float, sampling: Sampling
) -> Interval:
    """Estimate the information in some moments, (chi² - dof) / 2n, with non-central limits.

    ``mask`` is (functions of y, functions of x), and ``weight`` is their prior.
    """
    moments, layout = observed.moments, sides.layout
    mask = mask & (moments.variances > MIN_VARIANCE)
    if not mask.any():
        return Interval(0, 0, 0)
    z, standard_errors = observed.z[mask], np.sqrt(moments.variances[mask])
    chi = float(np.linalg.norm(z))
    if not chi:
        z = np.ones(len(z))  # any direction will do
    direction = np.zeros(mask.shape, np.float32)
    direction[mask] = z / np.linalg.norm(z) / standard_errors
    terms = np.einsum("ij,ij->i", moments.y @ direction, moments.x)
    tail = (1 - sampling.confidence) / 2
    # How much more the sums vary than under permutation: with groups, or where rare binary columns
    # meet.
    inflation = max(1, layout.n * sampling.margin(terms) / -special.ndtri(tail)) ** 2
    sizes = layout.set_sizes[:, None]
    cubes, others = (layout.set_sums(layout.weighted(v * v * v, -0.5)) for v in moments[:2])
    cubes *= sizes / np.maximum((sizes - 1) * (sizes - 2), 1)
    dof = max(1, layout.n - len(sizes))
    # Uneven weights make a sum vary more than the rows that it stands for would.
    unweighted = standard_errors if layout.weights is None else np.sqrt(dof)
    skews = (others.T @ cubes)[mask] / unweighted**3

    def limit(probability: float) -> float:
        """The non-centrality at which so small a statistic has this probability."""
        if chi**2 / inflation > 1e5:
            return (chi / np.sqrt(inflation) - special.ndtri(probability)) ** 2
        if special.chdtr(len(z), chi**2 / inflation) <= probability:
            return 0.0
        return float(special.chndtrinc(chi**2 / inflation, len(z), probability))

    # An alternative that was picked among many must be surer.
    low, high = limit(1 - tail * weight), max(limit(tail), special.ndtri(tail) ** 2)
    by_chance = len(z) * (inflation if sampling.units.size < layout.n else 1)
    lengths = np.sqrt(np.maximum([chi**2 - by_chance, low * inflation, high * inflation], 0))
    scaled = lengths[:, None] * (z / np.linalg.norm(z) * standard_errors / unweighted)
    shares = skew_corrected_squares(scaled, skews).sum(axis=1) / dof
    return Interval(*((shares if len(z) == 1 else np.log1p(shares)) / 2).tolist())
