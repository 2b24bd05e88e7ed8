"""Variable selection."""

from typing import Any, Unpack

import pandas as pd

from .._columns.family import Family
from .._columns.frames import Frame
from .._columns.labels import Header
from .._columns.misread import reading_hint
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.errors import UntestableError
from .._common.notes import sentences
from .._common.options import Keywords, Labels, Options
from .._families.job import EstimateJob
from .._families.runner import running
from .._families.schedule import warn_if_few_groups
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

    Each forward step screens the remaining candidates given those kept, and keeps the
    discovery with the strongest evidence. Backward steps then drop the weakest column
    until each is a discovery given the others.

    Parameters
    ----------
    {frame}
    y : label or list of labels
        The target.
    candidates : list of labels, optional
        By default all other columns. One warning sums up those that cannot be tested, and all
        else that `screen` would note of them.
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
    The p-values are optimistic, because the same rows chose the columns. Causes that
    tell nothing one at a time, as in an exclusive or, are missed.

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
        warn_of_selection(header, runner.store, asked, selection)
    tests = selection.kept
    with running(store, executor) as runner:  # in the frame's own order, as `estimate` has it
        outcomes = runner.run([EstimateJob(*test) for test in tests.items()])
    names = [name_of(header, question, None, y) for question in tests]
    return by_evidence(results_frame(names, outcomes, checked))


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
    store.complete(question.columns, store.rows(question))  # raises if they are unfit
    warn_if_few_groups(len(pool), store)
    return store, Family(pool, target, common)


def selection_store(store: ColumnStore, asked: Family) -> ColumnStore:
    """The paper's test selects on the rows as they are, so that its numbers never move."""
    return store if store.options.method == "knn" else store.for_selection(asked.ys)


def warn_of_selection(
    header: Header, store: ColumnStore, asked: Family, selection: Selection
) -> None:
    """One warning sums up what the tests would have said of the columns."""
    untestable = selection.untestable
    if asked.xs and len(untestable) == len(asked.xs):
        reason = sentences(next(iter(untestable.values())).notes)
        raise UntestableError(f"No candidate can be tested: {reason}.{reading_hint(header.table)}")
    family = asked.where(lambda position: store.is_usable(position, asked.given))
    tests = {question: found for question, found in selection.passed.items() if found.is_tested}
    tests |= {Question((p,), ()): found for p, found in untestable.items() if p in family.xs}
    warn_of_columns(header, store, asked, family, tests, selection.kept.values())
