"""All pairs of a family, two batches of columns at a time. Only the most promising are kept."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._columns.family import Family
from .._columns.question import Question
from .._common.cache import Cache
from .._common.progress import Progress
from .._common.workers import Workers
from .._testing.store import ColumnStore
from .batches import MAX_ORDER, Batch, make_batch, views_of
from .lines import Lines, given_each_other, lines_of
from .products import log_factors

MAX_CANDIDATES = 500_000
_LEAST_LOG_FACTOR = math.log(0.5)  # about one null in six has more, and hardly any discovery less
_BATCH_FUNCTIONS, _BATCH_VALUES = 1536, 8_000_000
_CACHE_BYTES = 2**30
_ROWS_FOR_AN_ORDER = 12
# Work, in the null draws that progress is counted in: of one fit, and of one pair's products.
_FIT, _PAIR = 600, 0.4


class Candidates(NamedTuple):
    """By falling Bayes factor."""

    log_factors: np.ndarray
    x: np.ndarray
    y: np.ndarray


class _Columns(NamedTuple):
    """Those of one batch."""

    positions: tuple[int, ...]
    bends: int


def sieve(
    store: ColumnStore, family: Family, least: int, workers: Workers, progress: Progress
) -> Candidates:
    """A family of no more than ``least`` pairs is only put in order."""
    rows = store.rows(family.given)
    columns = store.as_tested(Question((), (), family.given), rows)
    given = store.fits(list(columns.values()), rows).given
    views = views_of(given)
    # A pair's misfit is harmless if one side has none, so only the smaller side gets the one fit.
    fitted = set() if family.rest else {*min(family.xs, family.ys, key=len)}
    progress.expect(_FIT * len(fitted) + _PAIR * family.size)

    def lines_at(position: int) -> Lines | None:
        return lines_of(store, position, family, position in fitted)

    lines, plain = {}, [position for position in family.screened if position not in fitted]
    found = itertools.chain(
        workers.map_tests(lines_at, sorted(fitted), rows.n),
        workers.worth_it_for(rows.n).map(lines_at, plain),
    )
    for position, own in zip([*sorted(fitted), *plain], found, strict=True):
        progress.advance(_FIT * (position in fitted))
        if own is not None:
            lines[position] = own
    if family.rest and lines:
        lines = given_each_other(lines, given)
    cache = Cache(_CACHE_BYTES)

    def batches(some: _Columns) -> list[Batch]:
        own = [lines[position] for position in some.positions]
        size = 4 * rows.n * len(own) * (len(own[0].values) + some.bends + 1)
        return cache.get(some, size, lambda: [make_batch(own, some.bends, v) for v in views])

    def judge(crossing: tuple[_Columns, _Columns]) -> Candidates:
        each = zip(*map(batches, crossing), views, strict=True)
        logs = [log_factors(x, y, view.modifiers, not any(given.sample)) for x, y, view in each]
        best = np.max(logs, axis=0)
        is_kept = (best > _LEAST_LOG_FACTOR) | (family.size <= least)
        i, j = np.nonzero(np.triu(is_kept, 1) if crossing[0] is crossing[1] else is_kept)
        x, y = (np.array(some.positions, np.int32) for some in crossing)
        return Candidates(best[i, j], x[i], y[j])

    crossings = list(_crossings(store, family, lines, rows.n))
    kept, count = [Candidates(np.empty(0, np.float32), *np.empty((2, 0), np.int32))], 0
    for candidates in workers.map(judge, crossings):
        progress.advance(_PAIR * family.size / len(crossings))
        kept.append(candidates)
        if (count := count + len(candidates.x)) > 2 * MAX_CANDIDATES:
            kept, count = [_best(kept)], MAX_CANDIDATES
    return _best(kept)


def _best(parts: list[Candidates]) -> Candidates:
    logs, x, y = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(-logs, kind="stable")[:MAX_CANDIDATES]
    return Candidates(logs[order], x[order], y[order])


def _crossings(
    store: ColumnStore, family: Family, lines: dict[int, Lines], n: int
) -> Iterator[tuple[_Columns, _Columns]]:
    def in_batches(positions: Iterator[int]) -> list[_Columns]:
        kinds = defaultdict(list)
        for position in filter(lines.__contains__, positions):
            column, bends = store.columns[position], 0
            if column.values is not None:
                most = np.clip(n // _ROWS_FOR_AN_ORDER, 2, MAX_ORDER)
                bends = int(min(most, column.codes.max())) - 1
            kinds[len(lines[position].values), bends].append(position)
        found = []
        for (count, bends), alike in sorted(kinds.items()):
            size = max(1, min(_BATCH_FUNCTIONS, _BATCH_VALUES // n) // max(count + bends, 4))
            found += [
                _Columns(tuple(alike[i : i + size]), bends) for i in range(0, len(alike), size)
            ]
        return found

    both = in_batches(iter(family.both))
    xs, ys = (
        in_batches(p for p in side if p not in family.both) for side in (family.xs, family.ys)
    )
    yield from itertools.combinations_with_replacement(both, 2)
    yield from itertools.product(xs, both + ys)
    yield from itertools.product(both, ys)
