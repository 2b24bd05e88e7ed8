"""How the size of a column's residuals changes with ``given``.

References
----------
Harvey (1976), "Estimating regression models with multiplicative heteroscedasticity".
"""

import numpy as np

from .._columns.column import standardized
from .._common.codes import GRID, rounded
from .ridge.basis import Basis
from .ridge.inputs import Term, along_index
from .ridge.model import Model
from .ridge.smoother import Penalties, Smoother, tuned

_ADDITIVE = "constant", "linear", "levels", "curves"
_PENALTY, _RADIAL_FUNCTIONS = 40.0, 6  # most columns have an even scale
_SIZE_OFFSET = 0.3  # of the mean size, lest residuals near 0 rule a logarithm
_MIN_KEPT = 0.05  # of a row's variance, by a fit that nearly interpolates it
_MAX_LOG_SCALE = 5


def fit_log_scale(
    basis: Basis, residuals: np.ndarray, mean: np.ndarray, leverage: np.ndarray
) -> np.ndarray:
    """The fitted log scale. All arrays are (rows,).

    It regresses log |e / sqrt(1 - leverage)| on the additive terms, and on a curve along the mean.
    """
    sizes = log_sizes(residuals / np.sqrt(np.maximum(1 - leverage, _MIN_KEPT)))
    sizes = (sizes - sizes.mean())[None]
    model = _model(basis, standardized(mean))
    penalties = np.array([0 if term.family == "constant" else _PENALTY for term in model.terms])
    first = Smoother(model, Penalties(penalties, 0 if basis.is_fixed else _PENALTY))
    smoother, levels = tuned(first, sizes[:, basis.rows]), basis.all_absorbed
    fitted = model.predicted(smoother.coefficients(sizes[:, basis.rows]))
    if basis.is_fixed:
        # Rows of one stratum are compared only with each other, and the exact test keeps its scale.
        fitted -= levels.fitted(fitted, 0)
    else:
        fitted += levels.fitted(sizes - fitted, smoother.penalties.absorbed)
    return rounded(fitted[0]).clip(-_MAX_LOG_SCALE, _MAX_LOG_SCALE)


def log_sizes(residuals: np.ndarray) -> np.ndarray:
    sizes = np.abs(residuals)
    return np.log(sizes + _SIZE_OFFSET * sizes.mean() + GRID)


def _model(basis: Basis, mean: np.ndarray) -> Model:
    def additive() -> Model:
        return Model.of(basis).only(np.array([term.family in _ADDITIVE for term in basis.terms]))

    linear_term = Term(lambda some: mean[None, some.rows], "mean")
    curve = Term(lambda some: along_index(mean[some.rows], _RADIAL_FUNCTIONS), "mean's curve")
    return basis.once("additive", additive).extended([linear_term, curve])
