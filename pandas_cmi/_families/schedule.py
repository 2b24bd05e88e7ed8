"""A family of tests: how far each is run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.errors import warn
from .._common.options import AUTO_PERMUTATIONS, MAX_PERMUTATIONS, Options
from .._common.sequential import TestResult, pvalues_of
from .._multiscale.designs import design_of
from .correction import adjust, level_for_one
from .job import MoreDrawsJob, TailJob, TestJob
from .runner import Runner, running

_SIGN_PATTERNS_NEEDED = 16
_DOUBLINGS = int(np.log2(MAX_PERMUTATIONS / (AUTO_PERMUTATIONS + 1)))
_MAX_DOUBLED = (AUTO_PERMUTATIONS + 1) * 2**_DOUBLINGS - 1


def run_family(
    store: ColumnStore, questions: Sequence[Question], executor: Any = None, estimates: bool = True
) -> list[TestResult]:
    warn_if_out_of_reach(len(questions), store.options)
    with running(store, executor) as runner:
        return run_tests(runner, questions, estimates)


def run_tests(runner: Runner, questions: Sequence[Question], estimates: bool) -> list[TestResult]:
    cap = runner.store.options.first_cap
    test_results = runner.run([TestJob(question, cap, estimates) for question in questions])
    return past_the_floor(runner, questions, test_results)


def past_the_floor(
    runner: Runner,
    questions: Sequence[Question],
    test_results: Sequence[TestResult],
    untested: int = 0,
) -> list[TestResult]:
    """Refine the p-values that are too coarse for the correction.

    A test that none of B draws reached has p = 1 / (B + 1). If that is not rejected, the default
    test estimates its tail, and the paper's test doubles its draws, again and again. ``untested``
    further members of the family count with p = 1.
    """
    options, results = runner.store.options, list(test_results)
    if options.n_permutations != "auto" or not (blocked := _blocked(results, options, untested)):
        return results
    cap = AUTO_PERMUTATIONS
    if options.method != "knn":
        enough = level_for_one(len(results) + untested, options)
        tails = runner.run([TailJob(questions[i], cap, results[i], enough) for i in blocked])
        return _replaced(results, blocked, tails)
    while cap < _MAX_DOUBLED and blocked and _more_draws_help(results, options, untested):
        cap, chosen = 2 * cap + 1, np.flatnonzero(_at_floor(results)).tolist()
        further = runner.run([MoreDrawsJob(questions[i], cap, results[i]) for i in chosen])
        results = _replaced(results, chosen, further)
        blocked = _blocked(results, options, untested)
    return results


def _at_floor(results: list[TestResult]) -> np.ndarray:
    return np.array([result.is_at_floor for result in results], bool)


def _blocked(results: list[TestResult], options: Options, untested: int) -> list[int]:
    """Return the indices of the tests that are at their floor, and not rejected."""
    if not (is_at_floor := _at_floor(results)).any():
        return []
    return np.flatnonzero(is_at_floor & ~adjust(pvalues_of(results), options, untested)[1]).tolist()


def _more_draws_help(results: list[TestResult], options: Options, untested: int) -> bool:
    """Say whether any test at its floor would be rejected, if no further draw reached it."""
    is_at_floor = _at_floor(results)
    at_best = np.where(is_at_floor, 1 / (1 + _MAX_DOUBLED), pvalues_of(results))
    return bool(adjust(at_best, options, untested)[1][is_at_floor].any())


def _replaced(
    results: list[TestResult], indices: list[int], new: list[TestResult]
) -> list[TestResult]:
    by_index = dict(zip(indices, new, strict=True))
    return [by_index.get(i, result) for i, result in enumerate(results)]


def warn_if_few_groups(n_tests: int, store: ColumnStore) -> None:
    """Signs can be flipped in only so many ways, and a real link seldom beats all but a few."""
    if not n_tests or (groups := design_of(store.structure).most_flips(store.structure)) is None:
        return
    if _SIGN_PATTERNS_NEEDED * 0.5**groups > level_for_one(n_tests, store.options):
        warn(
            f"{groups} groups are too few for a lone link among {n_tests:,} pairs to be found, "
            "however strong; ask about fewer columns, or bring more groups."
        )


def warn_if_out_of_reach(n_tests: int, options: Options) -> None:
    """Warn, before any draw, if the draws allowed cannot reach the corrected level."""
    is_fixed = options.n_permutations != "auto"
    if not n_tests or not (is_fixed or options.method == "knn"):
        return
    most = options.first_cap if is_fixed else _MAX_DOUBLED
    if adjust(np.array([1 / (1 + most)]), options, n_tests - 1)[1][0]:
        return
    among = f" among {n_tests} tests" if n_tests > 1 and options.correction else ""
    cause = f"n_permutations={most}" if is_fixed else f"method='knn', which draws at most {most:,}"
    needed = int(np.ceil(1 / level_for_one(n_tests, options) - 1 - 1e-6))
    advice = f"at least {needed}, or 'auto'" if is_fixed else "the default method"
    warn(
        f"With {cause}, a lone signal{among} cannot be rejected at alpha={options.alpha}. "
        f"Use {advice}."
    )
