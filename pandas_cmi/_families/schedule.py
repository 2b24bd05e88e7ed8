"""A family of tests: how far each is run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._columns.question import Question
from .._common.errors import warn
from .._common.options import MAX_PERMUTATIONS, Options
from .._multiscale.stopping import FIRST_CAP, Outcome, pvalues_of
from .._multiscale.store import ColumnStore
from .._multiscale.test import Job
from .correction import adjust, level_for_one
from .runner import Runner, running

_SIGN_PATTERNS_NEEDED = 16
_MOST_DOUBLED = (FIRST_CAP + 1) * 2 ** int(np.log2(MAX_PERMUTATIONS / (FIRST_CAP + 1))) - 1


def run_family(
    store: ColumnStore, questions: Sequence[Question], executor: Any = None, estimates: bool = True
) -> list[Outcome]:
    warn_if_out_of_reach(len(questions), store.options)
    with running(store, executor) as runner:
        cap = first_cap(store.options)
        outcomes = runner.run([Job(question, cap, estimates=estimates) for question in questions])
        return past_the_floor(runner, questions, outcomes)


def past_the_floor(
    runner: Runner, questions: Sequence[Question], outcomes: Sequence[Outcome], untested: int = 0
) -> list[Outcome]:
    """Take further the tests that no draw has reached, while their floor blocks a rejection."""
    options, found = runner.store.options, list(outcomes)

    def floor_and_blocked() -> tuple[np.ndarray, np.ndarray]:
        at_floor = np.array([outcome.is_at_floor for outcome in found], bool)
        if options.n_permutations != "auto" or not at_floor.any():
            return at_floor, np.zeros_like(at_floor)
        return at_floor, at_floor & ~adjust(pvalues_of(found), options, untested)[1]

    def go_on(chosen: np.ndarray, cap: int, sought: tuple[float, float] | None = None) -> None:
        pending = np.flatnonzero(chosen).tolist()
        jobs = [Job(questions[i], cap, found[i], sought) for i in pending]
        for i, outcome in zip(pending, runner.run(jobs), strict=True):
            found[i] = outcome

    at_floor, is_blocked = floor_and_blocked()
    if options.method != "knn":
        if is_blocked.any():
            go_on(is_blocked, FIRST_CAP, (level_for_one(len(found) + untested, options), 1.0))
        return found
    cap = FIRST_CAP
    while is_blocked.any() and (cap := 2 * cap + 1) <= _MOST_DOUBLED:
        at_best = np.where(at_floor, 1 / (1 + _MOST_DOUBLED), pvalues_of(found))
        if not adjust(at_best, options, untested)[1][at_floor].any():
            break
        go_on(at_floor, cap)
        at_floor, is_blocked = floor_and_blocked()
    return found


def first_cap(options: Options) -> int:
    return FIRST_CAP if options.n_permutations == "auto" else options.n_permutations


def warn_if_few_groups(n_tests: int, store: ColumnStore) -> None:
    """Signs can be flipped in only so many ways, and a real link seldom beats all but a few."""
    if not n_tests or (groups := store.design.most_flips) is None:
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
    most = first_cap(options) if is_fixed else _MOST_DOUBLED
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
