"""What a test would say of each column of a family, found without testing its pairs."""

import itertools
from collections.abc import Mapping

import numpy as np

from ..._columns.checks.missing import leaking_missingness, too_few_complete
from ..._columns.column import Column, standardized
from ..._columns.family import Family
from ..._columns.given import many_alone
from ..._columns.question import Question
from ..._columns.store import MIN_ROWS, ColumnStore
from ..._common.errors import UntestableError
from ..._common.notes import Kind, Note
from ..._common.sequential import TestResult
from ..._multiscale.diagnostics import nearly_determined
from ..._regression.adjusted import Fits
from ..._regression.filling import MANY_LOST
from ..._regression.regress import quick_residuals
from .residualised import ColumnResiduals, column_residuals, given_each_other

_SUSPECT, _FIXED = 0.1, 0.005  # shares of a variance that a quick fit leaves
_REPEATS = 0.2  # the same, of a column that is a near copy
_EXACT = 1e-6  # the same, of a sum
_VALUES_AT_ONCE = 4_000_000
_MAX_FITTED = 200  # past so many suspects, the quick fit's word is taken
_ROWS_SAMPLED, _MAX_COMPARISONS = 12, 20_000_000


def notes_on_columns(store: ColumnStore, asked: Family, family: Family) -> list[Note]:
    """``family`` holds those of the ``asked`` columns that can be tested."""
    notes, tested = list(store.structure.notes), {*family.xs, *family.ys}
    for position in asked.screened:
        if position not in tested:
            notes.append(_skipped(store, position, asked.given))
    columns = [store.columns[p] for p in (*sorted(tested), *asked.given)] + [*store.structure.marks]
    notes += [Kind.COLUMN(name=c.name, problem=c.note) for c in columns if c.note]
    for position in (*sorted(tested), *asked.given):
        if _is_constant(store, position, asked.given):
            notes.append(Kind.CONSTANT(name=store.columns[position].name))
    notes += [
        note for p in (*sorted(tested), *asked.given) for note in _lone(store, p, asked.given)
    ]
    return notes + _leaks(store, family) + _totals(store, family) + _fixed(store, family)


def rows_lost(store: ColumnStore, tests: Mapping[Question, TestResult]) -> list[Note]:
    """Note the rows that ``given`` has cost the test which lost most, if they are many."""

    def share_lost(question: Question) -> float:
        return 1 - tests[question].n / max(1, store.rows(question._replace(given=())).n)

    worst = max(tests, key=share_lost, default=None)
    if worst is None or share_lost(worst) <= MANY_LOST:
        return []
    return store.notes_on_dropped_rows(worst, store.rows(worst))


def repeating_the_rest(store: ColumnStore, family: Family) -> list[int]:
    """Columns that the others nearly fix, by their variance inflation; the worst first."""
    rows = store.rows(Question((), (), family.given))
    given = Fits(store, store.as_tested(family.given, rows), rows).given
    each = ((p, column_residuals(store, p, family, is_fitted=False)) for p in family.rest)
    left = given_each_other({p: own for p, own in each if own is not None}, given)
    shares = {position: float(np.square(own.values).mean()) for position, own in left.items()}
    return sorted((p for p in shares if shares[p] < _REPEATS), key=shares.__getitem__)


def _lone(store: ColumnStore, position: int, given: tuple[int, ...]) -> list[Note]:
    column = store.columns[position]
    if column.values is not None:
        return []
    rows = store.rows(Question((position,), (), given))
    return many_alone([column.codes if rows.mask is None else column.codes[rows.mask]], column.name)


def _totals(store: ColumnStore, family: Family) -> list[Note]:
    """Numbers that are linear in the rest. Their ranks are not, so a fit leaves a little."""
    if (
        not family.rest
        or (rows := store.rows(Question(family.rest, (), family.given))).n < MIN_ROWS
    ):
        return []
    columns = store.complete(family.rest, rows)
    columns = [c for c in columns if c.is_numeric and c.is_finite and not c.is_constant]
    if not 2 < len(columns) < rows.n / 2:
        return []
    values = np.array([standardized(column.transformed("none")) for column in columns])
    inflation = np.linalg.inv(values @ values.T / rows.n + _EXACT**2 * np.eye(len(values)))
    fixed = itertools.compress(columns, inflation.diagonal() > 1 / _EXACT)
    return [Kind.FIXED_BY_THE_REST(name=column.name) for column in fixed]


def _skipped(store: ColumnStore, position: int, given: tuple[int, ...]) -> Note:
    column, rows = store.columns[position], store.rows(Question((position,), (), given))
    reason = (
        f"it {column.problem}" if column.problem else too_few_complete([column], rows.n, MIN_ROWS)
    )
    return Kind.SKIPPED(name=column.name, reason=reason.removeprefix(f"{column.name}: "))


def _is_constant(store: ColumnStore, position: int, given: tuple[int, ...]) -> bool:
    codes, mask = store.columns[position].codes, store.rows(Question((position,), (), given)).mask
    return len(codes) > 0 and not np.ptp(codes if mask is None else codes[mask])


def _leaks(store: ColumnStore, family: Family) -> list[Note]:
    """A few of a column's rows rule out nearly all others."""
    notes = []
    for ones, others in dict.fromkeys([(family.xs, family.ys), (family.ys, family.xs)]):
        incomplete = [c for c in map(store.columns.__getitem__, ones) if c.has_missing]
        coarse = [c for c in map(store.columns.__getitem__, others) if incomplete and _repeats(c)]
        if not coarse:
            continue
        codes = np.array([column.codes for column in coarse]).T
        for column in incomplete[: _MAX_COMPARISONS // len(coarse)]:
            present = np.flatnonzero(column.codes >= 0)
            seen = codes[present[:: 1 + len(present) // _ROWS_SAMPLED]]
            for i in np.flatnonzero(((seen == seen.max(axis=0)) | (seen < 0)).all(axis=0)):
                notes += leaking_missingness(column, coarse[i])
    return notes


def _repeats(column: Column) -> bool:
    return 0 < column.codes.max(initial=0) < len(column.codes) / 2


def _fixed(store: ColumnStore, family: Family) -> list[Note]:
    """Columns of which ``given``, or the rest of the family, leaves nothing."""
    if not family.size or not (family.given or family.rest):
        return []
    rows = store.rows(Question((), (), family.given))
    given = Fits(store, store.as_tested(family.given, rows), rows).given
    each = ((p, column_residuals(store, p, family, is_fitted=False)) for p in family.screened)
    every, suspects = ((p, own) for p, own in each if own is not None), []
    residualised: dict[int, ColumnResiduals] = {}
    while some := dict(itertools.islice(every, 1 + _VALUES_AT_ONCE // rows.n)):
        residualised |= some if family.rest else {}
        if given.columns:
            residuals = quick_residuals(np.vstack([own.values for own in some.values()]), given)
            parts = np.split(residuals, np.cumsum([len(own.values) for own in some.values()])[:-1])
            for (position, own), part in zip(some.items(), parts, strict=True):
                # The quick fit takes a missing value for a value, so only a real fit can clear such
                # a column.
                if _share(part, own) < (_SUSPECT if own.is_present is None else 1 - _SUSPECT):
                    suspects.append((_share(part, own), position))
    suspects.sort()
    notes = [note for _, p in suspects[:_MAX_FITTED] for note in _by_given(store, p, family.given)]
    unfitted = (store.columns[p].name for share, p in suspects[_MAX_FITTED:] if share < _FIXED)
    notes += [Kind.NEARLY_DETERMINED(name=name) for name in unfitted]
    for position, own in given_each_other(residualised, given).items() if residualised else ():
        if np.square(own.values).mean() < _FIXED:
            notes.append(Kind.FIXED_BY_THE_REST(name=store.columns[position].name))
    return notes


def _share(residuals: np.ndarray, residualised: ColumnResiduals) -> float:
    return float(np.vdot(residuals, residuals) / np.vdot(residualised.values, residualised.values))


def _by_given(store: ColumnStore, position: int, given: tuple[int, ...]) -> list[Note]:
    rows = store.rows(Question((position,), (), given))
    try:
        column, *others = store.as_tested((position, *given), rows)
    except UntestableError:
        return []
    fitted = Fits(store, others, rows).of(column)
    return [fitted.determined] if fitted.determined else nearly_determined([fitted])
