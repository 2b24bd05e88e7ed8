"""Pictures of a results frame."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from .. import matrix
from .._api.saved import require_columns, restored
from ._style import BLUE, GREY, NATS, PALETTE, given_text, new_axes, set_title, texts

_MARKERS = "osD^v<>p"


def ranking(results: pd.DataFrame, *, top: int | None = 50, ax: Axes | None = None) -> Axes:
    """Rank pairs by their statistic, with discoveries filled and the others hollow.

    Parameters
    ----------
    results : DataFrame
        From `screen`, `select` or `lagged`. Untestable pairs are counted in the title. After
        `effects`, the pairs are ranked by ``nats`` and drawn with their intervals.
    top : int or None, default 50
        The most pairs to show, discoveries first; None shows all.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True)
    >>> ax = pandas_cmi.plot.ranking(df.cmi.screen(y="y", given="c0"))
    """
    tested = _tested(results)
    _check_top(top)
    size = "nats" if {"nats", "nats_low", "nats_high"} <= set(results) else "statistic"
    shown = tested.sort_values(["reject", size], ascending=False).iloc[:top]
    shown = shown.sort_values(size, ascending=False, kind="stable")
    title, labels = _title_and_labels(shown)
    if ax is None:
        width = 5 + 0.075 * max(map(len, labels))
        ax = new_axes(width, 1.7 + 0.21 * max(4, len(shown)))
    places, values = np.arange(len(shown)), shown[size].to_numpy()
    found = shown["reject"].to_numpy(bool)
    ax.axvline(0, color="black", linewidth=0.6)
    low, high = (shown["nats_low"], shown["nats_high"]) if size == "nats" else (0, values)
    ax.hlines(places, low, high, colors=[BLUE if f else GREY for f in found], linewidth=1)
    ax.plot(values[found], places[found], "o", color=BLUE, label=_discovery(results))
    ax.plot(values[~found], places[~found], "o", color=GREY, mfc="white", label="not a discovery")
    ax.set_yticks(places, labels, parse_math=False, fontsize=9)
    ax.set(ylim=(len(shown) - 0.3, -0.7), xlabel=NATS)
    if size == "nats":
        level = results.attrs.get("confidence")
        ax.set_xlabel(f"{NATS}, with {f'{100 * level:g}% ' if level else ''}intervals")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="best" if len(shown) > 8 else "lower right", fontsize=9)
    counts = [f"top {len(shown)} of {len(tested)}"] * (len(shown) < len(tested))
    counts += [f"{len(results) - len(tested)} untestable"] * (len(tested) < len(results))
    set_title(ax, title, ", ".join(counts))
    return ax


def heatmap(results: pd.DataFrame, *, values: str = "statistic", ax: Axes | None = None) -> Axes:
    """Show a screen as a grid, with a dot on each discovery and grey where no test ran.

    Parameters
    ----------
    results : DataFrame
        From `screen`.
    values : str, default "statistic"
        The column to colour by. P-values get a logarithmic scale, darker when smaller.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True)
    >>> ax = pandas_cmi.plot.heatmap(df.cmi.screen(given="c0"))
    """
    tested, table = _tested(results), matrix(results, values)
    if not pd.api.types.is_numeric_dtype(results[values]):
        raise ValueError(f"values={values!r} is not numeric; use 'statistic' or 'pvalue_adj'.")
    cells = table.to_numpy(float)
    rows, columns = texts(table.index), texts(table.columns)
    step = min(0.45, max(0.17, 6 / max(cells.shape)))  # inches a cell
    if ax is None:
        width = 2.2 + 0.07 * max(map(len, rows)) + step * max(4, len(columns))
        ax = new_axes(width, 1.2 + 0.06 * max(map(len, columns)) + step * max(5, len(rows)))
    if values.startswith("pvalue"):
        colours, norm = "Blues_r", LogNorm(min(np.nanmin(cells), 0.01), 1)
    else:
        colours, norm = "Blues", Normalize(0, max(np.nanmax(cells), 0.01))  # type: ignore[assignment]
    palette = pyplot.get_cmap(colours).with_extremes(bad="#bdbdbd")
    image = ax.imshow(cells, cmap=palette, norm=norm, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="CMI (nats)" if values == "statistic" else values)
    down, across = np.nonzero(matrix(results, "reject").to_numpy(float) == 1)
    ax.plot(across, down, "o", color="black", mfc="white", markersize=3 + 8 * step, mew=0.7)
    ax.set_yticks(range(len(rows)), rows, parse_math=False, fontsize=9)
    slant: dict[str, Any] = {"rotation": 90}
    if len(columns) <= 15:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(columns)), columns, parse_math=False, fontsize=9, **slant)
    set_title(ax, given_text(tested).strip(), f"\u25cb {_discovery(results)}")
    return ax


def lags(results: pd.DataFrame, *, top: int | None = 8, ax: Axes | None = None) -> Axes:
    """Show each pair's statistic over the lag, with discoveries filled and the others hollow.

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
    tested = _tested(results)
    if "lag" not in results:
        raise KeyError("The results have no column 'lag'; pass a frame from lagged.")
    _check_top(top)
    tested = tested.sort_values(["pvalue", "statistic"], ascending=[True, False])
    codes, _ = pd.factorize(pd.Series(list(zip(tested["x"], tested["y"], strict=True))))
    pairs = [pair.sort_values("lag") for _, pair in tested.groupby(codes)]
    ax = new_axes(7.6, 4) if ax is None else ax
    ax.axhline(0, color="black", linewidth=0.6)
    for i, pair in enumerate(pairs[:top]):
        style: dict[str, Any] = {
            "color": PALETTE[i % len(PALETTE)],
            "marker": _MARKERS[i % len(_MARKERS)],
        }
        label = " \u2192 ".join(texts(pair[["x", "y"]].iloc[0]))
        ax.plot(pair["lag"], pair["statistic"], linewidth=1, mfc="white", label=label, **style)
        found = pair[pair["reject"].astype(bool)]
        ax.plot(found["lag"], found["statistic"], linestyle="", markersize=9, **style)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="lag", ylabel=NATS)
    ax.spines[["top", "right"]].set_visible(False)
    for text in ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=9, frameon=False).texts:
        text.set_parse_math(False)
    count = f", top {top} of {len(pairs)} pairs" * (len(pairs[:top]) < len(pairs))
    set_title(
        ax,
        f"Dependence beyond the past{given_text(tested)}",
        f"filled: {_discovery(results)}{count}",
    )
    return ax


def _check_top(top: int | None) -> None:
    if top is not None and (not isinstance(top, int | np.integer) or top < 1):
        raise ValueError(f"top={top!r} is not valid: use a positive integer, or None for all.")


def _tested(results: pd.DataFrame) -> pd.DataFrame:
    require_columns(results, "x", "y", "given", "statistic", "reject")
    tested = restored(results)[results["statistic"].notna()]
    if tested.empty:
        raise ValueError("The results hold no tested pair to plot; see their `note` column.")
    return tested


def _title_and_labels(shown: pd.DataFrame) -> tuple[str, list[str]]:
    """What all rows share goes into the title."""
    x, y, given = texts(shown["x"]), texts(shown["y"]), given_text(shown)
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


def _discovery(results: pd.DataFrame) -> str:
    if "alpha" not in results.attrs:
        return "discovery"
    return (
        f"discovery ({results.attrs.get('correction') or 'uncorrected'}, {results.attrs['alpha']})"
    )
