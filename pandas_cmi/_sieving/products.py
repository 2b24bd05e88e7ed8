"""The score of every pair of two panels, from one matrix product."""

import functools

import numpy as np

from .._scales.moments import VARYING, cells
from .._scales.score import bayes_factor
from .._scales.skew import tamed_squares
from .panels import Panel

_SKEWED = 1.0  # in both sides, or else a sum is near enough to normal


def log_factors(x: Panel, y: Panel, modifiers: np.ndarray, bends_both: bool) -> np.ndarray:
    """Bayes factors as in the default test's moments, for each column of x and of y."""
    (wide, deep, n), (tall, high, _) = x.shapes.shape, y.shapes.shape
    z = np.zeros((wide, tall, high + len(modifiers), deep), np.float32)
    products = x.shapes.reshape(-1, n) @ y.shapes.reshape(-1, n).T
    z[:, :, :high] = products.reshape(wide, deep, tall, high).transpose(0, 2, 3, 1)
    if len(modifiers):
        lines = x.shapes[:, : x.skews.shape[1]].reshape(-1, n)
        products = lines @ (y.shapes[:, :1] * modifiers).reshape(-1, n).T
        varying = products.reshape(wide, -1, tall, len(modifiers)).transpose(0, 2, 3, 1)
        z[:, :, high:, : varying.shape[-1]] = varying
    per_row = 1 / np.sqrt(_shared_rows(x, y, n), dtype=np.float32)[:, :, None, None]
    z *= per_row
    squares = z * z
    if min(np.abs(x.skews).max(), np.abs(y.skews).max()) > _SKEWED:
        skews = x.skews[:, None, None, :] * y.skews[None, :, :, None] * per_row
        first = np.s_[:, :, : y.skews.shape[1], : x.skews.shape[1]]
        squares[first] = tamed_squares(z[first], skews)
        skews = np.abs(skews[:, :, :1])  # a modifier may turn a coincidence either way
        first = np.s_[:, :, high:, : x.skews.shape[1]]
        squares[first] = tamed_squares(np.abs(z[first]), skews)
    slopes, offsets = _prior(x.orders, y.orders + (VARYING,) * len(modifiers), bends_both)
    logs = slopes @ squares.reshape(wide * tall, -1).T + offsets
    largest = logs.max(axis=0)
    logs -= largest
    return (largest + np.log(np.exp(logs.clip(-30)).sum(axis=0))).reshape(wide, tall)


def _shared_rows(x: Panel, y: Panel, n: int) -> np.ndarray:
    if x.is_present is None and y.is_present is None:
        return np.full((1, 1), n, np.float32)
    a, b = (np.ones((1, n), np.float32) if p.is_present is None else p.is_present for p in (x, y))
    return np.maximum(a @ b.T, 1)


@functools.lru_cache(maxsize=256)
def _prior(
    x_orders: tuple[int, ...], y_orders: tuple[int, ...], bends_both: bool
) -> tuple[np.ndarray, np.ndarray]:
    found = cells(x_orders, y_orders, bends_both)
    masks, weights = np.array([c.mask.ravel() for c in found]), np.array([c.weight for c in found])
    offsets, slopes = bayes_factor(masks.sum(axis=1))
    offsets = offsets + np.log(weights / weights.sum())
    return (masks * slopes[:, None]).astype(np.float32), offsets[:, None].astype(np.float32)
