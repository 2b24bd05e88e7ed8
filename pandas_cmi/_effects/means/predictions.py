"""What adjusted means need of y's fit, gathered in one pass over the folds."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..._common.codes import indicators
from ..._common.units import Units
from ..._multiscale.dof import DegreesOfFreedom
from ..._regression.folds import folds_of
from .outcome import Fold, Linear, OutcomeModel
from .overlap import Levels

_FOLDS = 8
_MIN_KEPT = 0.25


class Predictions:
    """Out-of-fold residuals of y, and the totals of its predictions at each level of x."""

    def __init__(self, levels: Levels, y: np.ndarray, offset: np.ndarray, units: Units) -> None:
        self._levels, self._units = levels, units
        self.residuals = y.copy()  # (outcomes, rows), at each row's own level
        self.inflation: np.ndarray | float = 1.0  # where the fit has seen the rows that it predicts
        # What each unit adds to a population's mean prediction: (parts, levels, outcomes, units).
        self.totals = np.zeros((*levels.shape, len(y), units.size))
        self._seen, self._through = np.arange(0), np.zeros((*levels.shape, 0))
        if not levels.given.columns:
            return
        basis = levels.basis
        self._outcome = outcome = OutcomeModel(y, offset, levels.codes, basis, levels.has_groups)
        self._seen = np.arange(y.shape[1])[basis.rows]
        self._through = np.zeros((*levels.shape, len(self._seen)))
        if outcome.known.any():
            self._add(np.arange(y.shape[1]), outcome.known[None])
        for learns, rows in _splits(levels, self._seen):
            self._predict(fold := Fold(outcome, learns), learns, rows)
        # A table has no folds, so its residuals are of rows that the fit has seen.
        parameters = fold.dof * levels.design_effect if levels.is_table else 0
        left = DegreesOfFreedom(len(self._seen), parameters).left
        self.inflation = np.maximum(outcome.kept**2 * left, _MIN_KEPT) ** -0.5

    def influence(self, part: int, level: int) -> np.ndarray:
        """What each row's y adds to a mean: by its own weight, and through the fit."""
        levels = self._levels
        influence = levels.balancing * (levels.cells == part * levels.shape[1] + level)
        influence[self._seen] += self._through[part, level]
        return influence

    def _predict(self, fold: Fold, learns: np.ndarray, rows: np.ndarray) -> None:
        """Add one fold's predictions of some ``rows``, and its training rows' influence."""
        levels, outcome, basis = self._levels, self._outcome, self._levels.basis
        absorbed, centres = basis.all_absorbed.codes, outcome.centres
        weights, effects = fold.coefficients()
        origins = np.einsum("lof,lf->lo", weights, centres.features)
        origins += np.einsum("lof,lf->lo", effects, centres.absorbed)
        effects = basis.of_all_levels(effects, absorbed)
        # By how much each level's weighted rows differ from the population, in each feature.
        imbalances = np.zeros((*levels.shape, weights.shape[-1]))
        for piece, features in outcome.features_of(rows):
            self._add(
                piece, weights @ features + effects[..., absorbed[piece]] - origins[..., None]
            )
            for level in range(levels.shape[1]):
                imbalances[:, level] += self._imbalance(level, piece) @ features.T
        known = np.unique(absorbed[basis.rows])
        for level in range(levels.shape[1]):
            imbalance = self._imbalance(level, rows)
            whole = imbalance.sum(axis=1)[:, None]
            of_levels = imbalance @ indicators(absorbed[rows], effects.shape[-1]).T
            sums = Linear(
                imbalances[:, level] - whole * centres.features[level],
                of_levels.toarray()[:, known] - whole * centres.absorbed[level],
            )
            through = basis.weighted(fold.influence(level, sums), self._seen[learns])
            self._through[:, level, learns] += through

    def _add(self, rows: np.ndarray, predicted: np.ndarray) -> None:
        """Some rows' predictions, as (levels, outcomes, rows); or the same for all levels."""
        levels = self._levels
        own = levels.codes[rows] * (len(predicted) > 1)
        self.residuals[:, rows] -= predicted[own, :, np.arange(len(rows))].T
        indices = levels.parts[rows], self._units.codes[rows]
        shares = (predicted * levels.population[rows]).transpose(2, 0, 1)
        np.add.at(self.totals.transpose(0, 3, 1, 2), indices, shares)

    def _imbalance(self, level: int, rows: np.ndarray) -> sparse.csc_array:
        """Return each row's share of the population, less that in a level's mean: (parts, rows)."""
        levels = self._levels
        own = levels.population[rows] - levels.balancing[rows] * (levels.codes[rows] == level)
        return indicators(levels.parts[rows], levels.shape[0], own)


def _splits(levels: Levels, seen: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The indices among the ``seen`` rows that each fold learns from, and the rows it predicts.

    A table has nothing to overfit, and without folds its means are standardised exactly.
    """
    n = len(levels.codes)
    if levels.is_table:
        yield np.arange(len(seen)), np.arange(n)
        return
    units = np.arange(n) if levels.given.holds_clusters else levels.units.codes
    folds = folds_of(units, _FOLDS, levels.codes)
    for fold in np.unique(folds):
        yield np.flatnonzero(folds[seen] != fold), np.flatnonzero(folds == fold)
