"""Hypothesis strategies for mixed frames and for questions about them.

Examples
--------
>>> from hypothesis import given, settings
>>> from pandas_cmi.testing import questions
>>> @settings(max_examples=5, deadline=None, database=None)
... @given(questions())
... def roles_do_not_overlap(question):
...     assert question.x not in question.given
>>> roles_do_not_overlap()
"""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ._common.errors import needs_extra

with needs_extra("testing", "hypothesis"):
    from hypothesis import strategies as st

__all__ = ["Question", "frames", "questions"]

_Kind = Literal["numeric", "categorical"]
_KINDS: tuple[_Kind, ...] = ("numeric", "categorical")


class Question(NamedTuple):
    """The first arguments of a call, as in ``pandas_cmi.test(*question)``."""

    frame: pd.DataFrame
    x: Hashable | list[Hashable]
    y: Hashable | list[Hashable]
    given: list[Hashable]


def frames(
    *,
    min_rows: int = 20,
    max_rows: int = 80,
    min_columns: int = 2,
    max_columns: int = 5,
    kinds: Sequence[_Kind] = _KINDS,
    ties: bool = True,
    gaps: bool = True,
    rare_levels: bool = True,
    extension_dtypes: bool = True,
) -> st.SearchStrategy[pd.DataFrame]:
    """Frames with columns ``v0``, ``v1``, ..., some of which share a hidden cause.

    Hypothesis chooses, and shrinks, the shape and each column's features; the values
    come from a drawn seed.

    Parameters
    ----------
    min_rows, max_rows, min_columns, max_columns : int
        Bounds on the shape.
    kinds : sequence of {"numeric", "categorical"}
        The kinds of column to draw.
    ties : bool
        Allow rounded, integer and zero-inflated numbers.
    gaps : bool
        Allow missing values, in about a tenth of a column.
    rare_levels : bool
        Allow levels with a single row.
    extension_dtypes : bool
        Allow nullable numbers, booleans and strings, and ``category``.
    """
    if not kinds or not set(kinds) <= set(_KINDS):
        raise ValueError(f"kinds={kinds!r} is not valid: use a list with some of {_KINDS}.")

    @st.composite
    def build(draw: st.DrawFn) -> pd.DataFrame:
        def sometimes(allowed: bool) -> bool:
            return allowed and draw(st.booleans())

        n = draw(st.integers(min_rows, max_rows))
        random = np.random.default_rng(draw(st.integers(0, 2**32)))
        cause, columns = random.normal(size=n), {}
        for i in range(draw(st.integers(min_columns, max_columns))):
            latent = random.normal(size=n) + draw(st.booleans()) * cause
            if draw(st.sampled_from(kinds)) == "numeric":
                column = _numbers(draw, latent, sometimes(ties), sometimes(extension_dtypes))
            else:
                column = _levels(draw, latent, sometimes(rare_levels), sometimes(extension_dtypes))
            columns[f"v{i}"] = column.mask(random.random(n) < 0.1) if sometimes(gaps) else column
        return pd.DataFrame(columns, index=range(n))

    return build()


def questions(
    source: st.SearchStrategy[pd.DataFrame] | None = None, *, joint: bool = True, max_given: int = 3
) -> st.SearchStrategy[Question]:
    """A frame with a choice of x, y and given that do not overlap.

    A small frame with many categories can be untestable, which raises ``ValueError``.

    Parameters
    ----------
    source : strategy, optional
        For frames of at least two columns; `frames` by default.
    joint : bool
        Allow x or y to be a list of two columns.
    max_given : int
        The most conditioning columns.
    """

    @st.composite
    def build(draw: st.DrawFn) -> Question:
        frame = draw(frames() if source is None else source)
        if frame.shape[1] < 2:
            raise ValueError("A question needs two columns; use frames(min_columns=2).")
        labels: list[Any] = list(draw(st.permutations(frame.columns.tolist())))
        x, y = labels.pop(), labels.pop()
        is_joint = draw(st.booleans())
        if joint and is_joint and labels:
            x, y = ([x, labels.pop()], y) if draw(st.booleans()) else (x, [y, labels.pop()])
        most = min(max_given, len(labels))
        return Question(frame, x, y, labels[: draw(st.sampled_from(range(most, -1, -1)))])

    return build()


def _numbers(draw: st.DrawFn, latent: np.ndarray, tied: bool, extension: bool) -> pd.Series:
    values = latent
    if tied:
        choices = [latent.round(1), np.rint(latent).astype(int), latent.clip(0)]
        values = choices[draw(st.integers(0, 2))]
    column = pd.Series(values)
    if extension:
        return column.astype("Int64") if values.dtype.kind == "i" else column.astype("Float64")
    return column


def _levels(draw: st.DrawFn, latent: np.ndarray, rare: bool, extension: bool) -> pd.Series:
    cuts = np.linspace(-1.5, 1.5, draw(st.integers(2, 4)) + 1)[1:-1]
    codes = np.digitize(latent, cuts)
    if len(cuts) == 1 and not rare and draw(st.booleans()):
        return pd.Series(codes == 1, dtype="boolean" if extension else object)
    if rare:
        codes[:2] = [4, 5][: len(codes)]
    column = pd.Series(np.array(list("abcdef"), object)[codes], dtype=object)
    if extension:
        return column.astype("category") if draw(st.booleans()) else column.astype("string")
    return column
