"""When null draws stop, and the p-value that they give.

The default test's pilot draws end most null tests; they can only raise a p-value. Up to the
first cap, the rule is then that of Besag and Clifford (1991). Past it, only a test that no null
draw has reached goes on: the default one by its tail, and the plain one until a draw reaches it.
Its p-value then only ever falls, towards a limit that is itself valid, so a screen may stop it
whenever it likes (Fischer, Barry and Ramdas 2024).
"""

import dataclasses
import math
from collections.abc import Callable, Iterable

import numpy as np

from .._common.draws import Draws
from .._common.notes import Kind, Note
from .._common.workers import Workers
from .tail import Tail

FIRST_CAP = 999
_ENOUGH_REACHED = 20  # leaves a p-value good to about a fifth
_HOPELESS = 0.2  # one in 250 tests with a p-value of 0.05 shows so large a one in the pilot


@dataclasses.dataclass(frozen=True)
class Outcome:
    """The state of a test."""

    n: int
    notes: tuple[Note, ...]
    statistic: float = math.nan  # also where it was not asked for
    k: float = math.nan
    evidence: float = 0  # what the null draws are held against; it ranks tests at the floor
    drawn: int = 0
    reached: int = 0  # permuted statistics that were at least the observed one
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
        return self.drawn + (self.tail.paths if self.tail else 0)

    @property
    def is_at_floor(self) -> bool:
        """Whether nothing has reached the observed value, so that more draws can lower p."""
        return not self.tail.is_final if self.tail else self.drawn > 0 and not self.reached

    @property
    def enough(self) -> int:
        """The number of draws that must reach the observed value for the test to stop."""
        return _ENOUGH_REACHED if self.drawn < FIRST_CAP else 1


def pvalues_of(outcomes: Iterable[Outcome]) -> np.ndarray:
    return np.array([outcome.pvalue for outcome in outcomes], float)


def drawn_to(
    outcome: Outcome,
    draws: Draws,
    cap: int,
    sequential: bool,
    workers: Workers,
    report: Callable[[float], None] | None,
) -> Outcome:
    looked, reached = draws.pilot
    if sequential and looked and _HOPELESS * (1 + looked) < 1 + reached:
        return dataclasses.replace(outcome, drawn=looked, reached=reached)
    while outcome.drawn < cap and not outcome.stopped:
        last = cap
        if sequential:
            last = min(last, outcome.drawn + _next_stretch(draws, outcome, workers.count))
        for null in draws.stream(outcome.drawn, last, workers):
            outcome = _counted(outcome, draws, null, sequential)
            if report is not None:
                report(len(null))
    return outcome


def _next_stretch(draws: Draws, outcome: Outcome, threads: int) -> int:
    """About as many permutations as stopping will take. Only the time depends on this."""
    least, most = draws.batch_sizes
    expected = (outcome.enough - outcome.reached) * (outcome.drawn + 2) / (outcome.reached + 1)
    wanted = min(expected, max(outcome.drawn, most * threads)) if outcome.drawn else 1
    return math.ceil(wanted / (least * threads)) * least * threads


def _counted(outcome: Outcome, draws: Draws, null: np.ndarray, sequential: bool) -> Outcome:
    """Count in stream order, so that the result does not depend on the batches."""
    if outcome.stopped:
        return outcome
    # A permuted sample for which the estimator is not defined counts against rejection.
    reaches = (null >= draws.observed - draws.tolerance) | ~np.isfinite(null)
    running = outcome.reached + np.cumsum(reaches)
    stopped = bool(sequential and running[-1] >= outcome.enough)
    used = int(np.searchsorted(running, outcome.enough)) + 1 if stopped else len(null)
    return dataclasses.replace(
        outcome, drawn=outcome.drawn + used, reached=int(running[used - 1]), stopped=stopped
    )
