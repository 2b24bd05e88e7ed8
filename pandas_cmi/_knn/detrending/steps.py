"""Thresholds in ``given``, at which a column jumps and a smooth fit cannot follow.

Rules are added one by one, each for what it explains beyond the smooth fit. Where
nothing jumps, one scan finds that out and no rule is added.
"""

from collections.abc import Sequence

import numpy as np

from .dictionary import Cells, Dictionary

Condition = tuple[int, float, bool]  # an input, a threshold, and whether the rule lies above it
Rule = frozenset[Condition]

_MAX_DIMS = 16  # each numeric column is scanned for each rule
_MAX_RULES = 16
_MAX_SPLITS = 3  # a rule is an interaction of so many columns
_SWEEPS = 4  # one more than the splits, for rules that earlier ones have unmasked
_MIN_CELLS = 5  # on either side of a cut
_MIN_SHARE = 0.005  # of the residual sum of squares
_MIN_RESIDUAL_GRAM = 0.5  # in rows: a rule that the fit already holds must not divide by 0
_GRID = np.array([0, 0.04, 0.15, 0.35, 0.5, 0.65, 0.85, 0.96, 1])  # closer where it curves


def indicators(rules: Sequence[Rule], points: Cells) -> list[np.ndarray]:
    inputs = _inputs(points) if rules else np.empty(0)
    return [_inside(rule, inputs)[:, None].astype(float) for rule in rules]


def find_rules(
    dictionary: Dictionary, whitened: np.ndarray, residuals: np.ndarray, noise: float
) -> list[Rule]:
    """``whitened.T @ whitened`` is the smooth fit's hat matrix, ``noise`` its error variance."""
    if dictionary.dims > _MAX_DIMS:
        return []
    search = _Search(dictionary, whitened, residuals)
    n, targets = residuals.shape
    by_chance = 2 * np.log(n * dictionary.dims) + 2 * targets
    worthwhile = noise * max(by_chance / targets, _MIN_SHARE * n)
    rules: list[Rule] = []
    parents: set[Rule] = {frozenset()}
    for _ in range(_SWEEPS):
        before = len(rules)
        offers = {rule for parent in parents for rule in search.best_cuts(parent, worthwhile / 2)}
        while offers and len(rules) < _MAX_RULES:
            gains = search.gains(list(offers))
            offers = {rule for rule, gain in gains.items() if gain > worthwhile}
            if offers:
                rules.append(max(offers, key=gains.__getitem__))
                search.accept(rules[-1])
        if len(rules) in (before, _MAX_RULES):
            break
        for rule in (rule for rule in rules[before:] if len(rule) < _MAX_SPLITS):
            parents |= {rule, *(rule ^ {split, (*split[:2], not split[2])} for split in rule)}
    return rules


class _Search:
    """A rule b gains (b' r)**2 / (b' (I - H) b), for residuals r and hat matrix H."""

    def __init__(self, dictionary: Dictionary, whitened: np.ndarray, residuals: np.ndarray) -> None:
        self._dictionary, self._whitened, self._residuals = dictionary, [whitened], residuals
        self._inputs = _inputs(dictionary.trained_on)
        self._order = self._inputs.argsort(axis=1)
        self._root_weights = np.sqrt(dictionary.sizes[dictionary.training])[:, None]

    def best_cuts(self, parent: Rule, least_gain: float) -> list[Rule]:
        """Each input's best cut of a rule. Denominators are smooth, so a grid serves."""
        inside = _inside(parent, self._inputs)
        size = int(inside.sum())
        if size <= 2 * _MIN_CELLS:
            return []
        n_inputs = len(self._inputs) if parent else self._dictionary.dims
        order = self._order[:n_inputs]
        order = order[inside[order]].reshape(n_inputs, size)
        values = np.take_along_axis(self._inputs[:n_inputs], order, axis=1)
        indices = np.arange(_MIN_CELLS - 1, size - _MIN_CELLS)
        knots = values[:, indices[np.rint(_GRID * (len(indices) - 1)).astype(int)]]
        # An input with few values, such as a level, repeats its knots.
        is_new = np.diff(knots, prepend=-np.inf) > 0
        above = (self._inputs[np.nonzero(is_new)[0]] > knots[is_new, None]) & inside
        repeated = np.cumsum(is_new).reshape(knots.shape) - 1
        residual_gram, n_above = self._residual_gram(above)[repeated], above.sum(axis=1)[repeated]
        pulls = (self._root_weights * self._residuals)[order].cumsum(axis=1)
        squares = ((pulls[:, -1:] - pulls[:, indices]) ** 2).sum(axis=2)
        cuts = []
        for i, below in enumerate(size - n_above):
            gains = squares[i] / np.maximum(
                np.interp(indices + 1, below, residual_gram[i]), _MIN_RESIDUAL_GRAM
            )
            gains[values[i, indices] == values[i, indices + 1]] = 0
            if gains.max() > least_gain:
                cuts.append(parent | {(i, float(values[i, indices[gains.argmax()]]), True)})
        return cuts

    def gains(self, rules: list[Rule]) -> dict[Rule, float]:
        inside = np.array([_inside(rule, self._inputs) for rule in rules])
        pulls = inside @ (self._root_weights * self._residuals)
        gains = (pulls**2).sum(axis=1) / np.maximum(self._residual_gram(inside), _MIN_RESIDUAL_GRAM)
        # Rules that span the same space tie, and rounding must not choose between them.
        conditions = np.array([sum(1 + 0.1 * split[1] for split in rule) for rule in rules])
        gains *= 1 + 1e-5 * inside.mean(axis=1) - 1e-7 * conditions
        return dict(zip(rules, gains, strict=True))

    def accept(self, rule: Rule) -> None:
        feature = self._dictionary.centred(_inside(rule, self._inputs)[:, None].astype(float))[:, 0]
        new = feature - sum(part.T @ (part @ feature) for part in self._whitened)
        if feature @ new <= 0:  # the fit has used up the rows, so the search ends
            self._residuals = 0 * self._residuals
            return
        scale = np.sqrt(feature @ new)
        self._residuals = self._residuals - np.outer(new, feature @ self._residuals) / scale**2
        self._whitened.append(new[None] / scale)

    def _residual_gram(self, rules: np.ndarray) -> np.ndarray:
        """For indicators, one a row, what the fit leaves of their sums of squares."""
        centred = self._dictionary.centred(rules.astype(float).T)
        explained = sum(((part @ centred) ** 2).sum(axis=0) for part in self._whitened)
        return np.einsum("ij,ij->j", centred, centred) - explained


def _inputs(points: Cells) -> np.ndarray:
    return np.vstack([points.scores.T, points.levels.T])


def _inside(rule: Rule, inputs: np.ndarray) -> np.ndarray:
    inside = np.ones(inputs.shape[1], bool)
    for i, threshold, above in rule:
        inside &= (inputs[i] > threshold) == above
    return inside
