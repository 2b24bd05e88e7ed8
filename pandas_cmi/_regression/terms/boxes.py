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

Face = tuple[int, float, bool]  # a coordinate, a threshold, and whether the box lies above it
Box = tuple[Face, ...]

_MOST_FACES = 3  # a box is an interaction of so many columns
_SWEEPS = 5  # the last ones move a face that the first have misplaced
_BEST = 2  # splits that are tried of each box, and boxes that are proposed
_WORTH_GROWING = 9.0  # a squared deviation that the best split of pure noise seldom has
_LEAST_NOVELTY = 0.5  # in rows: a box that the fit already holds must not divide by 0


def box_proposals(fit: Solution, chooses: np.ndarray) -> Iterator[Proposal]:
    """Boxes grow face by face from the best so far, on the rows that ``chooses`` marks."""
    inputs, residuals = fit.basis.inputs, fit.residuals * chooses / math.sqrt(fit.noise)
    if not inputs.points.size:
        return
    # A smooth fit hides most of a jump, so the best splits of the targets themselves start too.
    firsts = _split(fit, [()], fit.rest, chooses)
    parents: list[Box] = [(), *firsts, *(_flipped(box, 0) for box in firsts)]
    gains: dict[Box, float] = {}
    left = fit.smoother.residuals(residuals)  # as good as taking the fit out of every box
    for _ in range(_SWEEPS):
        boxes = firsts + _split(fit, parents, residuals, chooses)
        if not (boxes := [box for box in dict.fromkeys(boxes) if box not in gains]):
            break
        block = Candidate(fit.basis.weighted(_indicators(boxes, inputs)), fit.model.absorbed)
        novelty = np.maximum(fit.smoother.novelty(block).diagonal(), _LEAST_NOVELTY)
        found = np.square(products(left, block.features)).sum(axis=0) / novelty - len(residuals)
        record = max(gains.values(), default=0)
        # Boxes that hold the same rows tie, and rounding must not choose between them.
        gains |= zip(boxes, (found - 1e-3 * np.array([*map(len, boxes)])).round(6), strict=True)
        box = max(gains, key=gains.__getitem__)
        if gains[box] <= max(record, _WORTH_GROWING):
            break
        parents = [box[:i] + box[i + 1 :] for i in range(len(box)) if len(box) > 1]
        if len(box) < _MOST_FACES:
            parents += [box, *(_flipped(box, i) for i in range(len(box)))]
    log_splits = math.log(inputs.points.size)
    for box in dict.fromkeys([*sorted(gains, key=lambda box: -gains[box])[:_BEST], *firsts]):
        choices = 2.0 if box in firsts else (1 + len(box)) * log_splits
        if gains[box] > min(2 * choices, 1.5 * log_splits):
            yield Proposal(Term(functools.partial(_indicators, [box]), "boxes"), choices)


def _split(fit: Solution, parents: list[Box], values: np.ndarray, chooses: np.ndarray) -> list[Box]:
    """Both halves of the best splits of each box."""
    inputs = fit.basis.inputs
    orders, lowest = fit.basis.once("orders", lambda: _orders(inputs.points))
    best, inside = np.zeros((len(parents), len(orders), 2)), _inside(parents, inputs) & chooses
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
    """For each coordinate, the rows by falling value, and how many have the lowest."""
    lowest = np.count_nonzero(points == points.min(axis=1, keepdims=True), axis=1)
    return (-points).argsort(axis=1).astype(np.int32), lowest


def _flipped(box: Box, face: int) -> Box:
    i, threshold, above = box[face]
    return (*box[:face], (i, threshold, not above), *box[face + 1 :])


def _inside(boxes: Sequence[Box], rows: Inputs) -> np.ndarray:
    """(boxes, rows)."""
    found = np.ones((len(boxes), rows.n), bool)
    for inside, box in zip(found, boxes, strict=True):
        for i, threshold, is_above in box:
            inside &= rows.points[i] > threshold if is_above else rows.points[i] <= threshold
    return found


def _indicators(boxes: Sequence[Box], rows: Inputs) -> np.ndarray:
    return _inside(boxes, rows).astype(float)
