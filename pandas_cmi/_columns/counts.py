"""``counts=``: each row stands for so many."""

import numpy as np
import pandas as pd

from .._common.options import MAX_ROWS
from .convert import plain


def read_counts(series: pd.Series, index: pd.Index, name: str) -> np.ndarray:
    """Checked before anything of their total size is allocated."""
    series = plain(series)
    if series.dtype.kind in "mMbc":
        raise TypeError(f"counts: {name} holds {series.dtype} values; pass whole numbers.")
    numbers = pd.to_numeric(
        series.astype(object) if series.dtype == "category" else series, errors="coerce"
    )
    counts = numbers.to_numpy(float, na_value=np.nan)
    is_bad = ~np.isfinite(counts) | (counts < 0) | (counts != np.rint(counts))
    if is_bad.any():
        row = int(is_bad.argmax())
        [label], [value] = index[row : row + 1].tolist(), series.iloc[row : row + 1].tolist()
        raise ValueError(
            f"counts: {name} is {'missing' if pd.isna(value) else repr(value)} in row {label!r}; "
            "use whole numbers of at least 0. Sampling weights are not understood."
        )
    if counts.sum() > MAX_ROWS:
        raise ValueError(
            f"counts: {name} adds up to {counts.sum():,.0f} rows, and the limit is {MAX_ROWS:,}; "
            "thin the counts, as with numpy.random.Generator.binomial."
        )
    return counts.astype(np.int64)


def by_original_row(values: np.ndarray, counts: np.ndarray | None) -> np.ndarray:
    """The mean over each row's copies; NaN for a row that has none."""
    if counts is None:
        return values
    found, has_copies = np.full((len(counts), *values.shape[1:]), np.nan), counts > 0
    if has_copies.any():
        sums = np.add.reduceat(values, (np.cumsum(counts) - counts)[has_copies], axis=0)
        found[has_copies] = (sums.T / counts[has_copies]).T
    return found
