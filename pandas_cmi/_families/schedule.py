"""A family of tests: how far each is run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.errors import warn
from .._common.options import AUTO_PERMUTATIONS, MAX_PERMUTATIONS, Options
from .._common.sequential import Outcome, pvalues_of
from .._multiscale.designs import design_of
from .correction import adjust, level_for_one
from .job import Job
from .runner import Runner, running

_SIGN_PATTERNS_NEEDED = 16
_DOUBLINGS = int(np.log2(MAX_PERMUTATIONS / (AUTO_PERMUTATIONS + 1)))
_MOST_DOUBLED = (AUTO_PERMUTATIONS + 1) * 2**_DOUBLINGS - 1


def run_family(
    store: ColumnStore, questions: Sequence[Question], executor: Any = None, estimates: bool = True
) -> list[Outcome]:
    warn_if_out_of_reach(len(questions), store.options)
    with running(store, executor) as runner:
        return run_tests(runner, questions, estimates)


def run_tests(runner: Runner, questions: Sequence[Question], estimates: bool) -> list[Outcome]:
    cap = runner.store.options.first_cap
    outcomes = runner.run([Job(question, cap, estimates=estimates) for question in questions])
    return past_the_floor(runner, questions, outcomes)


def past_the_floor(
    runner: Runner, questions: Sequence[Question], outcomes: Sequence[Outcome], untested: int = 0
) -> list[Outcome]:
    """Take further the tests that no draw has reached, while their floor blocks a rejection.

    The default test seeks its tail at once. The paper's test doubles its draws, again and again.
    """
    options, found = runner.store.options, list(outcomes)

    def at_floor() -> np.ndarray:
        return np.array([outcome.is_at_floor for outcome in found], bool)

    def blocked() -> np.ndarray:
        return at_floor() & ~adjust(pvalues_of(found), options, untested)[1]

    def could_help() -> bool:
        at_best = np.where(at_floor(), 1 / (1 + _MOST_DOUBLED), pvalues_of(found))
        return bool(adjust(at_best, options, untested)[1][at_floor()].any())

    def go_on(chosen: np.ndarray, cap: int, sought: tuple[float, float] | None = None) -> None:
        pending = np.flatnonzero(chosen).tolist()
        jobs = [Job(questions[i], cap, found[i], sought) for i in pending]
        for i, outcome in zip(pending, runner.run(jobs), strict=True):
            found[i] = outcome

    if options.n_permutations != "auto" or not at_floor().any():
        return found
    cap = AUTO_PERMUTATIONS
    if options.method == "knn":
        while cap < _MOST_DOUBLED and blocked().any() and could_help():
            cap = 2 * cap + 1
            go_on(at_floor(), cap)
    elif (is_blocked := blocked()).any():
        go_on(is_blocked, cap, sought=(level_for_one(len(found) + untested, options), 1.0))
    return found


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
    """Of a level that plain draws cannot reach, before any is drawn."""
    is_fixed = options.n_permutations != "auto"
    if not n_tests or not (is_fixed or options.method == "knn"):
        return
    most = options.first_cap if is_fixed else _MOST_DOUBLED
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
