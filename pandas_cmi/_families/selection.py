"""Forward then backward selection of the columns that carry information on a target.

References
----------
Borboudakis and Tsamardinos (2019), "Forward-backward selection with early dropping".
"""

import itertools
import math

import numpy as np

from .._columns.family import Family
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.sequential import Outcome, pvalues_of
from .correction import adjust
from .discovery import first_discoveries
from .runner import running
from .schedule import past_the_floor, run_family, warn_if_out_of_reach

_FIRST_RETESTED = 4  # columns; each further batch is twice as large


def select_columns(
    store: ColumnStore, target: tuple[int, ...], candidates: tuple[int, ...], given: tuple[int, ...]
) -> tuple[dict[Question, Outcome], dict[Question, Outcome], dict[int, Outcome]]:
    """The tests of the columns kept, those of the first step, and candidates that had none."""

    options = store.options
    kept: list[int] = []
    trust: dict[int, float] = {}
    evidence: dict[int, float] = {}  # of each kept column's latest test
    untestable: dict[int, Outcome] = {}
    first: dict[Question, Outcome] = {}

    def run(questions: list[Question]) -> dict[Question, Outcome]:
        return dict(zip(questions, run_family(store, questions), strict=True))

    def given_the_others(columns: list[int]) -> list[Question]:
        return [Question((c,), target, given + tuple(k for k in kept if k != c)) for c in columns]

    def forward(remaining: list[int]) -> tuple[dict[Question, Outcome], int]:
        if options.method == "knn" or len(target) > 1:  # the sieve takes single columns
            return run(given_the_others(remaining)), 0
        usable = [column for column in remaining if store.is_usable(column)]
        tests = run(given_the_others(sorted(set(remaining) - set(usable))))
        with running(store) as runner:
            found = first_discoveries(
                runner, Family(tuple(usable), target, given + tuple(kept)), trust
            )
        return tests | dict(zip(found.questions, found.outcomes, strict=True)), found.untested

    def rejected(tests: dict[Question, Outcome], untested: int = 0) -> np.ndarray:
        return adjust(pvalues_of(tests.values()), options, untested)[1]

    if options.method != "knn":
        warn_if_out_of_reach(len(candidates), options)
    while True:
        tests, untested = forward([c for c in candidates if c not in kept and c not in untestable])
        first = first if kept else tests
        untestable |= {q.x[0]: found for q, found in tests.items() if not found.is_tested}
        discoveries = list(itertools.compress(tests, rejected(tests, untested)))
        if not discoveries:
            break
        best = max(discoveries, key=lambda question: tests[question].evidence)
        kept.append(best.x[0])
        evidence[best.x[0]] = tests[best].evidence
    while True:
        # The first to fail makes all other tests stale, so the weakest columns come first.
        tests, waiting = {}, sorted(kept, key=evidence.__getitem__)
        while waiting and all(found.pvalue <= options.alpha for found in tests.values()):
            size = _FIRST_RETESTED + len(tests)
            tests, waiting = tests | run(given_the_others(waiting[:size])), waiting[size:]
        evidence |= {question.x[0]: found.evidence for question, found in tests.items()}
        if all(found.pvalue <= options.alpha for found in tests.values()):
            questions = given_the_others(kept)
            with running(store) as runner:  # as one family, they may need smaller p-values
                outcomes = past_the_floor(runner, questions, [tests[q] for q in questions])
            tests = dict(zip(questions, outcomes, strict=True))
            if rejected(tests).all():
                return tests, first, untestable
        kept.remove(max(tests, key=lambda question: _weakness(tests[question])).x[0])


def _weakness(outcome: Outcome) -> tuple[float, float]:
    return (2, 0) if math.isnan(outcome.pvalue) else (outcome.pvalue, -outcome.evidence)
