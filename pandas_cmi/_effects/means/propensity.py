"""The propensity of each level of x: a logistic ridge regression on the terms that x needs."""

import dataclasses

import numpy as np
from scipy import special

from ..._regression.ridge.basis import Basis
from ..._regression.ridge.effects import Effects
from ..._regression.ridge.model import Model
from ..._regression.ridge.smoother import Penalties, Smoother, tuned
from ..._regression.terms.search import selected

_STEPS = 8
_MIN_VARIANCE, _MAX_LOG_ODDS = 1e-4, 12.0
_FIRST_OF_LEVELS = 2.0  # the penalty on absorbed levels, which may each lack a level of x


def log_odds(codes: np.ndarray, basis: Basis, design_effect: float, has_groups: bool) -> np.ndarray:
    """Return the log odds of each level against all others: (levels, rows).

    Absorbed groups predict nothing.
    """
    indicators = codes[basis.rows] == np.arange(codes.max() + 1)[:, None]
    targets = (indicators - indicators.mean(axis=1, keepdims=True)) / (
        indicators.std(axis=1)[:, None] + 1e-9
    )
    first = int(len(indicators) == 2)  # the other's odds follow
    start = selected(basis, basis.weighted(targets[first:])).smoother
    model, levels = start.model, basis.all_absorbed.codes
    if has_groups:
        levels = 0 * levels
        whole = basis.weighted(Effects(levels[basis.rows]))
        model = dataclasses.replace(model, absorbed=whole, sums=whole.sums(model.features))
    worth = 1 / design_effect
    fits = [_logistic(model, start, indicator, worth) for indicator in indicators[first:]]
    weights, effects = (np.vstack(part) for part in zip(*fits, strict=True))
    odds = basis.unweighted(start.model.predicted(weights))
    odds = odds + basis.of_all_levels(effects, levels)[:, levels]
    return np.vstack([-odds, odds]) if first else odds


def _logistic(
    model: Model, start: Smoother, indicator: np.ndarray, worth: float
) -> tuple[np.ndarray, np.ndarray]:
    """Fit one level by iteratively reweighted least squares, moving the penalties at each step."""
    basis, rows = model.basis, np.arange(len(indicator))
    roots = basis.weighted(np.ones(len(indicator)))
    share = np.clip(
        np.average(indicator, weights=roots**2), 1 / len(indicator), 1 - 1 / len(indicator)
    )
    odds = special.logit((indicator + share) / 2)  # from the common odds, a step would overshoot
    has_levels = len(model.absorbed.information) > 1
    penalties = Penalties(
        start.penalties.terms * share * (1 - share), _FIRST_OF_LEVELS * has_levels
    )
    for _ in range(_STEPS):
        probabilities = special.expit(odds)
        variances = np.maximum(probabilities * (1 - probabilities), _MIN_VARIANCE)
        working = (
            (odds + (indicator - probabilities) / variances) * roots * np.sqrt(worth * variances)
        )
        smoother = Smoother(model.on(rows, worth * variances), penalties)
        smoother = tuned(smoother, working[None], 1, known_noise=1)
        weights, penalties = smoother.coefficients(working[None]), smoother.penalties
        effects = smoother.effects(smoother.absorbed.sums(working[None]), weights)
        fitted = (weights @ model.features + model.absorbed.by_row(effects))[0] / roots
        odds = np.clip(fitted, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
    return weights, effects
