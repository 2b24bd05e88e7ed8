"""The columns that carry information on y which the others do not.

1. **Start** from the stepwise selection of an additive model, which takes no tests.
2. **Backward**: drop the weakest column, until all are discoveries in the family of all candidates.
3. **Forward**: add the discovery with the strongest evidence, until there is none.
4. **Swap**: a proxy of several causes enters first, and each cause then adds little to it. So each
   kept column is barred in turn, and gives way to its substitutes if they predict y clearly better.

Steps 2 to 4 repeat until they change nothing, or three times, and a backward step ends it. The
paper's test takes only a forward and a backward step.

The tests are those of `test`, but for what a selection's store tells them: only y's fit searches
for terms, no term treats a numeric column's distinct values as levels, and nothing is shrunk for
misfit.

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
from .._columns.store import ColumnStore
from .._common.errors import UntestableError
from .._common.options import AUTO_PERMUTATIONS
from .._common.sequential import Report, TestResult, pvalues_of
from .._common.workers import Workers
from .._families.correction import adjust, level_for_one
from .._families.discovery import first_discoveries, promising
from .._families.runner import Runner
from .._families.schedule import past_the_floor, run_tests, warn_if_out_of_reach
from .._regression.adjusted import Fits, held_out_error
from .additive import AdditiveModel, Columns, without

Tests = dict[Question, TestResult]

_BATCH = 2  # the fewest columns that a backward step tests at once
_MAX_MODELLED = 200  # candidates of the additive model: the most promising ones
_MAX_PASSES = 3
_OVERWHELMING = 25  # a log Bayes factor; such a column is tested only once the others have settled
TAKEN_OVER = 0.5  # substitutes leave less than this share of what a column adds


class Selection(NamedTuple):
    """No test here has a ``statistic``, unless its p-value needed one."""

    kept: Tests  # of each column that was kept, given the others
    passed: Tests  # of other candidates, given all that were kept
    untestable: dict[int, TestResult]  # by candidate

    @property
    def columns(self) -> Columns:
        return tuple(question.x[0] for question in self.kept)


class Selector:
    """The steps of one selection. The family has the candidates as its x."""

    def __init__(self, runner: Runner, family: Family) -> None:
        self.runner, self.family, self._options = runner, family, runner.store.options
        self._is_knn = self._options.method == "knn"
        self._usable = family.where(lambda p: runner.store.is_usable(p, family.given)).xs
        self._count = len(self._usable)
        self.entry_level = level_for_one(max(1, self._count), self._options)
        self.model = AdditiveModel(runner.store, self._modelled(), family.ys, family.given)
        self._tests: Tests = {}  # all so far
        self._evidence: dict[int, float] = {}  # each column's latest score
        self._untestable: dict[int, TestResult] = {}
        self._swapped: set[int] = set()  # columns that have been barred once

    def select(self) -> Selection:
        """Take the steps that this module's docstring lists."""
        warn_if_out_of_reach(len(self.family.xs), self._options)
        if self._is_knn:
            kept, passed = self._forward(())
            return Selection(self._backward(kept, untested=0), passed, self._untestable)
        kept = self._without_weak(self._start())
        for _ in range(_MAX_PASSES):
            grown, passed = self._forward(kept)
            swapped = self._swap(grown)
            if swapped == kept or (kept := self._without_weak(swapped)) == grown:
                break
        tests = self._backward(kept, self._count - len(kept))
        final = tuple(question.x[0] for question in tests)
        dropped = self.tests([self.question((c,), final) for c in without(kept, *final)])
        return Selection(tests, passed | dropped, self._untestable)

    def question(self, x: Columns, given: Columns) -> Question:
        return Question(x, self.family.ys, self.family.given + given)

    def tests(self, questions: list[Question]) -> Tests:
        """Run those that have not been run before."""
        new = [question for question in questions if question not in self._tests]
        self._tests |= zip(new, run_tests(self.runner, new, estimates=False), strict=True)
        return {question: self._tests[question] for question in questions}

    def substitutes(self, column: int, kept: Columns) -> Columns:
        """Return the columns that the additive model would add for one, if they take over most."""
        model = self.model
        if column not in model.candidates:
            return ()
        others = model.among_candidates(without(kept, column))
        added = model.forward(others, self.entry_level, barred=[column])[len(others) :]
        if not added:
            return ()
        before, after = (model.link((column,), given).gain for given in (others, others + added))
        return added if after < TAKEN_OVER * before else ()

    def _modelled(self) -> Columns:
        if len(self._usable) <= _MAX_MODELLED or len(self.family.ys) > 1:
            return self._usable[:_MAX_MODELLED]
        usable = Family(self._usable, self.family.ys, self.family.given)
        return tuple(promising(self.runner, usable)[:_MAX_MODELLED])

    def _start(self) -> Columns:
        kept = self.model.backward(self.model.forward((), self.entry_level), self.entry_level)
        self._evidence |= {c: -link.log_pvalue for c, link in self.model.links_among(kept).items()}
        return kept

    def _forward(self, kept: Columns) -> tuple[Columns, Tests]:
        """Return the columns that are then kept, and the tests of the step that found no more."""
        while True:
            remaining = without(self.family.xs, *kept, *self._untestable)
            tests, untested = self._tests_of_candidates(remaining, kept)
            self._untestable |= {q.x[0]: test for q, test in tests.items() if not test.is_tested}
            discoveries = list(itertools.compress(tests, self._rejected(tests, untested)))
            if not discoveries:
                return kept, tests
            best = max(discoveries, key=lambda question: tests[question].evidence)
            self._evidence[best.x[0]] = tests[best].evidence
            kept += best.x

    def _tests_of_candidates(self, remaining: Columns, kept: Columns) -> tuple[Tests, int]:
        """Test them until one is a discovery, the most promising first; and count the others."""
        if self._is_knn or len(self.family.ys) > 1:  # the prescreen takes single columns
            questions = [self.question((column,), kept) for column in remaining]
            results = run_tests(self.runner, questions, estimates=False)
            return dict(zip(questions, results, strict=True)), 0
        usable = tuple(column for column in remaining if column in self._usable)
        tests = self.tests([self.question((c,), kept) for c in without(remaining, *usable)])
        tested = first_discoveries(
            self.runner, Family(usable, self.family.ys, self.family.given + kept)
        )
        return tests | dict(
            zip(tested.questions, tested.test_results, strict=True)
        ), tested.untested

    def _swap(self, kept: Columns) -> Columns:
        """Replace a column that is no discovery given its substitutes, if they predict better."""
        for column in sorted(set(kept) - self._swapped, key=self._evidence.__getitem__):
            self._swapped.add(column)
            if not (added := without(self.substitutes(column, kept), *self._untestable)):
                continue
            swapped = without(kept, column) + added
            [test] = self.tests([self.question((column,), swapped)]).values()
            if not test.is_tested or test.is_found_at(self.entry_level):
                continue
            jobs = [ErrorJob(self.question((), given)) for given in (kept, swapped)]
            before, after = self.runner.run(jobs)
            # One column for another is a toss, unless it wins by a standard error.
            if after < before * (1 - math.sqrt(2 / test.n) * (len(added) == 1)):
                self._evidence |= dict.fromkeys(added, 0.0)
                kept = swapped
        return kept

    def _without_weak(self, kept: Columns) -> Columns:
        """Take backward steps among only those columns whose evidence is not overwhelming."""
        while True:
            weak = tuple(column for column in kept if self._evidence[column] < _OVERWHELMING)
            tests, has_failed = self._tests_of_kept(weak, kept, self._count - len(kept))
            if not has_failed:
                return kept
            kept = without(kept, _weakest(tests))

    def _backward(self, kept: Columns, untested: int) -> Tests:
        """Return the test of each column that stays. ``untested`` others count in their family."""
        while True:
            tests, has_failed = self._tests_of_kept(kept, kept, untested)
            if not has_failed:
                family = [self.question((column,), without(kept, column)) for column in kept]
                results = past_the_floor(self.runner, family, [tests[q] for q in family], untested)
                tests = dict(zip(family, results, strict=True))
                if self._rejected(tests, untested).all():
                    return tests
            kept = without(kept, _weakest(tests))
            untested += not self._is_knn

    def _tests_of_kept(self, columns: Columns, kept: Columns, untested: int) -> tuple[Tests, bool]:
        """Test some given the others that are kept, the weakest first, and say if one has failed.

        The first to fail ends it, since dropping a column makes all other tests stale.
        """
        alpha, tests = self._options.alpha, Tests()
        if self._options.correction and untested:  # no correction rejects a larger p-value
            alpha = max(alpha * len(kept) / (len(kept) + untested), 1 / (1 + AUTO_PERMUTATIONS))
        waiting = sorted(columns, key=self._evidence.__getitem__)
        while waiting:
            size = 2 * _BATCH + len(tests) if self._is_knn else max(_BATCH, len(tests) // 2)
            batch, waiting = waiting[:size], waiting[size:]
            tests |= self.tests([self.question((c,), without(kept, c)) for c in batch])
            self._evidence |= {question.x[0]: test.evidence for question, test in tests.items()}
            if not all(test.pvalue <= alpha for test in tests.values()):
                return tests, True
        return tests, False

    def _rejected(self, tests: Tests, untested: int) -> np.ndarray:
        return adjust(pvalues_of(tests.values()), self._options, untested)[1]


class ErrorJob(NamedTuple):
    """Find the leave-one-out error of y's fit on ``given``."""

    question: Question
    allowance: int = 0

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> float:
        rows = store.rows(self.question)
        try:
            _, y, given = self.question.split(store.as_tested(self.question.columns, rows))
        except UntestableError:
            return math.nan
        fits = Fits(store, given, rows)
        return sum(held_out_error(fits.of(c), fits.given) for c in y if not c.is_constant)


def _weakest(tests: Tests) -> int:
    """Return the x of an untestable question, or else of that with the largest p-value."""

    def weakness(question: Question) -> tuple[float, float]:
        test = tests[question]
        return (2, 0) if math.isnan(test.pvalue) else (test.pvalue, -test.evidence)

    return max(tests, key=weakness).x[0]
