"""The mean and the spread of a column as functions of ``given``.

Both are ridge regressions on the design's cells. Each stratum's intercept is left to
the caller.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._common.workers import spans
from .design import Design, Points, bumps, dictionary, side_by_side
from .radial import MAX_DIRECTIONS, Radial
from .ridge import Evidence, Ridge, fit_ridge

_ROUNDS = 3
_STEPS = 3
_UNDERSMOOTHING = 5
_FIRMEST_PENALTY = 100
_CELLS_PER_CHUNK = 20_000


class Fit(NamedTuple):
    fitted: np.ndarray  # (rows, targets)
    leverage: np.ndarray  # how far a row's fit rests on that row alone, from 0 to 1


def fit_mean(design: Design, targets: np.ndarray) -> Fit:
    """Regress targets, of shape (rows, targets) and of about unit variance, on ``given``."""
    means, total = _cell_means(design, targets)
    linear, fixed = 2 * design.dims, len(design.group_sizes)
    penalties = np.repeat([2.0 * design.dims, 25.0], [linear, fixed - linear])
    evidence = Evidence(design.gram, design.features.T @ means, total, design.freedom)
    if design.dims > 1:
        return _fit_with_radial(design, means, evidence, penalties)
    # On a line, donors are so close that the dictionary is enough.
    ridge = fit_ridge(evidence, design.group_sizes, penalties, _STEPS)
    return _finish(design, ridge, design.raw_features, design.features, dictionary)


def _fit_with_radial(
    design: Design, means: np.ndarray, known: Evidence, penalties: np.ndarray
) -> Fit:
    inputs, radial = design.trained_on.stacked(), Radial.untuned(design)
    fixed = len(penalties)
    penalties = np.concatenate([penalties, np.full(1 + MAX_DIRECTIONS, 10.0)])
    for rounds_left in reversed(range(_ROUNDS)):
        raw = radial.features(inputs)
        features = design.centred(raw)
        mixed = design.features.T @ features
        evidence = known._replace(
            gram=np.block([[known.gram, mixed], [mixed.T, features.T @ features]]),
            cross=np.vstack([known.cross, features.T @ means]),
        )
        sizes = design.group_sizes + radial.group_sizes
        ridge = fit_ridge(evidence, sizes, penalties, _STEPS)
        if rounds_left:
            # Give every group, and above all the retuned ones, another chance.
            penalties[: len(sizes)] = np.minimum(ridge.penalties, 1e4)
            penalties[fixed:] = np.minimum(penalties[fixed:], 50)
            weights = ridge.coefficients
            radial = radial.retuned(raw, weights[len(known.gram) :], weights[: 2 * design.dims])
    # Signal left in both x and y reads as dependence; noise fitted by mistake does not.
    penalties = np.minimum(ridge.penalties, _FIRMEST_PENALTY) / _UNDERSMOOTHING
    return _finish(
        design,
        fit_ridge(evidence, sizes, penalties, 1),
        side_by_side([design.raw_features, raw]),
        side_by_side([design.features, features]),
        lambda points: [*dictionary(points), radial.features(points.stacked())],
    )


def _finish(
    design: Design,
    ridge: Ridge,
    raw: np.ndarray,
    centred: np.ndarray,
    groups_at: Callable[[Points], list[np.ndarray]],
) -> Fit:
    whitened = ridge.root @ centred.T
    leverage = np.zeros(len(design.sizes))
    leverage[design.training] = np.einsum("ij,ij->j", whitened, whitened)
    fitted = _predict(design, raw, ridge, lambda cells: groups_at(design.points.take(cells)))
    return Fit(fitted, (leverage / design.sizes)[design.cells])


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
        return np.asarray((raw @ ridge.coefficients)[design.cells])
    chunks = (slice(*span) for span in spans(len(design.sizes), _CELLS_PER_CHUNK))
    by_cell = np.vstack([side_by_side(groups_at(cells)) @ ridge.coefficients for cells in chunks])
    return np.asarray(by_cell[design.cells])
