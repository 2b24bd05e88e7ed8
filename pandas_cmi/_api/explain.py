"""What drives y, and what only seems to."""

from collections.abc import Hashable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._columns.frames import Frame
from .._common.notes import sentences
from .._common.options import Keywords, Labels
from .._families.runner import running
from .._selection.explain import Finding, Role, explain_columns
from .._selection.select import Selector
from .docs import with_passages
from .effect import checked_level, strengths
from .links import orders_of, with_order_notes, worded
from .load import opened
from .results import attrs_of
from .saved import objects
from .select import load_candidates, selection_store, warn_of_selection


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
    alone, and beside the direct columns.

    Parameters
    ----------
    {frame}
    y : label
        The target, a number or a category.
    candidates : list of labels, optional
        By default all other columns.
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
        - "interchangeable": it could take the place of the direct column in ``explained_by``.
        - "explained": linked alone, but not beside the direct columns, which take over half of
          its strength.
        - "unclear": any other link, alone or beside them.
        - "no link found".
        - "untestable": see ``note``.

        ``explained_by`` holds the fewest direct columns that take away most of what its link has
        lost, the most telling first. ``strength_alone`` is without the direct columns. All else is
        beside them, as in `links`: ``strength_high`` says how large a link could still be hidden.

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
        warn_of_selection(header, runner.store, asked, selection)
        found = sorted(explain_columns(selector, selection, level), key=_place)
    direct = selection.columns
    beside = [finding.beside for finding in found]
    questions = [judged.question for judged in beside]
    is_linked = np.array([f.role is Role.DIRECT or f.beside.is_discovery for f in found], bool)
    strength, low, high = strengths([judged.size for judged in beside])
    pvalues = np.array([judged.outcome.pvalue for judged in beside], float)
    is_found = np.array([judged.outcome.is_found_at(1 - level) for judged in beside], bool)
    is_untestable = np.array([finding.role is Role.UNTESTABLE for finding in found], bool)
    orders = orders_of(
        header, store, [q for q, own in zip(questions, is_linked, strict=True) if own]
    )
    each_order = iter(orders)
    labels = {header.name(p): header.labels[p] for p in asked.given + direct}
    results = pd.DataFrame(
        {
            "x": objects(header.labels[question.x[0]] for question in questions),
            "y": objects(header.labels[question.y[0]] for question in questions),
            "given": objects(header.named(question.given) for question in questions),
            "role": objects(finding.role.value for finding in found),
            "explained_by": objects(header.named(finding.explained_by) for finding in found),
            "strength_alone": np.array(
                [np.nan if f.alone.is_untestable else f.alone.strength for f in found], float
            ),
            "strength": strength,
            # The test decides whether there is a link at all.
            "strength_low": np.where(is_linked & is_found, low, 0 * low),
            "strength_high": high,
            "shape": objects(
                worded(judged.size.shape, labels) if own else ""
                for judged, own in zip(beside, is_linked, strict=True)
            ),
            "order": objects(
                "; ".join(filter(None, next(each_order).values())) if own else ""
                for own in is_linked
            ),
            "pvalue": pvalues,
            "pvalue_adj": np.array([judged.adjusted for judged in beside], float),
            "n": np.array([judged.outcome.n for judged in beside], np.int64),
            "note": objects(
                sentences([*f.notes, *with_order_notes(f.beside.outcome, f.beside.size).notes])
                for f in found
            ),
        }
    )
    results.loc[is_untestable, results.select_dtypes(float).columns.drop("strength_alone")] = np.nan
    results.attrs = attrs_of(checked) | {"confidence": level}
    results.attrs["orders"] = {
        str(header.labels[p]): order for own in orders for p, order in own.items()
    }
    return results


def _place(finding: Finding) -> tuple[float, ...]:
    """By role, and then by falling strength."""
    sizes = np.nan_to_num([finding.beside.strength, finding.alone.strength], nan=-1)
    return list(Role).index(finding.role), *-sizes
