"""What a fit says of a column: its mean, its scale, and how far to trust them."""

from typing import NamedTuple

import numpy as np

from .moran import Autocorrelation

NO_NOISE = 0.002  # a residual share of variance so small that it may all be misfit
_MIN_DOF_SHARE = 0.05
_MIN_KEPT = 0.3


class Fit(NamedTuple):
    """The model: target = mean(given) + scale(given) * error, for targets of unit variance."""

    fitted: np.ndarray  # (rows, targets): the mean, up to a constant for each intercept
    residuals: np.ndarray  # the same shape
    log_scale: np.ndarray  # (rows,): of the first target
    leverage: np.ndarray  # (rows,): the diagonal of the hat matrix, without fixed intercepts
    # (rows, targets): what each group's level and slopes explain.
    group_effects: np.ndarray | None = None
    dof_among: float = 0  # parameters that were fitted to the means of groups or clusters
    autocorrelation: Autocorrelation | None = None  # of the residuals of neighbouring rows

    @classmethod
    def plain(cls, residuals: np.ndarray) -> "Fit":
        """Return a fit that has no features."""
        zeros = np.zeros(len(residuals))
        return cls(0 * residuals, residuals, zeros, zeros)

    @property
    def unexplained(self) -> float:
        """The share of the variance that is left: 1 - R²."""
        return float(np.vdot(self.residuals, self.residuals)) / self.residuals.size

    @property
    def noise(self) -> float:
        """1 - R², adjusted for the fit's degrees of freedom."""
        return self.unexplained / max(1 - self.leverage.mean(), _MIN_DOF_SHARE)

    def held_out(self) -> "Fit":
        """Return the fit with leave-one-out residuals, e / (1 - leverage)."""
        kept = np.maximum(1 - self.leverage, _MIN_KEPT)[:, None]
        return self._replace(residuals=self.residuals / kept)

    def studentised(self, residuals: np.ndarray) -> np.ndarray:
        """Some (rows,) over the fitted scale."""
        return residuals * np.exp(-self.log_scale)
