"""Forward then backward selection of the columns that carry information on a target."""

import itertools
import math

import numpy as np

from .._columns.question import Question
from .._pairs.store import ColumnStore
from .._testing.stopping import Outcome
from .correction import adjust
from .schedule import run_family


def select_columns(
    store: ColumnStore, target: tuple[int, ...], candidates: tuple[int, ...], given: tuple[int, ...]
) -> tuple[dict[Question, Outcome], dict[int, Outcome]]:
    """The tests of the columns kept, and the candidates that could not be tested."""

    def run(columns: list[int], kept: list[int]) -> dict[Question, Outcome]:
        questions = [
            Question((column,), target, given + tuple(other for other in kept if other != column))
            for column in columns
        ]
        return dict(zip(questions, run_family(store, questions), strict=True))

    def rejected(tests: dict[Question, Outcome]) -> np.ndarray:
        return adjust(np.array([outcome.pvalue for outcome in tests.values()]), store.options)[1]

    kept: list[int] = []
    untestable: dict[int, Outcome] = {}
    while True:
        tests = run([c for c in candidates if c not in kept and c not in untestable], kept)
        untestable |= {q.x[0]: found for q, found in tests.items() if math.isnan(found.pvalue)}
        discoveries = list(itertools.compress(tests, rejected(tests)))
        if not discoveries:
            break
        kept.append(max(discoveries, key=lambda question: tests[question].evidence).x[0])
    while not rejected(tests := run(kept, kept)).all():
        kept.remove(max(tests, key=lambda question: _weakness(tests[question])).x[0])
    return tests, untestable


def _weakness(outcome: Outcome) -> tuple[float, float]:
    return (2, 0) if math.isnan(outcome.pvalue) else (outcome.pvalue, -outcome.evidence)
