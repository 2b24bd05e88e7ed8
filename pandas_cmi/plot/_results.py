"""Pictures of a results frame."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from .. import matrix
from .._api.saved import are_links, check_top
from .._summary.words import given_text, texts
from ._style import (
    BLUE,
    GREY,
    NATS,
    discovery_text,
    is_unsized_panel,
    new_axes,
    notes_text,
    set_title,
    tested_rows,
    with_orders,
)

_EVIDENCE = "\u2212log10 of the p-value"
_PALE = 0.15


def ranking(results: pd.DataFrame, *, top: int | None = 50, ax: Axes | None = None) -> Axes:
    """Rank pairs by size: first the discoveries, which are filled, and then the others.

    Parameters
    ----------
    results : DataFrame
        From `links`, `screen`, `select` or `lagged`. Untestable pairs are counted in the title.
        The size is ``strength`` with its interval, for `links` and after `effects`, and
        otherwise ``statistic``; but a panel's lags go by their p-values.
    top : int or None, default 50
        The most pairs to show, discoveries first; None shows all.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True)
    >>> ax = pandas_cmi.plot.ranking(df.cmi.screen(y="y", given="c0"))
    """
    tested = tested_rows(results)
    check_top(top)
    size = "strength" if "strength" in results else "statistic"
    if is_unsized_panel(results):
        size, tested = "evidence", tested.assign(evidence=-np.log10(tested["pvalue"]))
    has_interval = f"{size}_low" in tested
    shown = tested.sort_values(["reject", size], ascending=False, kind="stable").iloc[:top]
    title, labels = _title_and_labels(shown)
    if ax is None:
        width = 5 + 0.075 * max(map(len, labels))
        ax = new_axes(width, 1.7 + 0.21 * max(4, len(shown)))
    places, values = np.arange(len(shown)), shown[size].to_numpy()
    found = shown["reject"].to_numpy(bool)
    ax.axvline(0, color="black", linewidth=0.6)
    low, high = (shown[f"{size}_low"], shown[f"{size}_high"]) if has_interval else (0, values)
    ax.hlines(places, low, high, colors=[BLUE if f else GREY for f in found], linewidth=1)
    ax.plot(values[found], places[found], "o", color=BLUE, label=discovery_text(results))
    ax.plot(values[~found], places[~found], "o", color=GREY, mfc="white", label="not a discovery")
    ax.set_yticks(places, labels, parse_math=False, fontsize=9)
    ax.set(ylim=(len(shown) - 0.3, -0.7), xlabel=_EVIDENCE if size == "evidence" else NATS)
    if has_interval:
        level = results.attrs.get("confidence")
        ax.set_xlabel(f"strength, with {f'{100 * level:g}% ' if level else ''}intervals")
    ax.spines[["top", "right"]].set_visible(False)
    if not are_links(results):
        # Above the rows and under the title, where it can hide nothing.
        ax.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=2,
            fontsize=8,
            frameon=False,
            borderaxespad=0,
            handletextpad=0.2,
            columnspacing=1,
        )
    counts = [f"top {len(shown)} of {len(tested)}"] if len(shown) < len(tested) else []
    if len(tested) < len(results):
        counts.append(f"{len(results) - len(tested)} untestable")
    set_title(
        ax, title, ", ".join(counts + notes_text(shown)), pad=None if are_links(results) else 20
    )
    return ax


def heatmap(results: pd.DataFrame, *, values: str = "statistic", ax: Axes | None = None) -> Axes:
    """Show a screen as a grid, with a dot on each discovery and grey for pairs with no result.

    Parameters
    ----------
    results : DataFrame
        From `screen` or `links`; or from `lagged`, of which each pair's clearest lag is shown.
    values : str, default "statistic"
        The column to colour by; by default ``strength`` if the results have it. Pairs that are
        no discoveries are paler. P-values get a logarithmic scale, darker when smaller.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True)
    >>> ax = pandas_cmi.plot.heatmap(df.cmi.screen(given="c0"))
    """
    tested, cells_of = tested_rows(results), results
    values = "strength" if values == "statistic" and "strength" in results else values
    if "lag" in results:
        cells_of = tested.sort_values("pvalue", kind="stable").drop_duplicates(["x", "y"])
    table = matrix(cells_of, values)
    if not pd.api.types.is_numeric_dtype(results[values]):
        raise ValueError(f"values={values!r} is not numeric; use 'statistic' or 'pvalue_adj'.")
    cells = table.to_numpy(float)
    rows, columns = with_orders(table.index, results), with_orders(table.columns, results)
    step = min(0.45, max(0.17, 6 / max(cells.shape)))  # inches a cell
    if ax is None:
        width = 2.2 + 0.07 * max(map(len, rows)) + step * max(4, len(columns))
        ax = new_axes(width, 1.2 + 0.06 * max(map(len, columns)) + step * max(5, len(rows)))
    if values.startswith("correlation"):
        colours, norm = "RdBu", Normalize(-1, 1)
    elif values.startswith("pvalue"):
        colours, norm = "Blues_r", LogNorm(min(np.nanmin(cells), 0.01), 1)
    else:
        colours, norm = "Blues", Normalize(0, max(np.nanmax(cells), 0.01))
    marked = cells_of if "reject" in cells_of else cells_of.assign(reject=tested["reject"])
    is_found = matrix(marked, "reject").to_numpy(float) == 1
    if values in ("statistic", "strength") and is_found.any():
        norm = Normalize(0, max(np.nanmax(cells[is_found]), 0.01))
    palette = pyplot.get_cmap(colours).with_extremes(bad="#bdbdbd")
    image = ax.imshow(cells, cmap=palette, norm=norm, aspect="auto", interpolation="nearest")
    if values in ("statistic", "strength"):  # these scatter, most of all where there is no link
        image.set_alpha(np.where(is_found | np.isnan(cells), 1.0, _PALE))
    scale = ScalarMappable(norm, palette)
    ax.figure.colorbar(scale, ax=ax, label="CMI (nats)" if values == "statistic" else values)
    down, across = np.nonzero(is_found)
    size = 13 if "lag" in results else 3 + 8 * step
    ax.plot(across, down, "o", color="black", mfc="white", markersize=size, mew=0.7)
    if "lag" in results:
        lags = matrix(cells_of, "lag").to_numpy(float)
        for i, j in zip(down.tolist(), across.tolist(), strict=True):
            ax.text(j, i, f"{lags[i, j]:.0f}", ha="center", va="center_baseline", fontsize=8)
        ax.set(xlabel="y, which follows", ylabel="x, which leads")
    ax.set_yticks(range(len(rows)), rows, parse_math=False, fontsize=9)
    slant: dict[str, Any] = {"rotation": 90}
    if len(columns) <= 15:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(columns)), columns, parse_math=False, fontsize=9, **slant)
    key = f"\u25cb {discovery_text(results)}" + ", at its clearest lag" * ("lag" in results)
    is_grey = np.isnan(cells) & (np.array(rows)[:, None] != np.array(columns))
    grey = [f"grey: no {values} in the results"] if is_grey.any() else []
    set_title(ax, given_text(tested).strip(), ", ".join([key, *notes_text(tested)]), *grey)
    return ax


def _title_and_labels(shown: pd.DataFrame) -> tuple[str, list[str]]:
    """What all rows share goes into the title."""
    names, given = with_orders([*shown["x"], *shown["y"]], shown), given_text(shown)
    x, y = names[: len(shown)], names[len(shown) :]
    if len(set(y)) == 1:
        title, labels = f"Dependence with {y[0]}", x
    elif len(set(x)) == 1:
        title, labels = f"Dependence with {x[0]}", y
    else:
        title, labels = "Dependence", [f"{a} \u2013 {b}" for a, b in zip(x, y, strict=True)]
    if "lag" in shown:
        title = "Dependence"
        labels = [
            f"{a} \u2192 {b}, lag {lag}" for a, b, lag in zip(x, y, shown["lag"], strict=True)
        ]
    if len(set(labels)) < len(labels):
        each = texts(shown["given"])
        labels = [f"{a} | {b}" if b else a for a, b in zip(labels, each, strict=True)]
    return title + (given.replace(" ", "\n", 1) if len(title + given) > 55 else given), labels
