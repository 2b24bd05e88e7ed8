"""Pictures of results. Each function draws on ``ax``, or on a new figure, and returns the Axes.

Colour never carries a meaning alone, and labels are drawn as plain text.
"""

from collections.abc import Hashable, Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from . import matrix, null_distribution, test
from ._api.results import require_columns
from ._common.errors import needs_extra
from ._common.options import Keywords, Labels

with needs_extra("plot", "matplotlib"):
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.colors import LogNorm, Normalize

__all__ = ["heatmap", "null", "ranking"]

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#808080"
_MAX_LABEL = 36
_STATISTIC = "conditional mutual information (nats)"


def ranking(results: pd.DataFrame, *, top: int | None = 50, ax: Axes | None = None) -> Axes:
    """Rank pairs by their statistic, with discoveries filled and the others hollow.

    Parameters
    ----------
    results : DataFrame
        From `screen` or `select`. Untestable pairs are counted in the title.
    top : int or None, default 50
        The most pairs to show, discoveries first; None shows all.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True)
    >>> ax = pandas_cmi.plot.ranking(df.cmi.screen(y="y", given="c0"))
    """
    tested = _tested(results)
    if top is not None and (not isinstance(top, int | np.integer) or top < 1):
        raise ValueError(f"top={top!r} is not valid: use a positive integer, or None for all.")
    shown = tested.sort_values(["reject", "statistic"], ascending=False).iloc[:top]
    shown = shown.sort_values("statistic", ascending=False, kind="stable")
    title, labels = _title_and_labels(shown)
    if ax is None:
        width = 5 + 0.075 * max(map(len, labels))
        ax = _new_axes(width, 1.7 + 0.21 * max(4, len(shown)))
    places, values = np.arange(len(shown)), shown["statistic"].to_numpy()
    found = shown["reject"].to_numpy(bool)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.hlines(places, 0, values, colors=[_BLUE if f else _GREY for f in found], linewidth=1)
    ax.plot(values[found], places[found], "o", color=_BLUE, label=_discovery(results))
    ax.plot(values[~found], places[~found], "o", color=_GREY, mfc="white", label="not a discovery")
    ax.set_yticks(places, labels, parse_math=False, fontsize=9)
    ax.set(ylim=(len(shown) - 0.3, -0.7), xlabel=_STATISTIC)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="best" if len(shown) > 8 else "lower right", fontsize=9)
    counts = [f"top {len(shown)} of {len(tested)}"] * (len(shown) < len(tested))
    counts += [f"{len(results) - len(tested)} untestable"] * (len(tested) < len(results))
    _set_title(ax, title, ", ".join(counts))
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
    rows, columns = _texts(table.index), _texts(table.columns)
    step = min(0.45, max(0.17, 6 / max(cells.shape)))  # inches a cell
    if ax is None:
        width = 2.2 + 0.07 * max(map(len, rows)) + step * max(4, len(columns))
        ax = _new_axes(width, 1.2 + 0.06 * max(map(len, columns)) + step * max(5, len(rows)))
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
    _set_title(ax, _given_text(tested).strip(), f"\u25cb {_discovery(results)}")
    return ax


def null(
    df: pd.DataFrame,
    x: Labels,
    y: Labels,
    given: Labels | None = None,
    *,
    ax: Axes | None = None,
    **options: Unpack[Keywords],
) -> Axes:
    """Show the observed statistic on its permutation distribution.

    Parameters
    ----------
    df, x, y, given, **options
        As for `pandas_cmi.test`. ``n_permutations="auto"`` draws 999.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True)
    >>> ax = pandas_cmi.plot.null(df, "x", "y", ["z0", "c0"])
    """
    if options.get("n_permutations", "auto") == "auto":
        options["n_permutations"] = 999
    result = test(df, x, y, given, **options)
    options["rng"] = result.attrs["seed"]  # the same draws, also for a Generator
    permuted = null_distribution(df, x, y, given, **options)
    observed, pvalue = result["statistic"].item(), result["pvalue"].item()
    ax = _new_axes(6.4, 3.8) if ax is None else ax
    finite = permuted[np.isfinite(permuted)]
    span = (observed - 0.01, observed + 0.01) if np.allclose(finite, observed) else None
    ax.hist(finite, bins=31, range=span, color=_BLUE, label=f"{len(permuted)} permutations")
    ax.axvline(observed, color=_ORANGE, linestyle="--", label=f"observed, p = {pvalue:.2g}")
    ax.set(xlabel=_STATISTIC, ylabel="permutations")
    ax.margins(y=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper center", ncols=2, fontsize=9, framealpha=1)
    pair = f"{_text(result['x'].item())} and {_text(result['y'].item())}"
    _set_title(ax, pair, _given_text(result).strip())
    return ax


def _tested(results: pd.DataFrame) -> pd.DataFrame:
    require_columns(results, "x", "y", "given", "statistic", "reject")
    tested = results[results["statistic"].notna()]
    if tested.empty:
        raise ValueError("The results hold no tested pair to plot; see their `note` column.")
    return tested


def _new_axes(width: float, height: float) -> Axes:
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _set_title(ax: Axes, *lines: str) -> None:
    ax.set_title("\n".join(filter(None, lines)), parse_math=False, fontsize=10)


def _title_and_labels(shown: pd.DataFrame) -> tuple[str, list[str]]:
    """What all rows share goes into the title."""
    x, y, given = _texts(shown["x"]), _texts(shown["y"]), _given_text(shown)
    if len(set(y)) == 1:
        title, labels = f"Dependence with {y[0]}", x
    elif len(set(x)) == 1:
        title, labels = f"Dependence with {x[0]}", y
    else:
        title, labels = "Dependence", [f"{a} \u2013 {b}" for a, b in zip(x, y, strict=True)]
    if len(set(labels)) < len(labels):
        each = _texts(shown["given"])
        labels = [f"{a} | {b}" if b else a for a, b in zip(labels, each, strict=True)]
    return title + (given.replace(" ", "\n", 1) if len(title + given) > 55 else given), labels


def _given_text(results: pd.DataFrame) -> str:
    sets = set(map(_text, results["given"]))
    if len(sets) > 1:
        return " given columns that vary by pair"
    return f" given {text}" if (text := sets.pop()) else ""


def _discovery(results: pd.DataFrame) -> str:
    if "alpha" not in results.attrs:
        return "discovery"
    return (
        f"discovery ({results.attrs.get('correction') or 'uncorrected'}, {results.attrs['alpha']})"
    )


def _texts(labels: Iterable[Hashable]) -> list[str]:
    return [_text(label) for label in labels]


def _text(label: object) -> str:
    """Long labels lose their middle, since they tend to differ at the ends."""
    is_several = isinstance(label, tuple | list | np.ndarray)
    text = " ".join((", ".join(map(str, label)) if is_several else str(label)).split())  # type: ignore[call-overload]
    half = _MAX_LABEL // 2
    return text if len(text) <= _MAX_LABEL else f"{text[:half]}\u2026{text[1 - half :]}"
