"""Pictures of lagged results."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._api.saved import check_top
from .._summary.words import given_text, texts
from ._style import (
    BLUE,
    GREY,
    MARKERS,
    NATS,
    PALETTE,
    discovery_text,
    is_unsized_panel,
    new_axes,
    notes_text,
    plain_legend,
    set_title,
    tested_rows,
)

_MAX_LINES = 3


def lags(results: pd.DataFrame, *, top: int | None = 8, ax: Axes | None = None) -> Axes:
    """Show each pair over the lag, with discoveries filled and the others hollow.

    Up to three pairs are lines of their size. More, and those of a panel that has no sizes yet,
    get a row of dots each, which grow with the evidence.

    Parameters
    ----------
    results : DataFrame
        From `lagged`.
    top : int or None, default 8
        The most pairs to show, those with the smallest p-values first; None shows all.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300).assign(later=lambda df: df.x.shift(2) + df.y)
    >>> ax = pandas_cmi.plot.lags(df.cmi.lagged("x", "later", lags=4))
    """
    tested = tested_rows(results)
    if "lag" not in results:
        raise KeyError("The results have no column 'lag'; pass a frame from lagged.")
    check_top(top)
    tested = tested.sort_values(["pvalue", "statistic"], ascending=[True, False])
    codes, _ = pd.factorize(pd.Series(list(zip(tested["x"], tested["y"], strict=True))))
    pairs = [pair.sort_values("lag") for _, pair in tested.groupby(codes)]
    names = texts(pair[end].iloc[0] for pair in pairs[:top] for end in "xy")
    labels = [f"{x} \u2192 {y}" for x, y in zip(names[::2], names[1::2], strict=True)]
    shown = list(zip(labels, pairs, strict=False))
    if len(shown) <= _MAX_LINES and not is_unsized_panel(results):
        ax = new_axes(7.6, 4) if ax is None else ax
        _as_lines(ax, shown, "strength" if "strength" in results else "statistic")
    else:
        ax = new_axes(7.6, 1.8 + 0.35 * len(shown)) if ax is None else ax
        _as_dots(ax, shown)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    step = results.attrs.get("step", "1 row")
    ax.set_xlabel("lag" + f", in steps of {step}" * (step not in ("1 row", "1")))
    ax.spines[["top", "right"]].set_visible(False)
    count = f", top {top} of {len(pairs)} pairs" * (len(shown) < len(pairs))
    noted = notes_text(pd.concat(pairs[:top]))
    title = f"Dependence beyond the past{given_text(tested)}"
    set_title(ax, title, ", ".join([f"filled: {discovery_text(results)}{count}", *noted]))
    return ax


def _as_lines(ax: Axes, pairs: list[tuple[str, pd.DataFrame]], size: str) -> None:
    ax.axhline(0, color="black", linewidth=0.6)
    handles = []
    for (label, pair), colour, marker in zip(pairs, PALETTE, MARKERS, strict=False):
        style: dict[str, Any] = {"color": colour, "marker": marker}
        handles += ax.plot(pair["lag"], pair[size], linewidth=1, mfc="white", label=label, **style)
        found = pair[pair["reject"]]
        ax.plot(found["lag"], found[size], linestyle="", markersize=9, **style)
    ax.set_ylabel(NATS if size == "statistic" else size)
    plain_legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))


def _as_dots(ax: Axes, pairs: list[tuple[str, pd.DataFrame]]) -> None:
    def area(pvalues: Any) -> Any:
        return 6 - 45 * np.log10(np.maximum(pvalues, 0.001))

    for place, (_, pair) in enumerate(pairs):
        ax.axhline(place, color=GREY, linewidth=0.3, zorder=0)
        colours = [(BLUE, BLUE) if found else ("white", GREY) for found in pair["reject"]]
        faces, edges = zip(*colours, strict=True)
        ax.scatter(pair["lag"], [place] * len(pair), area(pair["pvalue"]), faces, edgecolors=edges)
    keys = [
        ax.scatter([], [], area(pvalue), "white", edgecolors=GREY, label=f"p = {pvalue}")
        for pvalue in (0.5, 0.05, 0.001)
    ]
    ax.set_yticks(range(len(pairs)), [label for label, _ in pairs], parse_math=False, fontsize=9)
    ax.set_ylim(len(pairs) - 0.4, -0.6)
    plain_legend(ax, keys, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=1)
