"""Ridge regression with a penalty for each term, learnt from the marginal likelihood.

Penalties are in rows: the number of rows whose evidence a term's prior is worth.

References
----------
MacKay (1992), "Bayesian interpolation".
Wood and Fasiolo (2017), "A generalized Fellner-Schall method for smoothing parameter optimization".
"""

import itertools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._common.cache import lazy
from ..._common.workers import spans
from .algebra import bordered, combined, edges_of, inverse_root, products, summed_products
from .basis import Basis
from .model import Candidate, Model

FREE = "free"  # the family of terms that are never shrunk
_FIRST_PENALTIES: dict[Hashable, float] = {
    "constant": 0.0,
    FREE: 0.0,
    "lines": 4.0,
    "levels": 4.0,
    "products": 100.0,
}
_FIRST_PENALTY = 25.0  # bends are presumed smaller than lines
_LEAST_PENALTY = 1e-9  # of a feature's sum of squares: keeps collinear features solvable
PENALTY_RANGE = 1e-6, 1e8  # from free to gone
_STEPS = 3
_FEATURES_AT_ONCE = 48
_BORROWED = 0.25  # degrees of freedom of its family's variance that a term's own is joined by


class Penalties(NamedTuple):
    terms: np.ndarray
    absorbed: float


class Leverage(NamedTuple):
    """How far the features' fit at each of some rows rests on that row alone, from 0 to 1."""

    values: np.ndarray
    centred: list[np.ndarray]  # the features on those rows, less their shrunk means


class Smoother:
    """A model with its penalties: a linear map from targets to their fitted values."""

    def __init__(
        self, model: Model, penalties: Penalties, smaller: "Smoother | None" = None
    ) -> None:
        """The decomposition of a ``smaller`` one, which lacks only the last terms, is updated."""
        self.model, self.penalties, self.absorbed = model, penalties, model.absorbed
        sizes = self.absorbed.information
        self.shrunk_means = model.sums / (sizes + penalties.absorbed)
        self.ridge = penalties.terms[model.owners] + _LEAST_PENALTY * (model.gram.diagonal() + 1)
        old = 0 if smaller is None else len(smaller.root)
        if old or penalties.absorbed:
            gram = model.gram[old:] - self.shrunk_means[old:] @ model.sums.T
        else:
            gram = model.within.copy()
        gram.flat[old :: len(self.ridge) + 1] += self.ridge[old:]
        # root.T @ root is the inverse of the penalised Gram matrix.
        self.root: np.ndarray = (
            inverse_root(gram) if smaller is None else bordered(smaller.root, gram)
        )

    @classmethod
    def first(cls, basis: Basis) -> "Smoother":
        """The one from which every column starts, which is decomposed once."""

        return basis.once("first", lambda: cls.untuned(Model.of(basis)))

    @classmethod
    def untuned(cls, model: Model) -> "Smoother":
        first = [_FIRST_PENALTIES.get(term.family, _FIRST_PENALTY) for term in model.terms]
        return cls(model, Penalties(np.array(first), float(not model.basis.is_fixed)))

    def loosened(self, factor: float, of_levels: float) -> "Smoother":
        terms, absorbed = self.penalties
        return Smoother(self.model, Penalties(terms / factor, absorbed / of_levels))

    def whitened(self, crossed: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """From some targets' products with the features, and their sums by level."""
        return products(crossed - sums @ self.shrunk_means.T, self.root)

    def solved(self, crossed: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Coefficients, from the same."""
        return combined(self.whitened(crossed, sums), [self.root])

    def coefficients(self, targets: np.ndarray) -> np.ndarray:
        return self.solved(self.model.products(targets), self.absorbed.sums(targets))

    def effects(self, sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of the absorbed levels, from the targets' sums by level, beside some coefficients."""
        sums = sums - weights @ self.model.sums
        return sums / (self.absorbed.information + self.penalties.absorbed)

    def transposed(self, of_features: np.ndarray, of_levels: np.ndarray) -> np.ndarray:
        """What each row's target adds to a weighted sum of the coefficients and the effects."""
        weights = self.solved(of_features, of_levels)
        return self.model.fitted(weights) + self.absorbed.spread(self.effects(of_levels, weights))

    def residuals(self, targets: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        weights = self.coefficients(targets) if weights is None else weights
        return self.within_levels(targets - self.model.fitted(weights))

    def within_levels(self, values: np.ndarray) -> np.ndarray:
        return values - self.absorbed.fitted(values, self.penalties.absorbed)

    def leverage(self, rows: np.ndarray, smaller: Leverage | None = None) -> Leverage:
        """That of a ``smaller`` one on the same rows, which lacks only the last term, is raised.

        Single precision leaves it good to some 1e-5, in half of the time.
        """
        found, pieces = smaller or (np.zeros(len(rows)), [])
        first = sum(map(len, pieces))
        centred = np.empty((len(self.root) - first, len(rows)), np.float32)
        edges = itertools.pairwise(edges_of(self.model.blocks))
        for block, (start, stop) in zip(self.model.blocks, edges, strict=True):
            if stop > first:
                means, out = self.shrunk_means[start:stop], centred[start - first : stop - first]
                self.absorbed.take_less(block, means, rows, out)
        for start, stop in spans(len(self.root), _FEATURES_AT_ONCE, first):  # it is triangular
            root = self.root[start:stop, :stop].astype(np.float32)
            whitened = summed_products(root, [*pieces, centred[: stop - first]])
            found = found + np.einsum("ij,ij->j", whitened, whitened)
        return Leverage(found, [*pieces, centred])

    def novelty(self, block: Candidate) -> np.ndarray:
        """The products of further features with their own residuals."""
        known = self.whitened(block.crossed(self.model), block.sums)
        means = block.sums / (self.absorbed.information + self.penalties.absorbed)
        return block.gram - means @ block.sums.T - known @ known.T

    @lazy
    def freedom(self) -> np.ndarray:
        """The effective degrees of freedom of each term."""
        each = 1 - self.ridge * np.einsum("ij,ij->j", self.root, self.root)
        return np.bincount(self.model.owners, each.clip(1e-12))

    @lazy
    def absorbed_freedom(self) -> float:
        sizes, penalty = self.absorbed.information, self.penalties.absorbed
        taken = penalty and penalty * np.square(self.root @ self.shrunk_means).sum()
        return max(float((sizes / (sizes + penalty)).sum() - taken), 1e-12)


def tuned(
    smoother: Smoother,
    targets: np.ndarray,
    steps: int = _STEPS,
    used_freedom: float = 0,
    known_noise: float = 0,
) -> Smoother:
    """Climb the marginal likelihood. The targets have lost ``used_freedom`` to other terms."""
    model, absorbed, n = smoother.model, smoother.absorbed, smoother.absorbed.information.sum()
    crossed, sums = model.products(targets), absorbed.sums(targets)
    total, families = float(np.vdot(targets, targets)), model.families
    for _ in range(steps):
        penalties = smoother.penalties
        weights = smoother.solved(crossed, sums)
        effects = smoother.effects(sums, weights)
        squares, of_levels = np.square(weights).sum(axis=0), float(np.vdot(effects, effects))
        unexplained = total - np.vdot(weights, crossed) - np.vdot(effects, sums)
        unexplained -= smoother.ridge @ squares + penalties.absorbed * of_levels
        freedom = smoother.freedom
        noise = max(unexplained, 1e-9 * total) / max(
            n - used_freedom - freedom.sum() - smoother.absorbed_freedom, 1
        )
        noise = known_noise or noise + 1e-30
        sizes = np.bincount(model.owners, squares) / noise
        if model.clusters is not None and not known_noise:
            excess = model.clusters.design_effect(smoother.residuals(targets, weights)) - 1
            sizes /= 1 + excess * model.shares_among
        usual = (np.bincount(families, sizes) / np.bincount(families, freedom))[families]
        learnt = (freedom + _BORROWED) / (sizes + _BORROWED * usual + 1e-30)
        of_absorbed = smoother.absorbed_freedom * noise / (of_levels + 1e-30)
        penalties = Penalties(
            learnt.clip(*PENALTY_RANGE) * (penalties.terms > 0),
            penalties.absorbed and float(np.clip(of_absorbed, *PENALTY_RANGE)),
        )
        smoother = Smoother(model, penalties)
    return smoother
