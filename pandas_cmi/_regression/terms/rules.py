"""Terms for thresholds in ``given``, at which a column jumps and no smooth term can follow.

A box is a node of a regression tree (Breiman and others 1984), but it is judged by what it adds to
the fit: (b' e)² / (b' (I - H) b), for its indicator b, the residuals e and the hat matrix H.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._kernels import terms as kernels
from ..ridge.algebra import products
from ..ridge.inputs import Inputs, Proposal, Term
from ..ridge.model import Candidate
from ..ridge.solution import Solution

Condition = tuple[int, float, bool]  # a coordinate, a threshold, and whether the box lies above it
Rule = tuple[Condition, ...]

_MAX_SPLITS = 3  # a box is an interaction of so many columns
_SWEEPS = 5  # the last ones move a face that the first have misplaced
_BEST = 2  # splits that are tried of each box, and boxes that are proposed
_WORTH_GROWING = 9.0  # a squared deviation that the best split of pure noise seldom has
_MIN_RESIDUAL_GRAM = 0.5  # in rows: a box that the fit already holds must not divide by 0


def rule_proposals(fit: Solution, is_training: np.ndarray) -> Iterator[Proposal]:
    """Boxes grow face by face from the best so far, on the rows that ``is_training`` marks."""
    inputs, residuals = fit.basis.inputs, fit.residuals * is_training / math.sqrt(fit.noise)
    if not inputs.points.size:
        return
    # A smooth fit hides most of a jump, so the best splits of the targets themselves start too.
    firsts = _split(fit, [()], fit.rest, is_training)
    parents: list[Rule] = [(), *firsts, *(_flipped(rule, 0) for rule in firsts)]
    gains: dict[Rule, float] = {}
    left = fit.smoother.residuals(residuals)  # as good as taking the fit out of every box
    for _ in range(_SWEEPS):
        rules = firsts + _split(fit, parents, residuals, is_training)
        if not (rules := [rule for rule in dict.fromkeys(rules) if rule not in gains]):
            break
        block = Candidate(fit.basis.weighted(_indicators(rules, inputs)), fit.model.absorbed)
        residual_gram = np.maximum(fit.smoother.residual_gram(block).diagonal(), _MIN_RESIDUAL_GRAM)
        new_gains = np.square(products(left, block.features)).sum(axis=0) / residual_gram - len(
            residuals
        )
        record = max(gains.values(), default=0)
        # Boxes that hold the same rows tie, and rounding must not choose between them.
        gains |= zip(rules, (new_gains - 1e-3 * np.array([*map(len, rules)])).round(6), strict=True)
        rule = max(gains, key=gains.__getitem__)
        if gains[rule] <= max(record, _WORTH_GROWING):
            break
        parents = [rule[:i] + rule[i + 1 :] for i in range(len(rule)) if len(rule) > 1]
        if len(rule) < _MAX_SPLITS:
            parents += [rule, *(_flipped(rule, i) for i in range(len(rule)))]
    log_splits = math.log(inputs.points.size)
    for rule in dict.fromkeys([*sorted(gains, key=lambda rule: -gains[rule])[:_BEST], *firsts]):
        choices = 2.0 if rule in firsts else (1 + len(rule)) * log_splits
        if gains[rule] > min(2 * choices, 1.5 * log_splits):
            yield Proposal(Term(functools.partial(_indicators, [rule]), "rules"), choices)


def _split(
    fit: Solution, parents: list[Rule], values: np.ndarray, is_training: np.ndarray
) -> list[Rule]:
    """Both halves of the best splits of each box."""
    inputs = fit.basis.inputs
    orders, lowest = fit.basis.once("orders", lambda: _orders(inputs.points))
    best, inside = np.zeros((len(parents), len(orders), 2)), _inside(parents, inputs) & is_training
    scratch = *np.empty((2, len(values))), np.empty(inputs.n + 1, np.uint32)
    by_row = np.ascontiguousarray(fit.basis.weighted(values).T)
    kernels.best_splits(inputs.points, orders, lowest, by_row, inside, scratch, best)
    chosen = np.argsort(-best[:, :, 0].round(6), kind="stable")[:, :_BEST].tolist()
    return [
        tuple(sorted({*parent, (i, float(splits[i, 1]), above)}))
        for parent, splits, columns in zip(parents, best, chosen, strict=True)
        for i in columns
        if splits[i, 0] > 0
        for above in (True, False)[: 1 + bool(parent)]
    ]


def _orders(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each coordinate's rows by falling value, and how many have its lowest value."""
    lowest = np.count_nonzero(points == points.min(axis=1, keepdims=True), axis=1)
    return (-points).argsort(axis=1).astype(np.int32), lowest


def _flipped(rule: Rule, split: int) -> Rule:
    i, threshold, above = rule[split]
    return (*rule[:split], (i, threshold, not above), *rule[split + 1 :])


def _inside(rules: Sequence[Rule], rows: Inputs) -> np.ndarray:
    """(boxes, rows)."""
    is_inside = np.ones((len(rules), rows.n), bool)
    for inside, rule in zip(is_inside, rules, strict=True):
        for i, threshold, is_above in rule:
            inside &= rows.points[i] > threshold if is_above else rows.points[i] <= threshold
    return is_inside


def _indicators(rules: Sequence[Rule], rows: Inputs) -> np.ndarray:
    return _inside(rules, rows).astype(float)
