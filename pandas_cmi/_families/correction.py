"""Correction for multiple tests, through statsmodels."""

import numpy as np
from scipy import special

from .._common.options import Options

_MAX_SPELT_OUT = 100_000  # untested pairs, unless the tested ones are many too
_MAX_FOR_HOMMEL = 2000  # its time is quadratic
# The spellings that statsmodels takes.
_PROPORTIONAL = {"b", "bonf", "bonferroni", "fdr_bh", "fdr_i", "fdr_p", "fdri", "fdrp"}
_HARMONIC = {"fdr_by", "fdr_n", "fdr_c", "fdrn", "fdrcorr"}
_HOMMEL = {"ho", "hommel"}


def adjust(
    pvalues: np.ndarray, options: Options, untested: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Adjusted p-values and decisions. A NaN is no member of the family.

    ``untested`` further members each count with a p-value of 1.
    """
    adjusted, reject = pvalues.copy(), pvalues <= options.alpha
    family = ~np.isnan(pvalues)
    if options.correction is not None and (count := int(family.sum())):
        from statsmodels.stats.multitest import multipletests

        ones = min(untested, max(_MAX_SPELT_OUT, 20 * count))
        method = options.correction.lower()
        if method in _HOMMEL and ones > _MAX_FOR_HOMMEL:
            method = "simes-hochberg"  # never less strict, and among so many ones nearly the same
        scaled = pvalues[family] * _stand_in(count, ones, untested, method)
        padded = np.concatenate([np.minimum(scaled, 1), np.ones(ones)])
        with np.errstate(divide="ignore"):  # some methods take the logarithm of 1 - p
            result = multipletests(padded, options.alpha, method)
        reject[family], adjusted[family] = result[0][:count], result[1][:count]
    return adjusted, reject


def _stand_in(count: int, ones: int, untested: int, method: str) -> float:
    """The factor on p-values that lets a smaller family stand for a huge one.

    It is exact for Bonferroni's, BH's and BY's corrections, and up to 5% too large otherwise.
    """
    if ones == untested:
        return 1
    whole, part = count + untested, count + ones
    if method in _HARMONIC:
        harmonic = special.digamma(np.array([whole, part]) + 1.0) + np.euler_gamma
        return float(whole / part * harmonic[0] / harmonic[1])
    return whole / (part if method in _PROPORTIONAL else ones)


def level_for_one(n_tests: int, options: Options) -> float:
    """The largest p-value at which one signal among plain nulls is rejected, or just under it."""
    level = options.alpha / n_tests if options.correction else options.alpha
    while True:  # adjusted p-values are nearly proportional to this one
        adjusted, reject = adjust(np.array([level]), options, n_tests - 1)
        if reject[0]:
            return level
        level *= min(1 - 1e-9, options.alpha / adjusted[0])
