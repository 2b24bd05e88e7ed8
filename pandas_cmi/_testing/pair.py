"""One prepared question: its estimate and its permuted estimates."""

import dataclasses
import hashlib
import itertools
from collections.abc import Iterator

import numpy as np

from .._common.cache import Cache
from .._common.codes import combine_codes
from .._common.options import Options
from .._common.workers import Workers, spans
from .._conditioning.adjusted import AdjustedColumn
from .._conditioning.conditioning_set import ConditioningSet
from .._estimators import ESTIMATORS, transform_of
from .._estimators.cloud import PointCloud, Terms, Variable
from .._kernels import simd
from .._kernels.shuffle import Scheme
from . import donors

_CELLS_PER_BATCH = 2_000_000  # rows times permutations held at once, for each thread
_MAX_BATCH = 128
_INT16_LIMIT = int(np.iinfo(np.int16).max)  # stands for infinity, so all else stays below
_TRANSFORM_ROUNDING = 2.0**-37


class PreparedPair:
    """x is the side that is permuted, whichever the user named first."""

    def __init__(
        self,
        x: list[AdjustedColumn],
        y: list[AdjustedColumn],
        given: ConditioningSet,
        options: Options,
        cache: Cache,
    ) -> None:
        x, y = (sorted(sides, key=lambda side: side.column.identity) for sides in (x, y))
        self.x, self.y = sorted([x, y], key=_reluctance_to_permute)
        self.given, self.options, self._cache = given, options, cache
        self.cloud = _assemble(self.x, self.y, given, transform_of(options))

    def terms(self, workers: Workers, sources: np.ndarray | None = None) -> Terms:
        cloud = dataclasses.replace(self.cloud, sources=sources, workers=workers)
        return ESTIMATORS[self.options.estimator].terms(cloud, self.options)

    def permuted(self, first: int, last: int, workers: Workers) -> Iterator[np.ndarray]:
        """Statistics ``first`` to ``last`` of the stream of permutations, batch by batch."""
        scheme, seed = self._scheme(workers), self._seed(self.x + self.y)

        def statistics(batch: tuple[int, int]) -> np.ndarray:
            return means(self.terms(workers.serial, donors.draw(scheme, seed, *batch)))

        return workers.map(statistics, self._batches(first, last, workers.count))

    def batch_sizes(self) -> tuple[int, int]:
        """The fewest permutations that are worth a batch, and the most that fit in one."""
        lanes = simd.width(self.cloud.x.numbers.dtype)
        largest = min(_MAX_BATCH, max(1, _CELLS_PER_BATCH // self.cloud.n))
        return (largest, largest) if largest < lanes else (lanes, largest // lanes * lanes)

    def _batches(self, first: int, last: int, threads: int) -> list[tuple[int, int]]:
        """Cut part of the stream into whole vectors, evenly over the threads."""
        least, most = self.batch_sizes()
        if least == most:
            return spans(last, most, first)
        vectors = -(-(last - first) // least)
        pieces = -(-vectors // (most // least * threads)) * threads
        edges = [min(last, first + least * (vectors * i // pieces)) for i in range(pieces + 1)]
        return [(start, stop) for start, stop in itertools.pairwise(edges) if start < stop]

    def _scheme(self, workers: Workers) -> Scheme:
        x, given, options = self.x, self.given, self.options
        key = tuple(c.identity for c in given.columns), tuple(s.column.identity for s in x)
        size = 4 * self.cloud.n * (options.k_perm + 1)
        return self._cache.get(
            key, size, lambda: donors.make_scheme(x, given, options, self._seed(x), workers)
        )

    def _seed(self, sides: list[AdjustedColumn]) -> int:
        """A seed from the user's seed and the columns' content."""
        digest = hashlib.sha256(str(self.options.rng).encode())
        for column in [*self.given.columns, *(side.column for side in sides)]:
            digest.update(column.digest)
        return int.from_bytes(digest.digest()[:8], "little")


def means(terms: Terms) -> np.ndarray:
    # Contiguous rows are summed in one order, whatever the batch they came in.
    with np.errstate(invalid="ignore"):
        return np.ascontiguousarray(terms.values).mean(axis=1)


def _reluctance_to_permute(sides: list[AdjustedColumn]) -> tuple[object, ...]:
    """Residuals are closest to exchangeable, and permuting numbers keeps the clusters."""
    columns = [side.column for side in sides]
    return (
        sum(not column.is_numeric for column in columns),
        sum(not column.is_continuous for column in columns),
        len(columns),
        [column.identity for column in columns],
    )


def _assemble(
    x: list[AdjustedColumn], y: list[AdjustedColumn], given: ConditioningSet, transform: str
) -> PointCloud:
    n = len(given.order)
    numbers = [[side.coordinates for side in sides if side.column.is_numeric] for sides in (x, y)]
    numbers.append(given.numbers)
    codes = [
        combine_codes([side.coordinates for side in sides if not side.column.is_numeric])
        for sides in (x, y)
    ]
    codes.append(given.strata[given.order] if given.has_strata else None)
    dtype: type = np.float64
    unit = 1
    if transform == "rank":
        unit = 2 if any((ranks & 1).any() for group in numbers for ranks in group) else 1
        numbers = [[ranks >> (2 - unit) for ranks in group] for group in numbers]
        dtype = np.int16 if unit * n < _INT16_LIMIT else np.int32
    first, second, third = (
        Variable(np.array(group, dtype).reshape(len(group), n), code)
        for group, code in zip(numbers, codes, strict=True)
    )
    # Equal steps must stay equal distances after a division has rounded them.
    rounding = _TRANSFORM_ROUNDING if transform in ("standardize", "scale") else 0
    return PointCloud(first, second, third, unit=unit, rounding=rounding)
