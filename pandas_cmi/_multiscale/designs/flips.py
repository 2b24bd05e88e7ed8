"""Null draws when only groups of rows are independent.

Each unit adds its own part to every sum. Under the null those parts are about as likely to have
either sign, so a draw flips whole units, and a sum's variance is that of the squares of its parts.
The near scale has no such parts, and is left out.

References
----------
Hemerik, Goeman and Finos (2020), "Robust testing in generalized linear models by sign flipping
score contributions".
"""

import numpy as np

from ..._common.units import Units
from ..pools import Pools
from ..scales import Scales
from ..score import Prior, Score
from ..shrinkage import Shrinkage
from ..sides import Sides

_MAX_FLIPS = 256  # further units share their signs


def count_flips(units: Units) -> int:
    """One more than the design's degrees of freedom, which are its units less its strata."""
    sizes = np.bincount(units.sampling_strata)
    return units.size - max(0, int(np.count_nonzero(sizes > 1)) - 1)


def flipped_pools(views: list[Sides], units: Units) -> Pools:
    """Each tile of a view is a unit, and its pool holds its sums with either sign."""
    merged, sizes = units._replace(codes=np.arange(units.size)).merged(_MAX_FLIPS)
    variances = np.bincount(merged.codes, units.totals(units.weights) ** 2)
    parts, priors, shrinkage = [], [], []
    for sides in views:
        scales, indices = Scales(sides, without=["near"]), merged.codes[sides.layout.tiles]
        unmoved = np.arange(sides.layout.n, dtype=np.int32)[None]
        totals = np.zeros((len(sizes), len(scales.variances)))
        totals[np.unique(indices)] = scales.sums(sides.layout.whole(indices), unmoved)[:, 0]
        parts.append(_without_strata(totals.T, merged, sizes, variances).T)
        priors.append(scales.prior)
        shrinkage.append(np.sqrt(sides.dof.left) * _for_skew(parts[-1], scales.variances))
    observed = np.hstack(parts)  # (units, sums)
    if len(observed) > _MAX_FLIPS:
        observed = np.array([observed[i::_MAX_FLIPS].sum(axis=0) for i in range(_MAX_FLIPS)])
    means, is_one_sided = np.zeros(observed.shape), np.zeros(observed.shape[1], bool)
    score = Score(Prior.joined(tuple(priors)), means[0], (observed**2).sum(axis=0), is_one_sided)
    pools = np.ascontiguousarray(np.stack([observed, -observed], axis=1), np.float32)
    return Pools(pools, means, score, Shrinkage(np.concatenate(shrinkage)), views[0].seed)


def _for_skew(parts: np.ndarray, permuted: np.ndarray) -> np.ndarray:
    """Flips take the variance from the parts at hand, which is too small if large terms missed.

    That is how skewed terms mislead: most units are then slightly off to one side. Permutations
    know what a coincidence would add, so their variance is a floor. It is lowered by as much as
    chance moves the variance of so few parts, since the flips have allowed for that.
    """
    flipped = (parts**2).sum(axis=0) + 1e-30
    return np.sqrt(flipped / np.maximum(flipped, permuted * (1 - len(parts) ** -0.5)))


def _without_strata(
    totals: np.ndarray, units: Units, sizes: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Pseudo-units with the same sum, whose spread is that of the units inside their strata.

    Strata may differ, so only their common sum and the contrasts inside them have a mean of 0.
    Those are rotated into as many pseudo-units. If totals are normal, with the ``variances``
    that their strata lead us to expect, flipping these is exact. One stratum stays as it is.
    """
    counts = np.bincount(units.sampling_strata)[units.sampling_strata]
    if not units.sampling_strata.any() or (counts == 1).all():
        return totals
    scales = np.sqrt(
        sizes * units.by_sampling_stratum(variances) / units.by_sampling_stratum(sizes)
    )
    contrasts = _reflected(totals / scales, scales, units)
    is_contrast, has_peers = np.diff(units.sampling_strata, prepend=-1) == 0, counts > 1
    whole, count = np.square(scales[has_peers]).sum(), np.count_nonzero(is_contrast) + 1
    parts = np.square(scales[is_contrast]) * (1 - 1 / count) / (1 - 1 / counts[is_contrast])
    new = np.sqrt(np.append(max(whole - parts.sum(), whole / count), parts))
    common = totals[:, has_peers].sum(axis=1) / np.linalg.norm(new)
    as_one = units._replace(sampling_strata=np.zeros(count, np.int32))
    rotated = _reflected(np.column_stack([common, contrasts[:, is_contrast]]), new, as_one)
    return np.hstack([rotated * new, totals[:, ~has_peers]])


def _reflected(values: np.ndarray, direction: np.ndarray, units: Units) -> np.ndarray:
    """Apply in each stratum the Householder reflection that swaps a direction with unit 0."""
    axis = direction / np.sqrt(units.by_sampling_stratum(direction**2))
    axis[units.starts] += 1
    return (
        2 * axis * units.by_sampling_stratum(axis * values) / units.by_sampling_stratum(axis**2)
        - values
    )
