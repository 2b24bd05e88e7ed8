"""Discoveries as a graph."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from .._common.errors import needs_extra
from ._style import (
    BLUE,
    GREY,
    ORANGE,
    check_top,
    given_text,
    new_axes,
    notes_text,
    plain_legend,
    set_title,
    tested_rows,
    text,
)

_STYLES: dict[str, Any] = {
    "rises": (BLUE, "solid"),
    "falls": (ORANGE, (0, (3, 1))),
    "other": (GREY, (0, (1, 1))),
}
_EDGES_FOR_A_NODE = 3  # more would hide each other
_MOSTLY_STRAIGHT = 0.6  # of the strength
_BEND = 0.35


def graph(results: pd.DataFrame, *, top: int | None = 30, ax: Axes | None = None) -> Axes:
    """Draw columns as nodes, and discoveries as edges.

    An edge's width is its strength, and its colour and dashes its sign. A lag is an arrow.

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
    places = _places(shown)
    if ax is None:
        longest = max((len(text(node)) for node in places), default=0)
        height = 2.8 + 0.15 * min(len(places), 200)
        ax = new_axes(max(6.4, height - 0.8 + 0.15 * longest), height)
    for edge in shown[::-1]:
        _draw_edge(ax, places[edge["x"]], places[edge["y"]], edge)
    for node, (across, up) in places.items():
        ax.plot(across, up, "o", color="black", mfc="white", markersize=8, zorder=3)
        side: dict[str, Any] = {"ha": "left" if across > 0 else "right", "va": "center"}
        offset = (np.sign(across) * 9, 0)
        ax.annotate(
            text(node),
            (across, up),
            offset,
            textcoords="offset points",
            fontsize=9,
            parse_math=False,
            **side,
        )
    ax.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05))
    ax.set_axis_off()
    if shown:
        _add_legend(ax, shown, "correlation" in results)
    nodes = {edge[end] for edge in edges for end in "xy"}
    left_out = f"left out: {len(edges) - len(shown):,} more of the {len(edges):,} links"
    if len(places) < len(nodes):
        left_out += f", and {len(nodes) - len(places):,} of the {len(nodes):,} columns"
    title = f"Links{given_text(tested)}" if edges else "No link was found"
    set_title(ax, title, "; ".join([left_out] * (len(shown) < len(edges)) + notes_text(found)))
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


def _places(edges: list[dict[str, Any]]) -> dict[Any, np.ndarray]:
    """Around a ring, with linked columns side by side, and each label on a line of its own."""
    with needs_extra("plot", "networkx"):
        import networkx

    names = list(dict.fromkeys(edge[end] for edge in edges for end in "xy"))
    network = networkx.Graph()
    network.add_weighted_edges_from(
        (names.index(edge["x"]), names.index(edge["y"]), 0.01 + edge["strength"] ** 2)
        for edge in edges
    )
    order = []
    for members in (
        networkx.community.greedy_modularity_communities(network, "weight") if edges else []
    ):
        tree = networkx.maximum_spanning_tree(network.subgraph(sorted(members)))
        order += networkx.dfs_preorder_nodes(tree, min(members, key=lambda i: (tree.degree[i], i)))
    right = (len(order) + 1) // 2
    places = {}
    for sign, half in (1, order[:right]), (-1, order[right:]):
        for i, node in enumerate(half):
            up = sign * (1 - (2 * i + 1) / len(half))
            places[names[node]] = np.array([sign * np.sqrt(1 - 0.95 * up * up), up])
    return places


def _draw_edge(ax: Axes, start: np.ndarray, end: np.ndarray, edge: dict[str, Any]) -> None:
    colour, dashes = _STYLES[edge["sign"]]
    step, middle = end - start, (start + end) / 2
    normal = np.array([step[1], -step[0]])
    # Towards the middle, clear of the nodes between; opposite arrows part from each other.
    bend = -_BEND * (normal @ middle) / np.linalg.norm(normal) + 0.08 * bool(edge["lags"])
    ax.add_patch(
        FancyArrowPatch(
            tuple(start),
            tuple(end),
            arrowstyle="-|>" if edge["lags"] else "-",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=14,
            shrinkA=5,
            shrinkB=7,
            color=colour,
            linestyle=dashes,
            linewidth=_width(edge["strength"]),
            capstyle="butt",
            alpha=0.8,
        )
    )
    if edge["lags"]:
        lags = (
            "lag "
            + ", ".join(map(str, sorted(edge["lags"])[:4]))
            + "\u2026" * (len(edge["lags"]) > 4)
        )
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        across, up = start + 0.2 * step + 0.32 * bend * normal
        ax.text(across, up, lags, ha="center", va="center", fontsize=8, bbox=box)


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
    plain_legend(ax, handles=handles, **placement)
