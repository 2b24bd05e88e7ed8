"""Terms for a curve along a weighted sum of the columns: projection pursuit.

The weights start from those of a straight fit, and from the principal Hessian direction, which
also sees a curve that neither rises nor falls.

References
----------
Friedman and Stuetzle (1981), "Projection pursuit regression".
Li (1992), "On principal Hessian directions for data visualization and dimension reduction".
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from ..ridge.basis import Basis
from ..ridge.inputs import Inputs, Proposal, Term, along_index
from ..ridge.solution import Solution

_BUMPS, _STEPS = 9, 3
_PENALTY, _CURVE_PENALTY = 5.0, 0.1  # in rows
_PROMISING = 0.1  # for each weight: the log Bayes factor past which a start is pursued


def direction_proposals(fit: Solution, chooses: np.ndarray) -> Iterator[Proposal]:
    """For the target that the fit explains best, on the rows that ``chooses`` marks."""
    inputs, count = fit.basis.inputs, fit.basis.inputs.n_numeric
    if inputs.count < 2 or not inputs.points.size:
        return
    target = fit.rest[0]
    if len(fit.rest) > 1:
        target = fit.rest[np.argmax((fit.rest.var(axis=1) - fit.residuals.var(axis=1)).round(9))]
    roots, middle, gram = fit.basis.once(
        ("fold", chooses.tobytes()), lambda: _fold(fit.basis, chooses)
    )
    target = target * chooses - roots * (target @ roots) / (roots @ roots)
    straight = _solved(gram.copy(), inputs.lines @ (roots * target), _PENALTY)

    def index(weights: np.ndarray) -> np.ndarray:
        return _index(weights, middle, inputs).compress(chooses)

    # The levels of all categories move as one, or their many weights would trace the noise.
    axes = np.eye(2 * count + (len(gram) > 2 * count), len(gram))
    if len(gram) > 2 * count:
        axes[-1, 2 * count :] = straight[2 * count :]
        axes[-1] /= _spread(index(axes[-1]))
    starts = [axes @ straight / (np.square(axes).sum(axis=1) + 1e-30)]
    target, roots = target.compress(chooses), roots.compress(chooses)
    if count > 1:
        scores = inputs.scores.compress(chooses, axis=1)
        scores -= middle[:count, None]
        bent = roots * (target - roots * index(starts[0] @ axes))
        hessian, metric = (scores * bent) @ scores.T, gram[:count, :count] + np.eye(count)
        sizes, turns, _ = lapack.dsygvd(hessian, metric)
        starts.append(turns[:, np.abs(sizes).argmax()] @ np.eye(count, len(axes)))
    for weights in (start / _spread(index(start @ axes)) for start in starts):
        unmoved = Term(functools.partial(_curve, weights @ axes, middle), "directions")
        if fit.evidence(fit.candidate(unmoved))[0] > _PROMISING * len(axes):
            lines = _along(axes, middle, inputs.lines.compress(chooses, axis=1))
            weights, heights = _pursued(weights, lines, target, roots)
            curve = functools.partial(_curve, weights @ axes, middle)
            turned = functools.partial(_turned, weights @ axes, middle, axes, heights)
            yield Proposal(Term(curve, "directions", is_curve=True), len(axes))
            yield Proposal(Term(turned, "turns", is_curve=True), len(axes))


def _fold(basis: Basis, chooses: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The roots of the weights, with 0 for a judge; the lines' means; and their products."""
    roots = basis.weighted(1.0 * chooses)
    middle = basis.inputs.lines @ roots**2 / (roots @ roots)
    lines = basis.inputs.lines - middle[:, None]
    lines *= roots
    return roots, middle, np.dot(lines, lines.T)


def _along(axes: np.ndarray, middle: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The centred lines on the axes, of which only an odd last one is not a line itself."""
    found = lines[: len(axes)] - middle[: len(axes), None]
    if len(axes) % 2:
        found[-1] = axes[-1] @ lines - axes[-1] @ middle
    return found


def _pursued(
    weights: np.ndarray, lines: np.ndarray, target: np.ndarray, roots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weights after some Gauss-Newton steps, and the heights of the bumps along them."""
    tangent, index = np.empty((len(lines) + _BUMPS + 1, len(target))), weights @ lines
    for _ in range(_STEPS):
        bumps, slopes = along_index(index, _BUMPS)
        curve = np.multiply(bumps, roots, out=tangent[len(lines) :])
        heights = _regressed(curve, target, _CURVE_PENALTY)
        np.multiply(lines, heights @ slopes * roots, out=tangent[: len(lines)])
        change = _regressed(tangent, target - heights @ curve, _PENALTY)
        weights = weights + change[: len(lines)]
        spread = _spread(index := weights @ lines)
        weights, index = weights / spread, index / spread
    return weights, heights + change[len(lines) :]


def _spread(index: np.ndarray) -> float:
    centred = index - index.sum() / len(index)
    return math.sqrt(centred @ centred / len(index)) + 1e-12


def _regressed(features: np.ndarray, target: np.ndarray, penalty: float) -> np.ndarray:
    return _solved(np.dot(features, features.T), features @ target, penalty)


def _solved(gram: np.ndarray, crossed: np.ndarray, penalty: float) -> np.ndarray:
    gram.flat[:: len(gram) + 1] += penalty + 1e-9 * gram.diagonal()
    return lapack.dposv(gram, crossed)[1]


def _index(weights: np.ndarray, middle: np.ndarray, rows: Inputs) -> np.ndarray:
    return weights @ rows.lines - weights @ middle


def _curve(weights: np.ndarray, middle: np.ndarray, rows: Inputs) -> np.ndarray:
    return along_index(_index(weights, middle, rows), _BUMPS)[0]


def _turned(
    weights: np.ndarray, middle: np.ndarray, axes: np.ndarray, heights: np.ndarray, rows: Inputs
) -> np.ndarray:
    """How the curve changes with each weight, by which the fit can mend them on all rows."""
    slopes = along_index(_index(weights, middle, rows), _BUMPS)[1]
    turned = _along(axes, middle, rows.lines)
    turned *= heights @ slopes
    return turned
