"""What a series still shares with its past, or with other series, once its history is given."""

import math

import numpy as np
from scipy import special

from ..._columns.column import Column, doubled_ranks, normal_scores
from ..._columns.time.timeline import Timeline
from ..._common.codes import compact_codes, group_means
from ..._common.notes import Kind, Note
from .grouped import ENOUGH_GROUPS

_LONGEST_SEASON = 60
_BEYOND_CHANCE = 4.0  # standard errors; chance passes it at one of 60 lags in under 1% of series
_UNIT_ROOT = 12  # n (1 - autocorrelation); nine in ten random walks stay under it

_LIKE_A_WALK = 1.1
_HARMLESS_SHOCKS = 0.2  # the excess in a test's variance, if both sides share them


def serial_notes(
    column: Column,
    residuals: np.ndarray,
    whole: np.ndarray,
    history: int,
    timeline: Timeline,
    is_flipped: bool,
) -> list[Note]:
    """``residuals`` have the history given, and ``whole`` has not."""

    def autocorrelation(values: np.ndarray, lag: int) -> float:
        return _correlation(values, np.append(values, np.nan)[timeline.earlier(lag)])

    def pairs(lag: int) -> int:
        return int(
            np.isfinite(residuals + np.append(residuals, np.nan)[timeline.earlier(lag)]).sum()
        )

    if is_flipped and column.values is not None and _wander_apart(column, timeline):
        return [Kind.OWN_TRENDS(name=column.name)]
    together = _move_together(residuals, timeline.periods)
    if is_flipped and len(np.unique(timeline.groups)) >= ENOUGH_GROUPS and not together:
        return []  # flipping whole series is proof against all that they do not share
    n, length = int(np.isfinite(residuals).sum()), timeline.typical_length
    lags = range(1, 1 + min(_LONGEST_SEASON, length // 4))
    # Skipped steps leave some lags only a few pairs.
    z_scores = {lag: abs(autocorrelation(residuals, lag)) * math.sqrt(pairs(lag)) for lag in lags}
    # The past stands in for most of a trend, and what it leaves must be judged by that.
    clock = timeline.periods.astype(float)
    slope = _correlation(whole, residuals) * np.nanstd(whole) / (np.nanstd(residuals) + 1e-12)
    fitted = whole - slope * residuals  # the residuals may be on another scale
    unexplained = max(1e-3, 1 - _correlation(fitted, clock) ** 2)
    drift = abs(_correlation(residuals, clock)) * math.sqrt(n / unexplained)
    wanders = not is_flipped and n * (1 - autocorrelation(whole, 1)) < _UNIT_ROOT < n / 4
    if column.values is not None and (wanders or drift > _BEYOND_CHANCE):
        return [Kind.TREND(name=column.name, history=history)]
    # Taking out a series' level leaves an autocorrelation of about 1 / length at every lag.
    if z_scores and max(z_scores.values()) > _BEYOND_CHANCE + math.sqrt(n) / length:
        lag = max(z_scores, key=z_scores.__getitem__)
        return [Kind.SEASON(name=column.name, lag=lag, history=history)]
    return [Kind.COMMON_SHOCKS(name=column.name)] if together else []


def _wander_apart(column: Column, timeline: Timeline) -> bool:
    """Whether a panel's series leave their common course as steadily as random walks, or more.

    Their past then says too little of their future to mend the bias of their levels. The measure
    is von Neumann's ratio: the squared steps, over the squared distances from the series' means.
    """
    is_known = column.codes[timeline.order] >= 0
    if is_known.sum() < 2:
        return False
    series, periods = (
        compact_codes(codes[is_known]) for codes in (timeline.groups, timeline.periods)
    )
    values = normal_scores(doubled_ranks(column.codes[timeline.order][is_known]))[:, None]
    for codes in (series, periods, series, periods, series):
        values = values - group_means(values, codes)[codes]
    steps = np.diff(values[:, 0])[np.diff(series) == 0]
    by_a_walk = np.square(values[:, 0]) @ (6 / (np.bincount(series) + 1))[series] / len(values)
    return bool(steps @ steps < _LIKE_A_WALK * by_a_walk * len(steps))


def _move_together(residuals: np.ndarray, periods: np.ndarray) -> bool:
    """Whether the residuals of one time are alike, beyond chance and by enough to matter."""
    known = np.isfinite(residuals)
    residuals, sizes = residuals[known], np.bincount(periods[known]).astype(float)
    if not (pairs := sizes @ (sizes - 1)):
        return False
    # Signs, since a skewed column's few large products would pass for agreement.
    signs = np.sign(residuals) - np.sign(residuals).mean()
    sums = np.bincount(periods[known], signs)
    alike = (sums @ sums - signs @ signs) / (pairs * signs.var() + 1e-12)
    probability = special.chdtrc(len(sizes), len(sizes) + alike * math.sqrt(pairs * len(sizes)))
    matters = (math.pi / 2 * alike) ** 2 * pairs / len(residuals) > _HARMLESS_SHOCKS
    return bool(alike > 0 and probability < special.ndtr(-_BEYOND_CHANCE) and matters)


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    both = np.isfinite(a + b)
    if both.sum() < 3:
        return 0
    a, b = a[both] - a[both].mean(), b[both] - b[both].mean()
    return float(a @ b / (math.sqrt((a @ a) * (b @ b)) + 1e-12))
