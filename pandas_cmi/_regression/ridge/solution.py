"""A smoother applied to one column, together with the terms that are too wide for a matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .algebra import combined, products
from .effects import Effects, backfitted
from .inputs import Term
from .model import Candidate
from .smoother import PENALTY_RANGE, Smoother, tuned

_ROUNDING = 1e-6  # a smaller share of a variance counts as none
_LEAST_FIRST_PENALTY = 0.1
_WIDE_PENALTIES = np.logspace(-4, 1, 16)[:, None]  # times the rows of the largest level
_STEPS_FROM_A_GOOD_START = 2
_PRICE_OF_A_LEVEL = 0.03  # once undersmoothed, each costs nearly a row, however faint its effect


class Wide(NamedTuple):
    term: Term
    effects: Effects
    penalty: float
    sums: np.ndarray  # of the model's features, by its levels


class Solution:
    """On the rows that the basis learns from."""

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
            left = smoother.residuals(targets)
            self._effects = backfitted(self._pulls_left, left, terms, guesses)
        self.wide_fits = [w.effects.spread(own) for w, own in zip(wide, self._effects, strict=True)]
        self.rest = targets - sum(self.wide_fits)  # what the smoother is applied to
        self.weights = smoother.coefficients(self.rest)
        self.residuals = smoother.residuals(self.rest, self.weights)
        self.wide_freedoms = [term.effects.leverage(term.penalty).sum() for term in wide]
        used_freedom = smoother.freedom.sum() + smoother.absorbed_freedom + self.wide_freedom
        squares = np.vdot(self.residuals, self.residuals) / len(targets)
        self.noise = float(squares / max(self.basis.n - used_freedom, 1))

    def _pulls_left(self, values: np.ndarray, effects: list[np.ndarray]) -> list[np.ndarray]:
        """The wide terms' sums of what the smoother leaves of the values of their effects.

        Sums by level stand in for the features, which are far longer.
        """
        smoother, sums = self.smoother, self.model.absorbed.sums(values)
        crossed = sum(products(own, w.sums) for own, w in zip(effects, self.wide, strict=True))
        weights = smoother.solved(np.asarray(crossed), sums)
        left = values - smoother.absorbed.spread(smoother.effects(sums, weights))
        return [term.effects.sums(left) - combined(weights, [term.sums]) for term in self.wide]

    @classmethod
    def first(cls, smoother: Smoother, targets: np.ndarray) -> "Solution":
        basis = smoother.model.basis
        if not basis.is_fixed:  # among small levels, their penalty would take many steps to learn
            residuals = targets - smoother.model.fitted(smoother.coefficients(targets))
            penalty = max(basis.absorbed.variance_ratio(residuals), _LEAST_FIRST_PENALTY)
            smoother = Smoother(smoother.model, smoother.penalties._replace(absorbed=penalty))
        return cls(tuned(smoother, targets), [], targets)

    @property
    def terms(self) -> list[Term]:
        return [*self.model.terms, *(wide.term for wide in self.wide)]

    @property
    def wide_freedom(self) -> float:
        """The degrees of freedom of the wide terms."""
        return float(sum(self.wide_freedoms))

    def held_out_error(self, rows: np.ndarray, leverage: np.ndarray) -> float:
        """The sum over some rows of the squared error of the fit on all other rows (Allen 1974).

        ``leverage`` is the smoother's. The error is exact but for wide terms, whose leverage is
        counted as if they shared no rows.
        """
        kept = 1 - leverage - self.basis.absorbed.leverage(self.smoother.penalties.absorbed)[rows]
        for _, effects, penalty, _ in self.wide:
            kept *= 1 - effects.leverage(penalty)[rows]
        errors = self.residuals[:, rows] / np.maximum(kept, _ROUNDING)
        return float(np.square(errors[:, kept > _ROUNDING]).sum())

    def retuned(self) -> "Solution":
        fit = self
        for _ in range(1 + bool(self.wide)):  # their first penalties are rough
            wide = []
            for term, fitted, used_freedom in zip(
                fit.wide, fit.wide_fits, fit.wide_freedoms, strict=True
            ):
                effects = term.effects.sums(fitted) / term.effects.information
                penalty = (
                    used_freedom * fit.noise * len(effects) / (np.square(effects).sum() + 1e-30)
                )
                wide.append(term._replace(penalty=float(np.clip(penalty, *PENALTY_RANGE))))
            smoother = tuned(fit.smoother, fit.rest, _STEPS_FROM_A_GOOD_START, fit.wide_freedom)
            fit = Solution(smoother, wide, self.targets, fit._effects)
        return fit

    def loosened(self, factor: float, of_levels: float) -> "Solution":
        wide = [term._replace(penalty=term.penalty / of_levels) for term in self.wide]
        return Solution(
            self.smoother.loosened(factor, of_levels), wide, self.targets, self._effects
        )

    def candidate(self, term: Term) -> Candidate | Effects:
        made = self.basis.made(term)
        if isinstance(made, Effects):
            return made
        cells = term.cells and self.basis.weighted(term.cells(self.basis.inputs))
        return Candidate(made, self.model.absorbed, cells)

    def evidence(self, term: Candidate | Effects) -> tuple[float, float]:
        """The log Bayes factor of adding a term, and the penalty that suits it."""
        if isinstance(term, Effects):
            return self._wide_evidence(term)
        information = self.smoother.novelty(term)
        pulls = products(self.residuals, term.features) / self._design_effect(term.features) ** 0.5
        excess = np.square(pulls).sum() / len(pulls) / self.noise - information.trace()
        if excess <= 0 or information.trace() < _ROUNDING * term.gram.trace():
            return 0, np.inf
        penalty = float(np.vdot(information, information) / excess)  # by the method of moments
        information.flat[:: len(information) + 1] += penalty
        factor, solved, failed = lapack.dposv(information, pulls.T)
        if failed:
            return 0, np.inf
        cost = len(pulls) * np.log(factor.diagonal() ** 2 / penalty).sum()
        count = len(pulls) * self.basis.n
        explained = np.vdot(solved.T, pulls) / (self.noise * count)
        return float(_log_likelihood_gain(explained, count) - cost / 2), penalty

    def _design_effect(self, features: np.ndarray) -> float:
        """Features that vary only among clusters meet the clusters' own noise too."""
        if (clusters := self.model.clusters) is None:
            return 1
        features = features - self.model.absorbed.fitted(features, 0)
        share = clusters.among(features).sum() / (np.vdot(features, features) + 1e-30)
        return 1 + share * (clusters.design_effect(self.residuals) - 1)

    def _wide_evidence(self, term: Effects) -> tuple[float, float]:
        residuals, information = self.residuals[:, term.is_reached], term.information
        penalties = information.max() * _WIDE_PENALTIES
        squares = np.square(term.sums(self.residuals)).sum(axis=0) / (
            np.vdot(residuals, residuals) + 1e-30
        )
        any_effects = np.cos(np.arange(len(information)) ** 2.0)[None]
        squares /= self._design_effect(term.spread(any_effects))
        explained = (squares / (information + penalties)).sum(axis=1)
        cost = len(residuals) * np.log1p(information / penalties).sum(axis=1)
        logs = (
            _log_likelihood_gain(explained, residuals.size * self.basis.n / self.basis.inputs.n)
            - cost / 2
        )
        price = _PRICE_OF_A_LEVEL * np.count_nonzero(information > _ROUNDING)
        return float(logs.max() - price), float(penalties[logs.argmax(), 0])

    def with_term(self, term: Term, made: Candidate | Effects, penalty: float) -> "Solution":
        smoother, wide = self.smoother, self.wide
        if isinstance(made, Effects):
            sums = np.concatenate([made.sums(block) for block in self.model.blocks])
            wide = [*wide, Wide(term, made, penalty, sums)]
        else:
            terms = np.append(smoother.penalties.terms, penalty)
            model = self.model.joined(term, made)
            smoother = Smoother(model, smoother.penalties._replace(terms=terms), smoother)
            wide = [
                own._replace(sums=np.concatenate([own.sums, own.effects.sums(made.features)]))
                for own in wide
            ]
        return Solution(smoother, wide, self.targets, self._effects)


def _log_likelihood_gain(explained: np.ndarray, count: float) -> np.ndarray:
    """From explaining a share of so many residuals. The noise is what is left, not what was."""
    return -count / 2 * np.log(np.maximum(1 - explained, _ROUNDING))
