"""The notes of a selection's rows. Its tests are given the direct columns, not the user's own."""

import dataclasses

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.notes import DETERMINING, Kind, Note
from .._common.sequential import TestResult
from .additive import Columns

_FEW_LEFT_OUT = 0.1  # of the rows: so few outliers change no role


def own_notes(
    store: ColumnStore,
    question: Question,
    test: TestResult,
    direct: Columns,
    leaked: dict[int, list[Note]],
    is_linked: bool = True,
) -> tuple[Note, ...]:
    """Return what one candidate's row should say.

    A note on another direct column belongs in that column's row. Where no link is claimed, neither
    is there a risk of a false one.
    """
    others = {store.columns[position].name for position in direct if position not in question.x}

    def is_own(note: Note) -> bool:
        if note.kind is Kind.LEFT_OUT:
            return bool(dict(note.facts)["count"] > _FEW_LEFT_OUT * test.n)
        is_risk = note.kind is Kind.DOUBTFUL_DRIVER or "{risk}" in note.kind.template
        return note.column not in others and (is_linked or not is_risk)

    return *filter(is_own, test.notes), *leaked[question.x[0]]


def without_redundancy(test: TestResult) -> TestResult:
    """Drop the notes that the direct columns determine a side, as a selection hopes they do."""
    return dataclasses.replace(
        test, notes=tuple(n for n in test.notes if n.kind not in DETERMINING)
    )
