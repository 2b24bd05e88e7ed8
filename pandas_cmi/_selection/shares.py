"""Each direct column's part of y's variation: its Shapley value for R², as in LMG.

That is the R² which it adds to the columns before it, averaged over their orders. A term joins
once all of its columns have, so an interaction is shared evenly. The parts are then scaled to add
up to the held-out R².

References
----------
Lindeman, Merenda and Gold (1980), "Introduction to Bivariate and Multivariate Analysis".
Grömping (2007), "Estimators of relative importance in linear regression based on variance
decomposition".
"""

import itertools
import math

import numpy as np

from .._regression.folds import folds_of
from .._regression.ridge.algebra import inverse_root
from .._regression.ridge.smoother import Smoother
from .._regression.ridge.solution import Solution
from .drivers import DriverModel

_ORDERS = 120  # of the columns; that is all orders of five, and leaves an error of about 0.003
_FOLDS = 10
_SLIGHT = 0.05  # a column that moves a term so much less than another does has no part in it


def shares_of(model: DriverModel, fit: Solution, dependence: np.ndarray) -> dict[int, float]:
    """Return the share of each direct column, beyond ``given``, from a fit of y's scores."""
    positions = sorted(model.indices, key=model.indices.__getitem__)
    involves = dependence[:, sorted(model.indices.values())] > _SLIGHT  # (terms, direct columns)
    involves[0] = False  # the constant
    gains = _mean_gains(model, fit, involves).clip(0)
    of_given, of_all = involves.sum(axis=1) == 0, np.ones(len(involves), bool)
    before, after = (_held_out_error(model, fit, terms) for terms in (of_given, of_all))
    # Both errors also hold the noise of any fixed effects, which is no variation of y.
    absorbed, targets = fit.model.absorbed, fit.targets
    within = np.square(targets - absorbed.fitted(targets, 0)).sum() / np.square(targets).sum()
    within *= (len(absorbed.codes) - 1) / max(1, len(absorbed.codes) - len(absorbed.information))
    total = min(before, within, 1) * (1 - after / (before + 1e-300))
    return dict(zip(positions, max(total, 0) * gains / (gains.sum() or 1), strict=True))


def _mean_gains(model: DriverModel, fit: Solution, involves: np.ndarray) -> np.ndarray:
    """Return the sum of squares that each column explains, less chance, summed over the orders.

    With the features in the order in which they join, one Cholesky factor gives all nested fits.
    """
    # A term that the whole fit has no use for may serve a smaller one.
    ridge = fit.smoother.ridge.copy()
    first = model.first.ridge
    ridge[: len(first)] = np.minimum(ridge[: len(first)], first)
    gram = fit.model.within + np.diag(ridge)
    crossed = fit.model.products(fit.targets - fit.model.absorbed.fitted(fit.targets, 0))
    count = involves.shape[1]
    gains = np.zeros(count)
    for steps in _orders(count):  # the step at which each column joins
        joins = np.where(involves, steps + 1, 0).max(axis=1)[fit.model.owners]
        order = np.argsort(joins, kind="stable")
        root = inverse_root(gram[np.ix_(order, order)])
        explained = np.square(crossed[:, order] @ root.T).sum(axis=0)
        by_chance = len(crossed) * fit.noise * (1 - np.square(root) @ ridge[order])
        gains += np.bincount(joins[order], explained - by_chance, count + 1)[1:][steps]
    return gains


def _orders(count: int) -> np.ndarray:
    """All orders, or some in which each column has each place equally often, and their reverses."""
    if math.factorial(count) <= _ORDERS:
        return np.array([*itertools.permutations(range(count))])
    random = np.random.default_rng(0)
    starts = [random.permutation(count) for _ in range(math.ceil(_ORDERS / 2 / count))]
    rotated = np.array([(start + shift) % count for start in starts for shift in range(count)])
    return np.vstack([rotated, count - 1 - rotated])


def _held_out_error(model: DriverModel, fit: Solution, is_used: np.ndarray) -> float:
    """Return 1 - R² of some of the fit's terms, with each fold predicted from the others."""
    some, targets = fit.model.only(is_used), fit.targets
    penalties = fit.smoother.penalties
    penalties = penalties._replace(terms=penalties.terms[is_used])
    if not is_used.all():  # the given columns alone may need more of their terms
        first = np.resize(model.first.penalties.terms, len(is_used))[is_used]
        penalties = penalties._replace(terms=np.minimum(penalties.terms, first))
    folds, squares = folds_of(model.independent[model.basis.rows], _FOLDS), 0.0
    for fold in np.unique(folds):
        seen, unseen = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        smoother = Smoother(some.on(seen), penalties)
        coefficients = smoother.coefficients(targets[:, seen])
        effects = smoother.effects(smoother.absorbed.sums(targets[:, seen]), coefficients)
        predicted = coefficients @ some.features[:, unseen] + some.absorbed.by_row(effects, unseen)
        squares += np.square(targets[:, unseen] - predicted).sum()
    return float(squares / np.square(targets).sum())
