"""Ridge regression with a penalty for each term, learnt from the marginal likelihood.

Penalties are in rows: the number of rows whose evidence a term's prior is worth.

References
----------
MacKay (1992), "Bayesian interpolation".
Wood and Fasiolo (2017), "A generalized Fellner-Schall method for smoothing parameter optimization".
"""

import dataclasses
import functools
import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..._common.workers import spans
from .basis import Basis
from .effects import Effects
from .inputs import Term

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
_ROWS_AT_ONCE, _FEATURES_AT_ONCE = 4096, 64
_BORROWED = 0.25  # degrees of freedom of its family's variance that a term's own is joined by


class Penalties(NamedTuple):
    terms: np.ndarray
    absorbed: float


@dataclasses.dataclass(frozen=True)
class Model:
    """A basis, and the terms that one column has added to it."""

    basis: Basis
    absorbed: Effects
    terms: Sequence[Term]
    sizes: Sequence[int]
    features: np.ndarray
    gram: np.ndarray
    sums: np.ndarray  # of the features, by absorbed level
    clusters: Effects | None

    @classmethod
    def of(cls, basis: Basis) -> "Model":
        return cls(
            basis,
            basis.absorbed,
            basis.terms,
            basis.sizes,
            basis.features,
            basis.gram,
            basis.sums,
            basis.clusters,
        )

    def extended(self, terms: Sequence[Term], blocks: Sequence[np.ndarray]) -> "Model":
        new = np.vstack(blocks)
        features = np.vstack([self.features, new])
        side = new @ features.T
        gram = np.vstack([np.hstack([self.gram, side[:, : len(self.gram)].T]), side])
        sums = np.vstack([self.sums, self.absorbed.sums(new)])
        sizes = [*self.sizes, *map(len, blocks)]
        return Model(
            self.basis,
            self.absorbed,
            [*self.terms, *terms],
            sizes,
            features,
            gram,
            sums,
            self.clusters,
        )

    def only(self, kept: np.ndarray) -> "Model":
        if kept.all():
            return self
        terms = [term for term, is_kept in zip(self.terms, kept, strict=True) if is_kept]
        at = np.flatnonzero(kept.repeat(self.sizes))
        sizes, gram = np.array(self.sizes)[kept].tolist(), self.gram[at][:, at]
        features, sums = self.features[at], self.sums[at]
        return Model(self.basis, self.absorbed, terms, sizes, features, gram, sums, self.clusters)

    def on(self, rows: np.ndarray, weights: np.ndarray | float = 1.0) -> "Model":
        """Some of the rows that it learns from, with further weights."""
        roots = np.sqrt(weights) * np.ones(len(rows))
        features, absorbed = self.features.take(rows, axis=1), self.absorbed.on(rows, roots)
        features *= roots
        gram, sums = features @ features.T, absorbed.sums(features)
        clusters = self.clusters and self.clusters.on(rows, roots)
        return Model(self.basis, absorbed, self.terms, self.sizes, features, gram, sums, clusters)

    def predicted(self, weights: np.ndarray) -> np.ndarray:
        """The features of all rows, also of those outside the sample, times some weights."""
        if not self.basis.is_sample:
            return weights @ self.features
        pieces = spans(len(self.basis.all_absorbed.codes), _ROWS_AT_ONCE)
        chunks = (self.basis.inputs_of(slice(*piece)) for piece in pieces)
        return np.hstack(
            [weights @ np.vstack([self.basis.made(t, c) for t in self.terms]) for c in chunks]
        )

    @functools.cached_property
    def shares_among(self) -> np.ndarray:
        """Of each term's variance, the share that lies among clusters."""
        if self.clusters is None:
            return np.zeros(len(self.terms))
        features = self.features - self.absorbed.fitted(self.features, 0)
        whole = np.bincount(self.owners, np.square(features).sum(axis=1))
        return np.bincount(self.owners, self.clusters.among(features)) / (whole + 1e-9)

    @functools.cached_property
    def owners(self) -> np.ndarray:
        """The term of each feature."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @functools.cached_property
    def families(self) -> np.ndarray:
        codes: dict[Hashable, int] = {}
        return np.array([codes.setdefault(term.family, len(codes)) for term in self.terms])

    @functools.cached_property
    def within(self) -> np.ndarray:
        """The Gram matrix inside the absorbed levels."""
        return self.gram - (self.sums / self.absorbed.information) @ self.sums.T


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
        gram = model.within.copy()
        if penalties.absorbed:
            gram += (self.shrunk_means * (penalties.absorbed / sizes)) @ model.sums.T
        gram.flat[:: len(gram) + 1] += self.ridge
        # root.T @ root is the inverse of the penalised Gram matrix.
        self.root: np.ndarray = (
            _inverse_root(gram) if smaller is None else _bordered(smaller.root, gram)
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

    def solved(self, products: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Coefficients, from the targets' products with the features, and their sums by level."""
        return (products - sums @ self.shrunk_means.T) @ self.root.T @ self.root

    def coefficients(self, targets: np.ndarray) -> np.ndarray:
        return self.solved(targets @ self.model.features.T, self.absorbed.sums(targets))

    def effects(self, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of the absorbed levels, beside some coefficients."""
        sums = self.absorbed.sums(targets) - weights @ self.model.sums
        return sums / (self.absorbed.information + self.penalties.absorbed)

    def transposed(self, of_features: np.ndarray, of_levels: np.ndarray) -> np.ndarray:
        """What each row's target adds to a weighted sum of the coefficients and the effects."""
        weights = self.solved(of_features, of_levels)
        effects = of_levels - weights @ self.model.sums
        effects /= self.absorbed.information + self.penalties.absorbed
        return weights @ self.model.features + self.absorbed.spread(effects)

    def residuals(self, targets: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        weights = self.coefficients(targets) if weights is None else weights
        return self.within_levels(targets - weights @ self.model.features)

    def within_levels(self, values: np.ndarray) -> np.ndarray:
        return values - self.absorbed.fitted(values, self.penalties.absorbed)

    def whitened_sums(self, wide: Sequence[Effects]) -> np.ndarray:
        """Of the whitened features, by the levels of some further effects."""
        found, absorbed = [], self.absorbed
        for effects in wide:
            slopes = np.ones(len(effects.codes))
            for factor in absorbed, effects:
                slopes *= 1 if factor.slope is None else factor.slope
            shape = len(absorbed.information), len(effects.information)
            crossed = sparse.csr_array((slopes, (absorbed.codes, effects.codes)), shape)
            found.append(effects.sums(self.model.features) - self.shrunk_means @ crossed)
        return self.root @ np.hstack(found)

    def leverage(self, rows: np.ndarray, first: int = 0) -> np.ndarray:
        """How far the features' fit at each of some rows rests on that row alone, from 0 to 1.

        With ``first``, only what the features from that one on add to it.
        """
        centred = self.model.features.take(rows, axis=1)
        centred -= self.absorbed.spread(self.shrunk_means, rows)
        found = np.zeros(len(rows))
        for start, stop in spans(len(self.root), _FEATURES_AT_ONCE, first):  # it is triangular
            whitened = self.root[start:stop, :stop] @ centred[:stop]
            found += np.einsum("ij,ij->j", whitened, whitened)
        return found

    def novelty(self, blocks: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each block of further features, their products with their own residuals."""
        if not blocks:
            return []
        features = np.vstack(blocks)  # one pass over the model's features serves all
        sums = self.absorbed.sums(features)
        known = (features @ self.model.features.T - sums @ self.shrunk_means.T) @ self.root.T
        means = sums / (self.absorbed.information + self.penalties.absorbed)
        edges = itertools.pairwise([0, *itertools.accumulate(map(len, blocks))])
        return [
            features[own] @ features[own].T - means[own] @ sums[own].T - known[own] @ known[own].T
            for own in itertools.starmap(slice, edges)
        ]

    @functools.cached_property
    def freedom(self) -> np.ndarray:
        """The effective degrees of freedom of each term."""
        each = 1 - self.ridge * np.einsum("ij,ij->j", self.root, self.root)
        return np.bincount(self.model.owners, each.clip(1e-12))

    @functools.cached_property
    def absorbed_freedom(self) -> float:
        sizes, penalty = self.absorbed.information, self.penalties.absorbed
        taken = penalty and penalty * np.square(self.root @ self.shrunk_means).sum()
        return max(float((sizes / (sizes + penalty)).sum() - taken), 1e-12)


def _inverse_root(gram: np.ndarray) -> np.ndarray:
    """The inverse of the Cholesky factor."""
    factor = lapack.dpotrf(gram.T, lower=True, overwrite_a=True)[0]
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]


def _bordered(root: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """The same, given that of the matrix's first rows and columns."""
    old, found = len(root), np.zeros(gram.shape, order="F")
    side = gram[old:, :old] @ root.T
    corner = _inverse_root(gram[old:, old:] - side @ side.T)
    found[:old, :old], found[old:, :old], found[old:, old:] = root, -corner @ side @ root, corner
    return found


def tuned(
    smoother: Smoother,
    targets: np.ndarray,
    steps: int = _STEPS,
    used_freedom: float = 0,
    known_noise: float = 0,
) -> Smoother:
    """Climb the marginal likelihood. The targets have lost ``used_freedom`` to other terms."""
    model, absorbed, n = smoother.model, smoother.absorbed, smoother.absorbed.information.sum()
    products, sums = targets @ model.features.T, absorbed.sums(targets)
    total, families = float(np.vdot(targets, targets)), model.families
    for _ in range(steps):
        penalties = smoother.penalties
        weights = smoother.solved(products, sums)
        effects = (sums - weights @ model.sums) / (absorbed.information + penalties.absorbed)
        squares, of_levels = np.square(weights).sum(axis=0), float(np.vdot(effects, effects))
        unexplained = total - np.vdot(weights, products) - np.vdot(effects, sums)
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
