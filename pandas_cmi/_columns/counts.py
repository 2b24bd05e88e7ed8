"""``counts=`` and ``weights=``: each row stands for so many."""

import numpy as np
import pandas as pd

from .._common.options import MAX_ROWS
from .checks.misread import reading_hint
from .checks.values import check_thousands, looks_like_number
from .convert import plain
from .frames import Table


def read_counts(series: pd.Series, table: Table, name: str) -> np.ndarray:
    """Checked before anything of their total size is allocated."""
    counts = np.nan_to_num(read_amounts(series, table, f"counts: {name}", "whole numbers"))
    if (is_broken := counts != np.rint(counts)).any():
        if problem := check_thousands(counts):
            raise ValueError(f"counts: {name} {problem}.")
        raise ValueError(
            f"counts: {name} {_shown(series, table, is_broken)}; use whole numbers of at least 0, "
            "which say how often each row was observed. If each row is one observation, and these "
            "are sampling weights, pass them as weights= instead."
        )
    if counts.sum() > MAX_ROWS:
        raise ValueError(
            f"counts: {name} adds up to {counts.sum():,.0f} rows, and the limit is {MAX_ROWS:,}; "
            "thin the counts, as with numpy.random.Generator.binomial. If they are sampling "
            "weights, which add up to a population, pass them as weights= instead."
        )
    return counts.astype(np.int64)


def read_amounts(series: pd.Series, table: Table, name: str, wanted: str) -> np.ndarray:
    """NaN in a row that is wholly empty, and so no observation."""
    series = plain(series)
    values = series.astype(object) if series.dtype == "category" else series
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if values.dtype.kind in "mMbc" or kind.startswith(("bool", "date", "time", "period", "comp")):
        raise TypeError(f"{name} holds {kind} values; pass {wanted}.")
    amounts = as_amounts(series)
    is_bad = (~np.isfinite(amounts) | (amounts < 0)) & ~table.are_empty(np.isnan(amounts))
    if not is_bad.any():
        return amounts
    row = int(is_bad.argmax())
    advice = f"use {wanted} of at least 0, with 0 for a row that should not count."
    if np.isnan(amounts[row]) and looks_like_number(str(series.iloc[row])):
        advice = f"that is a number read as text, so read the file with {_marks(series)}."
    elif row == len(amounts) - 1 and np.isnan(amounts[row]):
        advice += " If that last row is a footer, read the file with skipfooter=."
    elif row == 0 and isinstance(series.iloc[0], str) and np.isfinite(amounts[1:]).all():
        advice = "if that is a second header row, read the file with header= or skiprows=."
    raise ValueError(f"{name} {_shown(series, table, is_bad)}; {advice}{reading_hint(table)}")


def _marks(series: pd.Series) -> str:
    """Read with the wrong one of the two, the amounts would be wrong without a sign."""
    texts = series.dropna().astype(str)
    # A comma that groups thousands has three digits after it, and no lone 0 before it.
    is_decimal = texts.str.contains(r"^0,|,(?:\d{1,2}|\d{4,})$").any()
    return "decimal=','" if is_decimal else "decimal= or thousands="


def as_amounts(series: pd.Series) -> np.ndarray:
    """NaN for all that is no number."""
    series = plain(series)
    values = series if series.dtype.kind in "iuf" else series.astype(object)
    return pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)


def _shown(series: pd.Series, table: Table, is_bad: np.ndarray) -> str:
    row = int(is_bad.argmax())
    [label], [value] = table.index[row : row + 1].tolist(), series.iloc[row : row + 1].tolist()
    return f"is {'missing' if pd.isna(value) is True else repr(value)} in row {label!r}"


def by_original_row(values: np.ndarray, counts: np.ndarray | None) -> np.ndarray:
    """The mean over each row's copies; NaN for a row that has none."""
    if counts is None:
        return values
    means, has_copies = np.full((len(counts), *values.shape[1:]), np.nan), counts > 0
    if has_copies.any():
        sums = np.add.reduceat(values, (np.cumsum(counts) - counts)[has_copies], axis=0)
        means[has_copies] = (sums.T / counts[has_copies]).T
    return means
