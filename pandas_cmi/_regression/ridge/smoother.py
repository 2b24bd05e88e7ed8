"""A model with its penalties: a linear map from targets to their fitted values.

For features F, absorbed levels A and the penalties L and a, the coefficients w solve

    (F F' - F A' inv(A A' + a) A F' + L) w = F y - F A' inv(A A' + a) A y,

in which the levels are eliminated, since A A' is diagonal. A penalty is the variance of the noise
over that of a coefficient's normal prior, and so is in rows: those whose evidence it is worth.

References
----------
MacKay (1992), "Bayesian interpolation".
Wood and Fasiolo (2017), "A generalized Fellner-Schall method for smoothing parameter optimization".
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._common.cache import lazy
from .algebra import bordered, combined, inverse_root, products
from .basis import Basis
from .model import Candidate, Model

FREE = "free"  # the family of terms that are never shrunk
_FIRST_PENALTIES: dict[Hashable, float] = {
    "constant": 0.0,
    FREE: 0.0,
    "linear": 4.0,
    "levels": 4.0,
    "products": 100.0,
}
_FIRST_PENALTY = 25.0  # of any other family: nonlinear terms are presumed smaller than linear terms
_MIN_PENALTY = 1e-9  # of a feature's sum of squares: keeps collinear features solvable
PENALTY_RANGE = 1e-6, 1e8  # from free to gone
_STEPS = 3
_BORROWED = 0.25  # degrees of freedom of its family's variance that a term's own is joined by


class Penalties(NamedTuple):
    terms: np.ndarray  # (terms,)
    absorbed: float


class Leverage(NamedTuple):
    """The features' part of the hat matrix's diagonal, at some rows."""

    values: np.ndarray  # (rows,), from 0 to 1
    centred: list[np.ndarray]  # each block of features on those rows, less its shrunk means


class Smoother:
    """Holds the inverse Cholesky factor of the penalised Gram matrix."""

    def __init__(
        self, model: Model, penalties: Penalties, smaller: "Smoother | None" = None
    ) -> None:
        """The decomposition of a ``smaller`` one, which lacks only the last terms, is updated."""
        self.model, self.penalties, self.absorbed = model, penalties, model.absorbed
        # F A' inv(A A' + a): (features, levels).
        self.shrunk_means = model.sums / (self.absorbed.information + penalties.absorbed)
        self.ridge = penalties.terms[model.owners] + _MIN_PENALTY * (model.gram.diagonal() + 1)
        old = 0 if smaller is None else len(smaller.root)
        if old or penalties.absorbed:
            gram = model.gram[old:] - self.shrunk_means[old:] @ model.sums.T
        else:
            gram = model.within.copy()
        gram.flat[old :: len(self.ridge) + 1] += self.ridge[old:]
        # root.T @ root is the inverse of the matrix on the left.
        self.root: np.ndarray = (
            inverse_root(gram) if smaller is None else bordered(smaller.root, gram)
        )

    @classmethod
    def first(cls, basis: Basis) -> "Smoother":
        """The one from which every column starts, which is decomposed once."""
        return basis.once("first", lambda: cls.untuned(Model.of(basis)))

    @classmethod
    def untuned(cls, model: Model) -> "Smoother":
        terms = [_FIRST_PENALTIES.get(term.family, _FIRST_PENALTY) for term in model.terms]
        return cls(model, Penalties(np.array(terms), 0.0 if model.basis.is_fixed else 1.0))

    def undersmoothed(self, of_terms: float, of_levels: float) -> "Smoother":
        """Return the smoother with its penalties divided by these factors."""
        terms, absorbed = self.penalties
        return Smoother(self.model, Penalties(terms / of_terms, absorbed / of_levels))

    def coefficients(self, targets: np.ndarray) -> np.ndarray:
        """Solve for the (targets, features) coefficients of (targets, rows)."""
        return self.solved(self.model.products(targets), self.absorbed.sums(targets))

    def solved(self, crossed: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Find the coefficients, from the targets' products with the features and sums by level."""
        return np.dot(self._whitened(crossed, sums), self.root)

    def effects(self, sums: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Return the absorbed effects, from the targets' sums by level and the coefficients."""
        sums = sums - coefficients @ self.model.sums
        return sums / (self.absorbed.information + self.penalties.absorbed)

    def residuals(self, targets: np.ndarray, coefficients: np.ndarray | None = None) -> np.ndarray:
        """(I - H) y, for the hat matrix H."""
        if coefficients is None:
            coefficients = self.coefficients(targets)
        left = targets - self.model.fitted(coefficients)
        return left - self.absorbed.fitted(left, self.penalties.absorbed)

    def transposed(self, of_features: np.ndarray, of_levels: np.ndarray) -> np.ndarray:
        """What each row's target adds to a weighted sum of the coefficients and the effects."""
        weights = self.solved(of_features, of_levels)
        return self.model.fitted(weights) + self.absorbed.by_row(self.effects(of_levels, weights))

    def residual_gram(self, candidate: Candidate) -> np.ndarray:
        """C (I - H) C' of further features C: what this fit leaves of their Gram matrix."""
        known = self._whitened(candidate.crossed(self.model), candidate.sums)
        means = candidate.sums / (self.absorbed.information + self.penalties.absorbed)
        return candidate.gram - means @ candidate.sums.T - known @ known.T

    def leverage(self, rows: np.ndarray, smaller: Leverage | None = None) -> Leverage:
        """|root @ f|² for each row's centred features f, in single precision, to about 1e-5.

        The root is triangular, so that of a ``smaller`` smoother only needs its new rows added.
        """
        values, centred = smaller or (np.zeros(len(rows)), [])
        first = start = sum(map(len, centred))
        centred = list(centred)
        for block in self.model.blocks[len(centred) :]:
            means = self.absorbed.by_row(self.shrunk_means[start : start + len(block)], rows)
            centred.append((block.take(rows, axis=1) - means).astype(np.float32))
            start += len(block)
        whitened = combined(self.root[first:].astype(np.float32), centred)
        return Leverage(values + np.einsum("ij,ij->j", whitened, whitened), centred)

    @lazy
    def dof(self) -> np.ndarray:
        """Each term's effective degrees of freedom: its part of the trace of H."""
        each = 1 - self.ridge * np.einsum("ij,ij->j", self.root, self.root)
        return np.bincount(self.model.owners, each.clip(1e-12))

    @lazy
    def absorbed_dof(self) -> float:
        """The effective degrees of freedom of the absorbed levels."""
        sizes, penalty = self.absorbed.information, self.penalties.absorbed
        dof = (sizes / (sizes + penalty)).sum()
        if penalty:  # the features take up a part of what is shrunk
            dof -= penalty * np.square(self.root @ self.shrunk_means).sum()
        return max(float(dof), 1e-12)

    def _whitened(self, crossed: np.ndarray, sums: np.ndarray) -> np.ndarray:
        return products(crossed - sums @ self.shrunk_means.T, self.root)


def tuned(
    smoother: Smoother,
    targets: np.ndarray,
    steps: int = _STEPS,
    used_dof: float = 0,
    known_noise: float | None = None,
) -> Smoother:
    """Climb the marginal likelihood, by MacKay's fixed point for each term:

        penalty = noise * degrees of freedom / sum of squared coefficients.

    The targets have lost ``used_dof`` to other terms. A penalty of 0 stays 0.
    """
    model, n = smoother.model, smoother.absorbed.information.sum()
    crossed, sums = model.products(targets), smoother.absorbed.sums(targets)
    total = float(np.vdot(targets, targets))
    for _ in range(steps):
        penalties, dof = smoother.penalties, smoother.dof
        coefficients = smoother.solved(crossed, sums)
        effects = smoother.effects(sums, coefficients)
        squares, of_levels = np.square(coefficients).sum(axis=0), float(np.vdot(effects, effects))
        noise = known_noise
        if noise is None:
            left = total - np.vdot(coefficients, crossed) - np.vdot(effects, sums)
            left -= smoother.ridge @ squares + penalties.absorbed * of_levels
            spare = n - used_dof - dof.sum() - smoother.absorbed_dof
            noise = max(float(left), 1e-9 * total) / max(spare, 1) + 1e-30
        signal = np.bincount(model.owners, squares) / noise
        if model.clusters is not None and known_noise is None:
            excess = model.clusters.design_effect(smoother.residuals(targets, coefficients)) - 1
            signal /= 1 + excess * model.shares_among
        families = model.families
        usual = (np.bincount(families, signal) / np.bincount(families, dof))[families]
        learnt = (dof + _BORROWED) / (signal + _BORROWED * usual + 1e-30)
        terms, absorbed = np.where(penalties.terms > 0, learnt.clip(*PENALTY_RANGE), 0), 0.0
        if penalties.absorbed:
            absorbed = smoother.absorbed_dof * noise / (of_levels + 1e-30)
            absorbed = float(np.clip(absorbed, *PENALTY_RANGE))
        smoother = Smoother(model, Penalties(terms, absorbed))
    return smoother
