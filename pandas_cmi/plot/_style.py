"""Colours, titles and labels that all plots share."""

from collections.abc import Hashable, Iterable

import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes

# Okabe and Ito's colours, which the colour-blind can tell apart.
PALETTE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
BLUE, ORANGE, GREY = PALETTE[0], PALETTE[1], "#808080"
NATS = "conditional mutual information (nats)"
_MAX_LABEL = 36


def new_axes(width: float, height: float) -> Axes:
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def set_title(ax: Axes, *lines: str) -> None:
    ax.set_title("\n".join(filter(None, lines)), parse_math=False, fontsize=10)


def given_text(results: pd.DataFrame) -> str:
    sets = set(map(text, results["given"]))
    if len(sets) > 1:
        return " given columns that vary by pair"
    return f" given {only}" if (only := sets.pop()) else ""


def texts(labels: Iterable[Hashable]) -> list[str]:
    return [text(label) for label in labels]


def text(label: object) -> str:
    """Long labels lose their middle, since they tend to differ at the ends."""
    whole = " ".join(
        (", ".join(map(str, label)) if isinstance(label, tuple) else str(label)).split()
    )
    half = _MAX_LABEL // 2
    return whole if len(whole) <= _MAX_LABEL else f"{whole[:half]}\u2026{whole[1 - half :]}"
