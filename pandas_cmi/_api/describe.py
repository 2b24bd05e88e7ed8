"""Questions about columns by themselves."""

from typing import Unpack

import numpy as np
import pandas as pd

from .._columns.checks.misread import reading_hint
from .._columns.column import Column
from .._columns.frames import Frame
from .._columns.question import Question
from .._common.options import Keywords, Labels
from .._knn.entropy import conditional_entropy
from .docs import with_passages
from .load import load, opened, read_columns, refuse_filling, refuse_survey


@with_passages
def kinds(df: Frame, **options: Unpack[Keywords]) -> pd.DataFrame:
    """Show how each column will be treated.

    Parameters
    ----------
    {frame}
    {kind_options}

    Returns
    -------
    DataFrame
        Indexed by column: ``kind`` ("numeric", "categorical" or "unsupported"),
        ``n_unique`` (0 if unsupported), ``n_missing`` and ``note``.

    Examples
    --------
    >>> df = pd.DataFrame({"dose": [1, 2, 2, None], "site": ["a", "b", "a", "b"]})
    >>> df.cmi.kinds()
                 kind  n_unique  n_missing note
    dose      numeric         2          1
    site  categorical         2          0
    """
    checked, header = opened(df, options)
    columns = read_columns(header, range(header.width), checked).values()
    hint = reading_hint(header.table)
    notes = [_note(column) + hint for column in columns]
    described = {
        "kind": pd.Series([_kind(column) for column in columns], dtype=object),
        "n_unique": np.array([_n_unique(column) for column in columns], np.int64),
        "n_missing": np.array([(column.codes < 0).sum() for column in columns], np.int64),
        "note": pd.Series([note.strip() for note in notes], dtype=object),
    }
    return pd.DataFrame(described).set_axis(header.table.columns)


def _kind(column: Column) -> str:
    if not column.supported:
        return "unsupported"
    return "categorical" if column.values is None else "numeric"


def _n_unique(column: Column) -> int:
    return int(column.codes.max(initial=-1)) + 1 if column.supported else 0


def _note(column: Column) -> str:
    plain = {0: "has no values", 1: "is constant"}.get(_n_unique(column), "")
    return column.problem or column.note or plain


@with_passages
def entropy(
    df: Frame, columns: Labels, given: Labels | None = None, **options: Unpack[Keywords]
) -> float:
    """Estimate the joint entropy of some columns, given others.

    Categories contribute their plug-in entropy, and numbers the Kozachenko-Leonenko
    estimate inside each cluster of equal categories. Neighbours are sought after
    standardising, and the scales are added back.

    Parameters
    ----------
    {frame}
    columns : label or list of labels
        The joint variable.
    given : label or list of labels, optional
        The columns to account for.
    k : int or float, default 3
        Neighbours: a count, or a share of each cluster.
    {kind_options}

    Returns
    -------
    float
        In nats. It depends on the units of `columns` (seconds for times), though not
        on those of `given`, and can be negative.

    Raises
    ------
    ValueError
        If more than `k` rows share their numbers, which then have no density.

    Examples
    --------
    >>> round(pd.DataFrame({"coin": list("HTHT")}).cmi.entropy("coin"), 3)
    0.693
    """
    checked, header = opened(df, options)
    refuse_survey(checked, "entropy", "it counts all rows alike; leave that option out")
    refuse_filling(checked, "entropy", "filled values would lower it; use missing='drop'")
    if checked.transform not in ("auto", "none"):
        raise ValueError("entropy is in the columns' own units; transform the columns beforehand.")
    question = Question(header.find(columns, "columns"), (), header.find(given, "given"))
    if not question.x:
        raise ValueError("columns names no column; pass at least one.")
    store = load(header, header.checked(question).columns, checked, for_tests=False)
    return conditional_entropy(store, question)
