"""A smoother applied to one column, together with the terms that are too *wide* for a matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .algebra import products
from .effects import Effects, backfitted
from .inputs import Term
from .model import Candidate
from .smoother import PENALTY_RANGE, Smoother, tuned

_ROUNDING = 1e-6  # a smaller share of a variance counts as none
_MIN_FIRST_PENALTY = 0.1
_WIDE_PENALTIES = np.logspace(-4, 1, 16)[:, None]  # times the rows of the largest level
_STEPS_FROM_A_GOOD_START = 2


class Wide(NamedTuple):
    """A term with an effect for each of many levels."""

    term: Term
    effects: Effects
    penalty: float
    sums: np.ndarray  # of the model's features by its levels: (features, levels)


class Solution:
    """A fit on the training rows. Targets, fitted values and residuals are (targets, rows)."""

    def __init__(
        self,
        smoother: Smoother,
        wide: Sequence[Wide],
        targets: np.ndarray,
        guesses: Sequence[np.ndarray] = (),
    ) -> None:
        self.smoother, self.wide, self.targets = smoother, wide, targets
        self.model, self.basis = smoother.model, smoother.model.basis
        self._effects: list[np.ndarray] = []  # of the wide terms
        if wide:
            terms = [(term.effects, term.penalty) for term in wide]
            self._effects = backfitted(self._sums_left, smoother.residuals(targets), terms, guesses)
        self.wide_fits = [w.effects.by_row(own) for w, own in zip(wide, self._effects, strict=True)]
        self.wide_dofs = [float(term.effects.leverage(term.penalty).sum()) for term in wide]
        self.rest = targets - sum(self.wide_fits)  # what the smoother is applied to
        self.coefficients = smoother.coefficients(self.rest)
        self.residuals = smoother.residuals(self.rest, self.coefficients)
        used = smoother.dof.sum() + smoother.absorbed_dof + sum(self.wide_dofs)
        squares = np.vdot(self.residuals, self.residuals) / len(targets)
        self.noise = float(squares / max(self.basis.n - used, 1))  # the variance of an error

    @classmethod
    def first(cls, smoother: Smoother, targets: np.ndarray) -> "Solution":
        """Tune a smoother's penalties to these targets, and fit them."""
        basis = smoother.model.basis
        if not basis.is_fixed:  # among small levels, their penalty would take many steps to learn
            residuals = targets - smoother.model.fitted(smoother.coefficients(targets))
            penalty = max(basis.absorbed.variance_ratio(residuals), _MIN_FIRST_PENALTY)
            smoother = Smoother(smoother.model, smoother.penalties._replace(absorbed=penalty))
        return cls(tuned(smoother, targets), [], targets)

    @property
    def terms(self) -> list[Term]:
        return [*self.model.terms, *(wide.term for wide in self.wide)]

    def retuned(self) -> "Solution":
        """Tune the penalties again after terms have joined. Wide terms take one step too."""
        wide = []
        for term, fitted, dof in zip(self.wide, self.wide_fits, self.wide_dofs, strict=True):
            effects = term.effects.sums(fitted) / term.effects.information
            penalty = self.noise * dof * len(effects) / (np.square(effects).sum() + 1e-30)
            wide.append(term._replace(penalty=float(np.clip(penalty, *PENALTY_RANGE))))
        used = sum(self.wide_dofs)
        smoother = tuned(self.smoother, self.rest, _STEPS_FROM_A_GOOD_START, used)
        return Solution(smoother, wide, self.targets, self._effects)

    def undersmoothed(self, of_terms: float, of_levels: float) -> "Solution":
        """Return the fit with its penalties divided by these factors."""
        wide = [term._replace(penalty=term.penalty / of_levels) for term in self.wide]
        smoother = self.smoother.undersmoothed(of_terms, of_levels)
        return Solution(smoother, wide, self.targets, self._effects)

    def held_out_error(self, rows: np.ndarray, leverage: np.ndarray) -> float:
        """Allen's (1974) PRESS on some rows: the sum of (e / (1 - h))², for their leverage h.

        That is the error of a fit without each row. ``leverage`` is the smoother's. Wide terms are
        counted as if they shared no rows.
        """
        kept = 1 - leverage - self.basis.absorbed.leverage(self.smoother.penalties.absorbed)[rows]
        for term in self.wide:
            kept *= 1 - term.effects.leverage(term.penalty)[rows]
        errors = self.residuals[:, rows] / np.maximum(kept, _ROUNDING)
        return float(np.square(errors[:, kept > _ROUNDING]).sum())

    def candidate(self, term: Term) -> Candidate | Effects:
        made = self.basis.made(term)
        return made if isinstance(made, Effects) else Candidate(made, self.model.absorbed)

    def evidence(self, term: Candidate | Effects) -> tuple[float, float]:
        """The log Bayes factor of adding a term, and the penalty a that suits it.

        With the scores s = C e of its features, and their `Smoother.residual_gram` N, the term
        explains s' inv(N + a) s of the residuals' squares, and costs log det(I + N / a) / 2 for
        each target.
        """
        if isinstance(term, Effects):
            return self._wide_evidence(term)
        residual_gram = self.smoother.residual_gram(term)
        scores = products(self.residuals, term.features) / self._design_effect(term.features) ** 0.5
        excess = np.square(scores).sum() / len(scores) / self.noise - residual_gram.trace()
        if excess <= 0 or residual_gram.trace() < _ROUNDING * term.gram.trace():
            return 0, np.inf
        penalty = float(np.vdot(residual_gram, residual_gram) / excess)  # by the method of moments
        residual_gram.flat[:: len(residual_gram) + 1] += penalty
        factor, solved, failed = lapack.dposv(residual_gram, scores.T)
        if failed:
            return 0, np.inf
        cost = len(scores) * np.log(factor.diagonal() ** 2 / penalty).sum() / 2
        count = len(scores) * self.basis.n
        explained = np.vdot(solved.T, scores) / (self.noise * count)
        return float(_log_likelihood_gain(explained, count) - cost), penalty

    def with_term(self, term: Term, made: Candidate | Effects, penalty: float) -> "Solution":
        """Return the fit with one more term, updating the decomposition in place of a new one."""
        smoother, wide = self.smoother, self.wide
        if isinstance(made, Effects):
            sums = np.concatenate([made.sums(block) for block in self.model.blocks])
            wide = [*wide, Wide(term, made, penalty, sums)]
        else:
            penalties = smoother.penalties._replace(
                terms=np.append(smoother.penalties.terms, penalty)
            )
            smoother = Smoother(self.model.joined(term, made), penalties, smaller=smoother)
            wide = [
                own._replace(sums=np.concatenate([own.sums, own.effects.sums(made.features)]))
                for own in wide
            ]
        return Solution(smoother, wide, self.targets, self._effects)

    def _wide_evidence(self, term: Effects) -> tuple[float, float]:
        """Return the `evidence` of a term with a diagonal Gram matrix, at its best penalty."""
        residuals, residual_gram = self.residuals[:, term.is_reached], term.information
        penalties = residual_gram.max() * _WIDE_PENALTIES
        squares = np.square(term.sums(self.residuals)).sum(axis=0)
        squares /= np.vdot(residuals, residuals) + 1e-30
        any_effects = np.cos(np.arange(len(residual_gram)) ** 2.0)[None]
        squares /= self._design_effect(term.by_row(any_effects))
        explained = (squares / (residual_gram + penalties)).sum(axis=1)
        cost = len(residuals) * np.log1p(residual_gram / penalties).sum(axis=1) / 2
        count = residuals.size * self.basis.n / self.basis.inputs.n
        logs = _log_likelihood_gain(explained, count) - cost
        return float(logs.max()), float(penalties[logs.argmax(), 0])

    def _design_effect(self, features: np.ndarray) -> float:
        """Features that vary only among clusters meet the clusters' own noise too."""
        if (clusters := self.model.clusters) is None:
            return 1
        features = features - self.model.absorbed.fitted(features, 0)
        share = clusters.among(features).sum() / (np.vdot(features, features) + 1e-30)
        return 1 + share * (clusters.design_effect(self.residuals) - 1)

    def _sums_left(self, values: np.ndarray, effects: list[np.ndarray]) -> list[np.ndarray]:
        """Return W (I - H) W' u for `backfitted`. Sums by level stand in for the features."""
        smoother, sums = self.smoother, self.model.absorbed.sums(values)
        crossed = sum(products(own, w.sums) for own, w in zip(effects, self.wide, strict=True))
        coefficients = smoother.solved(np.asarray(crossed), sums)
        left = values - smoother.absorbed.by_row(smoother.effects(sums, coefficients))
        return [term.effects.sums(left) - np.dot(coefficients, term.sums) for term in self.wide]


def _log_likelihood_gain(explained: np.ndarray, count: float) -> np.ndarray:
    """Return -n/2 log(1 - share): the gain from explaining a share of n normal residuals."""
    return -count / 2 * np.log(np.maximum(1 - explained, _ROUNDING))
