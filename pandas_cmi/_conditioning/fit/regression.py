"""The mean and the spread of a column as functions of ``given``.

Both are ridge regressions on the design's cells. Each stratum's intercept is left to
the caller.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._common.workers import spans
from . import steps
from .design import Design, Points, bumps, dictionary, side_by_side
from .radial import MAX_DIRECTIONS, Radial
from .ridge import Evidence, Ridge, fit_ridge

_ROUNDS = 3
_STEPS = 3
_UNDERSMOOTHING = 5
_FIRMEST = 100  # no penalty of the last fit starts from more
_MAX_DETAIL = 2
_STRAINED = 0.25  # effective parameters for each row
_CELLS_PER_CHUNK = 20_000


class Fit(NamedTuple):
    fitted: np.ndarray  # (rows, targets)
    leverage: np.ndarray  # how far a row's fit rests on that row alone, from 0 to 1
    is_poor: bool  # the residuals may still hold a function of `given`


class _Model(NamedTuple):
    """One candidate for the mean, on the training cells."""

    ridge: Ridge
    raw: np.ndarray
    centred: np.ndarray
    residuals: np.ndarray
    groups_at: Callable[[Points], list[np.ndarray]]


def fit_mean(design: Design, targets: np.ndarray) -> Fit:
    """Regress targets, of shape (rows, targets) and of about unit variance, on ``given``.

    The fit starts smooth, and gains detail and jumps only where its residuals ask for them.
    """
    means, total = _cell_means(design, targets)
    evidence = Evidence(design.gram, design.features.T @ means, total, design.freedom)
    # On a line, donors are so close that the dictionary is usually enough.
    on_a_line = design.dims == 1
    model = (_plain_model if on_a_line else _radial_model)(design, means, evidence)
    detail = 0
    for finer in range(1, _MAX_DETAIL + on_a_line + 1):
        if not _is_poor(design, model.residuals):
            break
        rival = _radial_model(design, means, evidence, finer)
        if rival.ridge.error < model.ridge.error:
            model, detail = rival, finer
    whitened = model.ridge.root @ model.centred.T
    if detail or not on_a_line:
        boxes = steps.find_boxes(design, whitened, model.residuals, model.ridge.noise)
        if boxes:
            rivals = (_radial_model(design, means, evidence, d, boxes) for d in sorted({0, detail}))
            model = min(model, *rivals, key=lambda candidate: candidate.ridge.error)
            whitened = model.ridge.root @ model.centred.T
    leverage = np.zeros(len(design.sizes))
    leverage[design.training] = np.einsum("ij,ij->j", whitened, whitened)
    fitted = _predict(
        design, model.raw, model.ridge, lambda c: model.groups_at(design.points.take(c))
    )
    # Signs show a misfit that a few large residuals would hide.
    signs = np.sign(model.residuals)
    is_poor = _is_poor(design, model.residuals) or _is_poor(design, signs - signs.mean(axis=0))
    # A very flexible fit hides it too, by absorbing the neighbours' agreement.
    is_poor |= bool(detail and not on_a_line and leverage.sum() > _STRAINED * design.freedom)
    return Fit(fitted, (leverage / design.sizes)[design.cells], is_poor)


def _is_poor(design: Design, residuals: np.ndarray) -> bool:
    """Whether residuals of neighbouring cells agree, beyond chance and by enough to matter."""
    first, second = residuals[design.neighbours]
    products = (first * second).sum(axis=1)
    by_chance, size = np.sqrt(products @ products), (first**2 + second**2).sum() / 2
    return bool(products.sum() > max(2.5 * by_chance, 0.03 * size))


def _first_penalties(design: Design) -> np.ndarray:
    linear = 2 * design.dims
    return np.repeat([2.0 * design.dims, 25.0], [linear, len(design.group_sizes) - linear])


def _plain_model(design: Design, means: np.ndarray, evidence: Evidence) -> _Model:
    ridge = fit_ridge(evidence, design.group_sizes, _first_penalties(design), _STEPS)
    residuals = means - design.features @ ridge.coefficients
    return _Model(ridge, design.raw_features, design.features, residuals, dictionary)


def _radial_model(
    design: Design,
    means: np.ndarray,
    known: Evidence,
    detail: int = 0,
    boxes: Sequence[steps.Box] = (),
) -> _Model:
    """The dictionary, any boxes, and radial features that are retuned after each round."""
    inputs, radial = design.trained_on.stacked(), Radial.untuned(design, detail)
    jumps = steps.indicators(boxes, design.trained_on)
    fixed_sizes = design.group_sizes + [1] * len(boxes)
    penalties = np.concatenate([_first_penalties(design), [1.0] * len(boxes)])
    penalties = np.concatenate([penalties, [10.0] * (1 + MAX_DIRECTIONS)])
    for rounds_left in reversed(range(_ROUNDS)):
        tuned = radial.features(inputs)
        raw = side_by_side([*jumps, tuned]) if jumps else tuned
        features = design.centred(raw)
        mixed = design.features.T @ features
        evidence = known._replace(
            gram=np.block([[known.gram, mixed], [mixed.T, features.T @ features]]),
            cross=np.vstack([known.cross, features.T @ means]),
        )
        sizes = fixed_sizes + radial.group_sizes
        ridge = fit_ridge(evidence, sizes, penalties, _STEPS)
        if rounds_left:
            # Give every group, and above all the retuned ones, another chance.
            penalties[: len(sizes)] = np.minimum(ridge.penalties, 1e4)
            penalties[len(fixed_sizes) :] = np.minimum(penalties[len(fixed_sizes) :], 50)
            weights = ridge.coefficients
            radial = radial.retuned(tuned, weights[sum(fixed_sizes) :], weights[: 2 * design.dims])
    # Signal left in both x and y reads as dependence; noise fitted by mistake does not.
    ridge = fit_ridge(evidence, sizes, np.minimum(ridge.penalties, _FIRMEST) / _UNDERSMOOTHING, 1)
    centred = side_by_side([design.features, features])

    def groups_at(points: Points) -> list[np.ndarray]:
        extra = [*steps.indicators(boxes, points), radial.features(points.stacked())]
        return dictionary(points) + extra

    residuals = means - centred @ ridge.coefficients
    return _Model(ridge, side_by_side([design.raw_features, raw]), centred, residuals, groups_at)


def fit_spread(design: Design, fitted: np.ndarray, log_sizes: np.ndarray) -> np.ndarray:
    """Regress the logarithm of the residuals' size on ``given`` and on the fitted mean."""
    mean = np.bincount(design.cells, fitted)[:, None] / design.sizes[:, None]

    def groups_at(cells: np.ndarray | slice) -> list[np.ndarray]:
        scores, values, levels = design.points.take(cells)
        groups = [scores, np.exp(-0.5 * scores**2), values - scores]
        groups += [mean[cells], bumps(mean[cells], 5)]
        if 0 < levels.shape[1] * scores.shape[1] <= 64:
            groups.append(side_by_side([level[:, None] * scores for level in levels.T]))
        return groups

    groups = groups_at(design.training)
    raw = side_by_side(groups)
    features = design.centred(raw)
    means, total = _cell_means(design, log_sizes[:, None])
    evidence = Evidence(features.T @ features, features.T @ means, total, design.freedom)
    sizes = [group.shape[1] for group in groups]
    ridge = fit_ridge(evidence, sizes, np.full(len(sizes), 40.0), 2 * _STEPS)
    return _predict(design, raw, ridge, groups_at)[:, 0]


def _cell_means(design: Design, targets: np.ndarray) -> tuple[np.ndarray, float]:
    """The training cells' centred means, and the sum of squares of all their rows."""
    means = np.array([np.bincount(design.cells, t) / design.sizes for t in targets.T]).T
    within = np.bincount(design.cells, ((targets - means[design.cells]) ** 2).sum(axis=1))
    centred = design.centred(means[design.training])
    return centred, float(np.vdot(centred, centred) + within[design.training].sum())


def _predict(
    design: Design, raw: np.ndarray, ridge: Ridge, groups_at: Callable[[slice], list[np.ndarray]]
) -> np.ndarray:
    """Each row's prediction. Rows of one cell get the very same float."""
    if len(raw) == len(design.sizes):
        return (raw @ ridge.coefficients)[design.cells]
    chunks = (slice(*span) for span in spans(len(design.sizes), _CELLS_PER_CHUNK))
    by_cell = np.vstack([side_by_side(groups_at(cells)) @ ridge.coefficients for cells in chunks])
    return by_cell[design.cells]
