"""The picture of `explain`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._api.saved import check_top, require_columns, restored
from .._selection.explain import Role
from .._summary import words
from .._summary.words import listed, text
from ._style import BLUE, GREY, new_axes, set_title, with_orders

_INCHES_FOR_A_LETTER, _INCHES_FOR_A_ROW = 0.068, 0.27
_NOTED = " *"


def explanation(table: pd.DataFrame, top: int | None = 25, ax: Axes | None = None) -> Axes:
    """Show each direct column's share of y's variation and its change, and the others' roles.

    Parameters
    ----------
    table : DataFrame
        From `explain`, fresh or saved. One without shares, as from release 0.5, shows strengths.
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
    size = "share" if "share" in table and table["share"].notna().any() else "strength"
    shown = _shown(table, size, top)
    rows, is_direct = shown.to_dict("records"), (shown["role"] == Role.DIRECT.value).tolist()
    names = words.texts(shown["x"]) if size == "share" else with_orders(shown["x"], table)
    remarks = [_remark(row) + _NOTED * bool(row.get("note")) for row in rows]
    if ax is None:
        letters = max(map(len, names)) + max(map(len, remarks))
        height = 1.5 + _INCHES_FOR_A_ROW * max(3, len(shown))
        ax = new_axes(3.2 + _INCHES_FOR_A_LETTER * max(letters, 45), height)

    sizes = shown[size].fillna(0)
    bars = ax.barh(range(len(shown)), sizes, 0.66, color=np.where(is_direct, BLUE, GREY))
    if size == "share":
        ax.bar_label(bars, shown[size].map(words.percent), padding=3, fontsize=9)
        ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.set_yticks(range(len(shown)), names, parse_math=False, fontsize=9)
    for i, label in enumerate(ax.get_yticklabels()):
        style: dict[str, Any] = {"fontsize": 9, "color": "black" if is_direct[i] else "#555555"}
        label.set(fontweight="bold" if is_direct[i] else "normal", **style)
        at = ax.get_yaxis_transform()
        ax.text(1.02, i, remarks[i], transform=at, va="center", parse_math=False, **style)
    roles = shown["role"].to_numpy()
    for last in np.flatnonzero(roles[1:] != roles[:-1]):
        ax.axhline(last + 0.5, color="#cccccc", linewidth=0.6)
    ax.set(xlim=(0, 1.2 * max(sizes.max(), 0.02)), ylim=(len(shown) - 0.4, -0.6))
    along = "share of the variation" if size == "share" else "strength, given the direct columns"
    ax.set_xlabel(along, fontsize=9)
    ax.tick_params(axis="x", labelsize=9)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=4)
    ax.spines[["top", "right"]].set_visible(False)
    _add_title(ax, table, shown)
    return ax


def _shown(table: pd.DataFrame, size: str, top: int | None) -> pd.DataFrame:
    """Role by role: the direct columns by their size, and the others by their strength alone."""
    ranks = table["role"].map({role.value: i for i, role in enumerate(Role)})
    sizes = table[size].where(ranks == 0, table["strength_alone"])
    tested = table.assign(rank=ranks, size=sizes)[table["role"] != Role.UNTESTABLE.value]
    if tested.empty:
        raise ValueError("The table holds no tested column to plot; see its `note` column.")
    tier = np.select([tested["rank"] == 0, tested["role"] == Role.NO_LINK.value], [0, 2], 1)
    chosen = tested.assign(tier=tier).sort_values(["tier", "size"], ascending=[True, False])
    return chosen.iloc[:top].sort_values(["rank", "size"], ascending=[True, False], kind="stable")


def _remark(row: dict[Any, Any]) -> str:
    """A direct column's change in words, or else its role."""
    role, others = Role(row["role"]), row["explained_by"]
    if role is Role.DIRECT and pd.notna(row.get("change")):
        what = "mean" if pd.isna(row["outcome"]) else f'"{text(row["outcome"], 20)}"'
        first, second = (text(value, 24) for value in words.values_compared(row))
        return f"from {first} to {second}: {what} goes from {words.means_compared(row)}"
    if role is Role.DIRECT:
        return f"direct; {text(row['shape'])}" if row.get("shape") else "direct"
    if role is Role.INTERCHANGEABLE:
        return f"interchangeable with {listed(others)}"
    return f"explained by {listed(others)}" if role is Role.EXPLAINED and others else role.value


def _add_title(ax: Axes, table: pd.DataFrame, shown: pd.DataFrame) -> None:
    order = table.attrs.get("orders", {}).get(str(table["y"].iloc[0]))
    is_ordered = order and "share" not in table
    hidden = table["role"].drop(shown.index).value_counts()
    counts = [f"{role.value} ({hidden[role.value]})" for role in Role if role.value in hidden]
    remarks = [f"not shown: {', '.join(counts)}"] if counts else []
    if "note" in shown and shown["note"].any():
        remarks.append(f"{_NOTED.strip()} has a note in the table")
    title = words.question_of(table) + f" ({text(order)})" * bool(is_ordered)
    set_title(ax, title, *remarks)
