"""The picture of `explain`."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._api.saved import require_columns, restored
from .._selection.explain import Role
from ._style import (
    BLUE,
    GREY,
    ORANGE,
    check_top,
    listed,
    new_axes,
    notes_text,
    plain_legend,
    set_title,
    text,
    texts,
    with_orders,
)

_MARKS: dict[str, dict[str, Any]] = {
    Role.DIRECT.value: {"marker": "o", "color": BLUE},
    Role.INTERCHANGEABLE.value: {"marker": "D", "color": ORANGE, "markersize": 5},
}
_OTHER_MARK: dict[str, Any] = {"marker": "o", "color": "#555555", "markersize": 4.5}
_ALONE: dict[str, Any] = {"marker": "o", "color": GREY, "mfc": "white", "markersize": 6}
_WORDS = 46  # letters of what explains a column
_INCHES_FOR_A_LETTER, _INCHES_FOR_A_ROW = 0.068, 0.25


def explanation(table: pd.DataFrame, top: int | None = 25, ax: Axes | None = None) -> Axes:
    """Show each column's strength alone and beside the direct columns, and what explains it.

    Parameters
    ----------
    table : DataFrame
        From `explain`, fresh or saved.
    top : int or None, default 25
        The most columns to show: the direct ones, and then those that are strongest alone. The
        title counts the others. None shows all that could be tested.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(500, dependent=True, coupling=1)
    >>> ax = pandas_cmi.plot.explanation(df.cmi.explain("y"))
    """
    if isinstance(table, pd.DataFrame) and "role" not in table:
        raise KeyError("The table has no column 'role'; pass the result of explain.")
    require_columns(table, "x", "y", "given", "explained_by", "strength_alone", "strength")
    check_top(top)
    table = restored(table).reset_index(drop=True)
    shown = _shown(table, top)
    names, words = with_orders(shown["x"], table), [_words(row) for row in shown.to_dict("records")]
    if ax is None:
        letters = max(map(len, names)) + max(map(len, words))
        height = 1.75 + _INCHES_FOR_A_ROW * max(3, len(shown))
        ax = new_axes(4.3 + _INCHES_FOR_A_LETTER * letters, height)
    for place, row in enumerate(shown.to_dict("records")):
        _draw_row(ax, place, row)
    is_direct = (shown["role"] == Role.DIRECT.value).tolist()
    ax.set_yticks(range(len(shown)), names, parse_math=False, fontsize=9)
    for place, (label, own) in enumerate(zip(ax.get_yticklabels(), words, strict=True)):
        label.set_fontweight("bold" if is_direct[place] else "normal")
        style: dict[str, Any] = {"fontsize": 9, "color": "black" if is_direct[place] else "#444444"}
        at = ax.get_yaxis_transform()
        ax.text(1.02, place, own, transform=at, va="center", parse_math=False, **style)
    roles = shown["role"].to_numpy()
    for last in np.flatnonzero(roles[1:] != roles[:-1]):
        ax.axhline(last + 0.5, color="#cccccc", linewidth=0.6)
    largest = np.nanmax(shown[["strength_alone", "strength_high"]].to_numpy(float), initial=0.1)
    ax.set(xlim=(-0.02 * largest, 1.05 * largest), ylim=(len(shown) - 0.4, -0.6))
    ax.set_xlabel("strength of the link, from 0 to 1", fontsize=9)
    ax.tick_params(axis="x", labelsize=9)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.grid(axis="x", color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    _add_key_and_title(ax, table, shown)
    return ax


def _shown(table: pd.DataFrame, top: int | None) -> pd.DataFrame:
    """Role by role: the direct columns by their strength, and the others by theirs alone."""
    ranks = table["role"].map({role.value: i for i, role in enumerate(Role)})
    size = table["strength"].where(ranks == 0, table["strength_alone"])
    tested = table.assign(rank=ranks, size=size)[table["role"] != Role.UNTESTABLE.value]
    if tested.empty:
        raise ValueError("The table holds no tested column to plot; see its `note` column.")
    tier = np.select([tested["rank"] == 0, tested["role"] == Role.NO_LINK.value], [0, 2], 1)
    chosen = tested.assign(tier=tier).sort_values(["tier", "size"], ascending=[True, False])
    return chosen.iloc[:top].sort_values(["rank", "size"], ascending=[True, False], kind="stable")


def _draw_row(ax: Axes, place: int, row: dict[Any, Any]) -> None:
    mark = _MARKS.get(row["role"], _OTHER_MARK)
    alone, beside = row["strength_alone"], row["strength"]
    ax.plot([alone, beside], [place, place], ":", color="#999999", linewidth=0.9)
    limits = row["strength_low"], row["strength_high"]
    ax.plot(limits, [place, place], color=mark["color"], linewidth=1.8, solid_capstyle="butt")
    ax.plot(alone, place, **_ALONE)
    ax.plot(beside, place, **mark)


def _words(row: dict[Any, Any]) -> str:
    role, others = Role(row["role"]), row["explained_by"]
    if role is Role.DIRECT:
        shape = row.get("shape", "")
        return textwrap.shorten(f"direct; {shape}" if shape else "direct", _WORDS, placeholder="…")
    if not others:
        return role.value
    lead = {
        Role.INTERCHANGEABLE: "interchangeable with",
        Role.EXPLAINED: "explained by",
    }.get(role, "unclear; partly explained by")
    names = texts(others)
    while len(names) > 1 and len(f"{lead} {', '.join(names)}") > _WORDS:
        names.pop()
    more = f" and {len(others) - len(names)} more" if len(names) < len(others) else ""
    return f"{lead} {', '.join(names)}{more}"


def _add_key_and_title(ax: Axes, table: pd.DataFrame, shown: pd.DataFrame) -> None:
    level = table.attrs.get("confidence")
    interval = f"{100 * level:g}% interval" if level else "interval"
    handles = [
        Line2D([], [], linestyle="", label="alone", **_ALONE),
        Line2D([], [], label=f"beside the direct columns, with its {interval}", **_OTHER_MARK),
    ]
    plain_legend(ax, handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2)
    direct = set(table["x"][table["role"] == Role.DIRECT.value])
    common = tuple(label for label in table["given"].iloc[0] if label not in direct)
    order = table.attrs.get("orders", {}).get(str(table["y"].iloc[0]))
    title = f"What is linked to {text(table['y'].iloc[0])}" + (f" ({text(order)})" if order else "")
    hidden = table["role"].drop(shown.index).value_counts()
    counts = [f"{role.value} ({hidden[role.value]})" for role in Role if role.value in hidden]
    remarks = [f"not shown: {', '.join(counts)}"] if counts else []
    remarks += notes_text(shown)
    set_title(
        ax, title + (f", given {listed(common)}" if common else ""), "; ".join(remarks), pad=24
    )
