"""The picture of a table of adjusted means."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._api.saved import objects, require_columns
from .._summary.words import listed, texts
from ._style import GREY, MARKERS, PALETTE, new_axes, plain_legend, set_levels, set_title

_SPREAD = 0.4  # of the space between levels, over which the lines' points are set apart


def means(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Show adjusted means with their intervals: a colour for each level of `by`, and outcome.

    Levels of x that have an order are joined by lines. With one colour, the plain means are shown
    beside the adjusted ones.

    Parameters
    ----------
    table : DataFrame
        From `pandas_cmi.means`.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(500, dependent=True)
    >>> ax = pandas_cmi.plot.means(df.cmi.means("x", "y", given="z0", by="c0"))
    """
    require_columns(table, "by", "level", "outcome", "raw", "mean", "mean_low", "mean_high")
    if table.empty:
        raise ValueError("The table holds no mean to plot.")
    roles = {role: table.attrs.get(role) for role in ("x", "y", "given", "by")}
    levels = _in_order(table)
    lines = table.groupby([_texts(table["by"]), _texts(table["outcome"])], sort=False)
    outcomes = _texts(table["outcome"].dropna()).unique()
    ax = new_axes(7.2 + 0.4 * len(lines), 4.2 + 0.2 * len(lines)) if ax is None else ax
    is_ordered, handles = table.attrs.get("is_ordered", _are_numbers(levels)), []
    for i, (names, line) in enumerate(lines):
        shift = _SPREAD * (i - (len(lines) - 1) / 2) / len(lines)
        places = line["level"].map(levels.index).to_numpy(float) + shift
        style: dict[str, Any] = {"color": PALETTE[i % len(PALETTE)], "linewidth": 1.2}
        label = ", ".join(filter(None, map(str, names[: 1 + (len(outcomes) > 1)]))) or "adjusted"
        marks = MARKERS[i % len(MARKERS)] + "-" * is_ordered
        handles += ax.plot(places, line["mean"], marks, label=label, **style)
        ax.vlines(places, line["mean_low"], line["mean_high"], **style)
    if len(lines) == 1 and roles["given"]:
        handles += ax.plot(places, table["raw"], "x", color=GREY, label="not adjusted")
    if len(lines) > 1 or roles["given"]:
        keys = [roles["by"], roles["y"] if len(outcomes) > 1 else None]
        title = ", ".join(listed(key) for key in keys if key is not None)
        plain_legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1), title=title)
    set_levels(ax, range(len(levels)), _texts(objects(levels)).tolist())
    x, y = (role if roles[role] is None else listed(roles[role]) for role in "xy")
    what = (
        f"rate of {y} = {outcomes[0]}"
        if len(outcomes) == 1
        else f"{'rate' if len(outcomes) else 'mean'} of {y}"
    )
    ax.set_xlim(-0.5, len(levels) - 0.5)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(what, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    confidence, among = table.attrs.get("confidence"), table.attrs.get("among")
    set_title(
        ax,
        f"{y} by {x}, with {f'{100 * confidence:g}% ' if confidence else ''}intervals",
        f"given {listed(roles['given'])}" if roles["given"] else "",
        "" if among is None else f"among rows with {x} = {listed(among)}",
        "some means are partly extrapolated: see note" * _has_outliers(table),
    )
    return ax


def _in_order(table: pd.DataFrame) -> list[Any]:
    """A level of `by` may lack some levels of x, so the fullest sets the order."""
    parts = table.groupby(_texts(table["by"]), sort=False)["level"]
    fullest = max((part for _, part in parts), key=lambda part: part.nunique())
    return list(dict.fromkeys([*fullest, *table["level"]]))


def _are_numbers(levels: list[Any]) -> bool:
    return all(isinstance(v, pd.Interval | float | int) and not isinstance(v, bool) for v in levels)


def _texts(levels: pd.Series) -> pd.Series:
    """With as few digits as tell the levels apart."""
    for digits in range(3, 17):
        found = objects(texts(_level(level, digits) for level in levels), levels.index)
        if found[levels.notna()].nunique() == levels.nunique():
            break
    return found


def _level(value: Any, digits: int) -> str:
    if isinstance(value, pd.Interval):
        right = f" to {_level(value.right, digits)}" * (value.left != value.right)
        return _level(value.left, digits) + right
    if isinstance(value, float) and np.isfinite(value):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return "" if pd.isna(value) is True else str(value)


def _has_outliers(table: pd.DataFrame) -> bool:
    return "note" in table and bool(table["note"].astype(str).str.contains("extrapolated").any())
