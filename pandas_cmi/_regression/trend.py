"""What a fit says of a column: its mean, its spread, and how far to trust them."""

from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn
from .moran import Agreement

# The weight of a fit, in residual deviations, beside the normal scores of `given`.
_MEAN_WEIGHT = 10.0
_MEAN_WEIGHT_ONCE_REMOVED = 2.0
_SPREAD_WEIGHT = 4.0
_LEVERAGE_RATIO = 3  # to the mean, so that only a few rows of a small sample stand out
_EXTREME = 2.0  # residual deviations
_COARSE = 0.1  # distinct values for each row
_SIZE_OFFSET = 0.3  # of the mean size, lest residuals near 0 rule a logarithm
_MAX_LOG_SPREAD, _LEAST_FREEDOM = 5, 0.05
_LEAST_KEPT = 0.3
_GRID = 2.0**-24  # fits are rounded, so that the order of a sum cannot reorder residuals
NO_NOISE = 0.002  # a residual share of variance so small that it may all be misfit


class Trend(NamedTuple):
    """A fit of some targets of about unit variance. Matrices are (rows, targets)."""

    fitted: np.ndarray  # up to a constant for each stratum that is not pooled
    residuals: np.ndarray
    log_spread: np.ndarray  # (rows,): the fitted size of the first target's residual
    spread_noise: float  # the deviation of the log sizes about that fit
    leverage: np.ndarray  # (rows,): how far a row's fit rests on that row alone, from 0 to 1
    is_poor: bool = False  # of the fit behind `statistic`: much of its residuals may be misfit
    own: np.ndarray | None = None  # with groups: what each one's own level and slopes explain
    freedom_among: float = 0  # parameters that were fitted to the groups' means
    agreement: Agreement | None = None  # of the residuals of neighbouring rows
    agreement_among: Agreement | None = None  # the same for the means of neighbouring groups

    @classmethod
    def plain(cls, residuals: np.ndarray) -> "Trend":
        """Of a fit that has no features."""
        zeros = np.zeros(len(residuals))
        return cls(0 * residuals, residuals, zeros, 1, zeros)

    @property
    def unexplained(self) -> float:
        """The share of the variance that is left."""
        return float(np.vdot(self.residuals, self.residuals)) / self.residuals.size

    @property
    def noise(self) -> float:
        """The same, with what the fit has taken of the noise put back."""
        return self.unexplained / max(1 - self.leverage.mean(), _LEAST_FREEDOM)

    @property
    def curves(self) -> float:
        """Their degrees of freedom."""
        return float(np.square(self.agreement.curves).sum(axis=1).max()) if self.agreement else 0

    def held_out(self) -> "Trend":
        """With the residuals that each row would have if the fit had not seen it."""
        kept = np.maximum(1 - self.leverage, _LEAST_KEPT)[:, None]
        return self._replace(residuals=self.residuals / kept)

    def scaled(self, residuals: np.ndarray) -> np.ndarray:
        return residuals * np.exp(-self.log_spread)

    def prognostic_scores(self, column: CompleteColumn) -> list[np.ndarray]:
        """The fitted mean and spread, on which rows are matched besides ``given`` (Hansen 2008)."""
        # Residuals of coarse values lie on a lattice that the fit shifts, so it still matters.
        is_fine = column.is_continuous and len(column.counts) >= _COARSE * len(column.codes)
        weight = _MEAN_WEIGHT_ONCE_REMOVED if is_fine else _MEAN_WEIGHT
        pairs = zip(self.fitted.T, self.residuals.T, strict=True)
        prognostic_scores = [
            _prognostic_score(weight, fitted, residuals.std()) for fitted, residuals in pairs
        ]
        if column.is_numeric:
            prognostic_scores.append(
                _prognostic_score(_SPREAD_WEIGHT, self.log_spread, self.spread_noise)
            )
        return prognostic_scores

    def is_extreme(self) -> np.ndarray:
        """Rows whose fit lies far from the usual one, beside the noise; misfit grows with that."""
        distances = np.abs(self.fitted - np.median(self.fitted, axis=0))
        return (distances > _EXTREME * self.residuals.std(axis=0)).any(axis=1)

    def isolated(self) -> np.ndarray:
        """Rows so unlike all others that they have no neighbour to trade with."""
        # More rows make the test keener, so that a milder outlier already misleads it.
        limit = np.clip(100 / len(self.leverage), 0.05, 0.2)
        return self.leverage > max(limit, _LEVERAGE_RATIO * self.leverage.mean())


def log_sizes(residuals: np.ndarray) -> np.ndarray:
    size = np.abs(residuals)
    return np.log(size + _SIZE_OFFSET * size.mean() + _GRID)


def bounded_spread(log_spread: np.ndarray) -> np.ndarray:
    return rounded(log_spread).clip(-_MAX_LOG_SPREAD, _MAX_LOG_SPREAD)


def rounded(values: np.ndarray) -> np.ndarray:
    return np.rint(values / _GRID) * _GRID


def _prognostic_score(weight: float, fitted: np.ndarray, noise: float) -> np.ndarray:
    # Not ranked: a fit that predicts nothing must vanish.
    return rounded(weight * fitted / (noise + 1e-3))
