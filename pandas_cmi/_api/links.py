"""The discoveries of a family, sized and described."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._columns.family import Family
from .._columns.frames import Frame
from .._columns.labels import Header
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.notes import Kind, Note, sentences
from .._common.options import MAX_PRESCREENED_PAIRS, Keywords, Labels
from .._common.sequential import pvalues_of
from .._families.correction import adjust
from .._families.discovery import count_linked, discover
from .._families.job import SizeJob
from .._families.prescreen.passed_over import repeating_the_rest
from .._families.runner import Runner, running
from .._families.schedule import warn_if_few_groups, warn_if_out_of_reach
from .directions import Directions, notes_on_order
from .docs import with_passages
from .effect import strengths
from .load import load, opened
from .passed_over import warn_of_columns
from .results import attrs_of
from .saved import objects
from .screen import check_given_rest, family_of, with_layout

_CONFIDENCE = 0.95
_MAX_NAMED = 6


@with_passages
def links(
    df: Frame,
    x: Labels | None = None,
    y: Labels | None = None,
    given: Labels | None = None,
    given_rest: bool = False,
    *,
    executor: Any = None,
    **options: Unpack[Keywords],
) -> pd.DataFrame:
    """Find the linked pairs among many, and say how strong each is and what shape it has.

    A quick prescreen ranks all pairs. Each that could be a discovery then gets the test of
    `test`, and the correction is over the whole family, so the prescreen can cost a link but
    never add one.

    Parameters
    ----------
    {frame}
    {family}
    {given_rest}
    {executor}
    {method_options}
    {kind_options}
    {permutation_options}
    {correction_options}

    Returns
    -------
    DataFrame
        A row for each discovery, strongest first. ``shape`` is how y follows x: "rises",
        "falls", "bends", "spreads", "differs", "varies with" a given column, or "pattern".
        ``strength``, ``strength_low`` and ``strength_high`` (from 0 to 1, at 95%) and
        ``correlation`` are as in `effect`; ``x``, ``y``, ``pvalue``, ``pvalue_adj``, ``n``,
        ``given`` and ``note`` as in `screen`. For a label with two levels, ``order`` says which
        way is up, as in "high → low"; x's comes first if both have one.
        ``attrs["n_tests"]`` is the size of the family.

    Warns
    -----
    CMIWarning
        Once, with all that `screen` would note of the columns, cause by cause.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> df = pd.DataFrame(rng.normal(size=(400, 60))).add_prefix("v")
    >>> df["v1"] -= df["v0"]
    >>> df["v9"] += df["v5"] ** 2 / 2
    >>> df.cmi.links()[["x", "y", "shape", "strength"]].round(1)
        x   y  shape  strength
    0  v0  v1  falls       0.7
    1  v5  v9  bends       0.5
    """
    checked, header = opened(df, options)
    check_given_rest(given_rest)
    asked = family_of(header, x, y, header.find(given, "given"), checked)
    if asked.size > MAX_PRESCREENED_PAIRS:
        raise ValueError(
            f"The family has {asked.size:,} pairs, and the limit is {MAX_PRESCREENED_PAIRS:,}; "
            "narrow x= or y=."
        )
    header.refuse_marks(checked, asked.screened)
    store = load(header, [*asked.screened, *asked.given], checked)
    family = _testable(header, store, asked, given_rest)
    warn_if_out_of_reach(family.size, checked)
    warn_if_few_groups(family.size, store)
    with running(store, executor) as runner:
        tested = discover(runner, family, _CONFIDENCE)
        pvalues = pvalues_of(tested.test_results)
        adjusted, reject = adjust(pvalues, checked, tested.untested)
        discoveries = np.flatnonzero(reject)
        unsized = [
            SizeJob(tested.questions[i], _CONFIDENCE) for i in discoveries if not tested.sizes[i]
        ]
        later = iter(runner.run(unsized))
        sizes = [tested.sizes[i] or next(later) for i in discoveries]
        questions = [tested.questions[i] for i in discoveries]
        test_results = [tested.test_results[i] for i in discoveries]
        tests = dict(zip(tested.questions, tested.test_results, strict=True))
        masked = _masked(runner, family) if family.rest and not len(discoveries) else []
        warn_of_columns(header, store, asked, family, tests, test_results, masked)
    directions = Directions(header, store, questions, sizes)
    notes = (
        sentences([*o.notes, *notes_on_order(s)]) for o, s in zip(test_results, sizes, strict=True)
    )
    strength, low, high = strengths(sizes)
    results = pd.DataFrame(
        {
            "x": objects(header.labels[question.x[0]] for question in questions),
            "y": objects(header.labels[question.y[0]] for question in questions),
            "shape": directions.shapes,
            "strength": strength,
            "strength_low": low,
            "strength_high": high,
            "correlation": np.array([size.correlation.value for size in sizes], float),
            "pvalue": pvalues[discoveries],
            "pvalue_adj": adjusted[discoveries],
            "n": np.array([result.n for result in test_results], np.int64),
            "given": objects(header.named(question.given) for question in questions),
            "note": objects(notes),
            "order": directions.orders,
        }
    ).sort_values(["strength", "pvalue"], ascending=[False, True], kind="stable", ignore_index=True)
    n_tests = tested.untested + int(np.isfinite(pvalues).sum())
    results.attrs = attrs_of(checked) | {"confidence": _CONFIDENCE, "n_tests": n_tests}
    results.attrs["orders"] = directions.by_column
    return with_layout(results, header, asked.screened, x is None and y is None)


def _masked(runner: Runner, family: Family) -> list[Note]:
    """Nothing is linked given the rest. That needs a word if much is linked without it."""
    count = count_linked(runner, Family(family.xs, family.ys, family.given))
    if not count:
        return []
    store = runner.store
    names = ", ".join(store.columns[p].name for p in repeating_the_rest(store, family)[:_MAX_NAMED])
    return [Kind.MASKED(count=count, such_as=f", as {names} do here" if names else "")]


def _testable(header: Header, store: ColumnStore, asked: Family, given_rest: bool) -> Family:
    if asked.size:  # this raises if the given columns are unfit
        store.complete(asked.given, store.rows(Question((), (), asked.given)))
    rest = tuple(asked.screened) if given_rest else ()
    usable = {p for p in asked.screened if store.is_usable(p, asked.given)}
    family = Family(asked.xs, asked.ys, asked.given, rest).where(usable.__contains__)
    if family.size:
        header.checked(next(iter(family)))
    return family
