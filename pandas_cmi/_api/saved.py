"""Results on their way to a file, and back."""

import ast
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._common.errors import suggestion

_LABELS = ("x", "y", "given")
_TUPLES = ("explained_by",)  # of labels, in some results
_VALUES = ("x_from", "x_to", "outcome")  # of `explain`
_LEVELS = ("by", "level", "outcome")
_READ_AS_MISSING = {
    "",
    "#n/a",
    "#n/a n/a",
    "#na",
    "<na>",
    "n/a",
    "na",
    "null",
    "none",
    "true",
    "false",
}


def storable(results: pd.DataFrame) -> pd.DataFrame:
    """Make a results frame fit for CSV, Excel, JSON and Parquet, whatever its labels.

    Parameters
    ----------
    results : DataFrame
        From any call that returns results.

    Returns
    -------
    DataFrame
        A copy in which ``x``, ``y`` and ``given`` are text. `correct`, `matrix`, `effects`
        and the plots read that text as the labels that it stands for. In a table of `means`,
        ``by``, ``level`` and ``result`` are text.

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300)
    >>> results = df.cmi.screen(pairs=[("x", "y"), (["x", "z0"], "y", "c0")])
    >>> sorted(pandas_cmi.storable(results).x)
    ["('x', 'z0')", 'x']
    """
    if isinstance(results, pd.DataFrame) and set(_LEVELS) <= set(results.columns):
        return _with(results, {name: map(_level_as_text, results[name]) for name in _LEVELS})
    require_columns(results, *_LABELS)
    results = restored(results)
    texts: dict[str, Any] = {
        n: map(_as_text, results[n]) for n in _LABELS + _TUPLES if n in results
    }
    texts |= {name: map(_value_as_text, results[name]) for name in _VALUES if name in results}
    return _with(results, texts)


def restored(results: pd.DataFrame) -> pd.DataFrame:
    """Undo what files do to labels and notes. Fresh results pass through unchanged."""
    # `given` is always a tuple, so text there shows that a row's labels are text too.
    is_text = [isinstance(given, str) for given in results.get("given", [None] * len(results))]
    columns: dict[str, Iterable[Any]] = {
        name: map(_as_label, results[name], is_text)
        for name in _LABELS + _TUPLES
        if name in results
    }
    for name in {"note", "order", "shape"} & set(results.columns):
        columns[name] = [text if isinstance(text, str) else "" for text in results[name]]
    for name in set(_VALUES) & set(results.columns) if "role" in results else ():
        columns[name] = [_parsed(v) if str(v).startswith("'") else v for v in results[name]]
    return _with(results, columns)


def are_links(results: pd.DataFrame) -> bool:
    """Told by their columns, since a file may have lost their ``attrs``."""
    return (
        isinstance(results, pd.DataFrame)
        and "shape" in results
        and not {"statistic", "role"} & set(results)
    )


def require_columns(results: pd.DataFrame, *columns: str) -> None:
    if not isinstance(results, pd.DataFrame):
        raise TypeError(f"Expected a results frame, not {type(results).__name__}.")
    for column in columns:
        if column not in results.columns:
            raise KeyError(
                f"The results have no column {column!r}; pass a frame from test, screen or links."
                + suggestion(column, results.columns)
            )


def check_top(top: int | None) -> None:
    if top is not None and (not isinstance(top, int | np.integer) or top < 1):
        raise ValueError(f"top={top!r} is not valid: use a positive integer, or None for all.")


def objects(values: Iterable[Any], index: pd.Index | None = None) -> pd.Series:
    return pd.Series(np.fromiter(values, object), index, dtype=object, copy=False)


def _with(results: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    return results.assign(
        **{name: objects(values, results.index) for name, values in columns.items()}
    )


def _as_text(label: Hashable) -> str:
    """Plain names stay as they are; all else is written as in Python."""
    plain = _literal(label)
    if isinstance(plain, str) and _parsed(plain) == plain and not _would_be_misread(plain):
        return plain
    return repr(plain)


def _level_as_text(level: Any) -> str | None:
    if isinstance(level, pd.Interval) and isinstance(level.left, float):
        return f"[{level.left:.8g}, {level.right:.8g}]"
    return None if pd.isna(level) is True else str(level)


def _value_as_text(value: Any) -> str | None:
    """Quote a level that a file would turn into a missing value or a formula."""
    text = _level_as_text(value)
    is_lost = text is not None and text.strip().lower() in _READ_AS_MISSING - {"true", "false"}
    return repr(text) if is_lost or (text or "").startswith(("=", "'")) else text


def _literal(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_literal, label))
    label = label.item() if isinstance(label, np.generic) else label
    return label if isinstance(label, str | int | float) else str(label)


def _would_be_misread(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return text.strip().lower() in _READ_AS_MISSING or text.startswith("=")
    return True


def _as_label(value: Any, is_text: bool) -> Any:
    if isinstance(value, list | np.ndarray):
        return tuple(_as_label(part, False) for part in value)
    if isinstance(value, np.generic):
        return value.item()
    return _parsed(value) if is_text and isinstance(value, str) else value


def _parsed(text: str) -> Any:
    """The label that Python would write so; or else the text."""
    if not text or text[0] not in "('\"-0123456789TF":
        return text
    try:
        label = _value(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError):
        return text
    return label if isinstance(label, tuple) or repr(label) == text else text


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Tuple):
        return tuple(map(_value, node.elts))
    # A label such as Timestamp('2020-01-01') comes back as what it was made from.
    return ast.literal_eval(node.args[0] if isinstance(node, ast.Call) and node.args else node)
