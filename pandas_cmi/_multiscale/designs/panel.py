"""Only series are independent, and each has levels of its own, which are taken out.

A series' mean holds its future, and x's future follows y's present if y drives x. So centring
would link them (Nickell 1981). Instead y loses the mean of its later values, and x that of its
earlier ones, so that no term joins an error of y to an x that came after it (Arellano and
Bover 1995).
"""

import numpy as np

from ..._columns.column import CompleteColumn
from ..._columns.store import ColumnStore
from ..._common.errors import UntestableError
from ..._common.notes import Note
from ..._common.units import Units
from ..._common.workers import Workers
from ..._regression.fit import Fit
from ..diagnostics import nearly_determined
from ..dof import DegreesOfFreedom
from ..expansion import expanded
from ..layout import Layout
from ..pair import Pair
from ..refit import Refit, orthonormal
from ..sides import Sides
from .design import Design, Fitted, PartialResiduals
from .grouped import ENOUGH_GROUPS, MIN_GROUPS, enough_groups, few_groups

_PRIOR_STEPS = 1  # of a level of 0, which stand beside a series' first few values
_MAX_LEVELS = 8  # of a given category whose effects are fitted again; it may be a lag
_IDENTIFIED = 1.0  # standard errors by which a feature's past must predict its future


class Panel(Design):
    def notes(self, store: ColumnStore, pair: Pair, views: list[Sides]) -> list[Note]:
        """No row is left out."""
        return nearly_determined(pair.x + pair.y) + self.notes_on_rows(store, pair)

    def notes_on_rows(self, store: ColumnStore, pair: Pair) -> list[Note]:
        return few_groups(pair, _stretches(pair))

    def matched_and_expanded(self, pair: Pair, workers: Workers) -> list[Sides]:
        return [_along_series(pair)]

    def units(self, pair: Pair) -> Units:
        return Units.unweighted(_stretches(pair).codes)

    def dof(self, pair: Pair, sides: Sides) -> DegreesOfFreedom:
        return sides.dof

    def partial_residuals(
        self, pair: Pair, fits: list[Fitted], rows: np.ndarray
    ) -> PartialResiduals:
        """x's past tells only so much of its deviation from its future."""
        deviations, [(_, x), (_, y)] = Deviations(pair), fits
        earlier, later = (
            deviations.partial_residuals(x, False),
            deviations.partial_residuals(x, True),
        )
        return PartialResiduals(
            earlier, deviations.partial_residuals(y, True), deviations.layout.rows, later
        )


def _stretches(pair: Pair) -> CompleteColumn:
    """Terms of a lagged test are uncorrelated over time, so few series can be flipped in parts."""
    series = pair.given.groups
    assert series is not None
    count, n = len(series.counts), len(series.codes)
    if count >= ENOUGH_GROUPS:
        return series
    steps = np.arange(n) - (np.cumsum(series.counts) - series.counts)[series.codes]
    starts = steps % max(1, n // (3 * ENOUGH_GROUPS)) == 0
    return enough_groups(CompleteColumn(series.name, np.cumsum(starts, dtype=np.int32) - 1, None))


class Deviations:
    """The rows of a panel come series by series, in time order."""

    def __init__(self, pair: Pair) -> None:
        assert pair.given.groups is not None
        self._series = series = pair.given.groups.codes
        rows = np.flatnonzero(series[:-1] == series[1:])  # a last row has no later ones
        if len(rows) < MIN_GROUPS:
            raise UntestableError(
                f"the series of {pair.given.groups.name} are too short for this lag and history, "
                "which must leave each two steps or more; lower lags= or history="
            )
        self.layout = Layout.of_groups(
            rows, np.zeros(len(rows), np.int32), _stretches(pair).codes[rows]
        )
        # The fit is biased by its intercepts, and is mended with the past as instrument.
        features = _features(pair)
        past = np.hstack([features, less_earlier(features, series, 0)])
        past, future = (
            orthonormal(self.layout.centred(values[rows]).T.astype(np.float32))
            for values in (past, less_later(features, series))
        )
        x_axes, correlations, y_axes = np.linalg.svd(past @ future.T, full_matrices=False)
        kept = correlations > _IDENTIFIED / np.sqrt(len(rows))
        past, future = x_axes.T[kept] @ past / correlations[kept, None], y_axes[kept] @ future
        self.refits = Refit(past, future), Refit(future, past)

    def of(self, fit: Fit, is_later: bool) -> Fit:
        values = fit.residuals if fit.group_effects is None else fit.residuals + fit.group_effects
        less = less_later if is_later else less_earlier
        return fit._replace(residuals=less(values, self._series))

    def partial_residuals(self, fit: Fit, is_later: bool) -> np.ndarray:
        values = self.layout.centred(self.of(fit, is_later).residuals[self.layout.rows])
        return self.refits[is_later].residuals(values)[:, 0].astype(float)


def _along_series(pair: Pair) -> Sides:
    """x is the earlier side."""
    deviations, random = Deviations(pair), np.random.default_rng(pair.seed)
    layout, functions = deviations.layout, []
    for side, is_later in zip(pair.as_asked, (False, True), strict=True):
        columns = [(c.column, deviations.of(c.fit, is_later)) for c in side]
        refit = deviations.refits[is_later]
        functions.append(expanded(columns, layout, random, refit))
    x, y = functions
    # A series has a scale of its own too.
    assert pair.given.groups is not None
    nonlinear = less_later(y.values, pair.given.groups.codes[layout.rows]).astype(np.float32)
    y = y._replace(
        values=np.where(np.greater(y.orders, 1), nonlinear, y.values), bins=[], levels=None
    )
    dof = DegreesOfFreedom(layout.n, deviations.refits[0].parameters)
    return Sides(
        x, y, layout, pair.given, pair.seed, dof, both_nonlinear=False, is_turned=pair.is_swapped
    )


def less_earlier(values: np.ndarray, series: np.ndarray, prior: float = _PRIOR_STEPS) -> np.ndarray:
    """Each row less the mean of its series' earlier rows, which is shrunk while they are few."""
    values = values - values.mean(axis=0)
    sums, counts = _before(values, series)
    return (values - sums / np.maximum(counts + prior, 1)) * (counts + prior > 0)


def less_later(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Forward orthogonal deviations: uncorrelated errors stay so, and keep their variance."""
    sums, counts = (part[::-1] for part in _before(values[::-1], series[::-1]))
    return (values - sums / np.maximum(counts, 1)) * np.sqrt(counts / (counts + 1))


def _before(values: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    indices = np.arange(len(series))
    starts = np.maximum.accumulate(indices * (np.diff(series, prepend=-1) != 0))
    totals = np.cumsum(values, axis=0, dtype=float) - values
    return totals - totals[starts], (indices - starts)[:, None]


def _features(pair: Pair) -> np.ndarray:
    given = pair.given
    features = list(given.scores)
    for column in given.other_categories:
        if len(column.counts) <= _MAX_LEVELS:
            features += [column.codes == level for level in range(1, len(column.counts))]
    features += [fit.fitted[:, 0] for fit in pair.fits()]
    return np.column_stack(features).astype(float)
