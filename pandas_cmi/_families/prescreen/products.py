"""The score of every pair of two batches, from one matrix product."""

import numpy as np

from ..._multiscale.scales.moments import VARYING, prior_of, skew_corrected_squares
from .batches import Batch

_SKEWED = 1.0  # in both sides, or else a sum is near enough to normal


def log_factors(x: Batch, y: Batch, modifiers: np.ndarray, both_nonlinear: bool) -> np.ndarray:
    """Bayes factors as in the default test's moments, for each column of x and of y."""
    (x_columns, x_functions, n), (y_columns, y_functions, _) = x.functions.shape, y.functions.shape
    z = np.zeros((x_columns, y_columns, y_functions + len(modifiers), x_functions), np.float32)
    products = x.functions.reshape(-1, n) @ y.functions.reshape(-1, n).T
    z[:, :, :y_functions] = products.reshape(
        x_columns, x_functions, y_columns, y_functions
    ).transpose(0, 2, 3, 1)
    if len(modifiers):
        residualised = x.functions[:, : x.skews.shape[1]].reshape(-1, n)
        products = residualised @ (y.functions[:, :1] * modifiers).reshape(-1, n).T
        products /= _uneven_scale(residualised, y.functions[:, 0], modifiers)
        varying = products.reshape(x_columns, -1, y_columns, len(modifiers)).transpose(0, 2, 3, 1)
        z[:, :, y_functions:, : varying.shape[-1]] = varying
    per_row = 1 / np.sqrt(_shared_rows(x, y, n), dtype=np.float32)[:, :, None, None]
    z *= per_row
    squares = z * z
    if min(np.abs(x.skews).max(), np.abs(y.skews).max()) > _SKEWED:
        skews = x.skews[:, None, None, :] * y.skews[None, :, :, None] * per_row
        first = np.s_[:, :, : y.skews.shape[1], : x.skews.shape[1]]
        squares[first] = skew_corrected_squares(z[first], skews)
        skews = np.abs(skews[:, :, :1])  # a modifier may turn a coincidence either way
        first = np.s_[:, :, y_functions:, : x.skews.shape[1]]
        squares[first] = skew_corrected_squares(np.abs(z[first]), skews)
    prior = prior_of(x.orders, y.orders + (VARYING,) * len(modifiers), both_nonlinear)
    scores = prior.score(squares.reshape(x_columns * y_columns, -1).T)
    return (scores - np.float32(np.log(prior.weights.sum()))).reshape(x_columns, y_columns)


def _uneven_scale(x: np.ndarray, y: np.ndarray, modifiers: np.ndarray) -> np.ndarray:
    """The deviation of x y m, if over 1: (linear terms of x, linear terms of y times modifiers).

    It is large where a side varies most on the modifier's extreme rows, as a rare binary column
    does in a rare class. For unrelated sides, its square is about mean(x² m²) mean(y² m²).
    """

    def mean_squares(residualised: np.ndarray) -> np.ndarray:
        squares = np.square(residualised)  # they add up to the rows that have no missing value
        return squares @ np.square(modifiers).T / (squares.sum(axis=1, keepdims=True) + 1e-9)

    variances = mean_squares(x)[:, None] * mean_squares(y)
    return np.sqrt(np.maximum(variances, 1)).reshape(len(x), -1)


def _shared_rows(x: Batch, y: Batch, n: int) -> np.ndarray:
    if x.is_present is None and y.is_present is None:
        return np.full((1, 1), n, np.float32)
    a, b = (np.ones((1, n), np.float32) if p.is_present is None else p.is_present for p in (x, y))
    return np.maximum(a @ b.T, 1)
