"""The mean of y at each level of x, adjusted for ``given``.

y is taken as a function of ``given`` plus an effect for each level, which is found from the
residuals of both (Robinson 1988). An error in one fit then matters only times that in the other.
A rate's effects shrink towards 0 and 1 as a logit's do. Where the rows show that effects change
with the propensity of the levels, they are allowed to, and are averaged over all rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .._conditioning.conditioning_set import ConditioningSet
from .._conditioning.model import fit_trend
from .._conditioning.trend import NO_NOISE, Trend
from .contrasts import Estimates

_CHANGING = 0.02  # the level of the test for effects that change
_LEAST_RATE = 0.1  # of the usual one; a fit that is straight can fall under 0
_MOST_LOG_ODDS = 2.0
# A level hardly overlaps if `given` leaves so little of it, or rules it out for so many rows.
_LEAST_LEFT, _MOST_RULED_OUT, _RULED_OUT = 0.15, 0.5, 0.1
_COLLINEAR = 1e-7


class Levels:
    """x, and how each of its levels follows ``given``, in each part of the rows."""

    def __init__(self, codes: np.ndarray, parts: np.ndarray, given: ConditioningSet) -> None:
        self.given, self.flags = given, np.eye(codes.max() + 1)[codes]
        self.parts = [np.flatnonzero(parts == part) for part in range(parts.max() + 1)]
        left, trend = _left_of(self.flags[:, 1:], given)
        self.left, self.spent = np.column_stack([-left.sum(axis=1), left]), _spent(trend, given)
        for rows in self.parts:
            # A level that a part lacks has no propensity there, whatever a smooth fit says.
            shares, own = self.flags[rows].mean(axis=0), self.left[rows]
            self.left[rows] = own * (shares > 0) + np.outer(own @ (shares == 0), shares)
        self.propensities = self.flags - self.left / _kept(trend)
        self.units = np.arange(given.n) if given.groups is None else given.groups.codes
        cells = parts.astype(np.int64) * self.flags.shape[1] + codes
        present = np.unique(cells * given.n + self.units) // given.n
        # The independent units at each level, part by part.
        self.counts = np.bincount(present, minlength=len(self.parts) * self.flags.shape[1])

    def hardly_overlap(self, rows: np.ndarray) -> np.ndarray:
        flags, left = self.flags[rows], self.left[rows]
        is_ruled_out = flags - left < _RULED_OUT * flags.mean(axis=0)
        is_fixed = left.var(axis=0) < _LEAST_LEFT * flags.var(axis=0)
        return is_fixed | (is_ruled_out.mean(axis=0) > _MOST_RULED_OUT)


class _Part(NamedTuple):
    """The effects in one part of the rows."""

    rows: np.ndarray
    modifiers: np.ndarray  # (rows, 1 or 2): the size of an effect, of mean 1; a change, of mean 0
    effects: np.ndarray  # (modifiers * levels,)

    def spread(self, by_level: np.ndarray) -> np.ndarray:
        return np.hstack([by_level[self.rows] * column[:, None] for column in self.modifiers.T])


def adjusted_means(levels: Levels, y: np.ndarray, is_rate: bool) -> Estimates:
    """Part by part, and level by level."""
    given = levels.given
    left, trend = _left_of(y[:, None], given)
    spent, parts = max(levels.spent, _spent(trend, given)), []
    for rows in levels.parts:
        sizes = np.ones(len(rows))
        if is_rate:
            rates, steps = (
                (y - (left / _kept(trend))[:, 0] - y.min()) / np.ptp(y),
                left[:, 0] / np.ptp(y),
            )
            sizes = _slopes(levels, rows, rates[rows], steps, spent)
        parts.append(_first_fit(levels, rows, left[:, 0], sizes, spent))
    # y less the effects is a plainer function of `given` than y is, so it is fitted again.
    rest = y.copy()
    for part in parts:
        rest[part.rows] -= part.spread(levels.flags) @ part.effects
    left = _left_of(rest[:, None], given)[0][:, 0]
    found = [_means(levels, part, rest, left, spent) for part in parts]
    # As in Wilson's interval, lest a level with one unit, or without events, seem sure.
    noise = np.bincount(levels.units, left) / np.bincount(levels.units)
    rows_at = np.concatenate([levels.flags[rows].sum(axis=0) for rows in levels.parts])
    extra = np.maximum(
        noise.std() / np.maximum(levels.counts, 1), is_rate * np.ptp(y) / np.maximum(rows_at, 1)
    )
    return Estimates.side_by_side(found)._replace(extra=np.diag(extra))


def _slopes(
    levels: Levels, rows: np.ndarray, rates: np.ndarray, left: np.ndarray, spent: float
) -> np.ndarray:
    """Of the logistic curve at each row, midway between the levels."""
    usual = np.clip(rates.mean(), 1 / len(rows), 1 - 1 / len(rows))
    rates = rates.clip(_LEAST_RATE * usual, 1 - _LEAST_RATE * (1 - usual))
    part = _Part(rows, (rates * (1 - rates))[:, None], np.empty(0))
    log_odds = _solved(levels, part, left, spent).values.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)
    own = levels.propensities[rows].clip(0, 1) @ log_odds
    middle = special.expit(special.logit(rates) - own)  # the levels' effects add up to 0
    return middle * (1 - middle)


def _first_fit(
    levels: Levels, rows: np.ndarray, left: np.ndarray, sizes: np.ndarray, spent: float
) -> _Part:
    count, sizes = levels.flags.shape[1], sizes / sizes.mean()
    plain = _Part(rows, sizes[:, None], np.zeros(count))
    plain = plain._replace(effects=_solved(levels, plain, left, spent).values)
    propensities = levels.propensities[rows] - levels.propensities[rows].mean(axis=0)
    index = propensities @ linalg.eigh(propensities.T @ propensities)[1][:, -1]
    # A change cannot be followed to propensities at which a level has no rows.
    if index.std() < 1e-3 or levels.hardly_overlap(rows).any():
        return plain
    change = sizes * (index - np.average(index, weights=sizes)) / index.std()
    changing = _Part(rows, np.column_stack([sizes, change]), np.zeros(2 * count))
    found = _solved(levels, changing, left, spent)
    differences = np.eye(2 * count)[count + 1 :] - np.eye(2 * count)[count]
    chance = found.combined(differences).pvalue()
    return changing._replace(effects=found.values) if chance < _CHANGING else plain


def _solved(levels: Levels, part: _Part, left: np.ndarray, spent: float) -> Estimates:
    """Least squares of residuals on residuals. A rate's variance is as its effects' size."""
    features = part.spread(levels.left)
    weighted = features / part.modifiers[:, :1]
    variances, axes = linalg.eigh(weighted.T @ features)
    # What a fit leaves of a level that `given` fixes is its own error, and says nothing of y.
    whole = (part.spread(levels.flags) @ axes).var(axis=0)
    is_known = variances > (_COLLINEAR + NO_NOISE * whole) * len(features)
    weights = weighted @ (axes[:, is_known] / variances[is_known]) @ axes[:, is_known].T
    effects = left[part.rows] @ weights
    errors = left[part.rows] - features @ effects
    groups = None if levels.given.groups is None else levels.given.groups.codes[part.rows]
    return Estimates(
        effects, weights * errors[:, None], weights, axes[:, ~is_known].T, groups, spent
    )


def _means(
    levels: Levels, part: _Part, rest: np.ndarray, left: np.ndarray, spent: float
) -> Estimates:
    rows, count = part.rows, levels.flags.shape[1]
    # Each level's effect, less the effects that the rows have had.
    contrasts = np.eye(count, len(part.effects)) - part.spread(levels.flags).mean(axis=0)
    found = _solved(levels, part, left, spent).combined(contrasts)
    own = rest[rows, None] + part.modifiers @ part.effects.reshape(-1, count)
    return found._replace(
        values=found.values + own.mean(axis=0),
        terms=found.terms + (own - own.mean(axis=0)) / len(rows),
        weights=found.weights + 1 / len(rows),
    )


def _left_of(values: np.ndarray, given: ConditioningSet) -> tuple[np.ndarray, Trend]:
    unit = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1)
    trend = fit_trend((values - values.mean(axis=0)) / unit, given)
    return trend.residuals * unit, trend


def _kept(trend: Trend) -> np.ndarray:
    """A residual over this is that of a fit without its own row."""
    return np.maximum(1 - trend.leverage, 0.5)[:, None]


def _spent(trend: Trend, given: ConditioningSet) -> float:
    among = 0 if given.groups is None else trend.spent_among / len(given.groups.counts)
    strata = len(np.unique(given.strata[~given.pooled])) - 1
    return min(0.9, max(among, trend.leverage.mean() + strata / given.n))
