"""What ``given`` predicts of a column: its mean, its scale, and signs of what was missed."""

from typing import NamedTuple

import numpy as np

from .._columns.column import CompleteColumn
from .._common.blas import one_blas_thread
from .._common.codes import group_means, rounded
from .._common.workers import spans
from .conditioning_set import ConditioningSet
from .fit import Fit
from .moran import autocorrelation_of
from .ridge.basis import Basis
from .ridge.effects import Effects, backfitted
from .ridge.smoother import Smoother
from .ridge.solution import Solution
from .scale import fit_log_scale
from .terms.search import Search, selected

# The best penalties for prediction are divided by this. Signal that is left in both x and y reads
# as dependence, while noise that is fitted by mistake only costs degrees of freedom.
UNDERSMOOTHING = 3, 10  # for features, and for the effects of many levels
_ROWS_IN_CACHE = 512  # with all of their features


class Split(NamedTuple):
    """Values of all rows, as the sum of three parts. Each is (targets, rows), or broadcasts."""

    shared: np.ndarray  # the wide terms that are a function of `given`
    group_effects: np.ndarray  # the absorbed levels, and the groups' own slopes
    residuals: np.ndarray
    kept: np.ndarray  # (rows,): 1 less the leverage of the shared part


@one_blas_thread()
def fit_targets(
    targets: np.ndarray,
    given: ConditioningSet,
    column: CompleteColumn | None = None,
    search: Search = Search.ALL,
) -> Fit:
    """Regress (rows, targets), each of about unit variance, on ``given``.

    If they stand for a ``column`` whose rows will be matched, the fit gets a scale and Moran's I.
    """
    if given.groups is not None:
        return _with_groups(targets, given, given.groups, search)
    if given.is_table:
        return Fit.plain(targets - rounded(_stratum_means(targets.T, given).T))
    return _regressed(targets, given.basis(), None if given.survey else column, search)


def quick_residuals(values: np.ndarray, given: ConditioningSet) -> np.ndarray:
    """Return the residuals of many (columns, rows) at once, from the shared basis alone."""
    if given.is_table:
        return values - _stratum_means(values, given)
    basis = given.basis()
    smoother = basis.once("quick", lambda: Smoother.first(basis).undersmoothed(*UNDERSMOOTHING))
    values = basis.weighted(values, slice(None))
    left = values - smoother.model.predicted(smoother.coefficients(values[:, basis.rows]))
    return basis.unweighted(left - basis.all_absorbed.fitted(left, smoother.penalties.absorbed))


def _stratum_means(values: np.ndarray, given: ConditioningSet) -> np.ndarray:
    if given.weights is None:
        return Effects(given.strata).fitted(values, 0)
    roots = np.sqrt(given.weights)
    return Effects(given.strata, roots).fitted(values * roots, 0) / roots


def _regressed(
    targets: np.ndarray, basis: Basis, column: CompleteColumn | None, search: Search
) -> Fit:
    """Residuals are of the undersmoothed fit, and fitted values of the one that predicts best.

    Fitted values that followed the noise would tie the rows that are matched on them together.
    """
    middle = np.average(targets, axis=0, weights=None if basis.roots is None else basis.roots**2)
    centred = np.ascontiguousarray(basis.weighted((targets - middle).T, slice(None)))
    best = selected(basis, centred[:, basis.rows], None, search)
    undersmoothed = best.undersmoothed(*UNDERSMOOTHING)
    both = np.vstack([best.coefficients, undersmoothed.coefficients])
    fitted, smooth = np.split(best.model.predicted(both), 2)
    split = split_by_levels(centred - smooth, undersmoothed)
    of_features = _leverage_of_features(undersmoothed)
    of_levels = basis.all_absorbed.leverage(undersmoothed.smoother.penalties.absorbed)
    leverage = 1 - (1 - of_features - of_levels) * split.kept
    log_scale = np.zeros(len(targets))
    if column and column.is_numeric:
        log_scale = fit_log_scale(basis, split.residuals[0], fitted[0], leverage)
    if basis.is_fixed or basis.has_groups:  # tests compare rows inside these, and so allow for them
        leverage = 1 - (1 - of_features) * split.kept
    return Fit(
        fitted=rounded(basis.unweighted(fitted).T),
        residuals=targets - rounded(targets - basis.unweighted(split.residuals).T),
        log_scale=log_scale,
        leverage=leverage,
        group_effects=rounded(split.group_effects.T) if basis.has_groups else None,
        dof_among=float(undersmoothed.smoother.dof @ undersmoothed.model.shares_among),
        autocorrelation=autocorrelation_of(undersmoothed, best) if column else None,
    )


def _leverage_of_features(fit: Solution) -> np.ndarray:
    """Return each row's leverage, (rows,). A row outside the training sample has none."""
    basis = fit.basis
    pieces = (np.arange(*span) for span in spans(basis.inputs.n, _ROWS_IN_CACHE))
    leverage = np.zeros(len(basis.all_absorbed.codes))
    leverage[basis.rows] = np.concatenate([fit.smoother.leverage(rows).values for rows in pieces])
    return leverage


def split_by_levels(values: np.ndarray, fit: Solution) -> Split:
    """``values`` are the targets of all rows, less what the fit's features predict."""
    basis, wide, fits = fit.basis, fit.wide, fit.wide_fits

    def within_levels(some: np.ndarray) -> np.ndarray:
        return some - basis.all_absorbed.fitted(some, fit.smoother.penalties.absorbed)

    def sums_left(some: np.ndarray, _: object) -> list[np.ndarray]:
        left = within_levels(some)
        return [term.effects.sums(left) for term in wide]

    if wide and basis.is_sample:  # a sample knows few of many levels, so they are fitted again
        everyone = basis.inputs_of(slice(None))
        wide = [term._replace(effects=basis.made(term.term, everyone)) for term in wide]
        effects = [(term.effects, term.penalty) for term in wide]
        solved = backfitted(sums_left, within_levels(values), effects)
        fits = [term.effects.by_row(own) for term, own in zip(wide, solved, strict=True)]
    residuals = within_levels(values - sum(fits))
    shared, kept = np.zeros(()), np.ones(())
    for term, part in zip(wide, fits, strict=True):
        if not term.term.is_by_group:
            shared, kept = shared + part, kept * (1 - term.effects.leverage(term.penalty))
    return Split(shared, values - residuals - shared, residuals, kept)


def _with_groups(
    targets: np.ndarray, given: ConditioningSet, groups: CompleteColumn, search: Search
) -> Fit:
    """Rows are fitted together with their groups' own effects, and then those effects among groups.

    A fit that took all rows as independent would trace each group's own level, and leave nothing
    to compare groups by. So the residuals keep that level, unless the groups are given.
    """
    varies_inside = (groups.one_for_each(targets)[groups.codes] != targets).any()
    if varies_inside:
        fit = _regressed(targets, given.basis(), None, search)
    else:
        centred = targets - targets.mean(axis=0)
        fit = Fit.plain(0 * centred)._replace(group_effects=centred)
    if given.holds_groups:
        return fit
    residuals = fit.residuals + fit.group_effects
    means = rounded(group_means(residuals, groups.codes))
    unit, of_groups = means.std(axis=0) + 1e-9, given.among_groups
    among = fit_targets(means / unit, of_groups, search=search)
    fitted = (means - unit * among.residuals)[groups.codes]
    intercepts = len(np.unique(of_groups.strata[~of_groups.pooled]))
    return fit._replace(
        fitted=fit.fitted + fitted,
        residuals=residuals - fitted,
        group_effects=fit.group_effects if varies_inside else None,
        dof_among=float(among.leverage.sum()) + intercepts,
    )
