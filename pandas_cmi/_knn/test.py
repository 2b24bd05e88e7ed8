"""The paper's test: is the estimate of CMI larger than it is on locally permuted rows?

1. **Place** each row as a point, detrended unless ``detrend=False``: `pair.py`, `coordinates.py`.
2. **Estimate** CMI from the counts of each point's neighbours: `estimators/`.
3. **Permute** x among rows that are near in ``given``, and estimate again: `permutation.py`.
4. **Count** the permuted estimates that reach the observed one: `_common/sequential.py`.
"""

import dataclasses

import numpy as np

from .._columns.column import median
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.sequential import Draws, Report, TestResult, drawn_to
from .._common.workers import Workers
from .._kernels import simd
from . import diagnostics, permutation
from .pair import KnnPair, prepare

_ENOUGH_REACHED = 20  # leaves a p-value good to about a fifth
_TOLERANCE = 1e-10  # in nats
_VALUES_PER_BATCH = 2_000_000  # rows times permutations held at once, for each thread
_MAX_BATCH = 192
_MAX_ROWS_IN_FULL, _SAMPLE = 20_000, 10_000


def run_test(
    store: ColumnStore, question: Question, workers: Workers, report: Report | None = None
) -> TestResult:
    """Estimate the CMI, and count the local permutations whose estimate reaches it."""
    options, (pair, determined) = store.options, prepare(store, question)
    notes = store.notes_on(question) + determined
    if pair is None:
        return TestResult(store.rows(question).n, tuple(notes), statistic=0.0, k=0.0)
    result = _estimate(pair, workers)
    notes += [*result.notes, *diagnostics.of_the_fit(pair), *diagnostics.of_the_rows(pair)]
    result = dataclasses.replace(result, notes=tuple(notes))
    draws = null_draws(pair, result.statistic, workers)
    enough = _ENOUGH_REACHED if options.n_permutations == "auto" else None
    return drawn_to(result, draws, options.first_cap, enough, workers, report)


def draw_further(
    store: ColumnStore,
    question: Question,
    so_far: TestResult,
    cap: int,
    workers: Workers,
    report: Report | None = None,
) -> TestResult:
    """Take a test that no draw has reached up to a higher cap, or until one draw does.

    Its p-value only ever falls, towards a limit that is itself valid, so a screen may stop it
    whenever it likes (Fischer, Barry and Ramdas 2024).
    """
    pair = prepare(store, question)[0]
    assert pair is not None
    return drawn_to(so_far, null_draws(pair, so_far.statistic, workers), cap, 1, workers, report)


def estimated(store: ColumnStore, question: Question, workers: Workers) -> TestResult:
    """Return ``statistic`` and ``k``, with no draws."""
    if (pair := prepare(store, question)[0]) is None:
        return TestResult(store.rows(question).n, (), statistic=0.0, k=0.0)
    return _estimate(pair, workers)


def _estimate(pair: KnnPair, workers: Workers) -> TestResult:
    """Take the mean of the rows' terms, and the median of their k.

    The default test's p-value does not read it, so on a long frame a sample of the terms will do.
    """
    notes = tuple(diagnostics.lone_rows(pair))
    is_default = pair.options.method != "knn" and pair.options.estimator == "msinf"
    if is_default and pair.rows.n > _MAX_ROWS_IN_FULL and pair.cloud(workers).n_numeric:
        terms = pair.sampled_terms(_SAMPLE, workers)
    else:
        terms = pair.terms(workers)
    return TestResult(pair.rows.n, notes, float(terms.means()[0]), median(terms.k.ravel()))


def null_draws(pair: KnnPair, statistic: float, workers: Workers) -> Draws:
    """The estimate on one local permutation after another."""
    scheme, seed = permutation.scheme_of(pair, workers), pair.seed(pair.x + pair.y)

    def draw(first: int, last: int) -> np.ndarray:
        return pair.terms(workers.serial, permutation.draw(scheme, seed, first, last)).means()

    # The kernel searches as many permutations at once as a vector has lanes.
    lanes = simd.width(pair.cloud(workers).x.numbers.dtype)
    largest = min(_MAX_BATCH, max(1, _VALUES_PER_BATCH // pair.rows.n))
    sizes = (largest, largest) if largest < lanes else (lanes, largest // lanes * lanes)
    return Draws(statistic, _TOLERANCE, draw, sizes)
