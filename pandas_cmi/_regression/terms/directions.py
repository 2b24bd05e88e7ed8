"""Terms for a curve along a weighted sum of the columns, its *index*: projection pursuit.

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
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..ridge.basis import Basis
from ..ridge.inputs import Inputs, Proposal, Term, along_index, slope_along_index
from ..ridge.solution import Solution

_RADIAL_FUNCTIONS, _STEPS = 9, 3
_PENALTY, _CURVE_PENALTY = 5.0, 0.1  # in rows
_PROMISING = 0.1  # for each weight: the log Bayes factor past which a start is pursued


class _TrainingRows(NamedTuple):
    """The training rows, which all columns share."""

    roots: np.ndarray  # (rows,): of their weights
    middle: np.ndarray  # (features,): the mean of each of `Inputs.linear_features`
    gram: np.ndarray  # (features, features): about those means

    @classmethod
    def of(cls, basis: Basis, is_training: np.ndarray) -> "_TrainingRows":
        roots = basis.weighted(np.ones(len(is_training))).compress(is_training)
        linear_features = basis.inputs.linear_features.compress(is_training, axis=1)
        middle = linear_features @ roots**2 / (roots @ roots)
        linear_features -= middle[:, None]
        linear_features *= roots
        return cls(roots, middle, np.dot(linear_features, linear_features.T))


def direction_proposals(fit: Solution, is_training: np.ndarray) -> Iterator[Proposal]:
    """Propose curves along an index of the columns, for the target that the fit explains best."""
    basis, inputs, count = fit.basis, fit.basis.inputs, fit.basis.inputs.n_numeric
    if inputs.count < 2 or not inputs.points.size:
        return
    training = functools.partial(_TrainingRows.of, basis, is_training)
    roots, middle, gram = basis.once(("choosers", is_training.tobytes()), training)
    best = 0
    if len(fit.rest) > 1:
        best = int(np.argmax((fit.rest.var(axis=1) - fit.residuals.var(axis=1)).round(9)))
    target = fit.rest[best].compress(is_training)
    target -= roots * (target @ roots) / (roots @ roots)
    on_all_rows = np.zeros(inputs.n)
    on_all_rows[is_training] = roots * target
    straight = _solved(gram.copy(), inputs.linear_features @ on_all_rows, _PENALTY)
    # Each linear term of a number has a weight. The levels of all categories move as one, in the
    # proportions of the straight fit, or their many weights would trace the noise.
    free, axes = 2 * count, np.eye(2 * count, len(gram))
    linear_features = (
        inputs.linear_features[:free].compress(is_training, axis=1) - middle[:free, None]
    )
    starts = [straight[:free]]
    if len(gram) > free:
        of_levels = np.where(np.arange(len(gram)) < free, 0, straight)
        index = _index(of_levels, middle, inputs).compress(is_training)
        scale = _standard_deviation(index)
        axes, linear_features = (
            np.vstack([axes, of_levels / scale]),
            np.vstack([linear_features, index / scale]),
        )
        starts = [np.append(straight[:free], scale)]
    if count > 1:
        bent = roots * (target - roots * (starts[0] @ linear_features))
        direction = _principal_hessian(linear_features[:count], bent, gram[:count, :count])
        starts.append(np.append(direction, np.zeros(len(axes) - count)))
    for weights in (start / _standard_deviation(start @ linear_features) for start in starts):
        unmoved = Term(functools.partial(_curve, weights @ axes, middle), "directions")
        if fit.evidence(fit.candidate(unmoved))[0] > _PROMISING * len(axes):
            weights = _pursued(weights, linear_features, target, roots)
            curve = functools.partial(_curve, weights @ axes, middle)
            yield Proposal(Term(curve, "directions"), log_rivals=len(axes))


def _principal_hessian(scores: np.ndarray, residuals: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """The leading generalised eigenvector of sum(residual z z'), for centred (numbers, rows) z."""
    hessian = (scores * residuals) @ scores.T
    sizes, directions, _ = lapack.dsygvd(hessian, gram + np.eye(len(gram)))
    return directions[:, np.abs(sizes).argmax()]


def _pursued(
    weights: np.ndarray, linear_features: np.ndarray, target: np.ndarray, roots: np.ndarray
) -> np.ndarray:
    """The weights after some Gauss-Newton steps for target = curve(weights @ features)."""
    jacobian, index = (
        np.empty((len(linear_features) + _RADIAL_FUNCTIONS + 1, len(target))),
        weights @ linear_features,
    )
    for _ in range(_STEPS):
        radial_basis = along_index(index, _RADIAL_FUNCTIONS)
        curve = np.multiply(radial_basis, roots, out=jacobian[len(linear_features) :])
        heights = _regressed(curve, target, _CURVE_PENALTY)
        slope = slope_along_index(index, radial_basis, heights)
        np.multiply(linear_features, slope * roots, out=jacobian[: len(linear_features)])
        change = _regressed(jacobian, target - heights @ curve, _PENALTY)
        weights = weights + change[: len(linear_features)]
        index = weights @ linear_features
        scale = _standard_deviation(index)
        weights, index = weights / scale, index / scale
    return weights


def _standard_deviation(index: np.ndarray) -> float:
    centred = index - index.sum() / len(index)
    return math.sqrt(centred @ centred / len(index)) + 1e-12


def _regressed(features: np.ndarray, target: np.ndarray, penalty: float) -> np.ndarray:
    return _solved(np.dot(features, features.T), features @ target, penalty)


def _solved(gram: np.ndarray, crossed: np.ndarray, penalty: float) -> np.ndarray:
    gram.flat[:: len(gram) + 1] += penalty + 1e-9 * gram.diagonal()
    return lapack.dposv(gram, crossed)[1]


def _index(weights: np.ndarray, middle: np.ndarray, rows: Inputs) -> np.ndarray:
    return weights @ rows.linear_features - weights @ middle


def _curve(weights: np.ndarray, middle: np.ndarray, rows: Inputs) -> np.ndarray:
    return along_index(_index(weights, middle, rows), _RADIAL_FUNCTIONS)
