"""Signs of what a fit has missed: the residuals of like rows are alike."""

import numpy as np

from .._columns.column import CompleteColumn
from .._common.codes import combine_codes
from .._kernels import likeness, simd
from .conditioning_set import ConditioningSet

_ROWS_COMPARED = 2048  # each row meets at most so many others, so that the cost is linear
_REACH = 0.25  # the share of the rows within which two numbers partly agree
_ORDER = 14.0  # over the number of columns: interactions of about four get the most weight
_JUMP_DEVIATIONS, _JUMP_SHARE = 2.0, 0.05  # a doubt takes both sides, so chance seldom raises one


def jumps(residuals: np.ndarray, given: ConditioningSet, rows: np.ndarray) -> bool:
    """Whether some rows' residuals follow the very values of tied numbers, as with a timetable."""
    left = residuals[rows] - residuals[rows].mean(axis=0)
    left /= left.std(axis=0) + 1e-9
    tied = [column.codes for column in given.numeric if len(column.counts) < given.n]
    in_strata = [combine_codes([given.strata, codes]) for codes in tied if given.has_strata]
    for codes in tied + in_strata + [given.cells()] * (len(tied) > 1):
        cells = codes[rows]
        sizes = np.bincount(cells)
        others = np.maximum(sizes - 1, 1)  # so that each row counts once, however large its cell
        alike = variance = 1e-9
        for values in left.T:
            sums, squares, fourths = (np.bincount(cells, values**power) for power in (1, 2, 4))
            alike += ((sums**2 - squares) / others).sum()
            variance += 2 * ((squares**2 - fourths) / others**2).sum()
        share = alike / max(1, sizes[sizes > 1].sum() * left.shape[1])
        if alike > _JUMP_DEVIATIONS * np.sqrt(variance) + 1 and share > _JUMP_SHARE:
            return True
    return False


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
