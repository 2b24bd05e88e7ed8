"""The discoveries of a family too large to test whole.

Pairs are tested in the sieve's order, for as long as one could be a discovery. A pair that is
not tested counts with a p-value of 1, so the sieve can cost a link but never add one.
"""

from typing import NamedTuple

import numpy as np

from .._columns.family import Family
from .._columns.question import Question
from .._common.errors import warn
from .._common.options import Options
from .._common.workers import Workers
from .._sieving.sieve import MAX_CANDIDATES, sieve
from .._sizing.size import Size, measure
from .._testing.job import Job, Report
from .._testing.stopping import FIRST_CAP, Outcome, pvalues_of
from .._testing.store import ColumnStore
from .correction import adjust
from .runner import Runner
from .schedule import first_cap, past_the_floor

ALWAYS_TESTED = 100  # the sieve's first pairs; a family of no more is not sifted
_PVALUE_OF_A_FACTOR = 0.05  # about this share of nulls, over b, has a Bayes factor of more than b
_SLACK = 20  # a pair is tested if its guessed p-value is within this factor of a discovery's
_LIKELY = 1e-8  # a guessed p-value, under which a pair's tail is tried before any plain draw
_FIRST_BATCH = 8  # when any one discovery will do
# The search ends once this many tests, and so many for each promising one, have been run.
_DRY, _DRY_FOR_EACH, _PROMISING = 300, 4, 0.01
_LONG_SEARCH = 30_000  # tests


class Tested(NamedTuple):
    questions: list[Question]
    outcomes: list[Outcome]
    sizes: list[Size | None]  # of sure discoveries, measured while their sides were at hand
    untested: int


class _SizedJob(NamedTuple):
    job: Job
    sure: float  # a p-value at which the pair is measured too
    confidence: float

    @property
    def allowance(self) -> int:
        return self.job.allowance

    def run(
        self, store: ColumnStore, workers: Workers, report: Report | None = None
    ) -> tuple[Outcome, Size | None]:
        outcome = self.job.run(store, workers, report)
        if outcome.pvalue <= self.sure:
            return outcome, measure(store, self.job.question, self.confidence, workers)
        return outcome, None


def discover(runner: Runner, family: Family, confidence: float | None = None) -> Tested:
    """Without a ``confidence``, nothing is measured, and the first discoveries will do."""
    store, options = runner.store, runner.store.options
    if family.size <= ALWAYS_TESTED:
        listed = [(question.x[0], question.y[0]) for question in family]
        (x, y), guesses = np.reshape(listed, (-1, 2)).T, np.zeros(len(listed))
    else:
        logs, x, y = sieve(store.for_default_test(), family, runner.workers, runner.progress)
        guesses = _PVALUE_OF_A_FACTOR * np.exp(-logs.astype(float).clip(max=700))
    found = Tested([], [], [], family.size)
    while True:
        done, pvalues = len(found.outcomes), pvalues_of(found.outcomes)
        if confidence is None and adjust(pvalues, options, found.untested)[1].any():
            return found
        cutoff = _cutoff(np.append(pvalues, guesses[done:]), family.size, options)
        frontier = min(len(x), max(ALWAYS_TESTED, int(guesses.searchsorted(_SLACK * cutoff))))
        if done >= frontier or _is_dry(pvalues, guesses, cutoff):
            return found
        if not done:
            _warn_if_long(frontier)
            is_deep = family.size > ALWAYS_TESTED and _SLACK * cutoff < 2 / (1 + FIRST_CAP)
        runner.progress.expect((frontier - done) * first_cap(options))
        is_hasty = confidence is None and family.size > ALWAYS_TESTED
        last = min(frontier, done + max(_FIRST_BATCH if is_hasty else ALWAYS_TESTED, done // 2))
        questions = [family.question(int(x[i]), int(y[i])) for i in range(done, last)]
        jobs = [
            _job(question, guess, cutoff, is_deep, options)
            for question, guess in zip(questions, guesses[done:last], strict=True)
        ]
        sure = cutoff if confidence else 0
        outcomes, sizes = zip(
            *runner.run([_SizedJob(j, sure, confidence or 0) for j in jobs]), strict=True
        )
        questions, untested = found.questions + questions, family.size - last
        outcomes = past_the_floor(runner, questions, [*found.outcomes, *outcomes], untested)
        found = Tested(questions, outcomes, [*found.sizes, *sizes], untested)


def _job(question: Question, guess: float, cutoff: float, is_deep: bool, options: Options) -> Job:
    """In a deep family no p-value that plain draws can give would do, so none is drawn."""
    job = Job(question, first_cap(options), estimates=False)
    if options.method == "knn" or options.n_permutations != "auto":
        return job
    if is_deep:
        return job._replace(sought=(cutoff / _SLACK, 2 * cutoff))
    return job._replace(is_likely=bool(0 < guess < _LIKELY))


def _cutoff(pvalues: np.ndarray, size: int, options: Options) -> float:
    """The most that a further discovery's p-value could be, under any correction."""
    if options.correction is None:
        return options.alpha
    steps = options.alpha * np.arange(1, len(pvalues) + 1) / max(1, size)
    discoveries = np.flatnonzero(np.sort(pvalues) <= steps).max(initial=-1) + 1
    return float(options.alpha * (discoveries + 1) / max(1, size))


def _is_dry(pvalues: np.ndarray, guesses: np.ndarray, cutoff: float) -> bool:
    """Where the sieve is misled, all pairs pass it, and their tests would take days."""
    done = len(pvalues)
    if done < _DRY + _DRY_FOR_EACH * np.count_nonzero(pvalues <= max(_PROMISING, cutoff)):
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
