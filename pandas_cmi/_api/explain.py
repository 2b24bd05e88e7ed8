"""What drives y, and what only seems to."""

import dataclasses
import math
from collections.abc import Hashable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._columns.convert import plain
from .._columns.counts import as_amounts
from .._columns.frames import Frame
from .._columns.labels import Header
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._columns.time.parsing import holds_times
from .._common.notes import DETERMINING, Kind, Note, sentences
from .._common.options import Keywords, Labels
from .._families.runner import running
from .._selection.additive import Columns
from .._selection.explain import Finding, Role, explain_columns
from .._selection.importance import Importance, importances
from .._selection.leaks import ROW_NUMBER, leaks
from .._selection.notes import own_notes, without_redundancy
from .._selection.select import Selector
from .directions import Directions, level_text, notes_on_order
from .docs import with_passages
from .effect import checked_level, strengths
from .load import opened
from .results import as_attr, attrs_of
from .saved import objects
from .select import load_candidates, selection_store, warn_of_selection

_NEARLY_ALL = 0.8  # of the rows of a test; shares from fewer get a note


@with_passages
def explain(
    df: Frame,
    y: Hashable,
    candidates: Labels | None = None,
    given: Labels | None = None,
    confidence: float = 0.95,
    *,
    executor: Any = None,
    **options: Unpack[Keywords],
) -> pd.DataFrame:
    """Tell the columns that are linked to y directly from those that only seem to be.

    The direct columns are those of `select`. Every candidate is then tested and sized twice:
    alone, and given the direct columns. `summary` prints the result.

    Parameters
    ----------
    {frame}
    y : label
        The target, a number or a category.
    candidates : list of labels, optional
        By default all other columns. A row number is then untestable.
    given : label or list of labels, optional
        Columns that are accounted for throughout, "alone" too.
    confidence : float, default 0.95
        Of the intervals, which also say whether a column has lost strength.
    {executor}
    {method_options}
    {kind_options}
    {permutation_options}
    {correction_options}

    Returns
    -------
    DataFrame
        A row for each candidate, in ``x``. Its ``role`` is one of these, in this order:

        - "direct": `select` keeps it.
        - "interchangeable": it could take the place of the direct columns in ``explained_by``.
        - "weak": a discovery given the direct columns, but too faint for `select`.
        - "explained": linked alone, but not given the columns in ``explained_by``, which remove
          more than half of its strength.
        - "unclear": linked alone, and these rows cannot tell more; ``note`` says why.
        - "no link found".
        - "untestable": see ``note``.

        ``strength_alone`` is without the direct columns. The other sizes and the p-values are given
        them, as in `links`: ``strength_high`` says how large a link could still be hidden.

        A direct column also has its ``share`` of y's variation; the shares add up to the held-out
        R². As x goes from ``x_from`` to ``x_to``, y's adjusted mean, or the rate of ``outcome``,
        goes from ``mean_from`` by ``change``, between ``change_low`` and ``change_high``.

    Notes
    -----
    "Direct" is no proof of a cause, since an effect of y is direct too. The same rows chose the
    direct columns, so their p-values are optimistic.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> age, a, b, noise = rng.normal(size=(4, 500))
    >>> df = pd.DataFrame({"age": age, "shoe": age + a, "noise": noise, "reading": age + b})
    >>> df.cmi.explain("reading")[["x", "role", "explained_by"]]
           x           role explained_by
    0    age         direct           ()
    1   shoe      explained       (age,)
    2  noise  no link found           ()
    """
    (checked, header), level = opened(df, options), checked_level(confidence)
    header.one(y, "y")
    store, asked = load_candidates(header, y, candidates, given, checked)
    with running(selection_store(store, asked), executor) as runner:
        selector = Selector(runner, asked)
        selection = selector.select()
        findings = explain_columns(selector, selection, level)
    direct, leaked = selection.columns, leaks(store, asked)
    row_numbers = [p for p in asked.xs if store.columns[p].problem == ROW_NUMBER]
    warn_of_selection(header, runner.store, asked, selection, leaked, shown=row_numbers)
    matters = importances(runner.store, asked, direct, level)
    findings.sort(key=lambda finding: _sort_key(finding, matters))

    given_direct = [finding.given_direct for finding in findings]
    questions = [judged.question for judged in given_direct]
    is_linked = np.array([finding.is_linked for finding in findings], bool)
    is_found = np.array([judged.result.is_found_at(1 - level) for judged in given_direct], bool)
    strength, low, high = strengths([judged.size for judged in given_direct])
    sizes = [finding.given_direct.size if finding.is_linked else None for finding in findings]
    directions = Directions(header, store, questions, sizes)
    results = pd.DataFrame(
        {
            "x": objects(header.labels[question.x[0]] for question in questions),
            "y": objects(header.labels[question.y[0]] for question in questions),
            "given": objects(header.named(question.given) for question in questions),
            "role": objects(finding.role.value for finding in findings),
            "explained_by": objects(header.named(finding.explained_by) for finding in findings),
            "strength_alone": np.array(
                [np.nan if f.alone.is_untestable else f.alone.strength for f in findings], float
            ),
            "strength": strength,
            # The test decides whether there is a link at all.
            "strength_low": np.where(is_linked & is_found, low, 0 * low),
            "strength_high": high,
            "shape": directions.shapes,
            "order": directions.orders,
            "pvalue": np.array([judged.result.pvalue for judged in given_direct], float),
            "pvalue_adj": np.array([judged.adjusted for judged in given_direct], float),
            "n": np.array([judged.result.n for judged in given_direct], np.int64),
            "note": objects(_note(store, finding, direct, leaked, matters) for finding in findings),
            **_importance_columns(header, store, questions, matters),
        }
    )
    is_untestable = results["role"] == Role.UNTESTABLE.value
    results.loc[is_untestable, results.select_dtypes(float).columns.drop("strength_alone")] = np.nan
    results.attrs = attrs_of(checked) | {"confidence": level, "orders": directions.by_column}
    results.attrs["given"] = as_attr(header.named(asked.given))
    return results


def _note(
    store: ColumnStore,
    finding: Finding,
    direct: Columns,
    leaked: dict[int, list[Note]],
    matters: dict[int, Importance],
) -> str:
    question, test, size = finding.given_direct[:3]
    name = store.columns[question.x[0]].name
    is_determined = any(note.kind in DETERMINING and note.column == name for note in test.notes)
    if finding.role is Role.INTERCHANGEABLE and is_determined:
        notes = *without_redundancy(test).notes, Kind.COPY(name=name)
        test = dataclasses.replace(test, notes=notes)
    notes = own_notes(store, question, test, direct, leaked, finding.is_linked)
    if 0 < (n := matters.get(question.x[0], Importance()).n) < _NEARLY_ALL * test.n:
        notes += (Kind.COMPLETE_ROWS(n=n),)
    return sentences([*finding.notes, *notes, *notes_on_order(size)])


def _importance_columns(
    header: Header, store: ColumnStore, questions: list[Question], matters: dict[int, Importance]
) -> dict[str, Any]:
    """The shares and the changes, with codes turned into the user's own values."""

    def value(position: int, code: int | None) -> Any:
        if code is None:
            return None
        row = int(np.argmax(store.columns[position].codes == code))
        return plain(header.series(position)).iloc[[row]].tolist()[0]

    def text(position: int, code: int | None) -> str | None:
        return None if code is None else level_text(value(position, code))

    rows = [(q.x[0], q.y[0], matters.get(q.x[0], Importance())) for q in questions]
    origin = _origin(header, store, questions[0].y[0]) if questions else 0
    change, low, high = np.reshape([own.change for *_, own in rows], (-1, 3)).T + 0 * origin
    return {
        "share": np.array([own.share for *_, own in rows], float),
        "x_from": objects(text(x, own.x_from) for x, _, own in rows),
        "x_to": objects(text(x, own.x_to) for x, _, own in rows),
        "outcome": objects(value(y, own.outcome) for _, y, own in rows),
        "mean_from": np.array([origin + own.mean_from for *_, own in rows], float),
        "change": change,
        "change_low": low,
        "change_high": high,
    }


def _origin(header: Header, store: ColumnStore, position: int) -> float:
    """Return the offset that storing took from a column, as from huge integers; NaN for times."""
    values, series = store.columns[position].values, header.series(position)
    if values is None or holds_times(series):
        return 0 if values is None else math.nan
    row = int(store.columns[position].codes.argmax())
    return (
        float(np.nan_to_num(as_amounts(series.iloc[[row]])[0] - values[row]))
        if np.isfinite(values[row])
        else 0
    )


def _sort_key(finding: Finding, matters: dict[int, Importance]) -> tuple[float, ...]:
    """Sort by role, and then by falling share and strength."""
    share = matters.get(finding.alone.question.x[0], Importance()).share
    sizes = np.nan_to_num([share, finding.given_direct.strength, finding.alone.strength], nan=-1)
    return list(Role).index(finding.role), *-sizes
