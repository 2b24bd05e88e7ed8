"""Variable selection."""

import dataclasses
import itertools
from collections.abc import Container
from typing import Any, Unpack

import pandas as pd

from .._columns.checks.misread import reading_hint
from .._columns.family import Family
from .._columns.frames import Frame
from .._columns.labels import Header
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.errors import UntestableError
from .._common.notes import Note, sentences
from .._common.options import Keywords, Labels, Options
from .._families.job import EstimateJob
from .._families.runner import running
from .._families.schedule import warn_if_few_groups
from .._selection.leaks import barred_if_identifier, leaks
from .._selection.notes import own_notes, without_redundancy
from .._selection.select import Selection, Selector
from .ask import name_of
from .docs import with_passages
from .load import load, opened
from .passed_over import warn_of_columns
from .results import by_evidence, results_frame


@with_passages
def select(
    df: Frame,
    y: Labels,
    candidates: Labels | None = None,
    given: Labels | None = None,
    *,
    executor: Any = None,
    **options: Unpack[Keywords],
) -> pd.DataFrame:
    """Find the columns that carry information on y which the others do not.

    It adds the discovery with the strongest evidence, drops any column that is no discovery given
    the others, and swaps a proxy for its causes, until nothing changes.

    Parameters
    ----------
    {frame}
    y : label or list of labels
        The target.
    candidates : list of labels, optional
        By default all other columns but identifiers. One warning sums up those that cannot be
        tested or that give y away, and all else that `screen` would note of them.
    given : label or list of labels, optional
        Columns that are accounted for throughout.
    {executor}
    {method_options}
    {estimate_options}
    {kind_options}
    {permutation_options}
    {correction_options}

    Returns
    -------
    DataFrame
        A row for each column kept, in ``x``, tested given the others kept.
        {columns}

    Notes
    -----
    The p-values are optimistic, because the same rows chose the columns. Unlike `test`, it does not
    allow for a poor fit; a column that this could explain has a note. Causes that tell nothing one
    at a time, as in an exclusive or, are missed.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> df = pd.DataFrame(rng.normal(size=(400, 3)), columns=["cause", "noise", "y"])
    >>> df["y"] += df["cause"] ** 2
    >>> df.cmi.select("y").x.tolist()
    ['cause']
    """
    checked, header = opened(df, options)
    store, asked = load_candidates(header, y, candidates, given, checked)
    with running(selection_store(store, asked), executor) as runner:
        selection = Selector(runner, asked).select()
    leaked = leaks(store, asked)
    warn_of_selection(header, runner.store, asked, selection, leaked)
    tests = {
        q: dataclasses.replace(test, notes=own_notes(store, q, test, selection.columns, leaked))
        for q, test in selection.kept.items()
    }
    with running(store, executor) as runner:  # in the frame's own order, as `estimate` has it
        test_results = runner.run([EstimateJob(*test) for test in tests.items()])
    names = [name_of(header, question, None, y) for question in tests]
    return by_evidence(results_frame(names, test_results, checked))


def load_candidates(
    header: Header, y: Labels, candidates: Labels | None, given: Labels | None, options: Options
) -> tuple[ColumnStore, Family]:
    """The family has the candidates as its x."""
    target, common = header.find(y, "y"), header.find(given, "given")
    if not target:
        raise ValueError("y names no column; pass the target's label.")
    question = header.checked(Question((), target, common))
    pool = header.find(candidates, "candidates")
    if candidates is None:
        pool = header.others(target, common, header.marking_rows(options))
    header.refuse_marks(options, pool + target)
    header.refuse_repeats(pool + target + common, "is a candidate and also in y or given")
    store = load(header, pool + target + common, options)
    if candidates is None:
        store.columns = {
            **store.columns,
            **{p: barred_if_identifier(store.columns[p], len(header.table.index)) for p in pool},
        }
    store.complete(question.columns, store.rows(question))  # raises if they are unfit
    warn_if_few_groups(len(pool), store)
    return store, Family(pool, target, common)


def selection_store(store: ColumnStore, asked: Family) -> ColumnStore:
    """The paper's test selects on the rows as they are, so that its numbers never move."""
    return store if store.options.method == "knn" else store.for_selection(asked.ys)


def warn_of_selection(
    header: Header,
    store: ColumnStore,
    asked: Family,
    selection: Selection,
    leaked: dict[int, list[Note]],
    shown: Container[int] = (),
) -> None:
    """Sum up in one warning what the tests would have said of the columns not ``shown``."""
    untestable = selection.untestable
    if asked.xs and len(untestable) == len(asked.xs):
        reason = sentences(next(iter(untestable.values())).notes)
        raise UntestableError(f"No candidate can be tested: {reason}.{reading_hint(header.table)}")
    asked = asked.where(lambda position: position not in shown)
    family = asked.where(lambda position: store.is_usable(position, asked.given))
    every = selection.passed | selection.kept
    tests = {q: without_redundancy(test) for q, test in every.items() if test.is_tested}
    tests |= {Question((p,), ()): result for p, result in untestable.items() if p in family.xs}
    first = itertools.chain(*leaked.values())
    warn_of_columns(header, store, asked, family, tests, selection.kept.values(), first)
