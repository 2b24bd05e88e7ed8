"""Discoveries as a graph."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from .._api.saved import check_top
from .._summary.words import given_text
from ._layout import by_links, clearest_bend, parted
from ._style import (
    BLUE,
    GREY,
    ORANGE,
    new_axes,
    notes_text,
    plain_legend,
    set_title,
    tested_rows,
    with_orders,
)

_STYLES: dict[str, Any] = {
    "rises": (BLUE, "solid"),
    "falls": (ORANGE, (0, (3, 1))),
    "other": (GREY, (0, (1, 1))),
}
_EDGES_FOR_A_NODE = 3  # more would hide each other
_MOSTLY_STRAIGHT = 0.6  # of the strength
_BENDS = np.array([0.1, -0.1, 0.2, -0.2, 0.3, -0.3, 0.45, -0.45])  # by preference
_ROOM, _LARGEST = 0.17, 24  # square inches for a letter of a label; and inches
_FONT, _SMALLEST_FONT, _PADDING = 9, 3, 0.3  # points; and font sizes
_CLEARANCE = 1.0, 2.2  # font sizes around a label: to its box, and to the next box


def graph(results: pd.DataFrame, *, top: int | None = 30, ax: Axes | None = None) -> Axes:
    """Draw columns as nodes, and discoveries as edges.

    Columns that are strongly linked lie close together, in the same places at every run. An
    edge's width is its strength, and its colour and dashes its sign. A lag is an arrow.

    Parameters
    ----------
    results : DataFrame
        From `links`, or from `screen`, `select` or `lagged`, which have signs after `effects`.
    top : int or None, default 30
        The most columns to show, and a third of the most links, strongest first; None shows all.
        The title says what is left out.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True)
    >>> ax = pandas_cmi.plot.graph(df.cmi.links())
    """
    check_top(top)
    tested = tested_rows(results) if len(results) else results.assign(reject=False)
    edges = _edges(found := tested[tested["reject"]])
    shown = _strongest(edges, top)
    places = dict.fromkeys(edge[end] for edge in shown for end in "xy")
    names = [name.replace(" (", "\n(") for name in with_orders(places, results)]
    if ax is None:
        area = sum(
            _ROOM * (1 + name.count("\n")) * (4 + len(name.split("\n")[0])) for name in names
        )
        side = min(math.sqrt(area + 0.03 * len(shown)), _LARGEST)
        ax = new_axes(max(6.4, 1.25 * side), max(2.4, side) + 1.4)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    if shown:
        _add_legend(ax, shown, "correlation" in results)
    nodes = {edge[end] for edge in edges for end in "xy"}
    left_out = f"left out: {len(edges) - len(shown):,} more of the {len(edges):,} links"
    if len(places) < len(nodes):
        left_out += f", and {len(nodes) - len(places):,} of the {len(nodes):,} columns"
    title = f"Links{given_text(tested)}" if edges else "No link was found"
    remarks = [left_out] if len(shown) < len(edges) else []
    set_title(ax, title, "; ".join(remarks + notes_text(found)))
    if shown:
        _draw(ax, dict(zip(places, names, strict=True)), shown)
    return ax


def _edges(found: pd.DataFrame) -> list[dict[str, Any]]:
    """Strongest first, with one edge for all lags of a pair."""
    edges: dict[Any, dict[str, Any]] = {}
    if "strength" not in found:
        found = found.assign(strength=np.sqrt(-np.expm1(-2 * found["statistic"].clip(lower=0))))
    for row in found.sort_values("strength", ascending=False, kind="stable").to_dict("records"):
        correlation, sign = row.get("correlation", np.nan), "other"
        if row.get("shape") in _STYLES:
            sign = row["shape"]
        elif "shape" not in row and abs(correlation) > _MOSTLY_STRAIGHT * row["strength"]:
            sign = "rises" if correlation > 0 else "falls"
        ends = {"x": row["x"], "y": row["y"], "strength": np.nan_to_num(row["strength"])}
        edge = edges.setdefault((row["x"], row["y"]), ends | {"sign": sign, "lags": []})
        edge["lags"] += [row["lag"]] if row.get("lag") else []
    return list(edges.values())


def _strongest(edges: list[dict[str, Any]], top: int | None) -> list[dict[str, Any]]:
    nodes, shown = set[Any](), []
    for edge in edges:
        if top is None or len(nodes | {edge["x"], edge["y"]}) <= max(2, top):
            nodes |= {edge["x"], edge["y"]}
            shown.append(edge)
    return shown if top is None else shown[: _EDGES_FOR_A_NODE * top]


def _draw(ax: Axes, names: dict[Any, str], edges: list[dict[str, Any]]) -> None:
    numbers = {node: i for i, node in enumerate(names)}
    ends = np.array([[numbers[edge[end]] for end in "xy"] for edge in edges])
    wanted = by_links(ends, np.array([edge["strength"] for edge in edges]), len(names))
    box = {"boxstyle": f"round,pad={_PADDING}", "facecolor": "white", "edgecolor": GREY}
    style: dict[str, Any] = {
        "ha": "center",
        "va": "center",
        "parse_math": False,
        "in_layout": False,
    }
    labels = [ax.text(0.5, 0.5, name, fontsize=_FONT, bbox=box, **style) for name in names.values()]
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]  # it settles the axes' size
    pixels, em = ax.get_window_extent().size, _FONT * ax.figure.dpi / 72
    extents = np.array([label.get_window_extent().size for label in labels])
    boxes, cleared = ((extents + room * em) / pixels / 2 for room in _CLEARANCE)
    for font in range(_FONT, _SMALLEST_FONT - 1, -1):
        places, is_clear = parted(wanted, cleared * font / _FONT)
        if is_clear:
            break
    for label, place in zip(labels, places, strict=True):
        label.set(position=tuple(place), fontsize=font)
    for edge, (x, y) in zip(edges[::-1], ends[::-1], strict=True):
        step = places[y] - places[x]
        # An arrow ends where it meets the box, or the box would hide its head.
        inside = np.min(boxes[y] * font / _FONT / (np.abs(step) + 1e-9)) * bool(edge["lags"])
        others = np.delete([places * pixels, boxes * pixels * font / _FONT], [x, y], axis=1)
        # Opposite arrows part only if both bend to their own right.
        bends = _BENDS[_BENDS > 0] if edge["lags"] else _BENDS
        bend = clearest_bend(places[x] * pixels, places[y] * pixels, bends, *others)
        _draw_edge(ax, places[x], places[y] - min(inside, 0.9) * step, bend, edge)


def _draw_edge(
    ax: Axes, start: np.ndarray, end: np.ndarray, bend: float, edge: dict[str, Any]
) -> None:
    colour, dashes = _STYLES[edge["sign"]]
    arrow = FancyArrowPatch(
        tuple(start),
        tuple(end),
        arrowstyle="-|>" if edge["lags"] else "-",
        connectionstyle=f"arc3,rad={bend}",
        mutation_scale=14,
        shrinkA=0,
        shrinkB=0,
        color=colour,
        linestyle=dashes,
        linewidth=_width(edge["strength"]),
        capstyle="butt",
        alpha=float(np.clip(0.3 + 2 * edge["strength"], 0, 0.85)),
        in_layout=False,
    )
    ax.add_patch(arrow)
    if edge["lags"]:
        lags = ", ".join(map(str, sorted(edge["lags"])[:4])) + "\u2026" * (len(edge["lags"]) > 4)
        pixels = ax.get_window_extent().size
        aside = bend * 0.48 * ((end - start) * pixels)[::-1] * [1, -1] / pixels
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8, "zorder": 2}
        across, up = start + 0.6 * (end - start) + aside
        ax.text(across, up, f"lag {lags}", bbox=box, in_layout=False, **style)


def _width(strength: float) -> float:
    return 0.5 + 4.5 * strength


def _add_legend(ax: Axes, edges: list[dict[str, Any]], has_signs: bool) -> None:
    words = {"other": "another shape" if has_signs else "no sign before effects()"}
    handles = [
        Line2D([], [], color=colour, linestyle=dashes, linewidth=2, label=words.get(sign, sign))
        for sign, (colour, dashes) in _STYLES.items()
        if any(edge["sign"] == sign for edge in edges)
    ]
    for strength in sorted({round(edges[i]["strength"], 2) for i in (0, -1)}):
        label = f"strength {strength:g}"
        handles.append(Line2D([], [], color="black", linewidth=_width(strength), label=label))
    placement = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "ncols": 3 if len(handles) > 4 else 4,
    }
    plain_legend(ax, handles, **placement)
