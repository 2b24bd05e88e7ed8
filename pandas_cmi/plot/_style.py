"""Colours, titles and labels that all plots share."""

import textwrap
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from .._api.saved import are_links, require_columns, restored
from .._summary.words import text, texts

# Okabe and Ito's colours, which the colour-blind can tell apart.
PALETTE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
BLUE, ORANGE, GREY = PALETTE[0], PALETTE[1], "#808080"
NATS = "conditional mutual information (nats)"
MARKERS = "osD^v<>p"
_TITLE_LINE = 70
_MAX_WRAPPED = 5  # long labels of an axis; more are slanted


def new_axes(width: float, height: float) -> Axes:
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def set_title(ax: Axes, *lines: str, pad: float | None = None) -> None:
    wrapped = (textwrap.fill(part, _TITLE_LINE) for line in lines for part in line.splitlines())
    ax.set_title("\n".join(wrapped), parse_math=False, fontsize=10, pad=pad)


def notes_text(shown: pd.DataFrame) -> list[str]:
    """A picture travels without its notes."""
    count = sum(isinstance(note, str) and note != "" for note in shown.get("note", ()))
    return [f"See the table for the notes on {count} of these"] if count else []


def is_unsized_panel(results: pd.DataFrame) -> bool:
    """Inside short series, ``statistic`` has too few neighbours to say anything."""
    return "lag" in results and "nats" not in results and results.attrs.get("groups") is not None


def with_orders(labels: Iterable[Hashable], results: pd.DataFrame) -> list[str]:
    """Each column's name, and which way is up if it has two levels."""
    labels, orders = list(labels), results.attrs.get("orders", {})
    found = (orders.get(str(label)) for label in labels)
    return [
        f"{name} ({text(order)})" if order else name
        for name, order in zip(texts(labels), found, strict=True)
    ]


def set_levels(ax: Axes, places: range, labels: list[str]) -> None:
    is_long = len(labels) * max(len(label.split("\n")[0]) for label in labels) > 60
    slant: dict[str, Any] = {}
    if is_long and len(labels) <= _MAX_WRAPPED:
        lines = (label.split("\n") for label in labels)
        labels = ["\n".join(textwrap.fill(s, 66 // len(labels)) for s in own) for own in lines]
    elif is_long:
        slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(places, labels, parse_math=False, fontsize=9, **slant)


def discovery_text(results: pd.DataFrame) -> str:
    if "alpha" not in results.attrs:
        return "discovery"
    correction = results.attrs.get("correction") or "uncorrected"
    return f"discovery ({correction}, {results.attrs['alpha']})"


def tested_rows(results: pd.DataFrame) -> pd.DataFrame:
    """Of any results with p-values. Those of `links` are all discoveries."""
    if are_links(results):
        if results.empty:
            raise ValueError("There is no link to plot; `screen` returns every pair.")
        results = results.assign(reject=True)
    elif isinstance(results, pd.DataFrame) and "role" in results:
        results = results.assign(reject=results["role"] == "direct")
    require_columns(results, "x", "y", "given", "pvalue", "reject")
    tested = restored(results)[results["pvalue"].notna()]
    if tested.empty:
        raise ValueError("The results hold no tested pair to plot; see their `note` column.")
    if {"nats_low", "nats_high"} <= set(tested) and "strength_low" not in tested:
        # Sizes that were saved without bounds on their strength.
        low, high = (np.sqrt(-np.expm1(-2 * tested[f"nats_{end}"])) for end in ("low", "high"))
        tested = tested.assign(strength_low=low, strength_high=np.maximum(high, tested["strength"]))
    return tested.astype({"reject": bool})


def plain_legend(ax: Axes, handles: Sequence[Artist], **placement: Any) -> None:
    """Labels are shown as they are, also with a dollar sign or a leading underscore."""
    legend = ax.legend(handles, ["-"] * len(handles), fontsize=9, frameon=False, **placement)
    for words, handle in zip(legend.texts, handles, strict=True):
        words.set_text(str(handle.get_label()))
    for words in [*legend.texts, legend.get_title()]:
        words.set_parse_math(False)
