"""Signs of what a fit has missed: the residuals of like rows are alike."""

import numpy as np

from .._columns.column import CompleteColumn
from .._kernels import likeness, simd
from .conditioning_set import ConditioningSet

_ROWS_COMPARED = 2048  # each row meets at most so many others, so that the cost is linear
_REACH = 0.25  # the share of the rows within which two numbers partly agree
_ORDER = 14.0  # over the number of columns: interactions of about four get the most weight


def echoes(residuals: np.ndarray, given: ConditioningSet) -> np.ndarray:
    """For each pooled row and target, the residuals of like rows, summed; 0 for other rows.

    This sees many small interactions together, of which none shows by itself.
    """
    rows = given.order[given.pooled[given.order]]
    places, offsets = np.transpose([_placed(column) for column in given.columns], (1, 0, 2))
    weight = _ORDER / max(len(given.columns), _ORDER / 2)
    found = np.zeros(residuals.shape)
    for run in np.array_split(rows, -(-len(rows) // _ROWS_COMPARED)):
        out = np.empty((residuals.shape[1], len(run)), np.float32)
        a, b, values = (simd.padded(v[:, run], np.float32) for v in (places, offsets, residuals.T))
        likeness.echo(a, b, values, weight, out)
        found[run] = out.T
    return found


def _placed(column: CompleteColumn) -> tuple[np.ndarray, np.ndarray]:
    """Places that lie 1 apart where rows stop agreeing, and offsets that centre the agreement."""
    places, usual = column.codes.astype(float), column.counts[column.codes] / len(column.codes)
    if column.is_numeric:
        places = column.doubled_ranks() / (2 * len(places) * _REACH)
        sample = np.quantile(places, (np.arange(64) + 0.5) / 64, method="nearest")
        usual = np.interp(places, sample, (1 - np.abs(sample - sample[:, None])).clip(0).mean(1))
    return places, usual - usual.mean() / 2
