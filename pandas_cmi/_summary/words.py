"""Labels and numbers as short text, for summaries and plots."""

import collections
import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

_MAX_LABEL, _MAX_LIST = 44, 55  # letters


def text(label: object, longest: int = _MAX_LABEL) -> str:
    """Long labels lose their middle, since they tend to differ at the ends."""
    whole, half = _whole(label), longest // 2
    return whole if len(whole) <= longest else f"{whole[:half]}…{whole[half + 1 - longest :]}"


def texts(labels: Iterable[Hashable], longest: int = _MAX_LABEL) -> list[str]:
    """Labels that would look alike once shortened stay whole."""
    wholes = [_whole(label) for label in labels]
    alike = collections.Counter(text(whole, longest) for whole in set(wholes))
    return [whole if alike[text(whole, longest)] > 1 else text(whole, longest) for whole in wholes]


def _whole(label: object) -> str:
    """On one line, and without the control characters that a terminal would obey."""
    whole = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in " ".join(whole.split()))


def listed(labels: Any) -> str:
    """Whole names as far as they fit, and then how many more there are."""
    names = texts(labels) if isinstance(labels, tuple | list) else [text(labels)]
    fitting = int(np.searchsorted(np.cumsum([len(name) + 2 for name in names]), _MAX_LIST))
    if fitting >= len(names) - 1:
        return ", ".join(names)
    return f"{', '.join(names[:fitting])} and {len(names) - fitting} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def given_text(results: pd.DataFrame) -> str:
    """What the rows are given, as the end of a title."""
    sets = set(map(tuple, results["given"]))
    if len(sets) == 1:
        return f" given {only}" if (only := listed(sets.pop())) else ""
    roles = zip(results["x"], results["y"], results["given"], strict=True)
    if len({frozenset([x, y, *given]) for x, y, given in roles}) > 1:
        return " given columns that vary by pair"
    is_selection = "columns" not in results.attrs and len(set(results["y"])) == 1
    common = listed(
        [a for a in results["given"].iloc[0] if a not in {*results["x"], *results["y"]}]
    )
    others = "the others that were selected" if is_selection else "all other columns"
    return f" given {common} and {others}" if common and is_selection else f" given {others}"


def number(value: float, digits: int = 3, sign: str = "") -> str:
    """To so many significant digits, with an exponent only if it is huge or tiny."""
    if pd.isna(value):
        return ""
    rounded = float(f"{value:.{digits}g}") + 0.0
    if not 1e-3 <= abs(rounded) < 1e9:
        return f"{rounded:{sign}.{digits}g}"
    return f"{rounded:{sign},.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def span(first: float, last: float, digits: int = 3) -> str:
    """Two numbers, with as many digits as it takes to tell them apart."""
    digits = next((d for d in range(digits, 16) if number(first, d) != number(last, d)), digits)
    return f"{number(first, digits)} to {number(last, digits)}"


def interval(row: Mapping[Any, Any], name: str, sign: str = "", in_points: bool = False) -> str:
    """A row's estimate, and its limits if it has them."""
    value, low, high = (row.get(name + end, math.nan) for end in ("", "_low", "_high"))
    if pd.isna(value):
        return ""
    if in_points:
        return f"{number(100 * value, 2, sign)} ({span(100 * low, 100 * high, 2)}) points"
    return number(value, sign=sign) + (f" ({span(low, high)})" if low < high else "")


def percent(share: float) -> str:
    return "" if pd.isna(share) else f"{share:.{int(0 < share < 0.0995)}%}"


def question_of(explanation: pd.DataFrame) -> str:
    """What `explain` was asked."""
    given = listed(common_given(explanation))
    return f"What drives {text(explanation['y'].iloc[0])}{given and ', given '}{given}?"


def common_given(explanation: pd.DataFrame) -> list[Any]:
    """The user's own ``given``: from the attrs, or else all that is no candidate."""
    if "given" in explanation.attrs:
        return list(explanation.attrs["given"])
    return [label for label in explanation["given"].iloc[0] if label not in set(explanation["x"])]


def values_compared(row: Mapping[Any, Any]) -> list[str]:
    """The two values of a direct column, from a row of `explain`. Long fractions are rounded."""
    ends = ["" if pd.isna(row[end]) else _whole(row[end]) for end in ("x_from", "x_to")]
    if not all(re.fullmatch(r"-?(0|[1-9]\d*)\.(0|\d*[1-9])(e[-+]\d+)?", end) for end in ends):
        return ends  # as Python writes no float, so it is text
    if all(len(end) <= 5 or end.endswith(".0") for end in ends):
        return [end.removesuffix(".0") for end in ends]
    return span(float(ends[0]), float(ends[1])).split(" to ")


def means_compared(row: Mapping[Any, Any]) -> str:
    """y's adjusted mean or rate at those two values."""
    start, end = row["mean_from"], row["mean_from"] + row["change"]
    if pd.isna(end):
        return ""
    return span(start, end) if pd.isna(row["outcome"]) else f"{percent(start)} to {percent(end)}"
