"""The mean and the scale of a column as functions of ``given``.

Both are ridge regressions on the dictionary's cells. Each stratum's intercept is left to
the caller.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrmm

from ..._common.workers import spans
from . import steps
from .dictionary import Cells, Dictionary, feature_groups, radial_basis, side_by_side
from .radial import MAX_DIRECTIONS, Radial
from .ridge import Evidence, Ridge, fit_ridge

_ROUNDS = 3  # of retuning the radial features; a fourth gains little
_STEPS = 3  # of the penalties' fixed-point iteration, in each round
# Signal left in both x and y reads as dependence; noise fitted by mistake does not.
_UNDERSMOOTHING = 5
_MAX_DETAIL = 2  # each step doubles the radial features
_STRAINED = 0.25  # effective parameters for each row
_CELLS_PER_CHUNK = 4096  # the features of a prediction stay in the cache

# Penalties are in rows: the number whose evidence a feature's prior is worth.
_LINEAR_PENALTY = 2.0  # for each numeric column, since the linear terms share a unit of variance
_CURVE_PENALTY = 25.0  # nonlinear terms are presumed smaller than linear terms
_RULE_PENALTY = 1.0  # a rule has already passed a test
_RADIAL_PENALTY = 10.0
_SCALE_PENALTY = 40.0  # most columns have an even scale
_ANOTHER_CHANCE, _ANOTHER_CHANCE_IF_RETUNED = 1e4, 50  # caps between rounds
_FIRMEST = 100  # no penalty of the last fit starts from more

_MISFIT_ERRORS = 2.5  # neighbours' residuals must agree beyond chance,
_MISFIT_SHARE = 0.03  # and by this much of their variance
_MAX_SCALE_SLOPES = 64


class MeanFit(NamedTuple):
    fitted: np.ndarray  # (rows, targets)
    leverage: np.ndarray  # how far a row's fit rests on that row alone, from 0 to 1
    is_poor: bool  # the residuals may still hold a function of `given`


class _Attempt(NamedTuple):
    """One candidate for the mean, on the training cells."""

    ridge: Ridge
    raw: list[np.ndarray]  # the features, in the pieces that they were made in
    centred: list[np.ndarray]
    residuals: np.ndarray
    groups_at: Callable[[Cells], list[np.ndarray]]

    def whitened(self) -> np.ndarray:
        """Features, one a row, whose products with each other are the hat matrix."""
        features = side_by_side(self.centred)
        return dtrmm(1.0, self.ridge.root, features, side=1, lower=1, trans_a=1, overwrite_b=1).T


def fit_mean(dictionary: Dictionary, targets: np.ndarray, is_continuous: bool = True) -> MeanFit:
    """Regress targets, of shape (rows, targets) and of about unit variance, on ``given``.

    The fit starts smooth, and gains detail and jumps only where its residuals ask for them.
    """
    means, total = _cell_means(dictionary, targets)
    evidence = Evidence(dictionary.gram, dictionary.features.T @ means, total, dictionary.dof)
    model = (_plain_model if dictionary.is_easy else _radial_model)(dictionary, means, evidence)
    detail = 0
    for finer in range(1, _MAX_DETAIL + dictionary.is_easy + 1):
        if not _is_poor(dictionary, model.residuals):
            break
        rival = _radial_model(dictionary, means, evidence, finer)
        if rival.ridge.error < model.ridge.error:
            model, detail = rival, finer
    whitened = model.whitened()
    if detail or not dictionary.is_easy:
        rules = steps.find_rules(dictionary, whitened, model.residuals, model.ridge.noise)
        if rules:
            rivals = (
                _radial_model(dictionary, means, evidence, d, rules) for d in sorted({0, detail})
            )
            model = min(model, *rivals, key=lambda candidate: candidate.ridge.error)
            whitened = model.whitened()
    leverage = np.zeros(len(dictionary.sizes))
    leverage[dictionary.training] = np.einsum("ij,ij->j", whitened, whitened)
    fitted = _predict(
        dictionary, model.raw, model.ridge, lambda c: model.groups_at(dictionary.points.take(c))
    )
    is_poor = _is_poor(dictionary, model.residuals)
    if is_continuous:  # signs show a misfit that a few large residuals would hide
        signs = np.sign(model.residuals)
        is_poor |= _is_poor(dictionary, signs - signs.mean(axis=0))
    # A very flexible fit hides it too, by absorbing the neighbours' agreement.
    is_poor |= bool(
        detail and not dictionary.is_easy and leverage.sum() > _STRAINED * dictionary.dof
    )
    return MeanFit(fitted, (leverage / dictionary.sizes)[dictionary.cells], is_poor)


def _is_poor(dictionary: Dictionary, residuals: np.ndarray) -> bool:
    """Whether residuals of neighbouring cells agree, beyond chance and by enough to matter."""
    first, second = residuals[dictionary.neighbours]
    products = (first * second).sum(axis=1)
    by_chance, size = np.sqrt(products @ products), (first**2 + second**2).sum() / 2
    return bool(products.sum() > max(_MISFIT_ERRORS * by_chance, _MISFIT_SHARE * size))


def _first_penalties(dictionary: Dictionary) -> np.ndarray:
    linear = 2 * dictionary.dims
    return np.repeat(
        [_LINEAR_PENALTY * dictionary.dims, _CURVE_PENALTY],
        [linear, len(dictionary.group_sizes) - linear],
    )


def _plain_model(dictionary: Dictionary, means: np.ndarray, evidence: Evidence) -> _Attempt:
    ridge = fit_ridge(evidence, dictionary.group_sizes, _first_penalties(dictionary), _STEPS)
    residuals = means - dictionary.features @ ridge.coefficients
    return _Attempt(
        ridge, [dictionary.raw_features], [dictionary.features], residuals, feature_groups
    )


def _radial_model(
    dictionary: Dictionary,
    means: np.ndarray,
    known: Evidence,
    detail: int = 0,
    rules: Sequence[steps.Rule] = (),
) -> _Attempt:
    """The dictionary, any rules, and radial features that are retuned after each round."""
    inputs, radial = dictionary.trained_on.stacked(), Radial.untuned(dictionary, detail)
    thresholds = steps.indicators(rules, dictionary.trained_on)
    fixed_sizes = dictionary.group_sizes + [1] * len(rules)
    penalties = np.concatenate([_first_penalties(dictionary), [_RULE_PENALTY] * len(rules)])
    penalties = np.concatenate([penalties, [_RADIAL_PENALTY] * (1 + MAX_DIRECTIONS)])
    for rounds_left in reversed(range(_ROUNDS)):
        tuned = radial.features(inputs)
        raw = side_by_side([*thresholds, tuned]) if thresholds else tuned
        features = dictionary.centred(raw)
        mixed, own = dictionary.features.T @ features, features.T @ features
        evidence = known._replace(
            gram=np.block([[known.gram, mixed], [mixed.T, own]]),
            cross=np.vstack([known.cross, features.T @ means]),
        )
        sizes = fixed_sizes + radial.group_sizes
        ridge = fit_ridge(evidence, sizes, penalties, _STEPS)
        if rounds_left:
            # Give every group, and above all the retuned ones, another chance.
            penalties[: len(sizes)] = np.minimum(ridge.penalties, _ANOTHER_CHANCE)
            penalties[len(fixed_sizes) :] = np.minimum(
                penalties[len(fixed_sizes) :], _ANOTHER_CHANCE_IF_RETUNED
            )
            weights = ridge.coefficients
            radial = radial.retuned(
                tuned, weights[sum(fixed_sizes) :], weights[: 2 * dictionary.dims]
            )
    ridge = fit_ridge(evidence, sizes, np.minimum(ridge.penalties, _FIRMEST) / _UNDERSMOOTHING, 1)
    centred = [dictionary.features, features]

    def groups_at(points: Cells) -> list[np.ndarray]:
        extra = [*steps.indicators(rules, points), radial.features(points.stacked())]
        return feature_groups(points) + extra

    residuals = means - _product(centred, ridge)
    return _Attempt(ridge, [dictionary.raw_features, raw], centred, residuals, groups_at)


def fit_log_scale(dictionary: Dictionary, fitted: np.ndarray, log_sizes: np.ndarray) -> np.ndarray:
    """Regress the logarithm of the residuals' size on ``given`` and on the fitted mean."""
    mean = np.bincount(dictionary.cells, fitted)[:, None] / dictionary.sizes[:, None]

    def groups_at(cells: np.ndarray | slice) -> list[np.ndarray]:
        scores, values, levels = dictionary.points.take(cells)
        groups = [scores, np.exp(-0.5 * scores**2), values - scores]
        groups += [mean[cells], radial_basis(mean[cells], 5)]
        if 0 < levels.shape[1] * scores.shape[1] <= _MAX_SCALE_SLOPES:
            groups.append(side_by_side([level[:, None] * scores for level in levels.T]))
        return groups

    groups = groups_at(dictionary.training)
    raw = side_by_side(groups)
    features = dictionary.centred(raw)
    means, total = _cell_means(dictionary, log_sizes[:, None])
    evidence = Evidence(features.T @ features, features.T @ means, total, dictionary.dof)
    sizes = [group.shape[1] for group in groups]
    ridge = fit_ridge(evidence, sizes, np.full(len(sizes), _SCALE_PENALTY), 2 * _STEPS)
    return _predict(dictionary, [raw], ridge, groups_at)[:, 0]


def _cell_means(dictionary: Dictionary, targets: np.ndarray) -> tuple[np.ndarray, float]:
    """The training cells' centred means, and the sum of squares of all their rows."""
    means = np.array([np.bincount(dictionary.cells, t) / dictionary.sizes for t in targets.T]).T
    within = np.bincount(dictionary.cells, ((targets - means[dictionary.cells]) ** 2).sum(axis=1))
    centred = dictionary.centred(means[dictionary.training])
    return centred, float(np.vdot(centred, centred) + within[dictionary.training].sum())


def _predict(
    dictionary: Dictionary,
    raw: list[np.ndarray],
    ridge: Ridge,
    groups_at: Callable[[slice], list[np.ndarray]],
) -> np.ndarray:
    """Each row's prediction. Rows of one cell get the very same float."""
    if len(raw[0]) == len(dictionary.sizes):
        return _product(raw, ridge)[dictionary.cells]
    chunks = (slice(*span) for span in spans(len(dictionary.sizes), _CELLS_PER_CHUNK))
    by_cell = np.vstack([_product(groups_at(cells), ridge) for cells in chunks])
    return by_cell[dictionary.cells]


def _product(pieces: list[np.ndarray], ridge: Ridge) -> np.ndarray:
    """The pieces, as if side by side, times the coefficients."""
    total, start = 0, 0
    for piece in pieces:
        total = total + piece @ ridge.coefficients[start : start + piece.shape[1]]
        start += piece.shape[1]
    return np.asarray(total)
