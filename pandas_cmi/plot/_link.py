"""The picture of a link itself."""

from collections.abc import Hashable, Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from .. import means as adjusted_means
from .. import residuals
from .._api.load import load, opened, read_columns
from .._columns.column import Column
from .._columns.convert import plain
from .._columns.frames import Frame
from .._common.options import Keywords, Labels
from .._summary.words import listed, text, texts
from ._means import means as draw_means
from ._style import BLUE, GREY, ORANGE, new_axes, set_levels, set_title

_MANY_ROWS = 3000  # more points would hide each other
_SMOOTHED_ROWS = 200  # means of so many runs of rows stand for all in the smooth
_SPAN = 0.5  # of 300 rows; more rows get a narrower one
_COARSE, _MAX_LEVELS = 0.1, 20  # the share of the rows on one value
_SHOWN = 0.001, 0.999  # a density leaves out the farthest rows


def link(
    df: Frame,
    x: Hashable,
    y: Hashable,
    given: Labels | None = None,
    *,
    ax: Axes | None = None,
    **options: Unpack[Keywords],
) -> Axes:
    """Show the link between two columns, once `given` is taken out.

    Two numbers are drawn as points, or a density, with a smooth. A number and a category give
    a box for each level. Two categories give each pair of levels' count beside the count that
    independence would give. Those numbers are normal scores; see `pandas_cmi.residuals`. Ratings
    and other coarse numbers, and a flag y against a number, give adjusted means or rates.

    Parameters
    ----------
    df, given, **options
        As for `pandas_cmi.test`.
    x, y : label
        One column each.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True)
    >>> ax = pandas_cmi.plot.link(df, "x", "y", ["z0", "c0"])
    """
    checked, header = opened(df, options)
    question = header.question(x, y, given)
    if len(question.x + question.y) > 2:
        raise ValueError("link draws one column against one; draw a joint variable's in turn.")
    names, common = header.named(question.x + question.y), list(header.named(question.given))
    columns = read_columns(header, question.columns, checked)
    if _wants_means(*(columns[position] for position in question.x + question.y)):
        return draw_means(adjusted_means(df, x, y, given, **options), ax=ax)
    # Each side is fitted on the rows that the other has too.
    used = dict.fromkeys(question.columns + header.marking_rows(checked))
    kept = load(header, question.columns, checked, for_tests=False).rows(question)
    filled = (header.series(i).iloc[kept.sources.get(i, slice(None))] for i in used)
    frame = pd.concat([series.reset_index(drop=True) for series in filled], axis=1)
    frame = frame.set_axis(pd.Index(header.named(tuple(used)), tupleize_cols=False), axis=1)
    frame = frame.iloc[kept.positions]
    same: dict[str, Any] = {**options, "counts": None}
    if checked.missing == "fill":
        same["missing"] = "drop"
    for role in ("categorical", "numeric"):
        same[role] = [header.labels[i] for i in header.find(same.get(role), role) if i in used]
    unexplained = [residuals(frame, name, common, **same) for name in names]
    is_complete = unexplained[0].notna().all(axis=1)
    rows = np.flatnonzero(is_complete)
    if checked.weights is not None:
        weights = plain(frame.iloc[rows, list(used).index(header.one(checked.weights, "weights"))])
        rows = rows[_resampled(weights.astype(float).to_numpy())]
    unexplained, values = (
        [side.iloc[rows] for side in unexplained],
        [plain(frame.iloc[rows, i]) for i in (0, 1)],
    )
    sides = [
        _Side(text(name), side, column, bool(common))
        for name, side, column in zip(names, unexplained, values, strict=True)
    ]
    ax = new_axes(6.4, 4.4) if ax is None else ax
    draw = (_numbers, _boxes, _table)[sum(side.levels is not None for side in sides)]
    draw(ax, *sides)
    ax.spines[["top", "right"]].set_visible(False)
    set_title(
        ax,
        f"{sides[0].name} and {sides[1].name}",
        f"given {listed(common)}" * bool(common),
        "rows are drawn in proportion to their weights" * (checked.weights is not None),
    )
    return ax


def _resampled(weights: np.ndarray) -> np.ndarray:
    """A systematic sample that looks like the population, with as many rows as these are worth."""
    weights = weights / weights.max()
    count = round(weights.sum() ** 2 / (weights @ weights))
    return np.cumsum(weights).searchsorted((np.arange(count) + 0.5) * weights.sum() / count)


def _wants_means(x: Column, y: Column) -> bool:
    """Residuals of a coarse number lie on hooks, and a flag's say nothing by themselves."""
    counts = [np.bincount(column.codes[column.codes >= 0], minlength=1) for column in (x, y)]
    is_number = [c.values is not None and len(n) > 2 for c, n in zip((x, y), counts, strict=True)]
    is_coarse = [n.max() > _COARSE * n.sum() for n in counts]
    if min(map(len, counts)) < 2 or (not is_number[0] and len(counts[0]) > _MAX_LEVELS):
        return False
    return any(np.logical_and(is_number, is_coarse)) or (is_number[0] and len(counts[1]) == 2)


class _Side:
    def __init__(
        self, name: str, unexplained: pd.DataFrame, values: pd.Series, is_adjusted: bool
    ) -> None:
        self.name, self.unexplained, self.label = name, unexplained.to_numpy(), name
        self.levels: list[str] | None = None
        if unexplained.shape[1] == 1:
            self.label += f", {'above or below expected' if is_adjusted else 'by rank'}"
            self.label += "\n(standard deviations)"
            return
        order = _in_order(list(unexplained.columns), values)
        self.unexplained, self.levels = (
            self.unexplained[:, order],
            texts(unexplained.columns[order]),
        )
        found = pd.Index(unexplained.columns[order]).get_indexer(pd.Index(values.astype(object)))
        self.codes = np.where(found < 0, len(order) - 1, found)  # the rarest, or a missing value


def _in_order(levels: list[Any], values: pd.Series) -> list[int]:
    """As declared, or else sorted; what stands for no one value comes last."""
    known: Iterable[Any] = values.dropna().unique()
    if isinstance(values.dtype, pd.CategoricalDtype):
        known = values.cat.categories
    else:
        known = sorted(known, key=None if values.dtype.kind in "biuf" else str)
    places = {level: i for i, level in enumerate(known)}
    return sorted(range(len(levels)), key=lambda i: places.get(levels[i], len(places)))


def _numbers(ax: Axes, x: _Side, y: _Side) -> None:
    from statsmodels.nonparametric.smoothers_lowess import lowess

    across, up = x.unexplained[:, 0], y.unexplained[:, 0]
    if len(across) > _MANY_ROWS:
        extent = (*np.quantile(across, _SHOWN), *np.quantile(up, _SHOWN))
        cells = ax.hexbin(
            across, up, gridsize=45, extent=extent, norm=LogNorm(), cmap="Blues", linewidths=0.2
        )
        ax.figure.colorbar(cells, ax=ax, label="rows")
        ax.set(xlim=extent[:2], ylim=extent[2:])
    else:
        ax.scatter(across, up, 12, color=BLUE, alpha=min(0.7, 12 / np.sqrt(len(up))), linewidths=0)
    runs = np.array_split(np.argsort(across), min(_SMOOTHED_ROWS, len(across)))
    means = np.array([[across[run].mean(), up[run].mean()] for run in runs]).T
    if np.ptp(across) > 0:
        span = np.clip(_SPAN * (300 / len(across)) ** 0.25, 0.1, 0.8)
        with np.errstate(divide="ignore", invalid="ignore"):  # at heavy ties
            smooth = lowess(means[1], means[0], frac=span, it=0)
        ax.plot(*smooth.T, color=ORANGE, linewidth=2, label="smooth")
        ax.legend(fontsize=9)
    ax.set_xlabel(x.label, parse_math=False)
    ax.set_ylabel(y.label, parse_math=False)


def _boxes(ax: Axes, x: _Side, y: _Side) -> None:
    category, number = (x, y) if x.levels else (y, x)
    assert category.levels is not None
    parts = [number.unexplained[category.codes == i, 0] for i in range(len(category.levels))]
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.boxplot(
        parts,
        widths=0.6,
        patch_artist=True,
        showmeans=True,
        boxprops={"facecolor": "#cfe3f0", "edgecolor": BLUE},
        medianprops={"color": BLUE},
        meanprops={"marker": "D", "markerfacecolor": ORANGE, "markeredgecolor": ORANGE},
        flierprops={"marker": ".", "markersize": 3, "markeredgecolor": GREY, "alpha": 0.5},
    )
    labels = [f"{level}\n({len(part)})" for level, part in zip(category.levels, parts, strict=True)]
    set_levels(ax, range(1, len(parts) + 1), labels)
    ax.set_xlabel(f"{category.label} (rows); \u25c6 is the mean", parse_math=False)
    ax.set_ylabel(number.label, parse_math=False)


def _table(ax: Axes, x: _Side, y: _Side) -> None:
    assert x.levels is not None
    assert y.levels is not None
    observed = np.zeros((len(y.levels), len(x.levels)))
    np.add.at(observed, (y.codes, x.codes), 1)
    expected = np.maximum(observed - y.unexplained.T @ x.unexplained, 0)
    z_scores = (observed - expected) / np.sqrt(
        np.maximum((y.unexplained**2).T @ x.unexplained**2, 1)
    )
    limit = max(4, np.abs(z_scores).max())
    image = ax.imshow(z_scores, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="excess over the count in brackets,\nin standard errors")
    for (row, column), count in np.ndenumerate(observed):
        colour = "white" if abs(z_scores[row, column]) > 0.6 * limit else "black"
        words = f"{count:,.0f}\n({expected[row, column]:,.0f})"
        ax.text(column, row, words, ha="center", va="center", fontsize=8, color=colour)
    set_levels(ax, range(len(x.levels)), x.levels)
    ax.set_yticks(range(len(y.levels)), y.levels, parse_math=False, fontsize=9)
    ax.set_xlabel(x.label, parse_math=False)
    ax.set_ylabel(y.label, parse_math=False)
