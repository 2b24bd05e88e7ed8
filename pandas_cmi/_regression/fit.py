"""The one fit of what ``given`` predicts of a column: its mean, and its spread."""

import math

import numpy as np

from .._columns.column import CompleteColumn, standardized
from .._common.blas import one_blas_thread
from .._common.codes import GRID, group_means, rounded
from .._common.workers import spans
from .conditioning_set import ConditioningSet
from .moran import agreement_of
from .ridge.basis import Basis
from .ridge.effects import Effects, backfitted
from .ridge.inputs import Term, along_index
from .ridge.model import Model
from .ridge.smoother import Penalties, Smoother, tuned
from .ridge.solution import Solution
from .terms.search import selected
from .trend import Trend

# The best penalties for prediction are divided by this. Signal that is left in both x and y reads
# as dependence, while noise that is fitted by mistake only costs degrees of freedom.
UNDERSMOOTHING = 3, 10  # for features, and for the effects of many levels
_ROWS_IN_CACHE = 512  # with all of their features
_LEAST_KEPT = 0.05  # of a row's variance, by a fit that nearly interpolates it
_ADDITIVE = "constant", "lines", "levels", "curves"
_SPREAD_PENALTY, _SPREAD_BUMPS = 40.0, 6  # most columns have an even spread


@one_blas_thread()
def fit_trend(
    targets: np.ndarray, given: ConditioningSet, column: CompleteColumn | None = None
) -> Trend:
    """Targets that stand for a ``column`` get a spread and an agreement, if rows are matched."""
    if given.groups is not None:
        return _grouped(targets, given, given.groups)
    if given.is_table:
        return Trend.plain(targets - rounded(_stratum_means(targets.T, given).T))
    return _fitted(targets, given.basis(), None if given.survey else column)


def quick_residuals(values: np.ndarray, given: ConditioningSet) -> np.ndarray:
    """Of many columns at once, one a row, from the fit with which each of them would start."""
    if given.is_table:
        return values - _stratum_means(values, given)
    basis = given.basis()
    smoother = basis.once("quick", lambda: Smoother.first(basis).loosened(*UNDERSMOOTHING))
    values = basis.weighted(values, slice(None))
    residuals = values - smoother.model.predicted(smoother.coefficients(values[:, basis.rows]))
    return basis.unweighted(
        residuals - basis.all_absorbed.fitted(residuals, smoother.penalties.absorbed)
    )


def _stratum_means(values: np.ndarray, given: ConditioningSet) -> np.ndarray:
    if given.weights is None:
        return Effects(given.strata).fitted(values, 0)
    roots = np.sqrt(given.weights)
    return Effects(given.strata, roots).fitted(values * roots, 0) / roots


def _grouped(targets: np.ndarray, given: ConditioningSet, groups: CompleteColumn) -> Trend:
    """Rows are fitted beside their groups' own effects, and then those effects among groups.

    A fit that took all rows as independent would trace each group's own level, and leave nothing
    to compare groups by.
    """
    trend = Trend.plain(targets - targets.mean(axis=0))
    if (groups.one_for_each(targets)[groups.codes] != targets).any():
        trend = _fitted(targets, given.basis(), None)
    elif given.holds_groups:
        return trend._replace(residuals=0 * targets, own=trend.residuals)
    if given.holds_groups:
        return trend
    residuals = trend.residuals if trend.own is None else trend.residuals + trend.own
    means = rounded(group_means(residuals, groups.codes))
    unit = means.std(axis=0) + 1e-9
    among = fit_trend(means / unit, given.among_groups, groups.as_categorical())  # no spread
    fitted = (means - unit * among.residuals)[groups.codes]
    strata = np.unique(given.among_groups.strata[~given.among_groups.pooled])
    return trend._replace(
        fitted=trend.fitted + fitted,
        residuals=residuals - fitted,
        freedom_among=float(among.leverage.sum()) + len(strata),
        agreement_among=among.agreement,
    )


def _fitted(targets: np.ndarray, basis: Basis, column: CompleteColumn | None) -> Trend:
    """Residuals are of the undersmoothed fit, and fitted values of the best one.

    Fitted values that followed the noise would tie the rows that are matched on them together.
    """
    middle = np.average(targets, axis=0, weights=None if basis.roots is None else basis.roots**2)
    centred = np.ascontiguousarray(basis.weighted((targets - middle).T, slice(None)))
    best = selected(basis, centred[:, basis.rows])
    loose = best.loosened(*UNDERSMOOTHING)
    fitted, smooth = np.split(best.model.predicted(np.vstack([best.weights, loose.weights])), 2)
    residuals, own, kept, _ = less_effects(centred - smooth, loose)
    of_levels = basis.all_absorbed.leverage(loose.smoother.penalties.absorbed)
    of_features = np.zeros(len(targets))
    pieces = (np.arange(*span) for span in spans(basis.inputs.n, _ROWS_IN_CACHE))
    of_features[basis.rows] = np.concatenate([loose.smoother.leverage(p).values for p in pieces])
    spread, noise = np.zeros(len(targets)), 1.0
    if column and column.is_numeric:
        deviations = np.sqrt(np.maximum((1 - of_features - of_levels) * kept, _LEAST_KEPT))
        spread, noise = _spread(basis, log_sizes(residuals[0] / deviations), fitted[0])
        if not basis.is_fixed:  # the small levels have small residuals, in x and y alike
            spread += rounded(np.log(np.maximum(1 - of_levels, _LEAST_KEPT)) / 2)
    # Tests compare rows inside strata and groups, and so have allowed for those levels.
    leverage = (
        1 - (1 - of_features - of_levels * (not basis.is_fixed and not basis.has_groups)) * kept
    )
    return Trend(
        rounded(basis.unweighted(fitted).T),
        targets - rounded(targets - basis.unweighted(residuals).T),
        spread,
        noise,
        leverage,
        own=rounded(own.T) if basis.has_groups else None,
        freedom_among=float(loose.smoother.freedom @ loose.model.shares_among),
        agreement=agreement_of(loose, best) if column else None,
    )


def less_effects(values: np.ndarray, fit: Solution) -> tuple[np.ndarray, ...]:
    """The residuals, the groups' own effects, 1 less the wide terms' leverage, and their fit."""
    basis, wide, fits = fit.basis, fit.wide, fit.wide_fits

    def within_levels(some: np.ndarray) -> np.ndarray:
        return some - basis.all_absorbed.fitted(some, fit.smoother.penalties.absorbed)

    def pulls_left(some: np.ndarray, _: object) -> list[np.ndarray]:
        left = within_levels(some)
        return [term.effects.sums(left) for term in wide]

    if wide and basis.is_sample:  # a sample knows few of many levels
        everyone = basis.inputs_of(slice(None))
        wide = [term._replace(effects=basis.made(term.term, everyone)) for term in wide]
        effects = [(term.effects, term.penalty) for term in wide]
        found = backfitted(pulls_left, within_levels(values), effects)
        fits = [term.effects.spread(own) for term, own in zip(wide, found, strict=True)]
    residuals = within_levels(values - sum(fits))
    shared = [(term, part) for term, part in zip(wide, fits, strict=True) if not term.term.is_own]
    kept = math.prod(1 - term.effects.leverage(term.penalty) for term, _ in shared)
    fitted = sum(part for _, part in shared)
    return residuals, values - residuals - fitted, np.asarray(kept), np.asarray(fitted)


def log_sizes(residuals: np.ndarray) -> np.ndarray:
    size = np.abs(residuals)
    return np.log(size + 0.3 * size.mean() + GRID)


def _spread(basis: Basis, sizes: np.ndarray, mean: np.ndarray) -> tuple[np.ndarray, float]:
    """An additive fit of the log sizes, with a curve along the mean; and its errors' deviation."""
    mean, sizes = standardized(mean), (sizes - sizes.mean())[None]
    is_additive = np.array([term.family in _ADDITIVE for term in basis.terms])
    model = basis.once("additive", lambda: Model.of(basis).only(is_additive))
    along = [
        Term(lambda some: mean[None, some.rows], "mean"),
        Term(lambda some: along_index(mean[some.rows], _SPREAD_BUMPS)[0], "mean's curve"),
    ]
    model = model.extended(along)
    penalties = _SPREAD_PENALTY * np.sign(np.arange(len(model.terms)))  # the constant is free
    first = Smoother(model, Penalties(penalties, _SPREAD_PENALTY * (not basis.is_fixed)))
    smoother = tuned(first, sizes[:, basis.rows])
    fitted = model.predicted(smoother.coefficients(sizes[:, basis.rows]))
    levels = basis.all_absorbed
    of_levels = levels.fitted(sizes - fitted, smoother.penalties.absorbed)
    if not basis.is_fixed:  # two residuals about their own mean have one size, which says nothing
        of_levels = of_levels * (1 - np.minimum(1, 2 / levels.information[levels.codes])) ** 2
    noise = float((sizes - fitted - of_levels).std())
    # Rows of one stratum are compared only with each other, and the exact test keeps its scale.
    fitted += -levels.fitted(fitted, 0) if basis.is_fixed else of_levels
    return rounded(fitted[0]).clip(-5, 5), noise
