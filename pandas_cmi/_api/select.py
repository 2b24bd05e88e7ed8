"""Variable selection."""

from typing import Unpack

import pandas as pd

from .._columns.family import Family
from .._columns.frames import Frame
from .._columns.misread import reading_hint
from .._columns.question import Question
from .._common.errors import UntestableError
from .._common.notes import sentences
from .._common.options import Keywords, Labels
from .._families.schedule import warn_if_few_groups
from .._families.selection import select_columns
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
    target, common = header.find(y, "y"), header.find(given, "given")
    if not target:
        raise ValueError("y names no column; pass the target's label.")
    header.checked(Question((), target, common))
    pool = header.find(candidates, "candidates")
    if candidates is None:
        pool = header.others(target, common, header.marking_rows(checked))
    header.refuse_marks(checked, pool + target)
    header.refuse_repeats(pool + target + common, "is a candidate and also in y or given")
    store = load(header, pool + target + common, checked)
    store.complete(
        target + common, store.rows(Question((), target, common))
    )  # raises if they are unfit
    warn_if_few_groups(len(pool), store)
    tests, first, untestable = select_columns(store, target, pool, common)
    if pool and len(untestable) == len(pool):
        reason = sentences(next(iter(untestable.values())).notes)
        raise UntestableError(f"No candidate can be tested: {reason}.{reading_hint(header.table)}")
    outcomes, asked = list(tests.values()), Family(pool, target, common)
    family = asked.where(lambda position: store.is_usable(position, common))
    kept = tuple(question.x[0] for question in tests)
    skipped = {Question((p,), ()): found for p, found in untestable.items() if p in family.xs}
    noted = {question: found for question, found in first.items() if found.is_tested}
    warn_of_columns(header, store, asked, family, noted | skipped, outcomes, kept)
    names = [name_of(header, question, None, y) for question in tests]
    return by_evidence(results_frame(names, outcomes, checked))
