"""Effects of the levels of categorical columns, and of their combinations.

Each term gives every level that occurs an intercept or a slope, shrunk by a penalty that
is learnt from the term's own evidence. Terms join only where the residuals ask for them,
so time and memory are linear in the rows, however many combinations there could be.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..._common.codes import combine_codes, without_gaps

_FREE = 0.05  # the penalty, in rows, of a term that is not worth shrinking
_ROWS_FOR_A_FREE_LEVEL = 40
_MAX_CANDIDATES = 1200  # of one order: all triples of twenty columns
_MAX_TERMS = 60
_MAX_CHANCE = 0.05  # of letting in a term that has no effect
_ECHO = 0.05  # the most, in deviations, by which matching on one term may bias a moment
_COSTLY = 25  # rows for each level, under which a term needs more evidence
_MAX_FACTORS = 10  # the largest effects, of which products are tried
_PRODUCT_DEVIATIONS = 1.5  # a needless product costs only one row
_ROUNDS = 2
_TOLERANCE = 1e-5


class Term(NamedTuple):
    """An intercept for each combination of some columns, or a slope on one covariate."""

    columns: frozenset[int]
    slope: int | None = None


class LevelFit(NamedTuple):
    fitted: np.ndarray  # (rows, targets)
    firm: np.ndarray  # the same without much-shrunk terms, whose effects echo the residuals
    leverage: np.ndarray  # (rows,)
    own: np.ndarray  # the part of ``fitted`` that is set apart, and that the other two leave out


class _Scan(NamedTuple):
    chance: float  # of so much evidence, if the term has no effect
    excess: float  # the evidence beyond its expectation, in deviations
    penalty: float  # in rows
    freedom: float


class LevelModel:
    """A ridge regression on dense features and on a growing set of terms.

    ``undersmoothing`` divides the learnt penalties. Signal that is left in both x and y
    reads as dependence, while noise that is fitted by mistake only costs rows.
    """

    def __init__(
        self,
        factors: Sequence[np.ndarray],
        covariates: Sequence[np.ndarray],
        targets: np.ndarray,
        undersmoothing: float,
    ) -> None:
        self._factors, self._covariates, self._targets = factors, covariates, targets
        self._undersmoothing, self._n = undersmoothing, len(targets)
        self._penalties: dict[Term, float] = {}
        self._freedom: dict[Term, float] = {}
        self._combined: dict[frozenset[int], np.ndarray] = {}
        self._dense = np.ones((self._n, 1))
        self._products: list[frozenset[int]] = []  # the columns behind the last dense features
        self.residuals = targets - targets.mean(axis=0)

    def add_small_columns(self, also: int | None = None) -> None:
        """Columns with few levels cost so little that they need no evidence."""
        for i, codes in enumerate(self._factors):
            if _ROWS_FOR_A_FREE_LEVEL * codes.max() <= self._n or i == also:
                self._add(Term(frozenset([i])), _FREE)

    def grow(self, orders: int, intercepts: bool = True) -> bool:
        """Add the terms of up to so many columns that the residuals ask for; say if any did."""
        before = len(self._penalties)
        for _ in range(_ROUNDS):
            size = len(self._penalties)
            for family in self._families(orders, intercepts):
                self._admit([term for term in family if term not in self._penalties])
            if len(self._penalties) == size:
                break
        return len(self._penalties) > before

    def uses(self, factor: int) -> bool:
        return any(factor in term.columns for term in self._penalties)

    def solve(self, dense: np.ndarray | None = None) -> None:
        """Fit all terms together, with new dense features if there are any."""
        if dense is not None:
            self._dense = np.column_stack([np.ones(self._n), dense])
        weights = np.column_stack([*map(self._weights, self._penalties), self._dense])
        places = [*(self._codes(term) for term in self._penalties)]
        sizes = [int(codes.max()) + 1 for codes in places] + [1] * self._dense.shape[1]
        places += [np.zeros(self._n, np.int32)] * self._dense.shape[1]
        indices = np.column_stack(places) + np.cumsum([0, *sizes[:-1]], dtype=np.int32)
        rows = np.arange(self._n + 1) * len(sizes)
        self._matrix = sparse.csr_array(
            (weights.ravel(), indices.ravel(), rows), (self._n, sum(sizes))
        )
        penalties = [*self._penalties.values(), *[_FREE] * self._dense.shape[1]]
        ridge = sparse.dia_array((np.repeat(penalties, sizes), 0), (sum(sizes),) * 2)
        self._gram = (self._matrix.T @ self._matrix + ridge).tocsr()
        self._coefficients = self._solved(self._targets)
        self.residuals = self._targets - self._matrix @ self._coefficients

    def add_products(self) -> None:
        """Add the products of two columns' effects that the residuals ask for.

        Effects that multiply are spread too thinly over the pairs of levels to show there,
        but take one parameter this way (Tukey 1949).
        """
        sizes = [int(self._codes(term).max()) + 1 for term in self._penalties]
        *by_term, dense = np.split(self._coefficients[:, 0], np.cumsum(sizes))
        effects = [
            (e[self._codes(t)], t.columns)
            for t, e in zip(self._penalties, by_term, strict=True)
            if t.slope is None
        ]
        effects.append((self._dense @ dense, frozenset()))
        effects = sorted(effects, key=lambda effect: effect[0].var())[-_MAX_FACTORS:]
        left, found = self.residuals[:, 0], [self._dense[:, 1:]]
        for (a, of_a), (b, of_b) in itertools.combinations(effects, 2):
            product = (a - a.mean()) * (b - b.mean())
            product -= product.mean()
            pulls = product * left
            if abs(pulls.sum()) > _PRODUCT_DEVIATIONS * np.linalg.norm(pulls) + 1e-9:
                found.append(product / product.std())
                self._products.append(of_a | of_b)
        self.solve(np.column_stack(found))

    def result(self, apart: int | None = None) -> LevelFit:
        """The terms of one factor may be set apart.

        Leverages count nested terms twice, so a random probe sets their total.
        """
        kept = np.full(self._n, 1 - self._dense.shape[1] / self._n)
        is_firm, is_own = [], []
        for term, penalty in self._penalties.items():
            codes, squares = self._codes(term), self._weights(term) ** 2
            information = np.bincount(codes, squares)
            is_own += [apart in term.columns] * len(information)
            if apart in term.columns:
                is_firm += [False] * len(information)
                continue
            kept *= 1 - squares / (information + penalty)[codes]
            shares = information / (information + penalty)
            echo = (shares * (1 - shares)).sum() ** 2 / shares.sum()
            is_firm += [echo < _ECHO * math.sqrt(self._n)] * len(shares)
        of_dense = [False] * (self._dense.shape[1] - len(self._products))
        of_dense += [apart in columns for columns in self._products]
        is_firm += [not is_apart for is_apart in of_dense]
        is_own += of_dense
        firm, own = (
            self._matrix @ (self._coefficients * np.array(mask)[:, None])
            for mask in (is_firm, is_own)
        )
        probe = np.random.default_rng(0).choice([-1.0, 1.0], (self._n, 1))
        total = float(np.vdot(probe, self._matrix @ self._solved(probe)))
        leverage = (1 - kept) * min(1, total / (1 - kept).sum())
        return LevelFit(self._targets - self.residuals, firm, leverage, own)

    def _solved(self, targets: np.ndarray) -> np.ndarray:
        from scipy.sparse.linalg import cg

        scale = sparse.dia_array((1 / self._gram.diagonal(), 0), self._gram.shape)
        solutions = [
            cg(self._gram, cross, atol=_TOLERANCE * np.linalg.norm(cross), M=scale)[0]
            for cross in (self._matrix.T @ targets).T
        ]
        return np.transpose(solutions)

    def _families(self, orders: int, intercepts: bool) -> Iterator[list[Term]]:
        """Simple terms come first, so that a larger one is judged on what they leave."""
        count = len(self._factors)
        slopes = range(len(self._covariates))
        for order in range(1, min(orders, count) + 1):
            among = self._influential(order)
            sets = [frozenset(chosen) for chosen in itertools.combinations(among, order)]
            if intercepts:
                yield [Term(columns) for columns in sets]
            if len(sets) * len(slopes) <= _MAX_CANDIDATES and order < 3:
                yield [Term(columns, slope) for columns in sets for slope in slopes]
        if orders > 1 and count > 1:
            larger = (
                t._replace(columns=t.columns | {i}) for t in self._penalties for i in range(count)
            )
            grown = (t for t in larger if len(t.columns) > (orders if t.slope is None else 2))
            yield list(dict.fromkeys(grown))[:_MAX_CANDIDATES]
            yield [
                Term(frozenset(range(count)), slope) for slope in [None] * intercepts + [*slopes]
            ]

    def _influential(self, order: int) -> list[int]:
        """All columns, or as many with the largest effects as leave few enough combinations."""
        count = len(self._factors)
        if math.comb(count, order) <= _MAX_CANDIDATES:
            return list(range(count))
        while math.comb(count, order) > _MAX_CANDIDATES:
            count -= 1
        centred = (self._targets - self._targets.mean(axis=0)).T
        effects = [
            sum((np.bincount(codes, t) ** 2 / np.bincount(codes)).sum() for t in centred)
            for codes in self._factors
        ]
        return sorted(np.argsort(effects)[-count:].tolist())

    def _admit(self, family: list[Term]) -> None:
        """Strongest first; each is judged again on what those before it have left."""
        limit = min(_MAX_CHANCE, 0.5 / max(1, len(family)))
        scans = {term: self._scan(term) for term in family}
        promising = [term for term, scan in scans.items() if scan.chance < limit]
        added = False
        for term in sorted(promising, key=lambda term: -scans[term].excess):
            scan = self._scan(term) if added else scans[term]
            is_full = len(self._penalties) >= _MAX_TERMS + len(self._factors)
            if not is_full and scan.chance < limit and self._robust_chance(term, scan) < limit:
                self._add(term, max(_FREE, scan.penalty / self._undersmoothing))
                added = True
        if added:
            self.solve()

    def _scan(self, term: Term) -> _Scan:
        """The score test of a term, and its variance by the method of moments."""
        codes, weights = self._codes(term), self._weights(term)
        sizes = np.bincount(codes)
        used = sizes > 1  # a level of one row cannot be told from noise
        information = sizes if term.slope is None else np.bincount(codes, weights**2) + 1e-9
        nested = [df for t, df in self._freedom.items() if _is_nested(t, term)]
        freedom = used.sum() - (sum(nested) + 1) * used.mean()
        if freedom < 0.9:
            return _Scan(1, 0, 0, 0)
        explained = 0.0
        for left in self.residuals.T:
            pulls = np.bincount(codes, left if term.slope is None else left * weights)
            explained += (pulls**2 / information)[used].sum() * self._n / (left @ left + 1e-30)
        count = self.residuals.shape[1]
        ratio = explained / (freedom * count)
        # The noise is what the term would leave, not all that is there now.
        noise = max(0.05, (self._n - explained / count) / max(1, self._n - freedom))
        penalty = information[used].mean() * noise / max(ratio - noise, 1e-3)
        excess = (ratio - 1) * math.sqrt(freedom * count / 2)
        return _Scan(float(special.chdtrc(freedom * count, explained)), excess, penalty, freedom)

    def _robust_chance(self, term: Term, scan: _Scan) -> float:
        """The same test, where the spread may differ by level, as a rare flag's does."""
        codes, weights = self._codes(term), self._weights(term)
        used, information = np.bincount(codes) > 1, np.bincount(codes, weights**2) + 1e-9
        share, excess, variance = scan.freedom / used.sum(), 0.0, 1e-30
        for left in self.residuals.T * weights:
            pulls, squares, fourths = (
                np.bincount(codes, v)[used] for v in (left, left**2, left**4)
            )
            excess += ((pulls**2 - share * squares) / information[used]).sum()
            variance += share * ((squares**2 - fourths) / information[used] ** 2).sum()
        freedom = scan.freedom * self.residuals.shape[1]
        chance = special.chdtrc(freedom, max(0, freedom + excess * math.sqrt(freedom / variance)))
        # A term that costs many rows must be surer.
        return float(chance * max(1, _COSTLY * scan.freedom / self._n))

    def _add(self, term: Term, penalty: float) -> None:
        codes, weights = self._codes(term), self._weights(term)
        self._combined[term.columns] = codes
        information = np.bincount(codes, weights**2)
        nested = sum(df for t, df in self._freedom.items() if _is_nested(t, term)) + 1
        share = (information / (information + penalty)).mean()
        self._freedom[term] = max(0, len(information) - nested) * share
        self._penalties[term] = penalty
        pulls = np.array([np.bincount(codes, left * weights) for left in self.residuals.T]).T
        effects = pulls / (information + penalty)[:, None]
        self.residuals = self.residuals - weights[:, None] * effects[codes]

    def _codes(self, term: Term) -> np.ndarray:
        codes = self._combined.get(term.columns)
        if codes is None:
            codes = combine_codes([self._factors[i] for i in sorted(term.columns)])
        return codes

    def _weights(self, term: Term) -> np.ndarray:
        return self._dense[:, 0] if term.slope is None else self._covariates[term.slope]


class SharedLevelModel(LevelModel):
    """Rows that are alone in their level share one, lest a term that few rows show absorb them."""

    def _codes(self, term: Term) -> np.ndarray:
        return lone_rows_merged(super()._codes(term))


def lone_rows_merged(codes: np.ndarray) -> np.ndarray:
    return without_gaps((1 + codes) * (np.bincount(codes)[codes] > 1))


def _is_nested(inner: Term, outer: Term) -> bool:
    return inner.slope == outer.slope and inner.columns < outer.columns
