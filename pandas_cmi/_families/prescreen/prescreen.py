"""All pairs of a family, two batches of columns at a time. Only the most promising are kept."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._columns.family import Family
from ..._columns.question import Question
from ..._columns.store import ColumnStore
from ..._common.cache import Cache
from ..._common.progress import Progress
from ..._common.workers import Workers
from ..._multiscale.expansion import orders_for
from ..._regression.adjusted import Fits
from .batches import Batch, make_batch, views_of
from .products import log_factors
from .residualised import ColumnResiduals, column_residuals, given_each_other

MAX_CANDIDATES = 500_000
_MIN_LOG_FACTOR = math.log(0.5)  # about one null in six has more, and hardly any discovery less
_BATCH_FUNCTIONS, _BATCH_VALUES = 1536, 8_000_000
_CACHE_BYTES = 2**30
_MAX_ORDER = 12  # the products of two batches grow with its square
# Work, in the null draws that progress is counted in: of one fit, and of one pair's products.
_FIT, _PAIR = 600, 0.4
_GIVEN_THAT_DOUBLE = 4  # so many given columns about double the work of a fit
_ONLY_X, _BOTH, _ONLY_Y = range(3)  # the roles of a column


class Candidates(NamedTuple):
    """Pairs of positions, by falling Bayes factor."""

    log_factors: np.ndarray
    x: np.ndarray
    y: np.ndarray


class _Shelf(NamedTuple):
    """The columns of a batch agree in these. Of two shelves, the lesser stands for x."""

    role: int
    targets: int
    orders: tuple[int, ...]


class _Columns(NamedTuple):
    """The columns of one batch."""

    kind: _Shelf
    positions: tuple[int, ...]
    residualised: list[ColumnResiduals]


def prescreen(
    store: ColumnStore, family: Family, least: int, workers: Workers, progress: Progress
) -> Candidates:
    """A family of no more than ``least`` pairs is only put in order."""
    rows = store.rows(Question((), (), family.given))
    given = Fits(store, store.as_tested(family.given, rows), rows).given
    views = views_of(given)
    # A pair's misfit is harmless if one side has none, so only the smaller side is fitted in full.
    fitted = set() if family.rest else {*min(family.xs, family.ys, key=len)}
    progress.expect(_FIT * len(fitted) + _PAIR * family.size)

    def residuals_at(position: int) -> ColumnResiduals | None:
        return column_residuals(store, position, family, position in fitted)

    def all_residuals() -> Iterator[tuple[int, ColumnResiduals]]:
        """Short fits stay on the calling thread, while the pool multiplies those that are done."""
        positions = sorted(family.screened, key=lambda position: position not in fitted)
        work = rows.n * (1 + len(family.given) // _GIVEN_THAT_DOUBLE)
        each = workers.worth_it_for(work).map(residuals_at, positions)
        for position, own in zip(positions, each, strict=True):
            progress.advance(_FIT * (position in fitted))
            if own is not None:
                yield position, own

    residualised: Iterable[tuple[int, ColumnResiduals]] = all_residuals()
    if family.rest and (everyone := dict(residualised)):
        residualised = given_each_other(everyone, given).items()
    cache = Cache(_CACHE_BYTES)

    def batches(some: _Columns) -> list[Batch]:
        orders = some.kind.orders
        size = 4 * rows.n * len(some.residualised) * len(orders)
        return cache.get(
            some.positions, size, lambda: [make_batch(some.residualised, orders, v) for v in views]
        )

    def score_batches(crossing: tuple[_Columns, _Columns]) -> tuple[Candidates, int]:
        each = zip(*map(batches, crossing), views, strict=True)
        logs = [log_factors(x, y, view.modifiers, not any(given.sample)) for x, y, view in each]
        best = np.max(logs, axis=0)
        is_kept = (best > _MIN_LOG_FACTOR) | (family.size <= least)
        i, j = np.nonzero(np.triu(is_kept, 1) if crossing[0] is crossing[1] else is_kept)
        x, y = (np.array(some.positions, np.int32) for some in crossing)
        pairs = math.comb(len(x), 2) if crossing[0] is crossing[1] else best.size
        return Candidates(best[i, j], x[i], y[j]), pairs

    crossings = _crossings(_in_batches(store, family, residualised, rows.n))
    kept, count = [Candidates(np.empty(0, np.float32), *np.empty((2, 0), np.int32))], 0
    for candidates, pairs in workers.map(score_batches, crossings):
        progress.advance(_PAIR * pairs)
        kept.append(candidates)
        if (count := count + len(candidates.x)) > 2 * MAX_CANDIDATES:
            kept, count = [_best(kept)], MAX_CANDIDATES
    return _best(kept)


def _best(parts: list[Candidates]) -> Candidates:
    logs, x, y = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(-logs, kind="stable")[:MAX_CANDIDATES]
    return Candidates(logs[order], x[order], y[order])


def _in_batches(
    store: ColumnStore, family: Family, residualised: Iterable[tuple[int, ColumnResiduals]], n: int
) -> Iterator[_Columns]:
    """Columns of one kind, as soon as they fill a batch."""
    roles = dict.fromkeys(family.xs, _ONLY_X) | dict.fromkeys(family.ys, _ONLY_Y)
    roles |= dict.fromkeys(family.both, _BOTH)
    waiting: dict[_Shelf, dict[int, ColumnResiduals]] = defaultdict(dict)

    def batch(kind: _Shelf) -> _Columns:
        alike = waiting.pop(kind)
        return _Columns(kind, tuple(alike), list(alike.values()))

    for position, own in residualised:
        column, targets = store.columns[position], len(own.values)
        orders = (1,) * targets
        if column.values is not None:
            distinct = int(column.codes.max()) + 1
            orders = orders_for(
                n, distinct=distinct, most=_MAX_ORDER, has_tails=distinct > _MAX_ORDER
            )
        waiting[kind := _Shelf(roles[position], targets, orders)][position] = own
        size = min(_BATCH_FUNCTIONS, _BATCH_VALUES // n) // max(len(orders), 4)
        if len(waiting[kind]) >= size:
            yield batch(kind)
    yield from map(batch, sorted(waiting))


def _crossings(batches: Iterable[_Columns]) -> Iterator[tuple[_Columns, _Columns]]:
    """Each batch with those so far, the side of x first."""
    so_far = []
    for new in batches:
        so_far.append(new)
        for old in so_far:
            if old.kind.role != new.kind.role or new.kind.role == _BOTH:
                yield (old, new) if old.kind <= new.kind else (new, old)
