"""The skewness and kurtosis of a column's residuals, as ``given`` predicts them.

A skewness that changes with ``given`` in both x and y would read as a link in their higher
functions, unless rows are matched on it.
"""

import numpy as np

from .._columns.column import doubled_ranks
from .._common.blas import one_blas_thread
from .fit import Fit
from .regress import split_by_levels
from .ridge.basis import Basis
from .terms.search import Search, selected

_FREQUENCIES = 3, 4  # half-periods of the first odd and even cosines past a mean and a scale


@one_blas_thread()
def fitted_skew_and_kurtosis(fit: Fit, basis: Basis, search: Search) -> np.ndarray:
    """The regression of sqrt(2) cos(k pi u) on ``given``, for each residual's rank u: (2, rows)."""
    ranks = doubled_ranks(fit.studentised(fit.residuals[:, 0]))
    targets = np.sqrt(2) * np.cos(np.pi * np.outer(_FREQUENCIES, ranks / (2 * len(ranks) + 2)))
    solution = selected(basis, targets[:, basis.rows], search=search)
    left = targets - solution.model.predicted(solution.coefficients)
    fitted = targets - split_by_levels(left, solution).residuals
    if basis.is_fixed:  # the strata's own means are not shrunk, and would be mostly noise
        fitted -= basis.all_absorbed.fitted(fitted, 0)
    return fitted
