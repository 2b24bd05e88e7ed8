"""The picture of one test."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from .. import test
from .._api.load import load, opened
from .._columns.frames import Frame
from .._common.options import Keywords, Labels
from .._families.single import judged_draws
from .._summary.words import given_text, text
from ._style import BLUE, NATS, ORANGE, new_axes, set_title

_LINEAR = 2.0  # scores past this are drawn on a logarithmic scale


def null(
    df: Frame,
    x: Labels,
    y: Labels,
    given: Labels | None = None,
    *,
    ax: Axes | None = None,
    **options: Unpack[Keywords],
) -> Axes:
    """Show a test's observed value among the null draws that give its p-value.

    By default that is the score of all scales; under ``method="knn"``, the statistic.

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
    checked, header = opened(df, {**options, "rng": result.attrs["seed"]})  # also for a Generator
    question = header.question(x, y, given)
    observed, permuted = judged_draws(load(header, question.columns, checked, False), question)
    pvalue = _pvalue(result["pvalue"].item(), result["n_permutations"].item())
    ax = new_axes(6.4, 3.8) if ax is None else ax
    finite, is_plain = permuted[np.isfinite(permuted)], checked.method == "knn"
    span = (observed - 0.01, observed + 0.01) if np.allclose(finite, observed) else None
    bins: Any = 31
    if not is_plain and span is None:
        # A strong link's score would squeeze the null into one bar.
        ax.set_xscale("asinh", linear_width=_LINEAR)
        ax.xaxis.set_major_locator(
            FixedLocator([-2, -1, 0, 1, 2, 5, *np.outer(10 ** np.arange(1, 7), [1, 3]).ravel()])
        )
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.minorticks_off()
        bins = _LINEAR * np.sinh(np.histogram_bin_edges(np.arcsinh(finite / _LINEAR), bins))
        bins[[0, -1]] = finite.min(), finite.max()
    ax.hist(finite, bins, range=span, color=BLUE, label=f"{len(permuted)} null draws")
    ax.axvline(observed, color=ORANGE, linestyle="--", label=f"observed, {pvalue}")
    ax.set(xlabel=NATS if is_plain else "evidence of a link (log Bayes factor)", ylabel="draws")
    ax.margins(x=0.05, y=0.25)
    ax.use_sticky_edges = False
    ax.update_datalim([(observed, 0)])
    ax.autoscale_view()
    ax.set_ylim(bottom=0)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper center", ncols=2, fontsize=9, framealpha=1)
    pair = f"{text(result['x'].item())} and {text(result['y'].item())}"
    set_title(ax, pair, given_text(result).strip())
    return ax


def _pvalue(pvalue: float, draws: int) -> str:
    """At its floor, a p-value only says that no draw reached the observed value."""
    return f"p {'≤' if draws and pvalue == 1 / (1 + draws) else '='} {pvalue:.2g}"
