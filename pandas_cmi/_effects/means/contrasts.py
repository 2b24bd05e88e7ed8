"""Estimates that are sums over units, their intervals, and tests of their combinations.

References
----------
Korn and Graubard (1998), "Confidence intervals for proportions with small expected number of
positive counts estimated from survey data".
Zou and Donner (2008), "Construction of confidence limits about effect measures".
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..._common.units import Units

_HALVINGS, _MAX_QUANTILE = 50, 1e3


class Estimates(NamedTuple):
    """Some estimates, with each unit's part in their errors."""

    values: np.ndarray  # (estimates,)
    errors: np.ndarray  # (estimates, units): each unit's part
    extra: np.ndarray  # (estimates,): a further error, independent of all others
    variances: np.ndarray  # (estimates, units): what each unit is expected to add
    effective_rows: np.ndarray  # (estimates,)
    units: Units
    is_rate: bool = False  # between 0 and 1

    def limits(self, confidence: float) -> np.ndarray:
        """The values, and their lower and upper limits."""
        down, up = self._margins(_t_quantile(self._dof(self.variances), confidence))
        return np.array([self.values, self.values - down, self.values + up])

    def differences(
        self, baselines: np.ndarray, confidence: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each estimate less its baseline, with limits, (3, estimates); and the p-values."""
        of_baselines = {name: getattr(self, name)[baselines] for name in self._fields[:5]}
        others = self._replace(**of_baselines)
        values = self.values - others.values
        dof = self._dof(self.variances + others.variances)
        together = np.einsum("ij,ij->i", self.errors, others.errors)
        together /= self._standard_errors * others._standard_errors + 1e-300
        is_other = baselines != np.arange(len(values))

        def margins(quantile: np.ndarray) -> np.ndarray:
            a, b = self._margins(quantile), others._margins(quantile)[::-1]
            return np.sqrt(np.maximum(a * a + b * b - 2 * together * a * b, 0)) * is_other

        # A p-value is the level of the interval that just reaches 0.
        low, high = np.zeros(len(values)), np.full(len(values), _MAX_QUANTILE)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            reaches = np.where(values > 0, *margins(middle)) >= np.abs(values)
            low, high = np.where(reaches, low, middle), np.where(reaches, middle, high)
        down, up = margins(_t_quantile(dof, confidence))
        pvalues = np.where(is_other, 2 * special.stdtr(dof, -low), np.nan)
        return np.array([values, values - down, values + up]), pvalues

    def pvalue(self, contrasts: np.ndarray) -> float:
        """That some combinations, one a row of weights, are all 0, by Hotelling's test."""
        if not len(contrasts):
            return np.nan
        # As in Wilson's interval, lest a level without events seem sure.
        extra = np.hypot(self.extra, self.is_rate / np.maximum(self.effective_rows, 1))
        errors = contrasts @ np.hstack([self.errors, np.diag(extra)])
        inverse, rank = linalg.pinvh(errors @ errors.T, return_rank=True)
        dof = self._dof(contrasts**2 @ self.variances)
        # Estimates from separate rows have separate variances, and their degrees of freedom adds
        # up.
        most = self._dof(np.sign(self.variances.sum(axis=0)))
        total = min(most, (rank + 1) / 2 / np.mean(1 / dof))
        if not rank or total <= rank:
            return np.nan
        values = contrasts @ self.values
        ratio = values @ inverse @ values * (total - rank + 1) / (total * rank)
        return float(special.fdtrc(rank, total - rank + 1, ratio))

    @property
    def _standard_errors(self) -> np.ndarray:
        return np.hypot(np.linalg.norm(self.errors, axis=1), self.extra)

    def _dof(self, variances: np.ndarray) -> np.ndarray:
        return np.clip(self.units.dof(variances), 1, 1e9)

    def _margins(self, quantile: np.ndarray) -> np.ndarray:
        """Down and up. A rate's are Wilson's, for as many rows as would give its error."""
        if not self.is_rate:
            return np.array([quantile * self._standard_errors] * 2)
        rates, one = self.values, 1 / np.maximum(self.effective_rows, 1)
        variance = rates * (1 - rates)
        pull = quantile**2 * (self._standard_errors**2 + one**2) / (variance + one)
        shift, half = pull * (0.5 - rates), np.sqrt(pull * (variance + pull / 4))
        return np.array([half - shift, half + shift]) / (1 + pull)


def _t_quantile(dof: np.ndarray, confidence: float) -> np.ndarray:
    return special.stdtrit(dof, (1 + confidence) / 2)


def interactions(sizes: np.ndarray) -> np.ndarray:
    """Contrasts that are 0 if the filled cells of a table are additive in its rows and columns.

    Each has one of the smallest cells to itself, so that it has that cell's degrees of freedom.
    """
    rows, columns = np.nonzero(sizes)
    additive = np.hstack([np.eye(len(sizes))[rows], np.eye(sizes.shape[1])[columns]])
    basis = linalg.null_space(additive.T).T if len(rows) else np.empty((0, 0))
    contrasts = np.zeros((len(basis), sizes.size))
    if len(basis):
        own = linalg.qr(basis / sizes[rows, columns], mode="r", pivoting=True)[1][: len(basis)]
        contrasts[:, sizes.ravel() > 0] = np.linalg.solve(basis[:, own], basis).round(9)
    return contrasts
