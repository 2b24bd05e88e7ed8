"""The picture of one test."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes

from .. import null_distribution, test
from .._columns.frames import Frame
from .._common.options import Keywords, Labels
from ._style import BLUE, NATS, ORANGE, given_text, new_axes, set_title, text

_TIE = 1e-10  # in nats


def null(
    df: Frame,
    x: Labels,
    y: Labels,
    given: Labels | None = None,
    *,
    ax: Axes | None = None,
    **options: Unpack[Keywords],
) -> Axes:
    """Show the observed statistic on its permutation distribution.

    The legend has the p-value of that statistic alone, as under ``method="knn"``. Where
    `test` would look at all scales, the title has that p-value, which can be far smaller.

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
    result = test(df, x, y, given, **options)
    same: dict[str, Any] = {**options, "rng": result.attrs["seed"]}  # also for a Generator
    permuted = null_distribution(df, x, y, given, **same)
    observed = result["statistic"].item()
    reached = np.count_nonzero(~np.isfinite(permuted) | (permuted >= observed - _TIE))
    alone = _pvalue((1 + reached) / (1 + len(permuted)), len(permuted))
    ax = new_axes(6.4, 3.8) if ax is None else ax
    finite = permuted[np.isfinite(permuted)]
    span = (observed - 0.01, observed + 0.01) if np.allclose(finite, observed) else None
    ax.hist(finite, bins=31, range=span, color=BLUE, label=f"{len(permuted)} permutations")
    ax.axvline(observed, color=ORANGE, linestyle="--", label=f"observed, {alone}")
    ax.set(xlabel=NATS, ylabel="permutations")
    ax.margins(x=0.05, y=0.25)
    ax.use_sticky_edges = False
    ax.update_datalim([(observed, 0)])
    ax.autoscale_view()
    ax.set_ylim(bottom=0)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper center", ncols=2, fontsize=9, framealpha=1)
    pair = f"{text(result['x'].item())} and {text(result['y'].item())}"
    scales = ""
    if result.attrs["method"] == "multiscale":
        overall = _pvalue(result["pvalue"].item(), result["n_permutations"].item())
        scales = f"all scales: {overall}; below, the statistic alone"
    set_title(ax, pair, given_text(result).strip(), scales)
    return ax


def _pvalue(pvalue: float, draws: int) -> str:
    """At its floor, a p-value only says that no draw reached the observed value."""
    return f"p {'≤' if draws and pvalue <= 1 / (1 + draws) else '='} {pvalue:.2g}"
