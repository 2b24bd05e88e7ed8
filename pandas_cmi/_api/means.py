"""A link in the user's own units."""

import functools
from collections.abc import Hashable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._columns.convert import plain
from .._columns.counts import as_amounts
from .._columns.frames import Frame
from .._columns.labels import Header
from .._columns.time.parsing import holds_times
from .._common.notes import Subject
from .._common.options import Keywords, Labels
from .._effects.means.table import Asked, Mean, Span, means_of
from .docs import with_passages
from .effect import checked_level
from .load import load, opened_for_sizes
from .results import as_attr, attrs_of, notes_of, warn_of
from .saved import objects

_SHOWN = 6  # levels, in an error


@with_passages
def means(
    df: Frame,
    x: Hashable,
    y: Hashable,
    given: Labels | None = None,
    by: Hashable | None = None,
    confidence: float = 0.95,
    among: Any = None,
    reference: Any = None,
    **options: Unpack[Keywords],
) -> pd.DataFrame:
    """Estimate the mean of y at each level of x, as if all levels were alike in `given`.

    ``mean`` is the mean that y would have if every row had that level of x, and kept its own
    `given`. It is averaged over all rows, or over those that `by` and `among` name, so
    ``difference`` is the average treatment effect, provided that `given` holds all confounders.

    Parameters
    ----------
    {frame}
    x : label
        A number with over ten values is cut into at most ten bins of equal counts.
    y : label
        A number, or a category, of whose levels the rates are taken.
    given : label or list of labels, optional
        The columns to account for.
    by : label, optional
        The means are found for each of its levels, or for four bins of a number.
    among : a level of x, optional
        Average only over the rows at this level, as for the effect on the treated.
    reference : a level of x, optional
        Differences are taken from this level, and by default from the first.
    {size_options}
    {kind_options}

    Returns
    -------
    DataFrame
        A row for each level of `by`, of x and, for a category, of y: ``by``, ``level`` and
        ``outcome``, which of two levels is only the later. ``n`` and ``raw`` are the rows and
        their plain mean. ``mean`` is adjusted, and ``difference`` is from the `reference`;
        each has a ``_low`` and a ``_high``. ``pvalue`` tests that the difference is 0, and
        ``pvalue_by`` that the differences are the same at all levels of `by`. ``note`` says above
        all where rows have no counterpart at a level.

    Notes
    -----
    The estimate is doubly robust: augmented inverse-probability weighting [1]_, with y predicted
    out of fold. If `given` holds only categories, and each of their combinations has rows at
    every level, it is direct standardisation.

    References
    ----------
    .. [1] Robins, Rotnitzky and Zhao (1994), "Estimation of regression coefficients when some
       regressors are not always observed".

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> age = rng.uniform(20, 70, 2000)
    >>> df = pd.DataFrame({"age": age, "treated": rng.uniform(0, 90, 2000) < age})
    >>> df["pain"] = age**2 / 100 - 5 * df["treated"] + rng.normal(size=2000)
    >>> df.cmi.means("treated", "pain", given="age")[["level", "raw", "mean", "difference"]].round()
       level   raw  mean  difference
    0  False  18.0  22.0         0.0
    1   True  21.0  17.0        -5.0
    """
    checked, header = opened_for_sizes(df, options)
    level, of_x, of_y = checked_level(confidence), header.one(x, "x"), header.one(y, "y")
    question, of_by = header.question(x, y, given), None if by is None else header.one(by, "by")
    parts = () if of_by is None else (of_by,)
    header.refuse_repeats([of_x, of_y, *parts], "has two roles; x, y and by must differ")
    header.refuse_marks(checked, [of_x, of_y])
    store = load(header, question.columns + parts, checked, unfilled=parts)
    is_number = store.columns[of_y].values is not None
    if is_number and holds_times(header.series(of_y)):
        raise TypeError(
            f"y: {header.name(of_y)} holds times; turn them into days or seconds first."
        )
    numbers = as_amounts(header.series(of_y)) if is_number else np.full(store.n, np.nan)
    chosen, baseline = (
        None if own is None else _rows_at(header.series(of_x), own, header.name(of_x), role)
        for role, own in (("among", among), ("reference", reference))
    )
    rows_of_means = means_of(store, Asked(question, of_by, chosen, baseline, numbers, level))
    outcomes = _labels(header, of_y, [row.outcome for row in rows_of_means])
    if outcomes.nunique() == 1 and (later := _absent_outcome(header.series(of_y), outcomes[0])):
        rows_of_means, outcomes = (
            [*map(_complement, rows_of_means)],
            objects(later * len(rows_of_means)),
        )
    figures = {
        f"{name}{suffix}": np.array([getattr(row, name)[i] for row in rows_of_means], float)
        for name in ("mean", "difference")
        for i, suffix in enumerate(["", "_low", "_high"])
    }
    table = pd.DataFrame(
        {
            "by": _labels(header, of_by, [row.by for row in rows_of_means]),
            "level": _labels(header, of_x, [row.level for row in rows_of_means]),
            "outcome": outcomes,
            "n": np.array([row.n for row in rows_of_means], np.int64),
            "raw": np.array([row.raw for row in rows_of_means], float),
            **figures,
            "pvalue_by": np.array([row.pvalue_by for row in rows_of_means], float),
            "note": notes_of(rows_of_means, Subject.MEANS),
            "pvalue": np.array([row.pvalue for row in rows_of_means], float),
        }
    )
    warn_of(rows_of_means[:1], Subject.MEANS)  # all rows have the same warnings
    roles = {"x": x, "y": y, "given": header.named(question.given), "by": by}
    roles |= {"among": among, "reference": reference}
    is_ordered = store.columns[of_x].values is not None or store.columns[of_x].is_ordered
    table.attrs = attrs_of(checked) | {"confidence": level, "is_ordered": is_ordered}
    table.attrs.update({role: as_attr(labels) for role, labels in roles.items()})
    return table


def _rows_at(series: pd.Series, level: Any, name: str, role: str) -> np.ndarray:
    """A bin of numbers is named as in ``level``, or by any value that it holds."""
    series = plain(series)
    if not isinstance(level, Hashable):
        raise TypeError(f"{role} takes one level of {name}; to join several, recode the column.")
    level = level.item() if isinstance(level, np.number | np.bool_) else level
    if isinstance(level, pd.Interval) and series.dtype.kind in "iufmM":
        is_at_level = series.between(level.left, level.right)
    else:
        is_at_level = series.astype(object).isin([level])
    if not (rows := is_at_level.eq(True).to_numpy(bool, na_value=False)).any():
        some = ", ".join(map(repr, series.dropna().drop_duplicates().head(_SHOWN).tolist()))
        advice = f"use one such as {some}" if some else "it has no values"
        if series.dtype.kind in "iuf" and series.nunique() > _SHOWN:
            advice = "name a bin by a number in it that the column holds, or by its Interval"
        raise ValueError(f"{role}={level!r} is no level of {name}; {advice}.")
    return rows


def _absent_outcome(series: pd.Series, present: Any) -> list[Any]:
    """Return the later of two known levels if it never occurs, since no event is a rate of 0."""
    series = plain(series)
    known = [False, True] if isinstance(present, bool | np.bool_) else []
    if isinstance(series.dtype, pd.CategoricalDtype):
        known = series.cat.categories.tolist()
    return known[1:] if len(known) == 2 and present == known[0] else []


def _complement(row: Mean) -> Mean:
    turned = [0, 2, 1]
    return row._replace(
        raw=1 - row.raw, mean=1 - row.mean[turned], difference=0 - row.difference[turned]
    )


def _labels(header: Header, position: int | None, spans: list[Span | None]) -> pd.Series:
    """Turn each span into the user's own level, or into an interval of their values."""
    if position is None:
        return objects(spans)
    series = plain(header.series(position))

    @functools.cache
    def ordered() -> np.ndarray:
        return np.unique(as_amounts(series))

    @functools.cache
    def label(span: Span) -> Any:
        first, last = series.iloc[
            [span.first, span.first if span.last is None else span.last]
        ].tolist()
        if span.last is None:
            return first
        if isinstance(first, float):
            first, last = _rounded_outwards(first, last, ordered())
        try:
            return pd.Interval(first, last, closed="both")
        except (TypeError, ValueError):  # dates, decimals and the like
            return f"[{first}, {last}]"

    return objects(None if span is None else label(span) for span in spans)


def _rounded_outwards(first: float, last: float, ordered: np.ndarray) -> tuple[float, float]:
    """The shortest edges that hold the same values, and show three digits of the bin's width."""
    if not np.isfinite(last - first) or first == last:
        return first, last
    held = ordered.searchsorted(first), ordered.searchsorted(last, "right")
    for digits in range(2 - int(np.floor(np.log10(last - first))), 300):
        step = 10.0**-digits
        low, high = round(first, digits), round(last, digits)
        low, high = (
            round(low - step * (low > first), digits),
            round(high + step * (high < last), digits),
        )
        if (ordered.searchsorted(low), ordered.searchsorted(high, "right")) == held:
            return low, high
    return first, last
