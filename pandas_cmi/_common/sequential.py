"""A Monte Carlo test: count the null draws that reach the observed value, and stop early.

Of B draws, let b be at least the observed value. Then p = (1 + b) / (1 + B). The sequential test
stops at the draw L at which b gets to some h, and has p = h / L. Both are valid.

References
----------
Besag and Clifford (1991), "Sequential Monte Carlo p-values".
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .notes import Kind, Note
from .workers import Workers, spans

Report = Callable[[float], None]  # tells a progress bar how many draws were made


class Draws(NamedTuple):
    """An observed value, and a stream of null values that depend on their indices alone."""

    observed: float
    tolerance: float  # a null value this close to the observed one ties it
    draw: Callable[[int, int], np.ndarray]  # the null values from one place up to another
    batch_sizes: tuple[int, int]  # the fewest draws that are worth a batch, and the most

    def stream(self, first: int, last: int, workers: Workers) -> Iterator[np.ndarray]:
        batches = _in_batches(first, last, self.batch_sizes, workers.count)
        return workers.map(lambda batch: self.draw(*batch), batches)


class Tail(NamedTuple):
    """A p-value under the floor of plain draws, from weighted ones."""

    pvalue: float
    draws: int
    is_final: bool  # or else it was small enough, and further work could lower it


@dataclasses.dataclass(frozen=True)
class TestResult:
    """A test's null draws so far, with the p-value that they give."""

    n: int
    notes: tuple[Note, ...]
    statistic: float = math.nan  # also where it was not asked for
    k: float = math.nan
    evidence: float = 0  # what the null draws are held against; it ranks tests at the floor
    drawn: int = 0
    reached: int = 0  # null draws that were at least the observed value
    stopped: bool = False  # early, by the sequential rule
    tail: Tail | None = None

    @property
    def is_tested(self) -> bool:
        return not self.notes or self.notes[0].kind is not Kind.UNTESTABLE

    @property
    def pvalue(self) -> float:
        if not self.is_tested:
            return math.nan
        plain = self.reached / self.drawn if self.stopped else (1 + self.reached) / (1 + self.drawn)
        return plain if self.tail is None else min(plain, self.tail.pvalue)

    @property
    def permutations(self) -> int:
        return self.drawn + (self.tail.draws if self.tail else 0)

    @property
    def is_at_floor(self) -> bool:
        """Whether nothing has reached the observed value, so that more draws can lower p."""
        return not self.tail.is_final if self.tail else self.drawn > 0 and not self.reached

    def is_found_at(self, level: float) -> bool:
        """Whether p is at most the level, or as small as its draws can make it."""
        return self.is_at_floor or self.pvalue <= level


def pvalues_of(test_results: Iterable[TestResult]) -> np.ndarray:
    return np.array([result.pvalue for result in test_results], float)


def drawn_to(
    result: TestResult,
    draws: Draws,
    cap: int,
    enough: int | None,
    workers: Workers,
    report: Report | None = None,
) -> TestResult:
    """Go on until there are ``cap`` draws, or until ``enough`` have reached the observed value."""
    result = dataclasses.replace(result, evidence=draws.observed)
    while result.drawn < cap and not result.stopped:
        last = cap
        if enough is not None:
            last = min(cap, result.drawn + _next_stretch(draws, result, enough, workers.count))
        for null in draws.stream(result.drawn, last, workers):
            if not result.stopped:
                result = _counted(result, draws, null, enough)
            if report is not None:
                report(len(null))
    return result


def _counted(result: TestResult, draws: Draws, null: np.ndarray, enough: int | None) -> TestResult:
    """Count in stream order, so that the result does not depend on the batches."""
    # A draw for which the statistic is not defined counts against rejection.
    reaches = (null >= draws.observed - draws.tolerance) | ~np.isfinite(null)
    running = result.reached + np.cumsum(reaches)
    used, stopped = len(null), False
    if enough is not None and running[-1] >= enough:
        used, stopped = int(np.searchsorted(running, enough)) + 1, True
    return dataclasses.replace(
        result, drawn=result.drawn + used, reached=int(running[used - 1]), stopped=stopped
    )


def _next_stretch(draws: Draws, result: TestResult, enough: int, threads: int) -> int:
    """About as many draws as stopping will take. Only the time depends on this."""
    least, most = draws.batch_sizes
    expected = (enough - result.reached) * (result.drawn + 2) / (result.reached + 1)
    wanted = min(expected, max(result.drawn, most * threads)) if result.drawn else 1
    return math.ceil(wanted / (least * threads)) * least * threads


def _in_batches(
    first: int, last: int, sizes: tuple[int, int], threads: int
) -> list[tuple[int, int]]:
    """Cut part of a stream into multiples of the least size, evenly over the threads."""
    least, most = sizes
    if least == most:
        return spans(last, most, first)
    multiples = math.ceil((last - first) / least)
    pieces = math.ceil(multiples / (most // least * threads)) * threads
    edges = [min(last, first + least * (multiples * i // pieces)) for i in range(pieces + 1)]
    return [(start, stop) for start, stop in itertools.pairwise(edges) if start < stop]
