"""The one warning of a call that shows only its discoveries, and so none of the other notes."""

from collections.abc import Iterable, Mapping

from .._columns.checks.frequency_tables import forgotten_counts
from .._columns.checks.misread import reading_hint
from .._columns.family import Family
from .._columns.labels import Header
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.errors import warn
from .._common.notes import DETERMINING, Kind, Note, Severity, sentences, summary
from .._common.options import MARKS
from .._common.sequential import TestResult
from .._families.prescreen.passed_over import notes_on_columns, rows_lost

# What a test that found nothing may say of a column, each of which can hide a link.
_TOLD = {*DETERMINING, Kind.CONSTANT, Kind.FEW_CARRIERS, Kind.OUT_OF_REACH, Kind.LEAK}


def warn_of_columns(
    header: Header,
    store: ColumnStore,
    asked: Family,
    family: Family,
    tests: Mapping[Question, TestResult],
    discoveries: Iterable[TestResult],
    first: Iterable[Note] = (),
) -> None:
    """Warn once of all that the ``tests`` would have said, after the notes that come ``first``."""
    notes = [*first, *notes_on_columns(store, asked, family)]
    notes += rows_lost(store, {q: test for q, test in tests.items() if test.is_tested})
    if not store.options.declared(*MARKS):
        notes += forgotten_counts(header)
    explained = {note.column for note in notes if note.kind is Kind.FIXED_BY_THE_REST}
    explained |= {dict(n.facts)["other"] for n in notes if n.kind is Kind.LEAK}
    for question, result in tests.items():
        if not result.is_tested:
            name = " with ".join(map(header.name, question.x + question.y))
            notes.append(Kind.SKIPPED(name=name, reason=sentences(result.notes)))
        notes += [n for n in result.notes if n.kind in _TOLD and n.column not in explained]
    notes += [n for test in discoveries for n in test.notes if n.kind.severity is Severity.WARNING]
    if hint := reading_hint(header.table):  # then the columns' own faults are beside the point
        warn(f"The frame may have been misread.{hint}")
    elif notes:
        warn(summary(notes))
