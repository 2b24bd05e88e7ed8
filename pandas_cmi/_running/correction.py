"""Correction for multiple tests, through statsmodels."""

import numpy as np

from .._common.options import MAX_PERMUTATIONS, Options


def adjust(pvalues: np.ndarray, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """Adjusted p-values and decisions. A NaN is no member of the family."""
    adjusted, reject = pvalues.copy(), pvalues <= options.alpha
    family = ~np.isnan(pvalues)
    if options.correction is not None and family.any():
        from statsmodels.stats.multitest import multipletests

        with np.errstate(divide="ignore"):  # some methods take the logarithm of 1 - p
            result = multipletests(pvalues[family], options.alpha, options.correction)
        reject[family], adjusted[family] = result[:2]
    return adjusted, reject


def permutations_needed(n_tests: int, options: Options) -> int:
    """The fewest permutations with which one signal among plain nulls can be rejected."""

    def passes(permutations: int) -> bool:
        pvalues = np.ones(n_tests)
        pvalues[0] = 1 / (1 + permutations)
        return bool(adjust(pvalues, options)[1][0])

    if isinstance(options.n_permutations, int) and passes(options.n_permutations):
        return options.n_permutations
    low, high = 0, 1000 * MAX_PERMUTATIONS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high
