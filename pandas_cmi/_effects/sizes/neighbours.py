"""CMI from few neighbours, which has little bias, less its value on mismatched rows.

Once x and y are residuals, most of ``given`` no longer matters, and a ball that is narrow
in it wastes its resolution. So a few views of ``given`` are tried, from none to all.

References
----------
Kraskov, Stögbauer and Grassberger (2004), "Estimating mutual information".
"""

from collections.abc import Iterator

import numpy as np

from ..._columns.column import normal_scores, ranks_of_codes, standardized
from ..._common.codes import combine_codes, compact_codes, group_rows, starts_of
from ..._common.workers import Workers
from ..._knn.estimators.balls import Balls, search
from ..._knn.estimators.cloud import PointCloud, Variable, cluster_sizes
from ..._knn.estimators.formulas import k_of, mesner_shalizi
from ..._multiscale.matching import principal_points
from ..._multiscale.pair import Pair
from ..._multiscale.sides import Sides
from .interval import Interval, Sampling

_K = 5
_K_FOR_LABELS = 20  # with nothing numeric in x or y, there is no detail to resolve
_MISMATCHED_ROWS, _MAX_MISMATCHES = 3000, 7  # in all; enough to pin the offset down
_MAX_ROWS = 100_000  # more would take long, and a ball's blur would outweigh what they add
_MAX_ROWS_IN_SELECTION = 8000  # `explain` sizes every column twice
_FAINTLY = 0.3  # the weight of all given columns, beside normal scores of x and y
_MAX_FAINT, _MAX_FAINT_ROWS = 6, 20_000
_MAX_FITS = 2
_FIT_WEIGHT, _MODIFIER_WEIGHT = 0.5, 1.5
_MODIFIES = 3.0  # standard errors by which a link must change along a column
_SMALL_STRATUM = 50
_MIN_PEERS = 8
_RUN = 16
_HEAVY = 0.99  # the quantile of the weights from which a row is always kept
_OVERLAP = 1.35  # neighbours' terms share rows, so their mean varies more than if they did not
_SMOOTHING = 0.6  # a ball blurs sharp edges: the share of the estimate, over its width
_INT16_ROWS = 20_000
_REACH = 5.4  # of a coordinate, in standard deviations


def neighbour_information(
    pair: Pair, sides: Sides, sampling: Sampling, workers: Workers
) -> Interval:
    """The CMI in each of `_views`. A wrong view only runs low, so the surely largest is taken."""
    strata = _strata(pair, sides)
    is_usable = np.bincount(strata).take(strata) >= (1 if pair.given.groups is None else _MIN_PEERS)
    max_rows = _MAX_ROWS_IN_SELECTION if pair.structure.is_selection else _MAX_ROWS
    is_usable &= np.arange(len(strata)) // _RUN % -(-len(strata) // max_rows) == 0
    if (weights := sides.layout.weights) is not None:  # thinned to a sample of equal probabilities
        probabilities = weights / np.quantile(weights, _HEAVY)
        is_usable &= np.random.default_rng(sides.seed).random(len(strata)) < probabilities
    usable = np.flatnonzero(is_usable)
    if len(usable) < 2:
        return Interval(0, 0, np.inf)
    order = usable[group_rows(strata[usable], len(usable))[0]]
    strata, sampling = compact_codes(strata[order]), sampling.on(order)
    sampling = sampling._replace(units=sampling.units._replace(weights=np.ones(len(order))))
    is_matched = pair.given.groups is None and weights is None
    runs = sides.layout.sets[order] if is_matched else np.arange(len(order)) // _RUN
    sources = _mismatched(strata, runs)
    x, y = (
        Variable(
            _on_grid(
                [normal_scores(ranks_of_codes(ranks.take(order))) for ranks in side.ranks],
                len(order),
            ),
            None if side.codes is None else compact_codes(side.codes[order]),
        )
        for side in (sides.x, sides.y)
    )
    estimates = []
    for view in _views(pair, sides):
        z = Variable(_on_grid([coordinate[order] for coordinate in view], len(order)), strata)
        estimates.append(_estimate(PointCloud(x, y, z, workers=workers), sources, sampling))
    best = max(estimates)
    best = best if best.value - estimates[0].value > (best.value - best.low) / 2 else estimates[0]
    return best._replace(high=max(interval.high for interval in estimates))


def _estimate(cloud: PointCloud, sources: np.ndarray, sampling: Sampling) -> Interval:
    k = _K if len(cloud.x.numbers) + len(cloud.y.numbers) else _K_FOR_LABELS
    by_sample = _terms(cloud.permuted(sources, cloud.workers), k)
    terms = by_sample[0] - by_sample[1:].mean(axis=0)
    value, margin = float(terms.mean()), _OVERLAP * sampling.margin(terms)
    sizes = cloud.stratum_sizes()
    width = (k * cloud.n / (sizes @ sizes)) ** (1 / max(2, cloud.n_numeric)) * bool(cloud.n_numeric)
    # An estimate under 0 is luck, and no proof that the truth is nearer to 0.
    return Interval(value, value - margin, max(value, 0) * (1 + _SMOOTHING * width) + margin)


def _terms(cloud: PointCloud, wanted: int) -> np.ndarray:
    """Open balls, each with its own row: Kraskov's estimate, and plain counts at point masses."""
    k = k_of(wanted, cluster_sizes(cloud))
    radius, *counts = search(cloud, k, closed=False)
    return mesner_shalizi(Balls(radius, *(count + 1 for count in counts)), k, "digamma")


def _views(pair: Pair, sides: Sides) -> Iterator[list[np.ndarray]]:
    """The coordinates of ``given`` in which neighbours are sought, each (rows,).

    First the fitted values of the sides that are not continuous. Then those with the numeric given
    column along which the link changes most, and then with all numeric given columns.
    """
    layout, given = sides.layout, pair.given
    rows, is_inexact = layout.rows, ~_is_held_fixed(pair, sides)
    if not is_inexact.any():
        yield []
        return
    discrete = [c.fit for c in pair.x + pair.y if not c.column.is_continuous]
    fits = [fit for t in discrete for fit in (t.fitted / (t.residuals.std(axis=0) + 1e-3)).T]
    axes = principal_points(fits, rows, given.strata[rows] * ~layout.is_pooled)
    base = [_FIT_WEIGHT * axis * is_inexact for axis in axes[:_MAX_FITS]]
    yield base
    scores = [score[rows] * is_inexact for score in given.scores]
    x, y = sides.x.leading(), sides.y.leading()
    if not scores or not x.size or not y.size:
        return
    product = standardized(x[:, 0] * y[:, 0].astype(float))
    changes = [abs(product @ score) / np.sqrt(len(rows)) for score in scores]
    if max(changes) > _MODIFIES:
        yield [*base, _MODIFIER_WEIGHT * scores[int(np.argmax(changes))]]
    if len(scores) <= _MAX_FAINT and len(rows) <= _MAX_FAINT_ROWS:
        yield base + [_FAINTLY * score for score in scores]


def _strata(pair: Pair, sides: Sides) -> np.ndarray:
    """Rows may be neighbours only inside these."""
    layout, given = sides.layout, pair.given
    cells, strata = given.cells.take(layout.rows), given.strata.take(layout.rows)
    strata = 1 + np.where(_is_held_fixed(pair, sides), given.n + cells, strata)
    is_merged = layout.is_pooled
    if all(side.column.is_continuous for side in pair.x + pair.y):
        is_merged = is_merged | (np.bincount(strata).take(strata) < _SMALL_STRATUM)
    strata = compact_codes(strata * ~(is_merged | given.holds_groups))
    if pair.given.groups is None:
        return strata
    # One row of each group to a stratum: its own group's rows would be too near.
    cells = combine_codes([strata, pair.given.groups.codes[layout.rows]])
    shuffled = np.random.default_rng(sides.seed).permutation(layout.n)
    order, bounds = group_rows(cells[shuffled], layout.n)
    turns = np.empty(layout.n, np.int32)
    turns[shuffled[order]] = np.arange(layout.n) - bounds[:-1].repeat(np.diff(bounds))
    return combine_codes([strata, turns])


def _is_held_fixed(pair: Pair, sides: Sides) -> np.ndarray:
    """Rows that have enough equals in all of ``given`` to find their neighbours among those.

    A tied numeric column cuts the rows into cells in which every ball would be too wide to see a
    nonlinear term.
    """
    layout, cells = sides.layout, pair.given.cells
    if not pair.given.numeric:
        return layout.is_exact
    return layout.is_exact & (np.bincount(cells)[cells[layout.rows]] >= _SMALL_STRATUM)


def _mismatched(strata: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """The rows as they are, and then rotated inside each run in which both codes stay the same."""
    bounds, n = starts_of(strata, sets), len(strata)
    sizes = bounds[1:] - bounds[:-1]
    count = min(max(1, _MISMATCHED_ROWS // n), _MAX_MISMATCHES)
    steps = 1 + np.arange(count)[:, None] % np.maximum(sizes - 1, 1)
    sources = np.vstack([0 * sizes, steps]).repeat(sizes, axis=1) + np.arange(n)
    return sources - sizes.repeat(sizes) * (sources >= bounds[1:].repeat(sizes))


def _on_grid(coordinates: list[np.ndarray], n: int) -> np.ndarray:
    """Whole numbers, which the kernels search fastest, on a grid finer than any ball."""
    dtype = np.int16 if n <= _INT16_ROWS else np.int32
    values = np.array(coordinates).reshape(len(coordinates), n).clip(-_REACH, _REACH)
    largest = int(np.iinfo(dtype).max)
    return np.rint(values * (largest / (2.1 * _REACH))).astype(dtype) + dtype(largest // 2)
