"""The discoveries of a family too large to test whole.

Pairs are tested in the prescreen's order, for as long as one could be a discovery. A pair that is
not tested counts with a p-value of 1, so the prescreen can cost a link but never add one.
"""

from typing import NamedTuple

import numpy as np

from .._columns.family import Family
from .._columns.question import Question
from .._common.errors import warn
from .._common.options import AUTO_PERMUTATIONS, Options
from .._common.sequential import TestResult, pvalues_of
from .._effects.sizes.size import Size
from .correction import adjust
from .job import TestAndSizeJob
from .prescreen.prescreen import MAX_CANDIDATES, prescreen
from .runner import Runner
from .schedule import past_the_floor

ALWAYS_TESTED = 100  # the prescreen's first pairs; a family of no more is not prescreened
_PVALUE_OF_A_FACTOR = 0.05  # about this share of nulls, over b, has a Bayes factor of more than b
_SLACK = 20  # a pair is tested if its guessed p-value is within this factor of a discovery's
# When any one discovery will do: pairs that are not worth prescreening, and the first to be tested.
_FEW, _FIRST_BATCH = 4, 2
_GIVEN_FOR_A_TEST = 3
# The search ends once this many tests, and so many for each promising one, have been run.
_FRUITLESS_TESTS, _TESTS_FOR_A_LEAD, _PROMISING = 300, 4, 0.01
_LONG_SEARCH = 30_000  # tests


class Tested(NamedTuple):
    questions: list[Question]
    test_results: list[TestResult]
    sizes: list[Size | None]  # of sure discoveries, measured while their sides were at hand
    untested: int


class _Queue(NamedTuple):
    """Pairs in the order in which they are tested."""

    x: np.ndarray
    y: np.ndarray
    guesses: np.ndarray  # at their p-values
    least: int  # so many are tested, whatever the guess

    def frontier(self, cutoff: float) -> int:
        """How many could have a p-value under a cutoff."""
        promising = int(np.count_nonzero(self.guesses < _SLACK * cutoff))
        return min(len(self.x), max(self.least, promising))


def discover(runner: Runner, family: Family, confidence: float) -> Tested:
    """All discoveries, of which the sure ones are measured too."""
    if family.size <= ALWAYS_TESTED:
        queue = _listed(family)
    else:
        queue = _prescreened(runner, family, ALWAYS_TESTED)
    return _test_in_order(runner, family, queue, ALWAYS_TESTED, confidence)


def first_discoveries(runner: Runner, family: Family) -> Tested:
    """Test the candidates for one y, the most promising first, until a batch has a discovery."""
    if family.size <= _FEW:
        return _test_in_order(runner, family, _listed(family), _FEW, None)
    # A test costs more with each given column, and a selection asks again at every step.
    least = ALWAYS_TESTED // (1 + len(family.given) // _GIVEN_FOR_A_TEST)
    return _test_in_order(runner, family, _prescreened(runner, family, least), _FIRST_BATCH, None)


def promising(runner: Runner, family: Family) -> list[int]:
    """The x of each pair that could be a discovery, by the prescreen alone."""
    if family.size <= ALWAYS_TESTED:
        return list(family.xs)
    queue = _prescreened(runner, family, ALWAYS_TESTED)
    cutoff = cutoff_of(queue.guesses, family.size, runner.store.options)
    return queue.x[: queue.frontier(cutoff)].tolist()


def count_linked(runner: Runner, family: Family) -> int:
    """About how many discoveries a family has, by the prescreen alone."""
    guesses = _prescreened(runner, family, 0).guesses
    return int(
        np.count_nonzero(guesses < cutoff_of(guesses, family.size, runner.store.options) / _SLACK)
    )


def _listed(family: Family) -> _Queue:
    x, y = np.reshape([(question.x[0], question.y[0]) for question in family], (-1, 2)).T
    return _Queue(x, y, np.zeros(len(x)), len(x))


def _prescreened(runner: Runner, family: Family, least: int) -> _Queue:
    store = runner.store.with_shared_rows(family.some_pairs())
    logs, x, y = prescreen(store, family, least, runner.workers, runner.progress)
    return _Queue(x, y, _PVALUE_OF_A_FACTOR * np.exp(-logs.astype(float).clip(max=700)), least)


def _test_in_order(
    runner: Runner, family: Family, queue: _Queue, batch: int, confidence: float | None
) -> Tested:
    """Test the queue batch by batch, for as long as a further pair could be a discovery.

    Without a ``confidence``, no link is measured, and the first discovery ends it.
    """
    options, guesses, tested = runner.store.options, queue.guesses, Tested([], [], [], family.size)
    cutoff = cutoff_of(guesses, family.size, options)
    _warn_if_long(queue.frontier(cutoff))
    # Where no p-value that plain draws can give would do, only the tail is sought.
    seeks_tail = family.size > ALWAYS_TESTED and _SLACK * cutoff < 2 / (1 + AUTO_PERMUTATIONS)
    seeks_tail &= options.method != "knn" and options.n_permutations == "auto"
    while True:
        done, pvalues = len(tested.test_results), pvalues_of(tested.test_results)
        cutoff = cutoff_of(np.append(pvalues, guesses[done:]), family.size, options)
        frontier = queue.frontier(cutoff)
        if confidence is None and adjust(pvalues, options, tested.untested)[1].any():
            return tested
        if done >= frontier or _is_misled(pvalues, guesses, cutoff):
            return tested
        runner.progress.expect((frontier - done) * options.first_cap)
        stop = min(frontier, done + max(batch, done // 2))
        questions = [family.question(int(queue.x[i]), int(queue.y[i])) for i in range(done, stop)]
        tail = (cutoff / _SLACK, 2 * cutoff) if seeks_tail else None
        sized_below = cutoff if confidence else 0
        jobs = [
            TestAndSizeJob(q, options.first_cap, confidence or 0, sized_below, tail)
            for q in questions
        ]
        test_results, sizes = zip(*runner.run(jobs), strict=True)
        questions, untested = tested.questions + questions, family.size - stop
        test_results = past_the_floor(
            runner, questions, [*tested.test_results, *test_results], untested
        )
        tested = Tested(questions, test_results, [*tested.sizes, *sizes], untested)


def cutoff_of(pvalues: np.ndarray, size: int, options: Options) -> float:
    """The most that a further discovery's p-value could be, under any correction."""
    if options.correction is None:
        return options.alpha
    steps = options.alpha * np.arange(1, len(pvalues) + 1) / max(1, size)
    discoveries = np.flatnonzero(np.sort(pvalues) <= steps).max(initial=-1) + 1
    return float(options.alpha * (discoveries + 1) / max(1, size))


def _is_misled(pvalues: np.ndarray, guesses: np.ndarray, cutoff: float) -> bool:
    """Where the prescreen is misled, all pairs pass it, and their tests would take days."""
    done = len(pvalues)
    if done < _FRUITLESS_TESTS + _TESTS_FOR_A_LEAD * np.count_nonzero(
        pvalues <= max(_PROMISING, cutoff)
    ):
        return False
    if guesses[done] < cutoff / _SLACK:
        warn(
            f"The search stopped after {done:,} tests, since most pairs that looked linked were "
            "not, so links may be missing. Many columns may share a pattern in given or in the "
            "order of the rows; screen tests every pair."
        )
    return True


def _warn_if_long(tests: int) -> None:
    if tests > _LONG_SEARCH:
        count = f"{tests:,}" if tests < MAX_CANDIDATES else f"the first {tests:,} of the"
        warn(
            f"{count} pairs look linked, and each needs a test, so this will take long; "
            "narrow x= or y=, lower alpha, or put what the columns share in given."
        )
