"""Terms for a curve along a weighted sum of the columns: projection pursuit.

The weights start from those of a straight fit, and from the principal Hessian direction, which
also sees a curve that neither rises nor falls.

References
----------
Friedman and Stuetzle (1981), "Projection pursuit regression".
Li (1992), "On principal Hessian directions for data visualization and dimension reduction".
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from .inputs import Inputs, Proposal, Term, along_index
from .solution import Solution

_BUMPS, _STEPS = 9, 3
_PENALTY, _CURVE_PENALTY = 5.0, 0.1  # in rows
_PROMISING = 0.1  # for each weight: the log Bayes factor past which a start is pursued


def direction_proposals(fit: Solution, chooses: np.ndarray) -> Iterator[Proposal]:
    """For the target that the fit explains best, on the rows that ``chooses`` marks."""
    inputs, count = fit.basis.inputs, fit.basis.inputs.n_numeric
    if inputs.count < 2 or not inputs.points.size:
        return
    target = fit.rest[np.argmax((fit.rest.var(axis=1) - fit.residuals.var(axis=1)).round(9))]
    lines, target = inputs.lines.compress(chooses, axis=1), target[chooses]
    roots = fit.basis.weighted(np.ones(inputs.n))[chooses]
    middle = lines @ roots**2 / (roots @ roots)
    lines, target = lines - middle[:, None], target - roots * (target @ roots) / (roots @ roots)
    straight = _regressed(lines * roots, target, _PENALTY)
    # The levels of all categories move as one, or their many weights would trace the noise.
    axes = np.eye(2 * count + (len(lines) > 2 * count), len(lines))
    axes[2 * count :, 2 * count :] = _unit(straight[2 * count :], lines[2 * count :])
    starts, lines = [axes @ straight / (np.square(axes).sum(axis=1) + 1e-30)], axes @ lines
    if count > 1:
        scores, bent = lines[:count] * roots, target / roots - starts[0] @ lines
        sizes, turns = linalg.eigh((scores * bent) @ scores.T, scores @ scores.T + np.eye(count))
        starts.append(turns[:, np.abs(sizes).argmax()] @ np.eye(count, len(lines)))
    for weights in (_unit(start, lines) for start in starts):
        unmoved = Term(functools.partial(_curve, weights @ axes, middle), "directions")
        if fit.evidence(fit.candidate(unmoved))[0] > _PROMISING * len(axes):
            weights, heights = _pursued(weights, lines, target, roots)
            curve = functools.partial(_curve, weights @ axes, middle)
            turned = functools.partial(_turned, weights @ axes, middle, axes, heights)
            yield Proposal(Term(curve, "directions", is_curve=True), len(axes))
            yield Proposal(Term(turned, "turns", is_curve=True), len(axes))


def _pursued(
    weights: np.ndarray, lines: np.ndarray, target: np.ndarray, roots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weights after some Gauss-Newton steps, and the heights of the bumps along them."""
    for _ in range(_STEPS):
        curve, slopes = (part * roots for part in along_index(weights @ lines, _BUMPS))
        heights = _regressed(curve, target, _CURVE_PENALTY)
        tangent = np.vstack([lines * (heights @ slopes), curve])
        change = _regressed(tangent, target - heights @ curve, _PENALTY)
        weights = _unit(weights + change[: len(lines)], lines)
    return weights, heights + change[len(lines) :]


def _unit(weights: np.ndarray, lines: np.ndarray) -> np.ndarray:
    return weights / ((weights @ lines).std() + 1e-12)


def _regressed(features: np.ndarray, target: np.ndarray, penalty: float) -> np.ndarray:
    gram = np.dot(features, features.T)
    gram.flat[:: len(gram) + 1] += penalty + 1e-9 * gram.diagonal()
    return linalg.lapack.dposv(gram, features @ target)[1]


def _curve(weights: np.ndarray, middle: np.ndarray, rows: Inputs) -> np.ndarray:
    return along_index(weights @ rows.lines - weights @ middle, _BUMPS)[0]


def _turned(
    weights: np.ndarray, middle: np.ndarray, axes: np.ndarray, heights: np.ndarray, rows: Inputs
) -> np.ndarray:
    """How the curve changes with each weight, by which the fit can mend them on all rows."""
    slopes = along_index(weights @ rows.lines - weights @ middle, _BUMPS)[1]
    return heights @ slopes * (axes @ rows.lines - (axes @ middle)[:, None])
