"""The features of one column's fit, with their products. A model grows without copying them."""

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from ..._common.cache import lazy
from ..._common.workers import spans
from .algebra import combined, products
from .basis import Basis
from .effects import Effects
from .inputs import Term

_ROWS_AT_ONCE = 4096


class Candidate:
    """Features that may join a model. Their products are taken once, while that model grows."""

    def __init__(self, features: np.ndarray, absorbed: Effects) -> None:
        self.features, self.sums = features, absorbed.sums(features)
        self.gram = products(features, features)
        self._crossed: list[np.ndarray] = []

    def crossed(self, model: "Model") -> np.ndarray:
        """The products with a model, which must have grown from any that was passed before."""
        self._crossed += [products(self.features, b) for b in model.blocks[len(self._crossed) :]]
        return np.concatenate(self._crossed, axis=1)


@dataclasses.dataclass(frozen=True)
class Model:
    """A basis, and the terms that one column has added to it."""

    basis: Basis
    absorbed: Effects
    terms: Sequence[Term]
    sizes: Sequence[int]  # the number of features of each term
    blocks: Sequence[np.ndarray]  # the features, in the pieces in which they came
    gram: np.ndarray  # (features, features)
    sums: np.ndarray  # of the features by absorbed level: (features, levels)
    clusters: Effects | None

    @classmethod
    def of(cls, basis: Basis) -> "Model":
        return cls(
            basis,
            basis.absorbed,
            basis.terms,
            basis.sizes,
            [basis.features],
            basis.gram,
            basis.sums,
            basis.clusters,
        )

    @lazy
    def features(self) -> np.ndarray:
        return np.vstack(self.blocks) if len(self.blocks) > 1 else self.blocks[0]

    def products(self, values: np.ndarray) -> np.ndarray:
        """Multiply values, (targets, rows), with each feature: (targets, features)."""
        return np.concatenate([products(values, block) for block in self.blocks], axis=1)

    def fitted(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the fit of (targets, features) coefficients: (targets, training rows)."""
        return combined(coefficients, self.blocks)

    def extended(self, terms: Sequence[Term]) -> "Model":
        model = self
        for term in terms:
            model = model.joined(term, Candidate(self.basis.made(term), self.absorbed))
        return model

    def joined(self, term: Term, block: Candidate) -> "Model":
        """Return the model with one more term, whose products border the Gram matrix."""
        old, side = len(self.gram), block.crossed(self)
        gram = np.empty((old + len(side),) * 2)
        gram[:old, :old], gram[:old, old:] = self.gram, side.T
        gram[old:, :old], gram[old:, old:] = side, block.gram
        return Model(
            self.basis,
            self.absorbed,
            [*self.terms, term],
            [*self.sizes, len(side)],
            [*self.blocks, block.features],
            gram,
            np.concatenate([self.sums, block.sums]),
            self.clusters,
        )

    def only(self, kept: np.ndarray) -> "Model":
        """Return the model with just the terms that are marked."""
        if kept.all():
            return self
        terms = [term for term, is_kept in zip(self.terms, kept, strict=True) if is_kept]
        at = np.flatnonzero(kept.repeat(self.sizes))
        sizes, gram = np.array(self.sizes)[kept].tolist(), self.gram[at][:, at]
        features, sums = self.features[at], self.sums[at]
        return Model(self.basis, self.absorbed, terms, sizes, [features], gram, sums, self.clusters)

    def on(self, rows: np.ndarray, weights: np.ndarray | float = 1.0) -> "Model":
        """Some of the rows that it learns from, with further weights."""
        roots = np.sqrt(weights) * np.ones(len(rows))
        features, absorbed = self.features.take(rows, axis=1), self.absorbed.on(rows, roots)
        features *= roots
        gram, sums = features @ features.T, absorbed.sums(features)
        clusters = self.clusters and self.clusters.on(rows, roots)
        return Model(self.basis, absorbed, self.terms, self.sizes, [features], gram, sums, clusters)

    def predicted(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the same as `fitted` for all rows, also those outside the training sample."""
        if not self.basis.is_sample:
            return self.fitted(coefficients)
        pieces = spans(len(self.basis.all_absorbed.codes), _ROWS_AT_ONCE)
        chunks = (self.basis.inputs_of(slice(*piece)) for piece in pieces)
        return np.hstack(
            [combined(coefficients, [self.basis.made(t, c) for t in self.terms]) for c in chunks]
        )

    @lazy
    def shares_among(self) -> np.ndarray:
        """The share of each term's variance that lies among clusters: (terms,)."""
        if self.clusters is None:
            return np.zeros(len(self.terms))
        features = self.features - self.absorbed.fitted(self.features, 0)
        whole = np.bincount(self.owners, np.square(features).sum(axis=1))
        return np.bincount(self.owners, self.clusters.among(features)) / (whole + 1e-9)

    @lazy
    def owners(self) -> np.ndarray:
        """The term of each feature."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @lazy
    def families(self) -> np.ndarray:
        codes: dict[Hashable, int] = {}
        return np.array([codes.setdefault(term.family, len(codes)) for term in self.terms])

    @lazy
    def within(self) -> np.ndarray:
        """The Gram matrix inside the absorbed levels."""
        return self.gram - (self.sums / self.absorbed.information) @ self.sums.T
