"""The results frame, and what can be made of one."""

import dataclasses
from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common.errors import warn
from .._common.notes import Kind, Severity, Subject, sentences
from .._common.options import AUTO_PERMUTATIONS, Options, validate
from .._common.sequential import TestResult, pvalues_of
from .._effects.means.table import Mean
from .._effects.sizes.size import Size
from .._families.correction import adjust
from .._multiscale.tail import PATHS
from .._version import __version__
from .docs import with_passages
from .saved import are_links, objects, require_columns, restored

_DRAWS_WITH_A_TAIL = AUTO_PERMUTATIONS + PATHS


class Named(NamedTuple):
    """A question in the user's labels."""

    x: Hashable
    y: Hashable
    given: tuple[Hashable, ...]


def results_frame(
    names: Sequence[Named], test_results: Sequence[TestResult], options: Options
) -> pd.DataFrame:
    """Correct the p-values as one family, and return the frame that `test` and `screen` give."""
    pvalues = pvalues_of(test_results)
    adjusted, reject = adjust(pvalues, options)
    frame = labels_frame(
        names,
        statistic=np.array([result.statistic for result in test_results], float),
        pvalue=pvalues,
        pvalue_adj=adjusted,
        reject=reject,
        n=np.array([result.n for result in test_results], np.int64),
        k=np.array([result.k for result in test_results], float),
        n_permutations=np.array([result.permutations for result in test_results], np.int64),
        note=notes_of(test_results),
    )
    frame.attrs = attrs_of(options)
    return frame


def labels_frame(names: Sequence[Named], **columns: Any) -> pd.DataFrame:
    labels = {role: objects(name[i] for name in names) for i, role in enumerate(Named._fields)}
    return pd.DataFrame(labels | columns)


def notes_of(
    test_results: Sequence[TestResult | Size | Mean], subject: Subject = Subject.TEST
) -> pd.Series:
    return objects(sentences(result.notes, subject) for result in test_results)


def by_evidence(results: pd.DataFrame) -> pd.DataFrame:
    return results.sort_values(
        ["pvalue", "statistic"], ascending=[True, False], kind="stable", ignore_index=True
    )


def warn_of(
    test_results: Sequence[TestResult | Size | Mean], subject: Subject = Subject.TEST
) -> None:
    """One warning, however many tests have a reason for it."""
    tested = (o.notes for o in test_results if not any(n.kind is Kind.UNTESTABLE for n in o.notes))
    texts = [text for notes in tested if (text := sentences(notes, subject, Severity.WARNING))]
    if texts:
        others = f" See `note`: {len(texts)} tests have such a doubt." if len(texts) > 1 else ""
        warn(f"{texts[0]}.{others}")


def attrs_of(options: Options) -> dict[Hashable, Any]:
    fields = dataclasses.fields(options)
    attrs: dict[Hashable, Any] = {f.name: as_attr(getattr(options, f.name)) for f in fields}
    return attrs | {"seed": options.rng, "version": __version__}


def as_attr(value: Any) -> Any:
    """``attrs`` hold plain values only, because ``to_parquet`` writes them as JSON."""
    if isinstance(value, list | tuple):
        return [as_attr(part) for part in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)


@with_passages
def correct(
    results: pd.DataFrame, correction: str | None = Options.correction, alpha: float = Options.alpha
) -> pd.DataFrame:
    """Correct a results frame again, as one family of tests.

    Parameters
    ----------
    results : DataFrame
        From `test` or `screen`, or several of them concatenated.
    {correction_options}

    Returns
    -------
    DataFrame
        A copy with new ``pvalue_adj`` and ``reject``. Rows without a p-value are no
        part of the family.

    Warns
    -----
    CMIWarning
        If a p-value at its floor, 1 / (1 + ``n_permutations``), is too large for this family. No
        permutations are drawn here; ``screen(pairs=...)`` draws as many as the family needs.

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True, coupling=2)
    >>> both = pd.concat([df.cmi.test("x", "y"), df.cmi.test("x", "y", given=["z0", "c0"])])
    >>> pandas_cmi.correct(both, "bonferroni").pvalue_adj.tolist()
    [0.002, 0.002]
    """
    options = validate({"correction": correction, "alpha": alpha})
    require_columns(results, "pvalue")
    if are_links(results):
        raise ValueError(
            "These results are from links, which keeps only the discoveries, so the other p-values "
            "are gone; run links again with the correction= and alpha= that you want."
        )
    if "role" in results:
        raise ValueError(
            "These results are from explain, whose roles rest on its correction; run it again with "
            "the correction= and alpha= that you want."
        )
    pvalues = results["pvalue"].to_numpy(float, na_value=np.nan)
    if ((pvalues < 0) | (pvalues > 1)).any():
        raise ValueError("Column 'pvalue' has values outside 0 to 1; pass a results frame.")
    adjusted, reject = adjust(pvalues, options)
    if "n_permutations" in results:
        _warn_if_too_coarse(pvalues, results["n_permutations"].to_numpy(float), reject, options)
    corrected = restored(results).assign(pvalue_adj=adjusted, reject=reject)
    corrected.attrs = {**results.attrs, "correction": options.correction, "alpha": options.alpha}
    return corrected


def is_at_floor(pvalues: Any, draws: Any) -> Any:
    """Whether each p-value is only a bound, as 1 / (1 + draws) is.

    A file may have rounded it up. One from a whole importance sample is no bound.
    """
    return (pvalues * (1 + draws) < 1.001) & (draws > 0) & (draws != _DRAWS_WITH_A_TAIL)


def _warn_if_too_coarse(
    pvalues: np.ndarray, draws: np.ndarray, reject: np.ndarray, options: Options
) -> None:
    """Warn if tests fail the correction only because no more permutations were drawn."""
    is_floor = is_at_floor(pvalues, draws)
    at_best = adjust(np.where(is_floor, 0, pvalues), options)[1]
    if count := np.count_nonzero(at_best & ~reject & is_floor):
        warn(
            f"{count} of these tests are not rejected only because their p-values are at the floor "
            "of their permutations, and may be far smaller. Run the screen again with "
            f"correction={options.correction!r} and alpha={options.alpha}, which refines them."
        )


def matrix(results: pd.DataFrame, values: str = "statistic") -> pd.DataFrame:
    """Lay a screen out as a table, like ``df.corr()``.

    Parameters
    ----------
    results : DataFrame
        From `screen` or `links`, with at most one row for each pair.
    values : str, default "statistic"
        The column to show. `links` has no statistic, so its default is ``strength``.

    Returns
    -------
    DataFrame
        Square and symmetric if some column was on both sides, and otherwise ``x`` by
        ``y``. Pairs that were not tested, such as the diagonal, are NaN. For one lag of
        `lagged`, rows lead columns.

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300)
    >>> pandas_cmi.matrix(df.cmi.screen(given="c0"), "n")
           x      y     z0
    x    NaN  300.0  300.0
    y  300.0    NaN  300.0
    z0 300.0  300.0    NaN
    """
    require_columns(results, "x", "y")
    values = "strength" if values == "statistic" and "shape" in results else values
    require_columns(results, values)
    results = restored(results)
    x, y, is_ordered = results["x"], results["y"], "lag" in results
    rows, columns = dict.fromkeys(x), dict.fromkeys(y)
    is_square = bool(rows.keys() & columns.keys() or results.attrs.get("all_pairs"))
    if is_square:
        rows = columns = rows | columns
    order = {label: i for i, label in enumerate(results.attrs.get("columns", []))}
    row_at, column_at = (
        {label: i for i, label in enumerate(sorted(side, key=lambda a: order.get(str(a), 0)))}
        for side in (rows, columns)
    )
    source = np.full((len(rows), len(columns)), -1)
    for i, pair in enumerate(zip(x, y, strict=True)):
        if source[row_at[pair[0]], column_at[pair[1]]] >= 0:
            cause = "lag" if is_ordered else "given"
            raise ValueError(f"The pair {pair!r} occurs twice; keep one `{cause}` for each pair.")
        for a, b in (pair, pair[::-1]) if is_square and not is_ordered else (pair,):
            source[row_at[a], column_at[b]] = i
    cells = pd.api.extensions.take(results[values].to_numpy(), source.ravel(), allow_fill=True)
    return pd.DataFrame(np.asarray(cells).reshape(source.shape), _axis(row_at), _axis(column_at))


def _axis(labels: Collection[Hashable]) -> pd.Index:
    """Tuples of one length make a MultiIndex, as in the frame that they came from."""
    lengths = {len(label) if isinstance(label, tuple) else 0 for label in labels}
    return pd.Index(list(labels), tupleize_cols=len(lengths) == 1)
