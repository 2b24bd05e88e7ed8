"""What y would be at each level of x, predicted for each row by a fit that has not seen it.

The regression finds a function of ``given`` together with a free effect for each level. Each level
then adjusts that function as far as its own rows show. Both steps are linear in y, so it is known
what each row's y adds to any sum of predictions. Predictions are up to a constant for each level.

References
----------
Chernozhukov and others (2018), "Double/debiased machine learning for treatment and structural
parameters".
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._columns.column import standardized
from ..._common.workers import spans
from ..._regression.regress import UNDERSMOOTHING, split_by_levels
from ..._regression.ridge.basis import Basis
from ..._regression.ridge.inputs import Inputs, Term
from ..._regression.ridge.model import Model
from ..._regression.ridge.smoother import FREE, PENALTY_RANGE, Penalties, Smoother, tuned
from ..._regression.terms.search import selected

_ROWS_AT_ONCE = 4096
_FIRST_PENALTY, _STEPS = 20.0, 5  # of a level's own terms, on top of the common penalties
_MIXES = "mixes of x"
_MAX_INDICES, _FEW_LEVELS = 3, 8


class Linear(NamedTuple):
    """Coefficients, or sums of features: the last axis is that of the features, or the levels."""

    features: np.ndarray
    absorbed: np.ndarray


class OutcomeModel:
    """The terms and their penalties are chosen once, and then fitted afresh for each fold."""

    def __init__(
        self, y: np.ndarray, offset: np.ndarray, codes: np.ndarray, basis: Basis, has_groups: bool
    ) -> None:
        """y and its ``offset`` are (outcomes, rows). Absorbed groups predict nothing."""
        self.basis, self.codes, self.has_groups = basis, codes[basis.rows], has_groups
        levels = np.arange(codes.max() + 1)
        of_x = Term(lambda rows: 1.0 * (codes[rows.rows] == levels[1:, None]), FREE)
        added = [of_x, *_mixes_of_x(codes, basis)]
        start = Smoother.untuned(Model.of(basis).extended(added))
        weighted = basis.weighted(y - offset, slice(None))
        best = selected(basis, np.ascontiguousarray(weighted[:, basis.rows]), start)
        fit = best.undersmoothed(*UNDERSMOOTHING)
        # Wide terms have too many effects to be fitted again, so they are taken as known.
        split = split_by_levels(weighted - fit.model.predicted(fit.coefficients), fit)
        known, self.kept = split.shared, split.kept
        self.known = offset + basis.unweighted(known)
        self.targets = (weighted - known)[:, basis.rows]
        is_given = np.array([term is not of_x for term in fit.model.terms])
        self.common, self.is_given = fit.smoother, is_given[fit.model.owners]
        along = _along_fit(
            offset + basis.unweighted(best.model.predicted(best.coefficients * self.is_given))
        )
        self.model = model = fit.model.only(is_given).extended([along])
        indicators = basis.weighted(1.0 * (self.codes == levels[:, None]))
        indicators /= np.square(indicators).sum(axis=1, keepdims=True) + 1e-300
        # Predictions are taken from each level's mean features, so that the folds agree.
        self.centres = Linear(indicators @ model.features.T, model.absorbed.sums(indicators))
        first = np.append(best.smoother.penalties.terms[is_given], 1)
        has_levels = len(model.absorbed.information) > 1
        wary = Penalties(first + _FIRST_PENALTY * (first > 0), _FIRST_PENALTY * has_levels)
        residuals = self.split_by(self.common, self.targets)[1]
        learnt = (
            tuned(Smoother(model.on(rows), wary), residuals[:, rows], _STEPS).penalties
            for rows in map(np.flatnonzero, indicators)
        )
        # An effect that changed with x's own mix would be extrapolated to where x never is.
        is_barred = np.array([term.family == _MIXES for term in model.terms])
        self.penalties = [
            own._replace(terms=np.where(is_barred, PENALTY_RANGE[1], own.terms)) for own in learnt
        ]

    def split_by(self, smoother: Smoother, targets: np.ndarray) -> tuple[Linear, np.ndarray]:
        """A smoother's coefficients, and what its predictions leave of the targets."""
        weights = smoother.coefficients(targets)
        effects = smoother.effects(smoother.absorbed.sums(targets), weights) * (not self.has_groups)
        fitted = smoother.model.fitted(weights) + smoother.absorbed.by_row(effects)
        return Linear(weights, effects), targets - fitted

    def features_of(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield pieces of some rows with their unweighted (features, rows)."""
        basis = self.basis
        for piece in (rows[slice(*span)] for span in spans(len(rows), _ROWS_AT_ONCE)):
            if basis.is_sample:
                inputs = basis.inputs_of(piece)
                yield piece, np.vstack([term.features(inputs) for term in self.model.terms])
            else:
                roots = basis.weighted(np.ones(len(piece)), piece)
                yield piece, self.model.features.take(piece, axis=1) / roots


def _mixes_of_x(codes: np.ndarray, basis: Basis) -> Iterator[Term]:
    """The shares of x's levels in each level of a given category (Mundlak 1978).

    Shrunk effects of many small levels would leave in y a part that goes with x. These take it up.
    """
    count = codes.max() + 1
    for column in basis.columns:
        if not column.is_numeric and len(column.counts) > _FEW_LEVELS:
            cells = column.codes.astype(np.int64) * count + codes
            table = np.bincount(cells, minlength=len(column.counts) * count).reshape(-1, count)
            shares = (table / column.counts[:, None] - table.sum(axis=0) / len(codes)).T
            shares /= shares.std() + 1e-9
            yield Term(functools.partial(_by_level, shares, column.codes), _MIXES)


def _by_level(values: np.ndarray, codes: np.ndarray, some: Inputs) -> np.ndarray:
    return values.take(codes[some.rows], axis=1)


def _along_fit(fitted: np.ndarray) -> Term:
    """Effects often grow with the outcome itself, as those on a rate do."""
    widest = np.argsort(-fitted.var(axis=1).round(6), kind="stable")[:_MAX_INDICES]
    index = np.array([standardized(row.round(6)) for row in fitted[widest]])
    return Term(lambda some: np.vstack([index[:, some.rows], index[:, some.rows] ** 2]), "index")


class Fold:
    """Both steps, fitted on some of the rows that the basis learns from."""

    def __init__(self, outcome: OutcomeModel, rows: np.ndarray) -> None:
        self._outcome, self._rows = outcome, rows
        self._common = Smoother(outcome.common.model.on(rows), outcome.common.penalties)
        self._by_level = []  # each level's indices among the rows, and its smoother
        for level, penalties in enumerate(outcome.penalties):
            own = np.flatnonzero(outcome.codes[rows] == level)
            self._by_level.append((own, Smoother(outcome.model.on(rows[own]), penalties)))

    @property
    def dof(self) -> float:
        smoothers = [self._common, *(smoother for _, smoother in self._by_level)]
        return sum(s.dof[1:].sum() + s.absorbed_dof - 1 for s in smoothers)

    def coefficients(self) -> Linear:
        """Return the coefficients of both steps together: (levels, outcomes, features)."""
        outcome = self._outcome
        common, residuals = outcome.split_by(self._common, outcome.targets[:, self._rows])
        by_level = (
            outcome.split_by(smoother, residuals[:, own])[0] for own, smoother in self._by_level
        )
        weights, effects = map(np.array, zip(*by_level, strict=True))
        weights[..., : outcome.is_given.sum()] += common.features[:, outcome.is_given]
        return Linear(weights, effects + common.absorbed)

    def influence(self, level: int, sums: Linear) -> np.ndarray:
        """The derivative of ``sums @ coefficients`` of a level, by each row's weighted y."""
        outcome, common, (own, of_level) = self._outcome, self._common, self._by_level[level]
        predicts = not outcome.has_groups
        derivatives = np.zeros((len(sums.features), len(self._rows)))
        derivatives[:, own] = of_level.transposed(sums.features, sums.absorbed * predicts)
        # The second step has seen only what the first left.
        pulls = -common.model.products(derivatives)
        pulls[:, outcome.is_given] += sums.features[:, : outcome.is_given.sum()]
        of_levels = (sums.absorbed - common.absorbed.sums(derivatives)) * predicts
        return derivatives + common.transposed(pulls, of_levels)
