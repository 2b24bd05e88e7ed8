"""Features that are tuned to one target: radial ones, and ramps along leading directions.

The radial features' metric is learnt from the mean outer product of a fit's gradients,
which drops irrelevant columns and finds the directions that matter. The ramps then
supply the curve that turns a sum of columns into normal scores.
"""

import numpy as np
from scipy import special

from ..._common.workers import spans
from .dictionary import Dictionary

MAX_DIRECTIONS = 2
_KNOT_LEVELS = special.ndtr(np.linspace(-3, 3, 11))
_FIRST_SHARPNESS = 1.5  # the mean squared distance of a cell from the middle
_SHARPENING = 2**0.5  # in each round
_MEMORY = 0.1  # the weight of the old metric in the new, so that no direction is lost
_RAMP_WIDTH, _MIN_RAMP_WIDTH = 0.7, 0.02  # of the spacing to the next knot; and where knots tie
_MIN_EXPONENT = -50  # far cells would give subnormal numbers, which are very slow
_CACHED_VALUES = 50_000


class Radial:
    """Inputs are stacked points, one a row."""

    def __init__(
        self,
        inputs: np.ndarray,
        centres: np.ndarray,
        covariance: np.ndarray,
        shape: np.ndarray,
        sharpness: float,
        n_directions: int,
    ) -> None:
        self._inputs, self._centres, self._covariance = inputs, centres, covariance
        self._sharpness = sharpness
        self._metric = sharpness * self._unit(shape)
        directions = self._principal_axes()[:, len(shape) - n_directions :]
        index = np.sort(inputs @ directions, axis=0)
        # Both roundings, so that the knots do not depend on a direction's sign.
        indices = _KNOT_LEVELS * (len(index) - 1)
        low, high = np.floor(indices + 1e-6).astype(int), np.ceil(indices - 1e-6).astype(int)
        knots = (index[low] + index[high]).T / 2
        spacings = np.diff(knots)
        widths = _RAMP_WIDTH * np.minimum(spacings[:, 1:], spacings[:, :-1]) + _MIN_RAMP_WIDTH
        self._slopes = directions.repeat(widths.shape[1], axis=1) / widths.ravel()
        self._shifts = (knots[:, 1:-1] / widths).ravel()
        self.group_sizes = [len(centres), *[widths.shape[1]] * n_directions]

    @classmethod
    def untuned(cls, dictionary: Dictionary, detail: int) -> "Radial":
        """Each step of ``detail`` doubles the centres and halves their width."""
        inputs = dictionary.trained_on.stacked()
        covariance = np.cov(inputs.T, ddof=0)
        shape, sharpness = np.eye(len(covariance)), _FIRST_SHARPNESS * 4**detail
        return cls(inputs, dictionary.centres(2**detail), covariance, shape, sharpness, 0)

    def features(self, inputs: np.ndarray) -> np.ndarray:
        """One column a feature, but stored feature by feature, so that each step is in place."""
        centres, metric = self._centres, self._metric
        pulled = centres @ metric
        # One product gives each exponent, -|input - centre|**2 / 2, and each ramp's argument.
        lengths = np.einsum("ij,ij->i", inputs @ metric, inputs)
        extended = np.vstack([inputs.T, -0.5 * lengths, np.ones(len(inputs))])
        own = np.einsum("ij,ij->i", pulled, centres)
        weights = np.vstack(
            [
                np.column_stack([pulled, np.ones(len(own)), -0.5 * own]),
                np.column_stack([self._slopes.T, 0 * self._shifts, -self._shifts]),
            ]
        )
        out = weights @ extended
        for start, stop in spans(len(centres), max(1, _CACHED_VALUES // len(inputs))):
            radial = out[start:stop]
            np.exp(np.maximum(radial, _MIN_EXPONENT, out=radial), out=radial)
        ramps = out[len(centres) :]
        ramps /= np.sqrt(1 + ramps * ramps)
        return out.T

    def retuned(self, features: np.ndarray, weights: np.ndarray, slopes: np.ndarray) -> "Radial":
        """Learn from a fit with ``weights`` on these features and ``slopes`` on the inputs."""
        inputs, centres = self._inputs, self._centres
        radial, flatness = features[:, : len(centres)], 1 - features[:, len(centres) :] ** 2
        steepness = flatness * np.sqrt(np.abs(flatness))  # the derivative of each ramp
        outer = np.zeros_like(self._metric)
        for weight, slope in zip(weights.T, slopes.T, strict=True):
            on_centres, on_ramps = weight[: len(centres), None], weight[len(centres) :, None]
            pull = radial @ (on_centres * centres) - (radial @ on_centres) * inputs
            gradients = pull @ self._metric + steepness @ (on_ramps * self._slopes.T)
            gradients[:, : len(slope)] += slope
            outer += gradients.T @ gradients
        shape = self._unit(outer) + _MEMORY * self._unit(self._metric)
        sharpness = self._sharpness * _SHARPENING
        return Radial(inputs, centres, self._covariance, shape, sharpness, MAX_DIRECTIONS)

    def _unit(self, shape: np.ndarray) -> np.ndarray:
        return shape / (np.vdot(shape, self._covariance) + 1e-30)

    def _principal_axes(self) -> np.ndarray:
        """Directions by rising variance of the inputs under the metric."""
        lengths, axes = np.linalg.eigh(self._metric)
        root = axes * np.sqrt(np.maximum(lengths, 0))
        directions = root @ np.linalg.eigh(root.T @ self._covariance @ root)[1]
        return directions / (np.linalg.norm(directions, axis=0) + 1e-30)
