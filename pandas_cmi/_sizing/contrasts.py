"""Estimates that are sums over rows, their intervals, and tests of their combinations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

_UNKNOWN = 1e-4


class Estimates(NamedTuple):
    values: np.ndarray  # (estimates,)
    terms: np.ndarray  # (rows, estimates): what each row adds to their errors
    weights: np.ndarray  # the same, as if each row's own error were 1
    unknown: np.ndarray  # (directions, estimates): ways to move them that the rows cannot see
    groups: np.ndarray | None  # codes of the independent units, if those are not the rows
    spent: float  # the share of the units that fits have used up
    extra: np.ndarray | None = None  # (sources, estimates): further independent errors

    @classmethod
    def side_by_side(cls, parts: Sequence["Estimates"]) -> "Estimates":
        """From separate rows. The result has them part by part."""
        terms, weights, unknown = (
            linalg.block_diag(*(getattr(part, name) for part in parts))
            for name in ("terms", "weights", "unknown")
        )
        groups = [part.groups for part in parts if part.groups is not None]
        values = np.concatenate([part.values for part in parts])
        joined = np.concatenate(groups) if groups else None
        return cls(values, terms, weights, unknown, joined, parts[0].spent)

    def combined(self, contrasts: np.ndarray) -> "Estimates":
        """One new estimate for each row of weights on these."""
        values, terms, weights, unknown = (part @ contrasts.T for part in self[:4])
        extra = None if self.extra is None else self.extra @ contrasts.T
        return Estimates(values, terms, weights, unknown, self.groups, self.spent, extra)

    @property
    def is_known(self) -> np.ndarray:
        return np.linalg.norm(self.unknown, axis=0) < _UNKNOWN

    def intervals(self, confidence: float) -> np.ndarray:
        """The values, and their lower and upper limits; NaN for those that are not known."""
        errors, freedom = self._errors()
        margins = special.stdtrit(freedom, (1 + confidence) / 2) * np.linalg.norm(errors, axis=0)
        return np.where(self.is_known, self.values + np.outer([0, -1, 1], margins), np.nan)

    def pvalue(self) -> float:
        """That all which are known are 0, by Hotelling's test."""
        errors, freedom = (part[..., self.is_known] for part in self._errors())
        inverse, rank = linalg.pinvh(errors.T @ errors, return_rank=True) if errors.size else (0, 0)
        if not rank:
            return np.nan
        values = self.values[self.is_known]
        # Estimates from separate rows have separate variances, and their freedom adds up.
        total = min(np.count_nonzero(errors.any(axis=1)) - 1, (rank + 1) / 2 / np.mean(1 / freedom))
        if total <= rank:
            return np.nan
        ratio = values @ inverse @ values * (total - rank + 1) / (total * rank)
        return float(special.fdtrc(rank, total - rank + 1, ratio))

    def _errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's part in the errors, and the degrees of freedom of their variances."""
        terms, squares = self.terms, self.weights**2
        if self.groups is not None:
            terms, squares = (_by_group(values, self.groups) for values in (terms, squares))
        shares = squares / (squares.sum(axis=0) + 1e-300)
        # A unit pulls an estimate towards itself, so each is judged as if left out.
        errors = terms / np.maximum(1 - shares, 0.1) / np.sqrt(1 - self.spent)
        # A few heavy units rule the variance, and leave it uncertain (Satterthwaite).
        freedom = np.maximum(1, (1 - self.spent) / ((shares**2).sum(axis=0) + 1e-300) - 1)
        return errors if self.extra is None else np.vstack([errors, self.extra]), freedom


def interactions(sizes: np.ndarray) -> np.ndarray:
    """Contrasts that are 0 if the filled cells of a table are additive in its rows and columns.

    Each has one of the smallest cells to itself, so that it has that cell's freedom.
    """
    rows, columns = np.nonzero(sizes)
    additive = np.hstack([np.eye(len(sizes))[rows], np.eye(sizes.shape[1])[columns]])
    basis = linalg.null_space(additive.T).T if len(rows) else np.empty((0, 0))
    found = np.zeros((len(basis), sizes.size))
    if len(basis):
        own = linalg.qr(basis / sizes[rows, columns], mode="r", pivoting=True)[1][: len(basis)]
        found[:, sizes.ravel() > 0] = np.linalg.solve(basis[:, own], basis).round(9)
    return found


def _by_group(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.reshape([np.bincount(groups, column) for column in values.T], (values.shape[1], -1)).T
