"""Forward then backward selection of the columns that carry information on a target.

References
----------
Borboudakis and Tsamardinos (2019), "Forward-backward selection with early dropping".
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._columns.family import Family
from .._columns.question import Question
from .._common.sequential import Outcome, pvalues_of
from .correction import adjust
from .discovery import first_discoveries
from .runner import Runner
from .schedule import past_the_floor, run_tests, warn_if_out_of_reach

Tests = dict[Question, Outcome]

_FIRST_RETESTED = 4  # columns; each further batch is twice as large


class Selection(NamedTuple):
    """No test here has a ``statistic``, unless its p-value needed one."""

    kept: Tests  # of each column that was kept, given the others
    ends: Tests  # those of the first forward step, and of the last
    untestable: dict[int, Outcome]  # by candidate

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(question.x[0] for question in self.kept)


def select_columns(
    runner: Runner, target: tuple[int, ...], candidates: tuple[int, ...], given: tuple[int, ...]
) -> Selection:
    """Add the strongest discovery until there is none; then drop the weakest until all are."""
    steps = _Steps(runner, target, given)
    untestable: dict[int, Outcome] = {}
    first = None
    warn_if_out_of_reach(len(candidates), runner.store.options)
    while True:
        remaining = [c for c in candidates if c not in steps.evidence and c not in untestable]
        tests, untested = steps.forward(remaining)
        first = tests if first is None else first
        untestable |= {q.x[0]: found for q, found in tests.items() if not found.is_tested}
        discoveries = list(itertools.compress(tests, steps.rejected(tests, untested)))
        if not discoveries:
            first = first | tests
            break
        best = max(discoveries, key=lambda question: tests[question].evidence)
        steps.evidence[best.x[0]] = tests[best].evidence
    while True:
        tests = steps.backward()
        if len(tests) == len(steps.evidence) and steps.rejected(tests).all():
            return Selection(tests, first, untestable)
        del steps.evidence[max(tests, key=lambda question: _weakness(tests[question])).x[0]]


class _Steps:
    def __init__(self, runner: Runner, target: tuple[int, ...], given: tuple[int, ...]) -> None:
        self._runner, self._options = runner, runner.store.options
        self._target, self._given = target, given
        self.evidence: dict[int, float] = {}  # the columns that are kept, with their latest score
        self._trust: dict[int, float] = {}

    def forward(self, remaining: list[int]) -> tuple[Tests, int]:
        """Tests of some candidates beside the kept columns, and how many the sieve passed over."""
        if self._options.method == "knn" or len(self._target) > 1:  # the sieve takes single columns
            return self._tests(remaining), 0
        usable = [column for column in remaining if self._runner.store.is_usable(column)]
        tests = self._tests(sorted(set(remaining) - set(usable)))
        family = Family(tuple(usable), self._target, self._given + tuple(self.evidence))
        found = first_discoveries(self._runner, family, self._trust)
        return tests | dict(zip(found.questions, found.outcomes, strict=True)), found.untested

    def backward(self) -> Tests:
        """Each kept column beside the others. The first to fail makes all other tests stale."""
        tests: Tests = {}
        waiting = sorted(self.evidence, key=self.evidence.__getitem__)
        while waiting:
            size = _FIRST_RETESTED + len(tests)
            tests, waiting = tests | self._tests(waiting[:size]), waiting[size:]
            self.evidence |= {question.x[0]: found.evidence for question, found in tests.items()}
            if not all(found.pvalue <= self._options.alpha for found in tests.values()):
                return tests
        questions = [self._question(column) for column in self.evidence]
        # As one family, they may need smaller p-values.
        outcomes = past_the_floor(self._runner, questions, [tests[q] for q in questions])
        return dict(zip(questions, outcomes, strict=True))

    def rejected(self, tests: Tests, untested: int = 0) -> np.ndarray:
        return adjust(pvalues_of(tests.values()), self._options, untested)[1]

    def _question(self, column: int) -> Question:
        others = tuple(kept for kept in self.evidence if kept != column)
        return Question((column,), self._target, self._given + others)

    def _tests(self, columns: list[int]) -> Tests:
        questions = [self._question(column) for column in columns]
        outcomes = run_tests(self._runner, questions, estimates=False)
        return dict(zip(questions, outcomes, strict=True))


def _weakness(outcome: Outcome) -> tuple[float, float]:
    return (2, 0) if math.isnan(outcome.pvalue) else (outcome.pvalue, -outcome.evidence)
